import { destination } from '@turf/destination';
import type { FeatureCollection, MultiPolygon, Polygon } from 'geojson';
import { itemAt } from '../base/lists.ts';
import { figuresOf } from './cover.ts';
import { MAX_ZOOM, MEAN_EARTH_RADIUS, RADIANS, wrapLongitude } from './mercator.ts';
import type { Position, Region, Shape } from './region.ts';
import { parseRegion, shapesOf } from './region.ts';
import { sweep } from './sweep.ts';
import type { Corner } from './trace.ts';
import { toDegrees, traceBands } from './trace.ts';

const CIRCLE_STEPS = 96;
/** A line's outline is traced from its cover, on tiles this many times smaller than its radius… */
const TRACE_FINENESS = 64;
/** …or on larger ones, if that would take more than this many cuts of a figure by a row. */
const TRACE_BUDGET = 2_000_000;

/** Douglas-Peucker, which turns the stairs of a traced ring into slopes. */
function smooth(ring: readonly Corner[]): Corner[] {
  const keep = ring.map((_corner, i) => i === 0 || i === ring.length - 1);
  const pending: [number, number][] = [[0, ring.length - 1]];
  for (let piece = pending.pop(); piece; piece = pending.pop()) {
    const [[ax, ay], [bx, by]] = [itemAt(ring, piece[0]), itemAt(ring, piece[1])];
    let [farthest, distance] = [0, 1.5];
    for (let i = piece[0] + 1; i < piece[1]; i++) {
      const [x, y] = itemAt(ring, i);
      const along = ((x - ax) * (bx - ax) + (y - ay) * (by - ay)) / ((bx - ax) ** 2 + (by - ay) ** 2);
      const t = Math.max(0, Math.min(1, along));
      const stray = Math.hypot(x - ax - t * (bx - ax), y - ay - t * (by - ay));
      if (stray > distance) [farthest, distance] = [i, stray];
    }
    if (farthest === 0) continue;
    keep[farthest] = true;
    pending.push([piece[0], farthest], [farthest, piece[1]]);
  }
  const kept = ring.filter((_corner, i) => keep[i]);
  return kept.length >= 3 ? kept : [...ring];
}

function traced(shape: Shape, radius: number): MultiPolygon {
  const figures = figuresOf(shape);
  const height = figures.reduce((sum, { top, bottom }) => sum + Math.min(1, bottom - top), 0);
  const finest = Math.min((TRACE_FINENESS * 2 * Math.PI * MEAN_EARTH_RADIUS) / radius, TRACE_BUDGET / height);
  const zoom = Math.max(8, Math.min(MAX_ZOOM, Math.floor(Math.log2(finest))));
  const polygons = traceBands(sweep(figures, zoom));
  return {
    type: 'MultiPolygon',
    coordinates: polygons.map((rings) => rings.map((ring) => toDegrees(smooth(ring), zoom))),
  };
}

function outlineOf(shape: Shape): Polygon | MultiPolygon {
  switch (shape.type) {
    case 'polygon':
      return { type: 'Polygon', coordinates: shape.rings };
    case 'line':
      return traced(shape, shape.radius);
    case 'rectangle': {
      const [west, south, east, north] = shape.bounds;
      const box = (w: number, e: number): Position[][] => [
        [
          [w, south],
          [e, south],
          [e, north],
          [w, north],
          [w, south],
        ],
      ];
      if (west <= east) return { type: 'Polygon', coordinates: box(west, east) };
      return { type: 'MultiPolygon', coordinates: [box(wrapLongitude(west), 180), box(-180, wrapLongitude(east))] };
    }
    case 'circle': {
      const { center, radius } = shape;
      if (Math.abs(center[1]) + radius / MEAN_EARTH_RADIUS / RADIANS > 85) return traced(shape, radius);
      const ring = Array.from({ length: CIRCLE_STEPS + 1 }, (_, step) => {
        const bearing = (-360 * (step % CIRCLE_STEPS)) / CIRCLE_STEPS;
        return destination(center, radius, bearing, { units: 'meters' }).geometry.coordinates;
      });
      return { type: 'Polygon', coordinates: [ring] };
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
