import type { Storage } from '../backend/storage.ts';
import { placeableCrsOf } from '../region/grid.ts';
import { withImportedBounds } from './imported-bounds.ts';
import { readRegions } from './region-records.ts';
import { readSources, withCleanAttribution } from './source-records.ts';
import { savedBounds } from './stored-sources.ts';

/** Lets a backend that is served as it is describe a store's sources. */
export async function publishStore(storage: Storage, store: string): Promise<void> {
  if (!storage.backend.publish) return;
  const regions = await readRegions(storage, store);
  const sources = (await readSources(storage, store)).map((record) => {
    const { id, attribution, tileSize, vectorLayers, metadata, matrixSet } = withImportedBounds(
      withCleanAttribution(record),
      undefined,
    );
    return {
      id,
      attribution,
      tileSize,
      vectorLayers,
      metadata: matrixSet ? { ...metadata, crs: placeableCrsOf(matrixSet) } : metadata,
      bounds: savedBounds(regions, record),
    };
  });
  await storage.backend.publish(store, sources);
}
