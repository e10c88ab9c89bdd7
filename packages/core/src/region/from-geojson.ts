import type { GeoJSON } from 'geojson';
import { check, optionsOf, rule } from '../base/validate.ts';
import { otherCrsOf } from './geojson-crs.ts';
import { latitudeAt, worldY } from './mercator.ts';
import type { Position, Region } from './region.ts';
import { invalidRegion, MAX_NESTING, parseRegion, polygon, toPosition } from './region.ts';

export interface GeoJsonRegionOptions {
  /** Metres around every geometry. Points and lines need it; it grows polygons too. Default 0. */
  buffer?: number;
}

const schema = optionsOf<GeoJsonRegionOptions>({
  buffer: rule((value) => typeof value === 'number' && value >= 0, 'a number of metres from 0'),
});

function listIn(value: unknown, name: string): unknown[] {
  if (!Array.isArray(value)) throw invalidRegion(`The GeoJSON is malformed: "${name}" must be a list.`);
  return value;
}

/** A ring as a route along the same edges: a polygon's edge may span over 180°, where a leg would go the other way. */
function alongRing(ring: readonly Position[]): Position[] {
  return ring.flatMap((to, i): Position[] => {
    const from = ring[i - 1] ?? to;
    const steps = Math.ceil(Math.abs(to[0] - from[0]) / 179);
    const between = Array.from({ length: Math.max(0, steps - 1) }, (_, step): Position => {
      const t = (step + 1) / steps;
      return [from[0] * (1 - t) + to[0] * t, latitudeAt(worldY(from[1]) * (1 - t) + worldY(to[1]) * t)];
    });
    return [...between, to];
  });
}

function collect(value: unknown, buffer: number, depth: number, into: unknown[]): void {
  if (depth > MAX_NESTING) throw invalidRegion(`GeoJSON may be nested ${MAX_NESTING} deep at most.`);
  if (value === null || value === undefined) return;
  const node = value as Record<string, unknown>;
  const crs = otherCrsOf(node.crs);
  if (crs !== undefined)
    throw invalidRegion(`The GeoJSON is in ${crs}. Convert it to degrees of longitude and latitude (WGS 84).`);
  const each = (name: string): void => {
    for (const child of listIn(node[name], name)) collect(child, buffer, depth + 1, into);
  };
  const eachAs = (type: string): void => {
    for (const coordinates of listIn(node.coordinates, 'coordinates'))
      collect({ type, coordinates }, buffer, depth, into);
  };
  const buffered = (points: unknown[]): void => {
    if (points.length === 0) return;
    if (buffer === 0) {
      toPosition(points[0]);
      throw invalidRegion('Lines and points have no area: give a buffer, the distance to cover around them.');
    }
    into.push(
      points.length === 1
        ? { type: 'circle', center: points[0], radius: buffer }
        : { type: 'line', points, radius: buffer },
    );
  };
  switch (node.type) {
    case 'FeatureCollection':
      each('features');
      return;
    case 'GeometryCollection':
      each('geometries');
      return;
    case 'Feature':
      collect(node.geometry, buffer, depth + 1, into);
      return;
    case 'MultiPoint':
      eachAs('Point');
      return;
    case 'MultiLineString':
      eachAs('LineString');
      return;
    case 'MultiPolygon':
      eachAs('Polygon');
      return;
    case 'Point':
      buffered(listIn(node.coordinates, 'coordinates').length > 0 ? [node.coordinates] : []);
      return;
    case 'LineString':
      buffered(listIn(node.coordinates, 'coordinates'));
      return;
    case 'Polygon': {
      if (listIn(node.coordinates, 'coordinates').length === 0) return;
      const region = polygon(node.coordinates as Position[][]);
      into.push(region);
      if (buffer > 0) for (const ring of region.rings) buffered(alongRing(ring));
      return;
    }
    default:
      throw invalidRegion(
        `This is not GeoJSON: its "type" is ${JSON.stringify(node.type)?.slice(0, 60) ?? 'missing'}.`,
      );
  }
}

/** The region that a GeoJSON geometry, feature or collection covers. Separate lines are not joined. */
export function regionFromGeoJson(geojson: GeoJSON, options: GeoJsonRegionOptions = {}): Region {
  check(schema, options, 'regionFromGeoJson');
  const regions: unknown[] = [];
  collect(geojson, options.buffer ?? 0, 0, regions);
  if (regions.length === 0) throw invalidRegion('There is no geometry to cover: no polygon, line or point.');
  return parseRegion(regions.length === 1 ? regions[0] : { type: 'multi', regions });
}
