import type { Storage } from '../backend/storage.ts';
import type { Clock, Moment } from '../base/clock.ts';
import { momentOf, timeSince } from '../base/clock.ts';
import { RecentMap } from '../base/recent-map.ts';
import { findSource } from '../records/source-records.ts';
import { RECORDS, storeNames } from '../records/store-records.ts';
import type { SourceInfo } from '../source/source-options.ts';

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
  readonly #clock: Clock;
  readonly #report: (error: unknown) => void;
  #names: Kept<string[]> | undefined;
  #sources = new RecentMap<Kept<SourceInfo | undefined>>(MOST_RECORDS);

  constructor(storage: Storage, clock: Clock, report: (error: unknown) => void) {
    this.#storage = storage;
    this.#clock = clock;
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
    if (kept && timeSince(kept.readAt, this.#clock) <= MAX_AGE) return kept;
    const readAt = momentOf(this.#clock);
    const value = read().catch((error) => {
      readAt.monotonic = -Infinity;
      this.#report(error);
      return nothing;
    });
    return { value, readAt };
  }
}
