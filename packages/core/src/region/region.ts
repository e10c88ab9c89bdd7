import { FmtcError } from '../base/errors.ts';
import type { Schema } from '../base/validate.ts';
import { check, oneOf, optionsOf, rule } from '../base/validate.ts';
import type { Bounds } from './mercator.ts';
import type { TileRow } from './tile-rows.ts';
import { isTileRow } from './tile-rows.ts';

export type { Bounds };

/** `[lng, lat]` in degrees. */
export type Position = [lng: number, lat: number];
/** A position as users and map libraries write it. A third number, the elevation, is ignored. */
export type PositionLike = readonly number[] | { lng: number; lat: number };

export interface RectangleRegion {
  type: 'rectangle';
  bounds: Bounds;
}
export interface CircleRegion {
  type: 'circle';
  center: Position;
  /** Metres. */
  radius: number;
}
export interface LineRegion {
  type: 'line';
  points: Position[];
  /** Metres to each side, with round caps and joins. */
  radius: number;
}
export interface PolygonRegion {
  type: 'polygon';
  /** The outer ring, then its holes. */
  rings: Position[][];
}
export interface TileListRegion {
  type: 'tiles';
  rows: TileRow[];
}
export interface MultiRegion {
  type: 'multi';
  regions: Region[];
}
/** A part of the world, as plain JSON. */
export type Region = RectangleRegion | CircleRegion | LineRegion | PolygonRegion | TileListRegion | MultiRegion;
export type Shape = Exclude<Region, MultiRegion>;

export const MAX_NESTING = 64;
export const MAX_POSITIONS = 2_000_000;
const MAX_LONGITUDE = 36_000;

const list = <T extends unknown[]>(): Schema<T> =>
  rule((value) => Array.isArray(value) && value.length > 0, 'a list that is not empty');
const position = rule<Position>((value) => typeof value === 'object' && value !== null, '[lng, lat] or { lng, lat }');
const radius = rule<number>(
  (value) => typeof value === 'number' && value > 0 && value < Infinity,
  'a number of metres above 0',
);
const type = oneOf('rectangle', 'circle', 'line', 'polygon', 'tiles', 'multi');
const fourNumbers = rule<Bounds>(
  (value) => Array.isArray(value) && value.length === 4 && value.every(Number.isFinite),
  'four numbers: west, south, east, north',
);
const tileRows = rule<TileRow[]>((value) => Array.isArray(value) && value.every(isTileRow), 'those of tileList()');
const schemas: Record<Region['type'], Schema<Region>> = {
  rectangle: optionsOf<RectangleRegion>({ type: oneOf('rectangle'), bounds: fourNumbers }, 'all'),
  circle: optionsOf<CircleRegion>({ type: oneOf('circle'), center: position, radius }, 'all'),
  line: optionsOf<LineRegion>({ type: oneOf('line'), points: list(), radius }, 'all'),
  polygon: optionsOf<PolygonRegion>({ type: oneOf('polygon'), rings: list() }, 'all'),
  tiles: optionsOf<TileListRegion>({ type: oneOf('tiles'), rows: tileRows }, 'all'),
  multi: optionsOf<MultiRegion>({ type: oneOf('multi'), regions: list() }, 'all'),
};

export function invalidRegion(message: string): FmtcError {
  return new FmtcError('INVALID_REGION', message);
}

/** Positions are checked by hand: a route has hundreds of thousands, and the message can tell likely mistakes apart. */
export function toPosition(value: unknown): Position {
  const point = value as { lng?: unknown; lat?: unknown } | null | undefined;
  const lng: unknown = Array.isArray(value) ? value[0] : point?.lng;
  const lat: unknown = Array.isArray(value) ? value[1] : point?.lat;
  if (typeof lng !== 'number' || typeof lat !== 'number' || !Number.isFinite(lng + lat)) {
    throw invalidRegion(`A position must be two numbers, [lng, lat], not ${JSON.stringify(value)?.slice(0, 60)}.`);
  }
  if (Math.abs(lat) > 360 || Math.abs(lng) > MAX_LONGITUDE) {
    throw invalidRegion(
      `[${lng}, ${lat}] looks like projected coordinates in metres. Convert them to degrees of longitude and latitude (WGS 84).`,
    );
  }
  if (Math.abs(lat) > 90) {
    const hint = Math.abs(lng) <= 90 ? ' It looks as if latitude comes before longitude: swap them.' : '';
    throw invalidRegion(`[${lng}, ${lat}] has a latitude beyond ±90°. Positions are [longitude, latitude].${hint}`);
  }
  return [lng, lat];
}

