import type { ImagePart } from '../platform/platform.ts';
import type { Grid } from '../region/grid.ts';
import { boxOf, placementOf } from '../region/grid.ts';
import type { TileCoords } from '../region/mercator.ts';

/** Of an ancestor's side. With less, one pixel would fill the tile. */
const SMALLEST_PART = 1 / 256;

/** The tile of a lower zoom in which a tile's north-west corner lies, and the part of it that the tile takes. */
function placeAbove(tile: TileCoords, z: number, grid: Grid | undefined): ImagePart & { x: number; y: number } {
  const [west, , east, north] = grid ? boxOf(grid, tile) : [tile.x, 0, tile.x + 1, -tile.y];
  const [left, top, across, down] = grid ? placementOf(grid, z) : [0, 0, 2 ** (tile.z - z), 2 ** (tile.z - z)];
  const [column, row] = [(west - left) / across, (top - north) / Math.abs(down)];
  const [x, y] = [Math.floor(column + 1e-6), Math.floor(row + 1e-6)];
  return { x, y: down < 0 ? -1 - y : y, left: column - x, top: row - y, side: (east - west) / across };
}

/** The tiles of lower zooms that a tile can be cut from, the nearest first. Without a grid, on Web Mercator. */
export function* ancestorsOf(
  tile: TileCoords,
  grid: Grid | undefined,
): Generator<{ ancestor: TileCoords; part: ImagePart }, void> {
  for (let z = tile.z - 1; z >= 0; z--) {
    const { x, y, ...part } = placeAbove(tile, z, grid);
    // Where the levels do not nest, a tile may lie across two.
    if (part.side < SMALLEST_PART || Math.max(part.left, part.top) + part.side > 1.001) continue;
    yield { ancestor: { z, x, y }, part };
  }
}
