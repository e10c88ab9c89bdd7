import { tilePrefix } from '../backend/keys.ts';
import type { Storage } from '../backend/storage.ts';
import { itemAt } from '../base/lists.ts';
import { formatNamed } from '../http/content.ts';
import { boundsOf } from '../region/bounds.ts';
import type { Bounds } from '../region/region.ts';
import { splitRelease } from '../source/release.ts';
import type { SourceInfo } from '../source/source-options.ts';
import { importedBoundsOf, withImportedBounds } from './imported-bounds.ts';
import type { RegionRecord } from './region-records.ts';
import { readRegions } from './region-records.ts';
import { storedIdsOf } from './releases.ts';
import { readSources, withCleanAttribution } from './source-records.ts';

/** A source that a store holds tiles of. */
export interface StoredSource extends SourceInfo {
  /** The zooms at which the store has entries of it, in order. */
  zooms: number[];
  /** The bounds of the saved regions that use it and of its imported tiles, if there are any. */
  savedBounds: Bounds | undefined;
}

const HIGHEST_ZOOM = 30;

export function savedBounds(regions: readonly RegionRecord[], record: SourceInfo): Bounds | undefined {
  const { id } = splitRelease(record.id);
  const areas = regions.flatMap(({ plan }) => (plan.layers.some(({ source }) => source.id === id) ? plan.region : []));
  const bounds = importedBoundsOf(record);
  return boundsOf({ type: 'multi', regions: bounds ? [...areas, { type: 'rectangle', bounds }] : areas });
}

/** Each release of a source, under the id that it is stored under. */
export async function describeReleases(storage: Storage, store: string): Promise<StoredSource[]> {
  const records = await readSources(storage, store);
  if (records.length === 0) return [];
  const regions = await readRegions(storage, store);
  const describe = async (info: SourceInfo): Promise<StoredSource> => {
    const firstPages = await Promise.all(
      Array.from({ length: HIGHEST_ZOOM + 1 }, (_, zoom) => storage.keys(store, tilePrefix(info.id, zoom), 8).next()),
    );
    const samples = info.format
      ? []
      : await storage.stat(
          store,
          firstPages.flatMap((page) => page.value ?? []),
        );
    return {
      ...withImportedBounds(withCleanAttribution(info), undefined),
      format: info.format ?? formatNamed(samples.find((sample) => sample?.contentType)?.contentType),
      zooms: firstPages.flatMap((page, zoom) => (page.done ? [] : zoom)),
      savedBounds: savedBounds(regions, info),
    };
  };
  const sources: StoredSource[] = [];
  for (const info of records) sources.push(await describe(info));
  return sources.filter(({ zooms }) => zooms.length > 0);
}

/** A source with several releases is described once, by the newest that is saved. */
export async function describeSources(storage: Storage, store: string): Promise<StoredSource[]> {
  const held = await describeReleases(storage, store);
  const joined: StoredSource[] = [];
  for (const id of new Set(held.map((source) => splitRelease(source.id).id))) {
    const releases = held.filter((source) => splitRelease(source.id).id === id);
    const order = releases.length > 1 ? await storedIdsOf(storage, store, id) : [];
    const newest = itemAt(
      releases.sort((a, b) => order.indexOf(a.id) - order.indexOf(b.id)),
      0,
    );
    const zooms = [...new Set(releases.flatMap((source) => source.zooms))].sort((a, b) => a - b);
    joined.push({ ...newest, id, zooms });
  }
  return joined;
}
