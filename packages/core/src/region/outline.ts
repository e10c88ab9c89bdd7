import type { FeatureCollection, MultiPolygon, Polygon } from 'geojson';
import { MEAN_EARTH_RADIUS, RADIANS, wrapLongitude } from './mercator.ts';
import type { Bounds, CircleRegion, Position, Region, Shape } from './region.ts';
import { parseRegion, shapesOf } from './region.ts';
import { rowBounds } from './tile-rows.ts';
import { tracedOutline } from './traced-outline.ts';

const CIRCLE_STEPS = 96;

/** Anticlockwise from the north. The western half is worked out, and the eastern half is its mirror image. */
function ringOf({ center: [lng, lat], radius }: CircleRegion): Position[] {
  const angle = radius / MEAN_EARTH_RADIUS;
  const cosAngle = Math.cos(angle);
  const sinLat = Math.sin(lat * RADIANS);
  const across = Math.cos(lat * RADIANS) * Math.sin(angle);
  const ring = new Array<Position>(CIRCLE_STEPS + 1);
  for (let step = 0; step <= CIRCLE_STEPS / 2; step++) {
    const bearing = (2 * Math.PI * step) / CIRCLE_STEPS;
    const sinRim = sinLat * cosAngle + across * Math.cos(bearing);
    const turn = Math.atan2(Math.sin(bearing) * across, cosAngle - sinLat * sinRim) / RADIANS;
    const rim = Math.asin(sinRim) / RADIANS;
    ring[step] = [lng - turn, rim];
    ring[CIRCLE_STEPS - step] = [lng + turn, rim];
  }
  return ring;
}

function box([west, south, east, north]: Bounds): Position[][] {
  return [
    [
      [west, south],
      [east, south],
      [east, north],
      [west, north],
      [west, south],
    ],
  ];
}

function outlineOf(shape: Shape): Polygon | MultiPolygon {
  switch (shape.type) {
    case 'polygon':
      return { type: 'Polygon', coordinates: shape.rings };
    case 'line':
      return tracedOutline(shape);
    case 'rectangle': {
      const [west, south, east, north] = shape.bounds;
      if (west <= east) return { type: 'Polygon', coordinates: box(shape.bounds) };
      const sides: Bounds[] = [
        [wrapLongitude(west), south, 180, north],
        [-180, south, wrapLongitude(east), north],
      ];
      return { type: 'MultiPolygon', coordinates: sides.map(box) };
    }
    case 'tiles':
      return { type: 'MultiPolygon', coordinates: shape.rows.flatMap(rowBounds).map(box) };
    case 'circle': {
      const reach = Math.abs(shape.center[1]) + shape.radius / MEAN_EARTH_RADIUS / RADIANS;
      return reach > 85 ? tracedOutline(shape) : { type: 'Polygon', coordinates: [ringOf(shape)] };
    }
  }
}

/** A region's outline for drawing: one feature for each of its shapes. */
export function regionOutline(region: Region): FeatureCollection<Polygon | MultiPolygon> {
  return {
    type: 'FeatureCollection',
    features: shapesOf(parseRegion(region)).map((shape) => ({
      type: 'Feature',
      properties: { type: shape.type },
      geometry: outlineOf(shape),
    })),
  };
}
