import { destination } from '@turf/destination';
import { itemAt } from '../base/lists.ts';
import { latitudeAt, MEAN_EARTH_RADIUS, RADIANS, worldYOfRadians, wrapLongitude } from './mercator.ts';
import type { Bounds, Position, Shape } from './region.ts';
import { rowBounds } from './tile-rows.ts';

// A shape's border as exact curves in longitude and latitude, for any projection to follow.

/** From 0 to 1. */
export type Curve = (t: number) => Position;
/** As a polygon's rings. Each covers all that it winds around. */
export type Outline = Curve[][];

/** A centimetre short of the pole, which lies infinitely far away on the Web Mercator map. */
export const POLE = 89.9999999;
/** Metres added to a radius, as a curve is followed by chords. */
const MARGIN = 0.1;

const heightOf = (lat: number): number => worldYOfRadians(Math.max(-POLE, Math.min(POLE, lat)) * RADIANS);

function edge(from: Position, to: Position): Curve {
  const start = heightOf(from[1]);
  const end = heightOf(to[1]);
  return (t) => [from[0] + (to[0] - from[0]) * t, latitudeAt(start + (end - start) * t)];
}

const edgesOf = (ring: readonly Position[]): Curve[] => ring.map((to, i) => edge(ring.at(i - 1) ?? to, to));

function box([west, south, east, north]: Bounds): Outline {
  return [
    edgesOf([
      [west, south],
      [east, south],
      [east, north],
      [west, north],
    ]),
  ];
}

function around(given: readonly Position[], radius: number): Outline[] {
  const rim = ([lng, lat]: Position, bearing: number): Position => {
    const [x = 0, y = 0] = destination([0, lat], radius + MARGIN, bearing, { units: 'meters' }).geometry.coordinates;
    return [lng + x, y];
  };
  const points: Position[] = [];
  const outlines: Outline[] = [];
  for (const [lng, lat] of given) {
    const [before = lng, was] = points.at(-1) ?? [];
    const x = before + wrapLongitude(lng - before);
    if (x === before && lat === was) continue;
    points.push([x, lat]);
    // A rim cannot enclose a pole, so the part beyond its nearest parallel is a box.
    const side = Math.sign(lat);
    const nearest = 180 - Math.abs(lat) - radius / MEAN_EARTH_RADIUS / RADIANS;
    if (nearest < 90)
      outlines.push(
        box([
          x - 180,
          nearest < 90 - 2 * Math.abs(lat) ? -90 * (side || 1) : side * nearest,
          x + 180,
          90 * (side || 1),
        ]),
      );
  }
  const first = itemAt(points, 0);
  const circle: Curve = (t) => rim(first, (first[1] < 0 ? 180 : 0) + 1e-6 + t * (360 - 2e-6));
  // Out along the left of a line and back along its right, round the outside of each turn.
  const path = [...points, ...points.slice(1, -1).reverse()];
  const bearingTo = (i: number): number => {
    const from = path.at(i - 1) ?? first;
    const to = path[i] ?? first;
    return Math.atan2((to[0] - from[0]) / 360, heightOf(from[1]) - heightOf(to[1])) / RADIANS;
  };
  const stroke = edgesOf(path).flatMap((leg, i): Curve[] => {
    const left = bearingTo(i) - 90;
    const turn = (bearingTo(i + 1) - bearingTo(i) + 360) % 360;
    return [(t) => rim(leg(t), left), (t) => (turn < 181 ? rim(leg(1), left + turn * t) : leg(1))];
  });
  return [...outlines, [points[1] ? stroke : [circle, edge(circle(1), circle(0))]]];
}

export function outlinesOf(shape: Shape): Outline[] {
  if (shape.type === 'polygon') return [shape.rings.map(edgesOf)];
  if (shape.type === 'tiles') return shape.rows.flatMap(rowBounds).map(box);
  if (shape.type !== 'rectangle') return around(shape.type === 'line' ? shape.points : [shape.center], shape.radius);
  const [west, south, given, north] = shape.bounds;
  const east = given >= west ? given : given + 360 * Math.ceil((west - given) / 360);
  return west === east || south === north ? [] : [box([west, south, Math.min(east, west + 360), north])];
}
