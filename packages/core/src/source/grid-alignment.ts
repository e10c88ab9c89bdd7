import { type Grid, placementOf, type TileLimits, wholeMatrices } from '../region/grid.ts';
import type { TileCoords } from '../region/mercator.ts';
import type { SourceInfo } from './source-options.ts';
import { HALF_WORLD } from './tile-url.ts';

/** The deepest that a tile file may have. */
const MAX_ZOOM = 26;

/** `tileSize` is in pixels. */
export function webMercatorGrid(tileSize = 256): Grid {
  const tileMatrices = Array.from({ length: MAX_ZOOM + 1 }, (_, z) => ({
    id: String(z),
    cellSize: (2 * HALF_WORLD) / 2 ** z / tileSize,
    pointOfOrigin: [-HALF_WORLD, HALF_WORLD],
    tileWidth: tileSize,
    tileHeight: tileSize,
    matrixWidth: 2 ** z,
    matrixHeight: 2 ** z,
  }));
  return { crs: 'EPSG:3857', orderedAxes: ['E', 'N'], tileMatrices };
}

export const isWebMercatorCrs = (crs: string): boolean =>
  /(EPSG|ESRI|OSGEO):+(3857|900913|3785|102100|102113)$/i.test(crs);

/** How the tiles of one matrix are numbered in another grid. */
export interface Alignment {
  z: number;
  to(tile: TileCoords): TileCoords;
  from(tile: TileCoords): TileCoords;
  /** True if columns and rows are the same in both. */
  isSame: boolean;
}

/** Finds the matrix of `to` that has the very tiles of one of `from`. Servers round their origins and scales. */
export function alignment(from: Grid, z: number, to: Grid): Alignment | undefined {
  const [left, top, across, down] = placementOf(from, z);
  const isSameCrs = from.crs === to.crs || (isWebMercatorCrs(from.crs) && isWebMercatorCrs(to.crs));
  for (const other of isSameCrs ? to.tileMatrices.keys() : []) {
    const [x, y, otherAcross, otherDown] = placementOf(to, other);
    const [column, row] = [(left - x) / otherAcross, (y - top) / otherDown];
    const isNear = (value: number): boolean =>
      Math.abs(value - Math.round(value)) * otherAcross < Math.max(otherAcross / 1000, Math.abs(x) * 5e-8);
    const isAlike = [across / otherAcross, Math.abs(down / otherDown)].every((ratio) => Math.abs(ratio - 1) < 1e-6);
    if (!isAlike || !isNear(column) || !isNear(row)) continue;
    // A corner that was rounded to the metre is more than a tile away at the deepest zooms.
    const whole = (value: number): number =>
      Math.abs(value * otherAcross) < Math.abs(x) * 5e-8 ? 0 : Math.round(value) + 0;
    const dx = whole(column);
    const dy = whole(row);
    const isFlipped = down * otherDown < 0;
    return {
      z: other,
      to: (tile) => ({ z: other, x: tile.x + dx, y: isFlipped ? dy - 1 - tile.y : tile.y + dy }),
      from: (tile) => ({ z, x: tile.x - dx, y: isFlipped ? dy - 1 - tile.y : tile.y - dy }),
      isSame: dx === 0 && dy === 0 && !isFlipped,
    };
  }
  return undefined;
}

/** If a grid is the Web Mercator pyramid or a run of its levels: the zoom of its first matrix. */
export function webMercatorZoomOf(grid: Grid): number | undefined {
  const pyramid = webMercatorGrid();
  const first = alignment(grid, 0, pyramid)?.z ?? Number.NaN;
  const isPyramid = grid.tileMatrices.every((_matrix, z) => {
    const found = alignment(grid, z, pyramid);
    return first + z > MAX_ZOOM || (found?.isSame && found.z === first + z);
  });
  return isPyramid ? first : undefined;
}

/** A stored source's grid with each matrix counted from its north-west tile, as WMTS and GeoPackage want it. */
export function northWestGridOf({ matrixSet, tileLimits, tileSize }: SourceInfo): Grid {
  if (!matrixSet) return webMercatorGrid(tileSize);
  const whole: TileLimits = wholeMatrices(matrixSet);
  const tileMatrices = matrixSet.tileMatrices.map((matrix, z) => {
    const [left, top, across, down] = placementOf(matrixSet, z);
    const [, , right = 0, bottom = 0] = whole[z] ?? [];
    const [minX = 0, minY = 0, maxX = right, maxY = bottom] = tileLimits?.[z] ?? [];
    // A map with no extent has no corner either, and its tiles lie east and south of the origin.
    const isEndless = minX < -(2 ** 22);
    const [x, y] = isEndless ? [0, 0] : [Math.min(0, minX), Math.min(0, minY)];
    const reach = Math.ceil(2e7 / across);
    const [lastX, lastY] = isEndless
      ? [reach, reach]
      : [Math.max(right, maxX), minY < 0 ? maxY : Math.max(bottom, maxY)];
    return {
      ...matrix,
      pointOfOrigin: [left + x * across, Math.max(top - y * down, top - (lastY + 1) * down)],
      cornerOfOrigin: undefined,
      matrixWidth: lastX + 1 - x,
      matrixHeight: lastY + 1 - y,
    };
  });
  return { ...matrixSet, orderedAxes: ['E', 'N'], tileMatrices };
}
