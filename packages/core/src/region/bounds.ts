import { figuresOf } from './cover.ts';
import { latitudeAt, longitudeAt, wrapLongitude } from './mercator.ts';
import type { Bounds, Region } from './region.ts';
import { invalidRegion, parseRegion } from './region.ts';

export function boundsOf(region: Region): Bounds | undefined {
  const figures = figuresOf(region);
  if (figures.length === 0) return undefined;
  let left = Infinity;
  let bottom = 0;
  let right = -Infinity;
  let top = 1;
  for (const figure of figures) {
    left = Math.min(left, figure.left);
    right = Math.max(right, figure.right);
    top = Math.min(top, figure.top);
    bottom = Math.max(bottom, figure.bottom);
  }
  const [west, east] =
    right - left >= 1 ? [-180, 180] : [wrapLongitude(longitudeAt(left)), wrapLongitude(longitudeAt(right))];
  const degrees = [west, latitudeAt(Math.min(1, bottom)), east, latitudeAt(Math.max(0, top))];
  return degrees.map((value) => Number(value.toFixed(9))) as Bounds;
}

/** The bounds of a region on the map. West exceeds east where one shape crosses the antimeridian. */
export function regionBounds(region: Region): Bounds {
  const bounds = boundsOf(parseRegion(region));
  if (bounds) return bounds;
  throw invalidRegion('The region has no area on the map.');
}
