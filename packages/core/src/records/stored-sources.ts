import { tilePrefix } from '../backend/keys.ts';
import { readRecords } from '../backend/records.ts';
import type { Storage } from '../backend/storage.ts';
import { formatNamed } from '../http/content.ts';
import { boundsOf } from '../region/bounds.ts';
import type { Bounds } from '../region/region.ts';
import type { SourceInfo } from '../source/source-options.ts';
import type { RegionRecord } from './region-records.ts';
import { readSources, withCleanAttribution } from './source-records.ts';
import { RECORDS } from './store-records.ts';

/** A source that a store holds tiles of. */
export interface StoredSource extends SourceInfo {
  /** The zooms at which the store has entries of it, in order. */
  zooms: number[];
  /** The bounds of the saved regions that use it, if there are any. */
  savedBounds: Bounds | undefined;
}

const HIGHEST_ZOOM = 30;

export function savedBounds(regions: readonly RegionRecord[], sourceId: string): Bounds | undefined {
  const using = regions.filter(({ plan }) => plan.layers.some(({ source }) => source.id === sourceId));
  return boundsOf({ type: 'multi', regions: using.map(({ plan }) => plan.region) });
}

export async function describeSources(storage: Storage, store: string): Promise<StoredSource[]> {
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
