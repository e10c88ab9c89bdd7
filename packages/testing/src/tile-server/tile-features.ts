import type { Feature, Geometry } from 'geojson';
import geojsonvt from 'geojson-vt';
import type { Scale } from './countries.ts';
import { readAtlas } from './countries.ts';
import type { Tile } from './grid.ts';
import { MAX_ZOOM } from './grid.ts';
import { allPlaces } from './places.ts';

/** The side of a tile in the units of its features. */
export const EXTENT = 4096;

export type Point = readonly [x: number, y: number];
export type Path = readonly Point[];

/** The part of a feature within a tile and a margin around it. `type` is the geometry type of the MVT format. */
export type TileFeature =
  | { type: 1; geometry: Path; tags: { layer: 'places' } }
  | { type: 2; geometry: readonly Path[]; tags: { layer: 'coasts' | 'borders' } }
  | { type: 3; geometry: readonly Path[]; tags: { layer: 'land'; tint: number } };

type Index = ReturnType<typeof geojsonvt>;

const FIRST_DETAILED_ZOOM = 5;
/** geojson-vt keeps every tile that it cuts, so an index is replaced when it has this many. */
const MAX_INDEXED_TILES = 50_000;

const indexes = new Map<Scale, Index>();

/** The first call for each of the two scales reads its data. */
export function tileFeatures({ z, x, y }: Tile): readonly TileFeature[] {
  const scale = z < FIRST_DETAILED_ZOOM ? '50m' : '10m';
  let index = indexes.get(scale);
  if (!index || index.tileCoords.length > MAX_INDEXED_TILES) {
    index = buildIndex(scale);
    indexes.set(scale, index);
  }
  // The typings give every feature the geometry of a point.
  return (index.getTile(z, x, y)?.features ?? []) as unknown as TileFeature[];
}

function buildIndex(scale: Scale): Index {
  const { countries, coasts, borders } = readAtlas(scale);
  const features = [
    ...countries.map(({ name, tint, polygons }) =>
      inLayer('land', { type: 'MultiPolygon', coordinates: polygons }, { name, tint }),
    ),
    ...coasts.map((coordinates) => inLayer('coasts', { type: 'LineString', coordinates })),
    ...borders.map((coordinates) => inLayer('borders', { type: 'LineString', coordinates })),
    ...allPlaces().map(({ longitude, latitude, ...properties }) =>
      inLayer('places', { type: 'Point', coordinates: [longitude, latitude] }, properties),
    ),
  ];
  return geojsonvt(
    { type: 'FeatureCollection', features },
    { extent: EXTENT, buffer: 80, maxZoom: MAX_ZOOM, indexMaxZoom: 0 },
  );
}

function inLayer(layer: TileFeature['tags']['layer'], geometry: Geometry, properties: object = {}): Feature {
  return { type: 'Feature', geometry, properties: { layer, ...properties } };
}
