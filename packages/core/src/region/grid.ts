import { shortHash } from '../base/bytes.ts';
import { FmtcError } from '../base/errors.ts';
import type { TileCoords } from './mercator.ts';

/** One zoom of a grid. */
export interface TileMatrix {
  id: string;
  /** The side of a pixel, in the units of the CRS. */
  cellSize: number;
  /** In the order of `orderedAxes`. */
  pointOfOrigin: readonly number[];
  /** With `bottomLeft`, rows count northwards. Default `topLeft`. */
  cornerOfOrigin?: string | undefined;
  tileWidth: number;
  tileHeight: number;
  matrixWidth: number;
  matrixHeight: number;
}

/** An OGC TileMatrixSet 2.0. A zoom is a matrix's place in the list. Further fields are ignored. */
export interface TileMatrixSet {
  /** Such as `EPSG:2056`, or its URI. */
  crs: string | { uri: string };
  /** Northing is first if the first is named N, Y or Lat. Default: easting first, except in EPSG:4326. */
  orderedAxes?: readonly string[] | undefined;
  tileMatrices: readonly TileMatrix[];
  /** Not of the standard: the CRS as a PROJ string or WKT, where it has no EPSG code. */
  definition?: string | undefined;
}

/** A matrix set as it is stored: with a code for its CRS, and `E` and `N` for its axes. */
export interface Grid extends TileMatrixSet {
  crs: string;
}

/** From `[lng, lat]` to `[easting, northing]` and back, as `proj4('EPSG:2056')` gives. */
export interface Projection {
  forward(position: number[]): number[];
  inverse(point: number[]): number[];
}

/** For each zoom, `[minCol, minRow, maxCol, maxRow]`, all included, or `[]` if it has no tile. */
export type TileLimits = readonly (readonly number[])[];

export const MAX_GRID_ZOOM = 30;
const MAX_MATRICES = 64;

export function unsupportedGrid(message: string): FmtcError {
  return new FmtcError('UNSUPPORTED_GRID', message);
}

/** Checks a matrix set, and returns a clean copy of it. Throws `UNSUPPORTED_GRID`. */
export function parseGrid(value: unknown): Grid {
  const { crs, orderedAxes, tileMatrices, definition } = Object(value) as TileMatrixSet;
  const name: unknown = Object(crs).uri ?? crs;
  if (typeof name !== 'string' || !tileMatrices?.[0] || !tileMatrices.map || tileMatrices[MAX_MATRICES])
    throw unsupportedGrid(`A grid is an OGC TileMatrixSet 2.0, with a crs and 1 to ${MAX_MATRICES} tileMatrices.`);
  const code = name.replace(/^.{0,99}EPSG.{0,99}?(\d+)$/i, 'EPSG:$1');
  const isNorthFirst = orderedAxes ? /^(n|y|lat)/i.test(orderedAxes[0] ?? '') : code === 'EPSG:4326';
  return {
    crs: /CRS:?84$/.test(code) ? 'EPSG:4326' : code,
    orderedAxes: isNorthFirst ? ['N', 'E'] : ['E', 'N'],
    definition: definition && String(definition),
    tileMatrices: tileMatrices.map((given, z) => {
      const { id = z, cellSize, pointOfOrigin, cornerOfOrigin, variableMatrixWidths, ...rest } = Object(given);
      const { tileWidth, tileHeight, matrixWidth, matrixHeight } = rest;
      const sizes = { tileWidth, tileHeight, matrixWidth, matrixHeight };
      const origin = [pointOfOrigin?.[0], pointOfOrigin?.[1]];
      const isSound =
        [cellSize, ...origin].every(Number.isFinite) &&
        cellSize > 0 &&
        /^(top|bottom)Left$/.test(cornerOfOrigin ?? 'topLeft') &&
        Object.values(sizes).every((size) => Number.isInteger(size) && size > 0);
      if (isSound && !variableMatrixWidths?.length)
        return { id: String(id), cellSize, pointOfOrigin: origin, cornerOfOrigin, ...sizes };
      throw unsupportedGrid(
        `The grid's matrix ${z} ${isSound ? 'has variableMatrixWidths, which cannot be cut' : `needs a valid cellSize, pointOfOrigin, cornerOfOrigin, ${Object.keys(sizes).join(', ')}`}.`,
      );
    }),
  };
}

/** Where a zoom's tile 0, 0 begins, and how far each next column and row is. `down` is negative where rows go north. */
export function placementOf(grid: Grid, z: number): [x: number, y: number, across: number, down: number] {
  const {
    pointOfOrigin = [],
    cellSize = 0,
    tileWidth = 0,
    tileHeight = 0,
    cornerOfOrigin,
  } = grid.tileMatrices[z] ?? {};
  const [x = 0, y = 0] = grid.orderedAxes?.[0] === 'N' ? [...pointOfOrigin].reverse() : pointOfOrigin;
  return [x, y, cellSize * tileWidth, cellSize * (cornerOfOrigin === 'bottomLeft' ? -tileHeight : tileHeight)];
}

/** The corner of a tile that is nearest to the origin, in the CRS. */
export function cornerOf(grid: Grid, { z, x, y }: TileCoords): [x: number, y: number] {
  const [left, top, across, down] = placementOf(grid, z);
  return [left + x * across, top - y * down];
}

/** The least and the greatest easting and northing of a tile. */
export function boxOf(grid: Grid, { z, x, y }: TileCoords): [number, number, number, number] {
  const [left, a] = cornerOf(grid, { z, x, y });
  const [right, b] = cornerOf(grid, { z, x: x + 1, y: y + 1 });
  return [left, Math.min(a, b), right, Math.max(a, b)];
}

export function wholeMatrices({ tileMatrices }: Grid): TileLimits {
  return tileMatrices.map(({ matrixWidth, matrixHeight }) => [0, 0, matrixWidth - 1, matrixHeight - 1]);
}

/** Part of a source's id: it names all that places the tiles, however that was spelt. */
export function gridName(grid: Grid): string {
  const levels = grid.tileMatrices.map((_matrix, z) => placementOf(grid, z).map((each) => each.toPrecision(7)));
  return `${grid.crs} (${shortHash(levels.join())})`;
}

export const hasPublicCode = ({ crs }: Grid): boolean => /^(EPSG|ESRI):\d+$/.test(crs);

/** A grid's CRS as other programs can look it up: by its code, or else by its definition. */
export function placeableCrsOf(grid: Grid): string {
  return hasPublicCode(grid) ? grid.crs : (grid.definition ?? 'undefined');
}

export function requireProjection({ crs }: Grid, given: Projection | undefined): Projection {
  if (given || crs === 'EPSG:4326') return given ?? { forward: (point) => point, inverse: (point) => point };
  throw unsupportedGrid(`To cut a region on this grid, give its source a projection: proj4('${crs}').`);
}
