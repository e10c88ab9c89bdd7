import { setTimeout as sleep } from 'node:timers/promises';
import { FmtcError, type StoreUsage, storeNotFound } from '@fmtc/core/backend';
import type { Bucket } from './bucket.ts';
import type { Documents } from './documents.ts';
import { type Names, PRIVATE, segmentOf } from './names.ts';

/** A store exists as long as this does. */
export interface Descriptor {
  /** Each source's file extension, fixed by its first tile so that a read needs no search. Absent while it has only marks. */
  sources: { id: string; extension?: string | undefined }[];
  /** Set once an entry has been written that is not pinned. Until then a listing tells all that a download must know. */
  hasUnpinned?: boolean | undefined;
  /** Writers keep this in the future. Only a count that was made after it may be kept as `usage`. */
  writtenUntil?: number | undefined;
  usage?: StoreUsage | undefined;
  /** `token` changes when one begins or ends. Those under way have the time by which they will have ended. */
  evictions?: { token: string; underWay: Record<string, number> } | undefined;
  isBeingDeleted?: boolean | undefined;
  movingTo?: { name: string; replace: boolean } | undefined;
  movingFrom?: string | undefined;
  /** While another store moves in over it: the sources that it had, whose tiles are still there. */
  formerSources?: Descriptor['sources'] | undefined;
}

const STORES = `${PRIVATE}stores/`;
/** Milliseconds for which a descriptor is trusted without reading it again. */
const MAX_AGE = 20_000;
const WRITING_SPAN = 120_000;
/** For clocks that differ, and for writes that are slow to land. */
export const QUIET_MARGIN = 300_000;

/** The descriptors of a bucket's stores. */
export class Descriptors {
  /** Milliseconds since 1970. */
  readonly now: () => number;
  readonly #bucket: Bucket;
  readonly #documents: Documents;
  readonly #names: Names;
  readonly #kept = new Map<
    string,
    { text: string; descriptor: Descriptor; readAt: [wall: number, monotonic: number] }
  >();
  #queue: Promise<unknown> = Promise.resolve();

  constructor(bucket: Bucket, documents: Documents, names: Names, now: () => number) {
    this.now = now;
    this.#bucket = bucket;
    this.#documents = documents;
    this.#names = names;
  }

  async list(): Promise<string[]> {
    const stores: string[] = [];
    for await (const page of this.#bucket.pages(STORES))
      for (const { name, size } of page) if (size > 0) stores.push(await this.#names.textOf(name));
    return stores;
  }

  async fresh(store: string): Promise<Descriptor | undefined> {
    return this.#keep(store, await this.#documents.read(STORES + segmentOf(store)));
  }

  /** The kept descriptor if it is recent and `suffices`, else a fresh one. */
  async recent(
    store: string,
    suffices: (descriptor: Descriptor) => boolean = () => true,
    maxAge: number = MAX_AGE,
  ): Promise<Descriptor | undefined> {
    const kept = this.#kept.get(store);
    return kept && this.#ageOf(kept) < maxAge && suffices(kept.descriptor) ? kept.descriptor : this.fresh(store);
  }

  /** Applies `change` until no other writer comes between, and resolves to the result. */
  change<T extends Descriptor | undefined>(store: string, change: (held: Descriptor | undefined) => T): Promise<T> {
    const changed = this.#queue.then(async () => {
      for (let attempt = 0; ; attempt++) {
        const expected = await this.#documents.read(STORES + segmentOf(store));
        const descriptor = change(this.#keep(store, expected));
        const next = descriptor && JSON.stringify(descriptor);
        if (descriptor && next === expected) return descriptor;
        if (descriptor) await this.#names.remember(segmentOf(store), store);
        if (await this.#documents.swap(STORES + segmentOf(store), expected, next)) {
          this.#keep(store, next);
          return descriptor;
        }
        await sleep(Math.random() * Math.min(20 * 2 ** attempt, 1000));
      }
    });
    this.#queue = changed.catch(() => {});
    return changed;
  }

  /** Announces a write: any kept count is void, and `add` brings in what the write needs. Mostly it costs no request. */
  async forWriting(
    store: string,
    add: (descriptor: Descriptor) => Descriptor = (descriptor) => descriptor,
  ): Promise<Descriptor> {
    const announce = (held: Descriptor | undefined): Descriptor => {
      const descriptor = add(writable(store, held));
      const isAnnounced = (descriptor.writtenUntil ?? 0) > this.now() + MAX_AGE;
      return isAnnounced ? descriptor : { ...descriptor, usage: undefined, writtenUntil: this.now() + WRITING_SPAN };
    };
    const kept = this.#kept.get(store);
    const isReady =
      kept &&
      this.#ageOf(kept) < MAX_AGE &&
      !isChanging(kept.descriptor) &&
      JSON.stringify(announce(kept.descriptor)) === kept.text;
    return isReady ? kept.descriptor : this.change(store, announce);
  }

  /** The wall clock may be set back, and the other may stop while a machine sleeps. */
  #ageOf({ readAt: [wall, monotonic] }: { readAt: [number, number] }): number {
    return Math.max(this.now() - wall, performance.now() - monotonic);
  }

  #keep(store: string, text: string | undefined): Descriptor | undefined {
    this.#kept.delete(store);
    if (text === undefined) return undefined;
    const descriptor = JSON.parse(text) as Descriptor;
    this.#kept.set(store, { text, descriptor, readAt: [this.now(), performance.now()] });
    return descriptor;
  }
}

export function isChanging({ isBeingDeleted, movingTo, movingFrom }: Descriptor): boolean {
  return isBeingDeleted === true || movingTo !== undefined || movingFrom !== undefined;
}

export function writable(store: string, descriptor: Descriptor | undefined): Descriptor {
  if (!descriptor) throw storeNotFound(store);
  if (!isChanging(descriptor)) return descriptor;
  const { movingFrom = store, movingTo } = descriptor;
  const action =
    movingTo || descriptor.movingFrom
      ? `renaming of ${JSON.stringify(movingFrom)} to ${JSON.stringify(movingTo?.name ?? store)}`
      : `deleting of ${JSON.stringify(store)}`;
  throw new FmtcError('STORE_NOT_FOUND', `The ${action} has not finished. If it was interrupted, do it again.`);
}
