import vtPbf from 'vt-pbf';
import type { Tile } from './grid.ts';
import { EXTENT, tileFeatures } from './tile-features.ts';

const WHOLE_TILE = [
  [0, 0],
  [EXTENT, 0],
  [EXTENT, EXTENT],
  [0, EXTENT],
  [0, 0],
];

/** A Mapbox Vector Tile. Water covers all of it, beneath the land; a layer with no features is left out. */
export function vectorTile(tile: Tile, revision: number): Uint8Array {
  const water = { type: 3, geometry: [WHOLE_TILE], tags: revision > 0 ? { revision } : {} };
  const layers: Record<string, { features: object[] }> = { water: { features: [water] } };
  for (const { type, geometry, tags } of tileFeatures(tile)) {
    const { layer, ...properties } = tags;
    if (layer === 'coasts') continue;
    layers[layer] ??= { features: [] };
    layers[layer].features.push({ type, geometry, tags: properties });
  }
  // The typings ask for whole indexes, where the function takes tiles.
  return vtPbf.fromGeojsonVt(layers as unknown as Parameters<typeof vtPbf.fromGeojsonVt>[0], {
    version: 2,
    extent: EXTENT,
  });
}
