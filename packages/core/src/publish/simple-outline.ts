import { regionOutline } from '../region/outline.ts';
import type { Bounds, Region } from '../region/region.ts';

const MOST_POSITIONS = 400;
/** In degrees: about a metre. */
const FINEST = 1e-5;

type Ring = number[][];

/** Leaves out the positions that are within `tolerance` of the one before. Empty if no ring is left. */
function thinned(ring: Ring, tolerance: number): Ring {
  const kept: Ring = [];
  for (const [lng = 0, lat = 0] of ring.slice(0, -1)) {
    const [lastLng = Infinity, lastLat = Infinity] = kept.at(-1) ?? [];
    if (Math.hypot(lng - lastLng, lat - lastLat) >= tolerance) kept.push([lng, lat].map((each) => +each.toFixed(5)));
  }
  return kept.length < 3 ? [] : [...kept, ...kept.slice(0, 1)];
}

/** The coordinates of a MultiPolygon that looks like a region, and is small enough for a list. */
export function simpleOutline(region: Region, [west, south, east, north]: Bounds): Ring[][] {
  const polygons = regionOutline(region).features.flatMap(({ geometry }) =>
    geometry.type === 'Polygon' ? [geometry.coordinates] : geometry.coordinates,
  );
  for (let tolerance = FINEST; ; tolerance *= 1.5) {
    const simple = polygons
      .map((rings) => rings.map((ring) => thinned(ring, tolerance)))
      .filter(([outer = []]) => outer.length > 0)
      .map((rings) => rings.filter((ring) => ring.length > 0));
    if (simple.length === 0) break;
    if (simple.flat(2).length <= MOST_POSITIONS) return simple;
  }
  const farEast = east < west ? east + 360 : east;
  const corners = [
    [west, south],
    [farEast, south],
    [farEast, north],
    [west, north],
  ];
  return [[[...corners, [west, south]]]];
}
