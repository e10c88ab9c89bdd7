import { RESOURCE_PREFIX, splitVersion } from '../backend/keys.ts';
import type { Storage } from '../backend/storage.ts';
import type { Clock, Moment } from '../base/clock.ts';
import { momentOf, timeSince } from '../base/clock.ts';
import { RecentMap } from '../base/recent-map.ts';
import { regionRecords } from '../records/region-records.ts';
import type { SourceHome } from '../records/releases.ts';
import { homeOf } from '../records/releases.ts';
import { versionKeysOf } from '../records/saved-documents.ts';
import { findSource, sourceRecords } from '../records/source-records.ts';
import { storeNames } from '../records/store-records.ts';
import type { SourceInfo } from '../source/source-options.ts';
import type { TileSource } from '../source/tile-source.ts';

/** For backends that tell nothing of other processes: milliseconds until something is read again. */
const MAX_AGE = 30_000;
const MOST_RECORDS = 1000;

interface Kept<T> {
  value: Promise<T>;
  /** Set once `value` has resolved. */
  known?: T;
  readAt: Moment;
}

/** Which stores a root has, and where they keep each source and document. It is read once for all providers, until it changes. */
export class StoreDirectory {
  readonly #storage: Storage;
  readonly #clock: Clock;
  #names: Kept<string[]> | undefined;
  readonly #sources = new RecentMap<Kept<SourceInfo | undefined>>(MOST_RECORDS);
  readonly #homes = new RecentMap<Kept<SourceHome>>(MOST_RECORDS);
  readonly #versions = new RecentMap<Kept<string[]>>(MOST_RECORDS);

  constructor(storage: Storage, clock: Clock) {
    this.#storage = storage;
    this.#clock = clock;
    storage.changes.add(({ keys, record }) => {
      const isAnything = !keys && record === undefined;
      const isOfRegion = isAnything || record?.startsWith(regionRecords.prefix);
      const isOfSource = isAnything || record?.startsWith(sourceRecords.prefix);
      if (isAnything) this.#names = undefined;
      if (isOfSource) this.#sources.clear();
      if (isOfSource || isOfRegion) this.#homes.clear();
      if (isOfRegion || keys?.some((key) => key.startsWith(RESOURCE_PREFIX) && splitVersion(key).version))
        this.#versions.clear();
    });
  }

  names(): Promise<string[]> {
    this.#names = this.#renewed(this.#names, () => storeNames(this.#storage), []);
    return this.#names.value;
  }

  source(store: string, id: string): Promise<SourceInfo | undefined> {
    return this.#keep(this.#sources, `${store}\n${id}`, () => findSource(this.#storage, store, id), undefined).value;
  }

  /** Not a promise where it is known, which spares each tile a turn. */
  home(store: string, source: TileSource): SourceHome | Promise<SourceHome> {
    const { id, info } = source;
    const plain = { id, readIds: [id], holdsOther: false, otherRatios: [] };
    const kept = this.#keep(
      this.#homes,
      `${store}\n${id}\n${info.urls[0]}\n${info.headerNames}\n${info.isTransformed}`,
      () => homeOf(this.#storage, store, source),
      plain,
    );
    return kept.known ?? kept.value;
  }

  versionKeys(store: string, key: string): Promise<string[]> {
    return this.#keep(this.#versions, `${store}\n${key}`, () => versionKeysOf(this.#storage, store, key), [key]).value;
  }

  #keep<T>(all: RecentMap<Kept<T>>, key: string, read: () => Promise<T>, nothing: T): Kept<T> {
    const before = all.get(key);
    const kept = this.#renewed(before, read, nothing);
    if (kept !== before) all.set(key, kept);
    return kept;
  }

  /** What cannot be read is reported, counts as `nothing`, and is tried again next time. */
  #renewed<T>(before: Kept<T> | undefined, read: () => Promise<T>, nothing: T): Kept<T> {
    if (before && timeSince(before.readAt, this.#clock) <= MAX_AGE) return before;
    const readAt = momentOf(this.#clock);
    const value = read().catch((error) => {
      readAt.monotonic = -Infinity;
      if (!this.#storage.isClosed) this.#storage.report(error);
      return nothing;
    });
    const kept: Kept<T> = { value, readAt };
    void value.then((known) => {
      kept.known = known;
    });
    return kept;
  }
}