export function toBounds(value: unknown): Bounds {
  check(fourNumbers, value, 'Bounds', 'INVALID_REGION');
  const [west, south, east, north] = value as Bounds;
  toPosition([west, south]);
  toPosition([east, north]);
  if (south > north) {
    throw invalidRegion(`South (${south}) lies above north (${north}). Bounds are west, south, east, north.`);
  }
  return [west, south, east, north];
}

function spend(budget: { positions: number }, positions: number): void {
  budget.positions -= positions;
  if (budget.positions < 0) {
    throw invalidRegion(`A region may have ${MAX_POSITIONS} positions at most. Simplify it, or download it in parts.`);
  }
}

/** Marks a list that was made here. Its positions are checked each time, and not copied again: there may be millions. */
const OWN_LIST = Symbol.for('@fmtc/core positions');

function toPositions(values: unknown, budget: { positions: number }): Position[] {
  if (!Array.isArray(values)) throw invalidRegion('A ring must be a list of positions.');
  spend(budget, values.length);
  const isOwn = OWN_LIST in values;
  const positions = Array.from(values, (value) => {
    const position = toPosition(value);
    return isOwn && Array.isArray(value) && value.length === 2 ? (value as Position) : position;
  });
  return Object.defineProperty(positions, OWN_LIST, { value: true });
}

function toRing(values: unknown, budget: { positions: number }): Position[] {
  const ring = toPositions(values, budget);
  const first = ring[0];
  const last = ring.at(-1);
  if (first && last && (first[0] !== last[0] || first[1] !== last[1])) ring.push([...first]);
  if (ring.length < 4) throw invalidRegion('A polygon ring needs at least three corners.');
  return ring;
}

function parse(value: unknown, depth: number, budget: { positions: number }): Region {
  if (depth > MAX_NESTING) throw invalidRegion(`Regions may be nested ${MAX_NESTING} deep at most.`);
  const region = value as Region;
  check(type, region?.type, "A region's type", 'INVALID_REGION');
  check(schemas[region.type], region, `The ${region.type} region`, 'INVALID_REGION');
  spend(budget, 1);
  switch (region.type) {
    case 'rectangle':
      return { type: 'rectangle', bounds: toBounds(region.bounds) };
    case 'circle':
      return { type: 'circle', center: toPosition(region.center), radius: region.radius };
    case 'line':
      return { type: 'line', points: toPositions(region.points, budget), radius: region.radius };
    case 'polygon':
      return { type: 'polygon', rings: region.rings.map((ring) => toRing(ring, budget)) };
    case 'tiles':
      spend(budget, region.rows.length);
      return { type: 'tiles', rows: region.rows.map(({ z, y, runs }) => ({ z, y, runs })) };
    case 'multi':
      return { type: 'multi', regions: region.regions.map((part) => parse(part, depth + 1, budget)) };
  }
}

/** Checks a region's JSON and returns a clean copy of it. Throws `INVALID_REGION`. */
export function parseRegion(value: unknown): Region {
  return parse(value, 0, { positions: MAX_POSITIONS });
}

/** A rectangle from `[west, south, east, north]`. */
export function rectangle(bounds: readonly number[]): RectangleRegion {
  return { type: 'rectangle', bounds: toBounds(bounds) };
}

/** Everything within `radius` metres of `center`. */
export function circle(center: PositionLike, radius: number): CircleRegion {
  return parseRegion({ type: 'circle', center, radius }) as CircleRegion;
}

/** Everything within `radius` metres of a route. Each leg takes the short way round the globe. */
export function line(points: readonly PositionLike[], radius: number): LineRegion {
  return parseRegion({ type: 'line', points, radius }) as LineRegion;
}

/** A polygon from one ring, or from an outer ring and its holes. An open ring is closed. */
export function polygon(rings: readonly PositionLike[] | readonly (readonly PositionLike[])[]): PolygonRegion {
  const first: unknown = rings?.[0];
  const isOneRing = first !== undefined && (!Array.isArray(first) || typeof first[0] === 'number');
  return parseRegion({ type: 'polygon', rings: isOneRing ? [rings] : rings }) as PolygonRegion;
}

/** The union of regions. A tile in several of them counts once. */
export function multi(regions: readonly Region[]): MultiRegion {
  return parseRegion({ type: 'multi', regions }) as MultiRegion;
}

export function shapesOf(region: Region): Shape[] {
  return region.type === 'multi' ? region.regions.flatMap(shapesOf) : [region];
}

export function hasTileList(region: Region): boolean {
  return shapesOf(region).some(({ type }) => type === 'tiles');
}
