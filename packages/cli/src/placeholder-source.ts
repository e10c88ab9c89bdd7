import { type StoredSource, type TileSource, tileSource } from '@fmtc/core';
import type { GridFlags } from './flags/grid.ts';
import { projectionFor } from './read-grid.ts';

/** Names a stored source's tiles, and fetches none. */
export async function placeholderFor(source: Partial<StoredSource>, flags: GridFlags): Promise<TileSource> {
  const { id, minZoom, maxZoom, bounds, grid, matrixSet, tileLimits } = source;
  const projection = await projectionFor(matrixSet, flags);
  return tileSource({ id, minZoom, maxZoom, bounds, grid, matrixSet, tileLimits, projection, load: async () => null });
}
