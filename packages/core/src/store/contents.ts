import type { Entry, EntryInfo } from '../backend/backend.ts';
import { type ParsedKey, parseKey, TILE_PREFIX, tilePrefix } from '../backend/keys.ts';
import { readRecords } from '../backend/records.ts';
import { batchesOf, keysOf, PAGE_LENGTH, type Storage } from '../backend/storage.ts';
import { worthOf } from '../backend/worth.ts';
import type { Context } from '../context.ts';
import { Itinerary } from '../download/itinerary.ts';
import type { Plan } from '../download/target.ts';
import { FmtcError } from '../errors.ts';
import { formatNamed } from '../http/content.ts';
import { subtractBands } from '../region/bands.ts';
import { boundsOf } from '../region/bounds.ts';
import type { Bounds } from '../region/region.ts';
import type { Band } from '../region/sweep.ts';
import { keyOfResource } from '../source/resource.ts';
import type { SourceInfo } from '../source/source-options.ts';
import { inNewEdition } from './edition.ts';
import { heldTiles } from './held-tiles.ts';
import type { RegionRecord } from './region-records.ts';
import { readSources, withCleanAttribution } from './source-records.ts';
import { RECORDS } from './store-records.ts';

/** An entry with its key taken apart. `data` is as stored: see `contentEncoding`. */
export type StoredEntry = ParsedKey & Entry;

/** A source that a store holds tiles of. */
export interface StoredSource extends SourceInfo {
  /** The zooms at which the store has entries of it, in order. */
  zooms: number[];
  /** The bounds of the saved regions that use it, if there are any. */
  savedBounds: Bounds | undefined;
}

const HIGHEST_ZOOM = 30;

export function withParsedKey(entry: Entry): StoredEntry[] {
  const parsed = parseKey(entry.key);
  return parsed ? [{ ...parsed, ...entry }] : [];
}

/** Removes those of the keys that are held, and counts the ones with bytes. */
export async function removeKeys(storage: Storage, store: string, keys: readonly string[]): Promise<number> {
  const held = (await storage.backend.stat(store, keys)).filter((info) => info !== undefined);
  await storage.delete(
    store,
    held.map(({ key }) => key),
  );
  return held.filter(({ size }) => size !== null).length;
}

/** Removes what a store holds of a plan and none of `spared` needs, and counts the entries with bytes. */
export async function removePlanned(
  storage: Storage,
  store: string,
  plan: Plan,
  spared: readonly Plan[] = [],
): Promise<number> {
  const needed = spared.flatMap((other) => new Itinerary(other).layers);
  let removed = 0;
  for (const { sourceId, cover } of new Itinerary(plan).layers) {
    for (let zoom = cover.minZoom; zoom <= cover.maxZoom; zoom++) {
      const bands = (): Iterable<Band> =>
        needed
          .filter((other) => other.sourceId === sourceId)
          .reduce((left: Iterable<Band>, other) => subtractBands(left, other.cover.bands(zoom)), cover.bands(zoom));
      for await (const tiles of heldTiles(storage, { store, sourceId, zoom, bands })) {
        await storage.delete(store, keysOf(tiles));
        removed += tiles.filter(({ holding }) => worthOf(holding).hasBytes).length;
      }
    }
  }
  const kept = new Set(spared.flatMap(({ resources }) => resources.map(keyOfResource)));
  const keys = [...new Set(plan.resources.map(keyOfResource))].filter((key) => !kept.has(key));
  for (const batch of batchesOf(keys, PAGE_LENGTH)) removed += await removeKeys(storage, store, batch);
  return removed;
}

export function removeOlder(
  context: Context,
  store: string,
  date: Date | number,
  keepPinned: boolean,
): Promise<number> {
  const time = date instanceof Date ? date.getTime() : date;
  if (typeof time !== 'number' || Number.isNaN(time)) {
    throw new FmtcError('INVALID_ARGUMENT', 'removeTilesOlderThan takes a Date, or milliseconds since 1970.');
  }
  return inNewEdition(context, store, async () => {
    let removed = 0;
    for await (const infos of context.storage.infos(store, TILE_PREFIX)) {
      const old = infos.filter(({ fetchedAt, pinned }) => fetchedAt < time && !(keepPinned && pinned));
      await context.storage.delete(
        store,
        old.map(({ key }) => key),
        keepPinned,
      );
      removed += old.filter(({ size }) => size !== null).length;
    }
    return removed;
  });
}

export async function newestTile({ storage }: Context, store: string): Promise<StoredEntry | undefined> {
  let newest: EntryInfo | undefined;
  for await (const infos of storage.infos(store, TILE_PREFIX)) {
    for (const info of infos) {
      if (
        info.size !== null &&
        (!newest || (info.fetchedAt - newest.fetchedAt || info.lastUsedAt - newest.lastUsedAt) > 0)
      )
        newest = info;
    }
  }
  const [entry] = newest ? await storage.backend.read(store, [newest.key]) : [];
  return entry && withParsedKey(entry)[0];
}

function savedBounds(regions: readonly RegionRecord[], sourceId: string): Bounds | undefined {
  const using = regions.filter(({ plan }) => plan.layers.some(({ source }) => source.id === sourceId));
  return boundsOf({ type: 'multi', regions: using.map(({ plan }) => plan.region) });
}

/** Lets a backend that is served as it is describe a store's sources. */
export async function publishStore({ storage }: Context, store: string): Promise<void> {
  if (!storage.backend.publish) return;
  const regions = await readRecords<RegionRecord>(storage, store, RECORDS.region);
  const sources = (await readSources(storage, store))
    .map(withCleanAttribution)
    .map(({ id, attribution, tileSize, vectorLayers }) => ({
      id,
      attribution,
      tileSize,
      vectorLayers,
      bounds: savedBounds(regions, id),
    }));
  await storage.backend.publish(store, sources);
}

export async function describeSources({ storage }: Context, store: string): Promise<StoredSource[]> {
  const regions = await readRecords<RegionRecord>(storage, store, RECORDS.region);
  const describe = async (info: SourceInfo): Promise<StoredSource> => {
    const firstPages = await Promise.all(
      Array.from({ length: HIGHEST_ZOOM + 1 }, (_, zoom) => storage.keys(store, tilePrefix(info.id, zoom), 8).next()),
    );
    const samples = info.format
      ? []
      : await storage.backend.stat(
          store,
          firstPages.flatMap((page) => page.value ?? []),
        );
    return {
      ...withCleanAttribution(info),
      format: info.format ?? formatNamed(samples.find((sample) => sample?.contentType)?.contentType),
      zooms: firstPages.flatMap((page, zoom) => (page.done ? [] : zoom)),
      savedBounds: savedBounds(regions, info.id),
    };
  };
  const sources: StoredSource[] = [];
  for (const info of await readSources(storage, store)) sources.push(await describe(info));
  return sources.filter(({ zooms }) => zooms.length > 0);
}
