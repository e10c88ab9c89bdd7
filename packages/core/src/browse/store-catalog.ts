import type { Storage } from '../backend/storage.ts';
import { RecentMap } from '../recent.ts';
import type { SourceInfo } from '../source/source-options.ts';
import { findSource } from '../store/source-records.ts';
import { RECORDS, storeNames } from '../store/store-records.ts';
import { type Moment, momentAt, timeSince } from '../timing.ts';

/** For backends that tell nothing of other processes: milliseconds until something is read again. */
const MAX_AGE = 30_000;
const MOST_RECORDS = 1000;

interface Kept<T> {
  value: Promise<T>;
  readAt: Moment;
}

/** The names of a root's stores and their records of sources, read once for all its providers until they change. */
export class StoreCatalog {
  readonly #storage: Storage;
  readonly #now: () => number;
  readonly #report: (error: unknown) => void;
  #names: Kept<string[]> | undefined;
  #sources = new RecentMap<Kept<SourceInfo | undefined>>(MOST_RECORDS);

  constructor(storage: Storage, now: () => number, report: (error: unknown) => void) {
    this.#storage = storage;
    this.#now = now;
    this.#report = report;
    storage.changes.add(({ keys, record }) => {
      const isAnything = !keys && record === undefined;
      if (isAnything) this.#names = undefined;
      if (isAnything || record?.startsWith(RECORDS.source)) this.#sources = new RecentMap(MOST_RECORDS);
    });
  }

  names(): Promise<string[]> {
    this.#names = this.#keep(this.#names, () => storeNames(this.#storage), []);
    return this.#names.value;
  }

  source(store: string, id: string): Promise<SourceInfo | undefined> {
    const key = `${store}\n${id}`;
    const kept = this.#keep(this.#sources.get(key), () => findSource(this.#storage, store, id), undefined);
    this.#sources.set(key, kept);
    return kept.value;
  }

  /** What cannot be read is reported, counts as `nothing`, and is tried again next time. */
  #keep<T>(kept: Kept<T> | undefined, read: () => Promise<T>, nothing: T): Kept<T> {
    if (kept && timeSince(kept.readAt, this.#now()) <= MAX_AGE) return kept;
    const readAt = momentAt(this.#now());
    const value = read().catch((error) => {
      readAt.monotonic = -Infinity;
      this.#report(error);
      return nothing;
    });
    return { value, readAt };
  }
}
