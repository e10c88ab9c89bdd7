import { readRecords } from '../backend/records.ts';
import type { Storage } from '../backend/storage.ts';
import type { RegionRecord } from './region-records.ts';
import { readSources, withCleanAttribution } from './source-records.ts';
import { RECORDS } from './store-records.ts';
import { savedBounds } from './stored-sources.ts';

/** Lets a backend that is served as it is describe a store's sources. */
export async function publishStore(storage: Storage, store: string): Promise<void> {
  if (!storage.backend.publish) return;
  const regions = await readRecords<RegionRecord>(storage, store, RECORDS.region);
  const sources = (await readSources(storage, store))
    .map(withCleanAttribution)
    .map(({ id, attribution, tileSize, vectorLayers, metadata, matrixSet }) => ({
      id,
      attribution,
      tileSize,
      vectorLayers,
      metadata: matrixSet ? { ...metadata, crs: matrixSet.crs } : metadata,
      bounds: savedBounds(regions, id),
    }));
  await storage.backend.publish(store, sources);
}
