import type { Bounds, Projection } from '@fmtc/core';
import { type Grid, placementOf } from '@fmtc/core/internal';

// Servers write a matrix's corner in either order, whatever its CRS says. Where the layer lies tells which they mean.

const WORLD: Bounds = [-180, -85, 180, 85];
const SHARES = [0.05, 0.2, 0.35, 0.5, 0.65, 0.8, 0.95];

/** The part of a layer's box in which its CRS is meant to be used. Many boxes just say "the world". */
function likelyArea(box: Bounds = WORLD, areaOfUse: Bounds = WORLD): Bounds {
  if (box[0] > box[2] || areaOfUse[0] > areaOfUse[2]) return box;
  const common: Bounds = [
    Math.max(box[0], areaOfUse[0]),
    Math.max(box[1], areaOfUse[1]),
    Math.min(box[2], areaOfUse[2]),
    Math.min(box[3], areaOfUse[3]),
  ];
  return common[0] < common[2] && common[1] < common[3] ? common : box;
}

function attempt(convert: () => number[]): number[] {
  try {
    return convert();
  } catch {
    return [Number.NaN, Number.NaN];
  }
}

function extentOf(grid: Grid): Bounds {
  const z = grid.tileMatrices.length - 1;
  const [left, top, across, down] = placementOf(grid, z);
  const { matrixWidth = 0, matrixHeight = 0 } = grid.tileMatrices[z] ?? {};
  return [left, top - down * matrixHeight, left + across * matrixWidth, top];
}

const contains = ([left, bottom, right, top]: Bounds, [x = 0, y = 0]: number[]): boolean =>
  x >= left && x <= right && y >= bottom && y <= top;

/** Whether a grid with its axes swapped lies plainly better at a layer than as it is stated. */
export function fitsBetter(
  swapped: Grid,
  stated: Grid,
  projection: Projection & { areaOfUse?: Bounds | undefined },
  box: Bounds | undefined,
): boolean {
  const area = likelyArea(box, projection.areaOfUse);
  const [west, south, east, north] = area;
  const width = east > west ? east - west : east - west + 360;
  const pointAt = (u: number, v: number): number[] =>
    attempt(() => projection.forward([((west + u * width + 540) % 360) - 180, south + v * (north - south)]));
  const points = SHARES.flatMap((u) => SHARES.map((v) => pointAt(u, v)));
  const coverOf = (grid: Grid): number =>
    points.filter((point) => contains(extentOf(grid), point)).length / points.length;
  if (coverOf(swapped) >= 0.25) return coverOf(swapped) > 2 * coverOf(stated);
  // A grid that is much smaller than the area has only to lie in it.
  const liesInArea = (grid: Grid): boolean => {
    const [left, bottom, right, top] = extentOf(grid);
    return contains(
      area,
      attempt(() => projection.inverse([(left + right) / 2, (bottom + top) / 2])),
    );
  };
  return coverOf(stated) === 0 && liesInArea(swapped) && !liesInArea(stated);
}
