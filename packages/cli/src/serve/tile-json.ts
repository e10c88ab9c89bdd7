import type { Store, StoredSource, TileJson } from '@fmtc/core';
import { decodeTile } from '@fmtc/core/format';
import { placeableCrsOf, typedFields } from '@fmtc/core/internal';
import { vectorLayersOf } from '@fmtc/formats';
import type { Layer } from './served-store.ts';

const SAMPLES_PER_ZOOM = 32;

export function baseOf({ store, source, isMain }: Layer, origin: string): string {
  return [origin, ...(isMain ? [store] : [store, source.id]).map(encodeURIComponent)].join('/');
}

export function templateOf(layer: Layer, origin: string): string {
  return `${baseOf(layer, origin)}/{z}/{x}/{y}${layer.source.format ? `.${layer.source.format}` : ''}`;
}

export function tileJsonOf(layer: Layer, origin: string): TileJson {
  const { zooms, savedBounds, bounds, attribution, format, tileSize, vectorLayers, metadata } = layer.source;
  const [west = -180, south = -90, east = 180, north = 90] = savedBounds ?? bounds ?? [];
  const clamp = (lat: number): number => Math.max(-85.051129, Math.min(85.051129, lat));
  return {
    ...typedFields(metadata),
    ...(format === 'mlt' && { encoding: format }),
    ...(layer.source.matrixSet && { crs: placeableCrsOf(layer.source.matrixSet) }),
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
    vector_layers: format === 'pbf' || format === 'mlt' ? [...(vectorLayers ?? [])] : undefined,
  };
}

/** A store that was imported before sources had metadata keeps a file's in its own. The rest of that is the app's. */
export function withFileFields(source: StoredSource, { tileSize, ...rest }: Record<string, string>): StoredSource {
  if (source.file === undefined || source.metadata) return source;
  const terrain = Object.entries(rest).filter(([name]) => /^(encoding|\w+Factor|baseShift)$/.test(name));
  return {
    ...source,
    tileSize: source.tileSize ?? (Number(tileSize) || undefined),
    metadata: Object.fromEntries(terrain),
  };
}

/** TileJSON must list a vector source's layers. Where the source does not say, some tiles of each zoom do. */
export async function withVectorLayers(store: Store, source: StoredSource): Promise<StoredSource> {
  if (source.format !== 'pbf' || source.vectorLayers) return source;
  const samples: Uint8Array[] = [];
  for (const zoom of source.zooms) {
    let taken = 0;
    for await (const { data } of store.entries({ sourceId: source.id, zoom })) {
      if (data) samples.push(await decodeTile(data).catch(() => new Uint8Array()));
      if (++taken === SAMPLES_PER_ZOOM) break;
    }
  }
  return { ...source, vectorLayers: vectorLayersOf(samples) };
}
