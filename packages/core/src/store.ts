import { storeNotFound } from './backend/entry.ts';
import { RESOURCE_PREFIX } from './backend/keys.ts';
import { watchChanges } from './backend/watch.ts';
import { createProvider } from './browse/create-provider.ts';
import type { Provider } from './browse/provider.ts';
import type { ProviderOptions, StoreStrategy } from './browse/provider-options.ts';
import type { Context } from './context.ts';
import type { DownloadOptions } from './download/download-options.ts';
import { startDownload } from './download/start-download.ts';
import type { Download } from './job/download.ts';
import type { StoreLimitChanges, StoreStats } from './manage/lifecycle.ts';
import {
  createStore,
  deleteStore,
  pruneStore,
  readStats,
  renameStore,
  resetStore,
  setLimits,
} from './manage/lifecycle.ts';
import { removeOlder, removePlanned, removeTile } from './manage/removal.ts';
import type { DownloadTarget } from './plan/target.ts';
import { planOf } from './plan/target.ts';
import type { StoreMetadata } from './records/metadata.ts';
import { metadataOf } from './records/metadata.ts';
import type { ReadingGuard } from './records/reading-guard.ts';
import { guardReading } from './records/reading-guard.ts';
import { storedIdsOf } from './records/releases.ts';
import { idInStore } from './records/source-records.ts';
import type { StoreLimits } from './records/store-records.ts';
import { checkName, readLimits, requireStore, storeIsThere } from './records/store-records.ts';
import type { StoredEntry } from './records/stored-entry.ts';
import { entriesOfSource, newestTile, readTiles, withParsedKey } from './records/stored-entry.ts';
import type { StoredSource } from './records/stored-sources.ts';
import { describeSources } from './records/stored-sources.ts';
import type { TileCoords } from './region/mercator.ts';
import { releaseId } from './source/release.ts';
import type { TileSource } from './source/tile-source.ts';
import type { Audit, AuditOptions } from './upkeep/audit.ts';
import { audit } from './upkeep/audit.ts';
import type { Estimate, EstimateOptions } from './upkeep/estimate.ts';
import { estimate } from './upkeep/estimate.ts';
import type { StoreRefreshOptions } from './upkeep/refresh-store-job.ts';
import { refreshStore } from './upkeep/refresh-store-job.ts';
import type { SavedRegions } from './upkeep/saved-regions.ts';
import { savedRegionsOf } from './upkeep/saved-regions.ts';

/** A handle on a store, which need not exist. Methods that need it reject with `STORE_NOT_FOUND`. */
export interface Store {
  readonly name: string;
  readonly metadata: StoreMetadata;
  readonly regions: SavedRegions;

  exists(): Promise<boolean>;
  /** Does nothing to a store that exists, except to set the limits that are given. */
  create(limits?: StoreLimitChanges): Promise<void>;
  /** Resolves to the handle for the new name. Jobs move too. Rejects with `JOB_RUNNING` under a running download. */
  rename(name: string): Promise<Store>;
  /** Removes entries, statistics, saved regions and jobs, and keeps metadata and limits. A running download fails. */
  reset(): Promise<void>;
  /** Does nothing if there is no such store. A running download fails with `STORE_NOT_FOUND`. */
  delete(): Promise<void>;

  stats(): Promise<StoreStats>;
  limits(): Promise<StoreLimits>;
  setLimits(limits: StoreLimitChanges): Promise<void>;
  /** Evicts now, even if the root does not sweep. Resolves to the number of entries removed. */
  prune(): Promise<number>;
  /** Calls `listener` after the store changes. Returns the function that ends it. */
  watch(listener: () => unknown): () => void;

  /** A provider that reads this store. It adds to it too, unless `strategy` says otherwise. */
  provider(options?: Omit<ProviderOptions, 'stores'> & { strategy?: StoreStrategy }): Provider;
  /** Starts at once. Throws for bad options; all else comes through `done`. */
  download(options: DownloadOptions): Download;
  /** How big a download would be, from a sample of its tiles. The store need not exist. */
  estimate(options: EstimateOptions): Promise<Estimate>;
  /** What the store holds of an area, and where the gaps are. It reads no tile's bytes, and uses no network. */
  audit(options: AuditOptions): Promise<Audit>;
  /** Updates the saved regions whose style has changed, and revalidates all that the store holds, or a part of it. */
  refresh(options?: StoreRefreshOptions): Download;

