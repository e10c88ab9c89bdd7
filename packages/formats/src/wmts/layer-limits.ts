import { type Bounds, FmtcError } from '@fmtc/core';
import { type Grid, placementOf, type TileLimits } from '@fmtc/core/internal';
import { BUILT_IN } from './matrix-set.ts';
import { childrenOf, textOf, type XmlNode } from './xml-tree.ts';

// A layer says twice where its tiles are: by a box, and by limits for each matrix. Where the two disagree, the reading is
// taken that leaves no hole.

type Range = [minCol: number, minRow: number, maxCol: number, maxRow: number];
type Warn = (warning: string) => void;

const SIDES = ['MinTileCol', 'MinTileRow', 'MaxTileCol', 'MaxTileRow'];
/** A box is rounded, so it counts as reaching a tile only by more than this share of it. */
const SLACK = 0.01;

/** 1 for the sides at which a larger number is further out. */
const outward = (side: number): number => (side < 2 ? -1 : 1);

/** As they are written. A matrix that they do not list has no tiles. */
function statedLimits(link: XmlNode | undefined, grid: Grid): (Range | undefined)[] {
  const all = childrenOf(link, 'TileMatrixSetLimits', 'TileMatrixLimits');
  const set = textOf(link, 'TileMatrixSet');
  return grid.tileMatrices.map(({ id }) => {
    const own = all.find((each) => [id, `${set}:${id}`].includes(textOf(each, 'TileMatrix') ?? ''));
    if (!own) return undefined;
    const [col0 = 0, row0 = 0, col1 = 0, row1 = 0] = SIDES.map((name) => Number(textOf(own, name) || undefined));
    if ([col0, row0, col1, row1].every(Number.isInteger))
      return [Math.min(col0, col1), Math.min(row0, row1), Math.max(col0, col1), Math.max(row0, row1)];
    throw new FmtcError(
      'INVALID_SOURCE',
      `The capabilities give limits for the matrix "${id}" that are not whole numbers.`,
    );
  });
}

function clipped([minCol, minRow, maxCol, maxRow]: Range, grid: Grid, z: number): Range {
  const { matrixWidth = 0, matrixHeight = 0 } = grid.tileMatrices[z] ?? {};
  return [
    Math.max(0, minCol),
    Math.max(0, minRow),
    Math.min(maxCol, matrixWidth - 1),
    Math.min(maxRow, matrixHeight - 1),
  ];
}

/** The tiles of a box, on a grid in which a box in degrees is still a box. */
function tilesOfBox(box: Bounds | undefined, grid: Grid, z: number): Range | undefined {
  const projection = BUILT_IN.get(grid.crs);
  if (!box || !projection || box[0] > box[2]) return undefined;
  const [left, top, across, down] = placementOf(grid, z);
  const [west = 0, north = 0] = projection.forward([box[0], box[3]]);
  const [east = 0, south = 0] = projection.forward([box[2], box[1]]);
  const edges = [(west - left) / across, (top - north) / down, (east - left) / across, (top - south) / down];
  return clipped(edges.map((edge, side) => Math.floor(edge - outward(side) * SLACK)) as Range, grid, z);
}

/** Whether one side of the limits is a tile too far in throughout, as where a server counts from 1. */
function isOffByOne(
  side: number,
  stated: readonly (Range | undefined)[],
  box: Bounds | undefined,
  grid: Grid,
): boolean {
  const levels = stated.flatMap((range, z) => (range ? { range, z, ofBox: tilesOfBox(box, grid, z) } : []));
  const isOneShort = ({ range, ofBox }: (typeof levels)[number]): boolean =>
    ofBox?.[side] === (range[side] ?? 0) + outward(side);
  const countsFromOne = ({ range, z }: (typeof levels)[number]): boolean =>
    side < 2 && range[side] === 1 && (range[side + 2] ?? 0) > (clipped(range, grid, z)[side + 2] ?? 0);
  return levels.some(countsFromOne) || levels.filter(isOneShort).length > levels.length / 2;
}

/** The tiles that a layer has of each matrix. */
export function limitsOf(
  link: XmlNode | undefined,
  grid: Grid,
  box: Bounds | undefined,
  warn: Warn,
): TileLimits | undefined {
  const stated = statedLimits(link, grid);
  const short = SIDES.map((_name, side) => isOffByOne(side, stated, box, grid));
  if (short.includes(true))
    warn(
      `The layer's ${SIDES.filter((_name, side) => short[side]).join(' and ')} are off by one, so one tile more is taken there.`,
    );
  const cutZooms: string[] = [];
  const limits = stated.map((range, z) => {
    if (!range) return [];
    const own = clipped(range.map((value, side) => value + (short[side] ? outward(side) : 0)) as Range, grid, z);
    const ofBox = tilesOfBox(box, grid, z);
    if (ofBox?.some((value, side) => (value - (own[side] ?? 0)) * outward(side) > 0))
      cutZooms.push(grid.tileMatrices[z]?.id ?? '');
    return own[0] <= own[2] && own[1] <= own[3] ? own : [];
  });
  if (!limits.some((each) => each.length > 0)) return undefined;
  if (cutZooms.length > 0)
    warn(
      `The layer's limits leave out part of its box, ${box?.join()}, in the matrices ${cutZooms.join(', ')}. To ask there too, set ignoreLimits (--ignore-limits).`,
    );
  return limits;
}

/** The box within which a Web Mercator layer's tiles are asked for. */
export function boundsToKeep(
  box: Bounds | undefined,
  limits: TileLimits | undefined,
  grid: Grid,
  warn: Warn,
): Bounds | undefined {
  if (!box) return undefined;
  const [west, south, east, north] = box;
  // A box that crosses the antimeridian is narrow. A wide one more likely has its edges swapped.
  if (west > east && (west - east < 180 || west - east >= 360)) {
    warn(`The layer's box, ${box.join()}, may have west and east swapped, so every longitude is taken.`);
    return [-180, south, 180, north];
  }
  const z = limits?.findLastIndex((range) => range.length > 0) ?? -1;
  const deepest = limits?.[z];
  const ofBox = deepest && tilesOfBox(box, grid, z);
  if (!deepest || !ofBox || deepest.join() === clipped([0, 0, Infinity, Infinity], grid, z).join()) return box;
  const margin = 1 + SLACK * Math.max(ofBox[2] - ofBox[0], ofBox[3] - ofBox[1]);
  if (!deepest.some((value, side) => (value - (ofBox[side] ?? 0)) * outward(side) > margin)) return box;
  warn(`The layer's limits reach beyond its box, ${box.join()}, so only they are kept to.`);
  return undefined;
}
