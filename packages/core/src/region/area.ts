import { FmtcError } from '../base/errors.ts';
import type { Fields } from '../base/validate.ts';
import { anObject, check, integer, optionsOf } from '../base/validate.ts';
import { Cover } from './cover.ts';
import type { Projection, TileMatrixSet } from './grid.ts';
import { MAX_GRID_ZOOM, parseGrid } from './grid.ts';
import { gridCutter } from './grid-cutter.ts';
import type { TileCoords } from './mercator.ts';
import { MAX_ZOOM } from './mercator.ts';
import type { Range } from './ranges.ts';
import { shardOf } from './ranges.ts';
import type { Region } from './region.ts';
import { parseRegion } from './region.ts';

/** A region over a range of zooms. */
export interface Area {
  region: Region;
  /** 0–24, or up to 30 on a grid of its own. */
  minZoom: number;
  /** Included. */
  maxZoom: number;
}

/** A part of an area's tiles, which are numbered from 0 in the order z, y, x. */
export interface TileRange {
  /** The index of the first tile. Default 0. */
  start?: number;
  /** The index after the last tile. Default: the number of tiles. */
  end?: number;
  /** Part `index` (from 0) of `count` disjoint, near-equal parts of `start`–`end`. Default: the whole. */
  shard?: { index: number; count: number };
}

/** The grid to count or list on. */
export interface GridOptions {
  /** Default: Web Mercator. */
  grid?: TileMatrixSet | undefined;
  /** That of the grid's CRS. EPSG:4326 needs none. */
  projection?: Projection | undefined;
}

export const rangeOptions: Fields<TileRange> = {
  start: integer(0),
  end: integer(0),
  shard: optionsOf({ index: integer(0), count: integer(1) }, 'all'),
};
const range = optionsOf(rangeOptions);

export function parseArea(area: Area, hasGrid = false): Area {
  check(anObject(), area, 'The area');
  const { minZoom, maxZoom } = area;
  const zoom = integer(0, hasGrid ? MAX_GRID_ZOOM : MAX_ZOOM);
  check(optionsOf({ minZoom: zoom, maxZoom: zoom }, 'all'), { minZoom, maxZoom }, 'The area');
  if (minZoom > maxZoom) {
    throw new FmtcError('INVALID_ARGUMENT', `minZoom (${minZoom}) is above maxZoom (${maxZoom}). Swap them.`);
  }
  return { region: parseRegion(area.region), minZoom, maxZoom };
}

/** The indices that a tile range selects among `total` tiles. */
export function resolveRange({ start, end, shard }: TileRange, total: number): Range {
  check(range, { start, end, shard }, 'The tile range');
  if ((start ?? 0) > (end ?? Infinity)) {
    throw new FmtcError('INVALID_ARGUMENT', `start (${start}) is above end (${end}). Swap them.`);
  }
  if (shard && shard.index >= shard.count) {
    throw new FmtcError(
      'INVALID_ARGUMENT',
      `There is no shard ${shard.index} of ${shard.count}: shards are numbered from 0 to ${shard.count - 1}.`,
    );
  }
  const whole: Range = [Math.min(start ?? 0, total), Math.min(end ?? total, total)];
  return shard ? shardOf(whole, shard) : whole;
}

function coverOf(area: Area & GridOptions): Cover {
  const grid = area?.grid && parseGrid(area.grid);
  return new Cover({ ...parseArea(area, !!grid), cutter: grid && gridCutter(grid, area.projection) });
}

/** The number of tiles at each zoom of an area, worked out without listing them. */
export function countTilesByZoom(area: Area & TileRange & GridOptions): Record<number, number> {
  const cover = coverOf(area);
  const [start, end] = resolveRange(area, cover.count);
  const counts: Record<number, number> = {};
  for (let z = cover.minZoom; z <= cover.maxZoom; z++) {
    counts[z] = Math.max(0, Math.min(end, cover.countBelow(z + 1)) - Math.max(start, cover.countBelow(z)));
  }
  return counts;
}

/** The number of tiles that overlap an area, worked out without listing them. */
export function countTiles(area: Area & TileRange & GridOptions): number {
  return Object.values(countTilesByZoom(area)).reduce((sum, count) => sum + count, 0);
}

/** The tiles of an area in the order z, y, x, produced as they are asked for. */
export function listTiles(area: Area & TileRange & GridOptions): IterableIterator<TileCoords> {
  const cover = coverOf(area);
  const selected = resolveRange(area, area.shard ? cover.count : Infinity);
  return (function* (): Generator<TileCoords, void> {
    for (const { z, x, y } of cover.tiles([selected])) yield { z, x, y };
  })();
}
