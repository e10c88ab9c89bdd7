import type { Bounds, Projection } from '@fmtc/core';

/**
 * What PROJ adds to a definition's easting and northing, where it uses a file of shifts, or one shift here and another there.
 * They are given at the nodes of a square lattice over an area, column by column from the south-west.
 */
export type Corrections = [easting: number, northing: number][];

const clamp = (value: number, most: number): number => Math.max(0, Math.min(value, most));

/** Between the nodes a correction is interpolated, and outside the area that of its edge holds. */
export function correctedProjection(
  plain: Projection,
  [west, south, east, north]: Bounds,
  corrections: Corrections,
): Projection {
  const side = Math.sqrt(corrections.length);
  const width = east > west ? east - west : east - west + 360;
  const correctionAt = ([lng = 0, lat = 0]: number[], axis: number): number => {
    const fromMiddle = ((((lng - west - width / 2 + 180) % 360) + 360) % 360) - 180;
    const u = clamp((fromMiddle / width + 0.5) * (side - 1), side - 1);
    const v = clamp(((lat - south) / (north - south)) * (side - 1), side - 1);
    const column = clamp(Math.floor(u), side - 2);
    const row = clamp(Math.floor(v), side - 2);
    const node = (across: number, up: number): number => corrections[(column + across) * side + row + up]?.[axis] ?? 0;
    const along = (across: number): number => node(across, 0) + (node(across, 1) - node(across, 0)) * (v - row);
    return along(0) + (along(1) - along(0)) * (u - column);
  };
  const without = (point: number[], position: number[]): number[] =>
    point.map((each, axis) => each - correctionAt(position, axis));
  return {
    forward: (position) => plain.forward(position).map((each, axis) => each + correctionAt(position, axis)),
    inverse(point) {
      // A correction changes so slowly that the second guess is exact.
      const guess = plain.inverse(without(point, plain.inverse(point)));
      return plain.inverse(without(point, guess));
    },
  };
}
