// "World" coordinates run from 0 to 1 across the Web Mercator square, with y growing southwards.

/** `[west, south, east, north]` in degrees. `west > east` crosses the antimeridian. */
export type Bounds = [west: number, south: number, east: number, north: number];

/** A tile's place in the XYZ scheme: y grows southwards. */
export interface TileCoords {
  z: number;
  x: number;
  y: number;
}

export const MAX_ZOOM = 24;
export const MEAN_EARTH_RADIUS = 6_371_008.8;
export const RADIANS: number = Math.PI / 180;

export function wrapLongitude(lng: number): number {
  return Math.abs(lng) <= 180 ? lng : lng - 360 * Math.round(lng / 360);
}

export function worldX(lng: number): number {
  return (lng + 180) / 360;
}

/** Not clamped: beyond about 85.05° it leaves 0–1. */
export function worldYOfRadians(lat: number): number {
  return 0.5 - Math.asinh(Math.tan(lat)) / (2 * Math.PI);
}

export function worldY(lat: number): number {
  return Math.min(1, Math.max(0, worldYOfRadians(lat * RADIANS)));
}

export function longitudeAt(x: number): number {
  return x * 360 - 180;
}

export function radiansAt(y: number): number {
  return Math.atan(Math.sinh(Math.PI * (1 - 2 * y)));
}

export function latitudeAt(y: number): number {
  return radiansAt(y) / RADIANS;
}

/** Puts a coordinate that misses a tile border only by rounding (under a micrometre) back onto it. */
export function snap(value: number): number {
  const border = Math.round(value * 2 ** MAX_ZOOM) / 2 ** MAX_ZOOM;
  return Math.abs(value - border) < 1e-14 ? border : value;
}

/** The bounds of a tile of the Web Mercator grid, in degrees. */
export function tileBounds({ z, x, y }: TileCoords): Bounds {
  const size = 2 ** z;
  return [longitudeAt(x / size), latitudeAt((y + 1) / size), longitudeAt((x + 1) / size), latitudeAt(y / size)];
}
