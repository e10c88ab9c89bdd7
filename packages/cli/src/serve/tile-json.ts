import type { TileJson } from '@fmtc/core';
import { type Layer, templateOf } from './catalog.ts';

export function tileJsonOf(layer: Layer, origin: string): TileJson {
  const { zooms, savedBounds, bounds, attribution, format, tileSize, vectorLayers } = layer.source;
  const [west = -180, south = -90, east = 180, north = 90] = savedBounds ?? bounds ?? [];
  const clamp = (lat: number): number => Math.max(-85.051129, Math.min(85.051129, lat));
  return {
    tilejson: '3.0.0',
    name: layer.store,
    tiles: [templateOf(layer, origin)],
    scheme: 'xyz',
    minzoom: zooms[0],
    maxzoom: zooms.at(-1),
    // TileJSON's bounds may not cross the antimeridian.
    bounds: west <= east ? [west, clamp(south), east, clamp(north)] : [-180, clamp(south), 180, clamp(north)],
    attribution,
    format,
    tileSize,
    vector_layers: format === 'pbf' ? [...(vectorLayers ?? [])] : undefined,
  };
}