  sources(): Promise<StoredSource[]>;
  /** Every entry, marks included, in no promised order. */
  entries(filter?: { sourceId: string; zoom?: number } | 'resources'): AsyncIterable<StoredEntry>;
  /**
   * One result for each tile, in order. It counts as no use of them. Of a source that has been saved from several
   * templates, it gives the newest saved tile, or that of one layer's `release` (`null` for a layer that has none).
   */
  readTiles(
    sourceId: string,
    tiles: readonly TileCoords[],
    options?: { release?: string | null },
  ): Promise<(StoredEntry | undefined)[]>;
  /** The tile fetched last, as a preview. It looks through the dates of all tiles. */
  newestTile(): Promise<StoredEntry | undefined>;
  /** Resolves to whether its bytes were held. */
  removeTile(source: TileSource, tile: TileCoords): Promise<boolean>;
  /** Removes an area's tiles, whoever needs them, and resolves to their number. */
  removeTiles(target: DownloadTarget): Promise<number>;
  /** Removes browsed tiles fetched before `date`, and resolves to their number. `keepPinned: false` takes downloaded ones too. */
  removeTilesOlderThan(date: Date | number, options?: { keepPinned?: boolean }): Promise<number>;
}

/** A registered symbol, so that a store works with another copy of this package. */
const CONTEXT: unique symbol = Symbol.for('@fmtc/core context of a store');
type Handle = Store & { [CONTEXT]?(): Context };

/** `undefined` for a store that an app has made itself. */
export function contextOfStore(store: Handle | undefined): Context | undefined {
  return store?.[CONTEXT]?.();
}

/** For an export, before its first read. Of a store that an app has made itself, nothing can be checked. */
export async function guardStore(store: Store, signal?: AbortSignal): Promise<ReadingGuard> {
  const context = contextOfStore(store);
  if (!context) return async () => {};
  await context.writeBehind.settle();
  return guardReading(context, store.name, signal);
}

export function storeHandle(context: Context, name: string): Store {
  checkName(name);
  const { storage, writeBehind } = context;
  /** Runs `act` on the store as it is once what browsing has begun to write is in it. */
  const settled = async <T>(act: () => Promise<T>): Promise<T> => {
    await writeBehind.settle();
    await requireStore(storage, name);
    return act();
  };
  /** Reads that are made together share one look, and so stay together. */
  const looks = new Map<string, Promise<string[]>>();
  const idsOf = (sourceId: string): Promise<string[]> => {
    const look =
      looks.get(sourceId) ??
      idInStore(storage, name, sourceId)
        .then((id) => storedIdsOf(storage, name, id))
        .finally(() => looks.delete(sourceId));
    looks.set(sourceId, look);
    return look;
  };
  const store: Handle = {
    [CONTEXT]: () => context,
    name,
    metadata: metadataOf(storage, name),
    regions: savedRegionsOf(context, name),

    exists: () => writeBehind.settle().then(() => storeIsThere(storage, name)),
    create: (limits) => createStore(context, name, limits),
    rename: (to) => renameStore(context, name, to).then(() => storeHandle(context, to)),
    reset: () => settled(() => resetStore(context, name)),
    delete: () => deleteStore(context, name),

    async stats() {
      await writeBehind.flush();
      const stats = await readStats(context.storage, name);
      if (!stats) throw storeNotFound(name);
      return stats;
    },
    limits: () => settled(() => readLimits(storage, name)),
    setLimits: (limits) => settled(() => setLimits(context, name, limits)),
    prune: () => settled(() => pruneStore(context, name)),
    watch: (listener) => watchChanges(context, listener, ({ store }) => store === name),

    provider: ({ strategy = 'readUpdateCreate', ...options } = {}) =>
      createProvider(context, { ...options, stores: { [name]: strategy } }),
    download: (options) => startDownload(context, name, options),
    estimate: (options) => writeBehind.settle().then(() => estimate(context, name, options)),
    audit: (options) => settled(() => audit(context, name, options)),
    refresh: (options) => refreshStore(context, name, options),

    sources: () => settled(() => describeSources(context.storage, name)),
    async *entries(filter) {
      await settled(async () => {});
      if (typeof filter === 'object') {
        yield* entriesOfSource(storage, name, await idsOf(filter.sourceId), filter.zoom);
        return;
      }
      for await (const entries of storage.entries(name, filter === 'resources' ? RESOURCE_PREFIX : ''))
        yield* entries.flatMap(withParsedKey);
    },
    async readTiles(sourceId, tiles, { release } = {}) {
      await writeBehind.settle();
      const ids = release === undefined ? await idsOf(sourceId) : [releaseId(sourceId, release ?? undefined)];
      return readTiles(storage, name, ids, tiles);
    },
    newestTile: () => settled(() => newestTile(context.storage, name)),
    removeTile: (source, tile) => settled(() => removeTile(context, name, source.id, tile)),
    removeTiles: (target) => settled(() => removePlanned(context, name, planOf(target).plan)),
    removeTilesOlderThan: (date, { keepPinned = true } = {}) =>
      settled(() => removeOlder(context, name, date, keepPinned)),
  };
  return store;
}
