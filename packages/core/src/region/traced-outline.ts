import type { MultiPolygon } from 'geojson';
import { itemAt } from '../base/lists.ts';
import { figuresOf } from './cover.ts';
import { MAX_ZOOM, MEAN_EARTH_RADIUS, RADIANS, worldX, worldY } from './mercator.ts';
import type { CircleRegion, LineRegion, Position } from './region.ts';
import { traceSmoothly } from './smooth-trace.ts';
import { StraightRun } from './straight-run.ts';
import type { Figure } from './sweep.ts';
import { sweep } from './sweep.ts';
import { toDegrees } from './trace.ts';

/** An outline is traced from the cover, on tiles between half this and this many times smaller than the radius… */
const FINENESS = 48;
/** …or on larger ones, if that would take more than this many cuts of a figure by a row. */
const BUDGET = 500_000;
const LEAST_ZOOM = 8;
/** In tiles. A thinner line is widened, or smoothing could make its sides cross. */
const LEAST_RADIUS = 2;
/** In tiles: how far leaving points out may move a route. */
const ROUTE_TOLERANCE = 0.25;
/** In world units. A leg of more than half the world would go the other way round. */
const LONGEST_LEG = 0.25;

/** A route without the points that make no difference at a zoom. */
function thinned(points: readonly Position[], zoom: number): Position[] {
  const [lng, lat] = itemAt(points, 0);
  const run = new StraightRun(worldX(lng), worldY(lat), ROUTE_TOLERANCE / 2 ** zoom, LONGEST_LEG);
  return points.filter((_point, i) => {
    const next = points[i + 1];
    if (!next) return true;
    const x = worldX(next[0]);
    const turns = Math.abs(x - run.x) > 0.5 ? Math.round(x - run.x) : 0;
    return run.add(x - turns, worldY(next[1])) || i === 0;
  });
}

/** Metres round the world at the latitude of the route that is nearest to the equator, where its tiles are largest. */
function widestParallel(points: readonly Position[]): number {
  const south = points.reduce((least, point) => Math.min(least, point[1]), 90);
  const north = points.reduce((most, point) => Math.max(most, point[1]), -90);
  return 2 * Math.PI * MEAN_EARTH_RADIUS * Math.cos(Math.min(85, Math.max(0, south, -north)) * RADIANS);
}

function zoomFor(tilesAcross: number): number {
  return Math.max(LEAST_ZOOM, Math.min(MAX_ZOOM, Math.floor(Math.log2(tilesAcross))));
}

/** The outline of a round shape that no formula gives: a route, or a circle that reaches the map's top or bottom. */
export function tracedOutline(shape: LineRegion | CircleRegion): MultiPolygon {
  const parallel = widestParallel(shape.type === 'line' ? shape.points : [[0, 0]]);
  const radiusAt = (zoom: number): number => Math.max(shape.radius, (LEAST_RADIUS * parallel) / 2 ** zoom);
  const figuresAt = (zoom: number): Figure[] =>
    figuresOf(
      shape.type === 'line' ? { ...shape, radius: radiusAt(zoom), points: thinned(shape.points, zoom) } : shape,
    );
  const finest = zoomFor((FINENESS * parallel) / shape.radius);
  const figures = figuresAt(finest);
  const height = figures.reduce((sum, { top, bottom }) => sum + Math.min(1, bottom - top), 0);
  const zoom = Math.min(finest, zoomFor(BUDGET / height));
  const isWidened = radiusAt(zoom) > radiusAt(finest);
  const polygons = traceSmoothly(sweep(isWidened ? figuresAt(zoom) : figures, zoom), zoom);
  return { type: 'MultiPolygon', coordinates: polygons.map((rings) => rings.map((ring) => toDegrees(ring, zoom))) };
}
