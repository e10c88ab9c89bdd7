import { type Region, rectangle } from '@fmtc/core';
import { sampledBounds } from '@fmtc/core/internal';

/** Half the side of a matrix that the map gives no extent, in tiles. */
export const ENDLESS: number = 2 ** 23 - 1;

/** A rectangle around a view in any projection. `positionAt` takes shares of the view's width and height. */
export function regionAround(positionAt: (u: number, v: number) => number[]): Region {
  // The margin takes in what bulges between two samples.
  const [west, south, east, north] = sampledBounds((u, v) => positionAt(1.02 * u - 0.01, 1.02 * v - 0.01));
  const hasPole = east - west > 170 && Math.abs(south + north) > 90;
  const isWhole = hasPole || east - west > 300;
  const [lowest, highest] = hasPole ? (south + north > 0 ? [south, 90] : [-90, north]) : [south, north];
  const clamp = (lat: number): number => Math.max(-90, Math.min(90, lat));
  return rectangle([isWhole ? -180 : west, clamp(lowest), isWhole ? 180 : east, clamp(highest)]);
}
