import { FmtcError } from '../base/errors.ts';
import { anObject, check, integer, optionsOf } from '../base/validate.ts';
import type { CoverSpec } from './cover.ts';
import { Cover } from './cover.ts';
import type { TileCoords } from './mercator.ts';
import { MAX_ZOOM } from './mercator.ts';
import type { Range } from './ranges.ts';
import { shardOf } from './ranges.ts';
import type { Region } from './region.ts';
import { parseRegion } from './region.ts';

/** A region over a range of zooms. */
export interface Area {
  region: Region;
  /** 0–24. */
  minZoom: number;
  /** 0–24, included. */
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

const zoom = integer(0, MAX_ZOOM);
const zooms = optionsOf({ minZoom: zoom, maxZoom: zoom });
const range = optionsOf(
  {},
  { start: integer(0), end: integer(0), shard: optionsOf({ index: integer(0), count: integer(1) }) },
);

export function parseArea(area: Area): CoverSpec {
  check(anObject, area, 'The area');
  const { minZoom, maxZoom } = area;
  check(zooms, { minZoom, maxZoom }, 'The area');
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

/** The number of tiles at each zoom of an area, worked out without listing them. */
export function countTilesByZoom(area: Area & TileRange): Record<number, number> {
  const cover = new Cover(parseArea(area));
  const [start, end] = resolveRange(area, cover.count);
  const counts: Record<number, number> = {};
  for (let z = cover.minZoom; z <= cover.maxZoom; z++) {
    counts[z] = Math.max(0, Math.min(end, cover.countBelow(z + 1)) - Math.max(start, cover.countBelow(z)));
  }
  return counts;
}

/** The number of tiles that overlap an area, worked out without listing them. */
export function countTiles(area: Area & TileRange): number {
  return Object.values(countTilesByZoom(area)).reduce((sum, count) => sum + count, 0);
}

/** The tiles of an area in the order z, y, x, produced as they are asked for. */
export function listTiles(area: Area & TileRange): IterableIterator<TileCoords> {
  const cover = new Cover(parseArea(area));
  const selected = resolveRange(area, area.shard ? cover.count : Infinity);
  return (function* (): Generator<TileCoords, void> {
    for (const { z, x, y } of cover.tiles([selected])) yield { z, x, y };
  })();
}
