import type { Grid } from '../region/grid.ts';
import type { TileCoords } from '../region/mercator.ts';

/** A number in a normal template: `{z}`, `{x}`, `{y}`, `{-y}` or JOSM's `{!y}`, as in `{17-z}`, `{x+1}` and `{y:08x}`. */
export interface Coordinate {
  axis: 'z' | 'x' | 'y' | '-y' | '!y';
  sign: number;
  offset: number;
  width: number;
  /** `d`, `x` or `X`. */
  style: string;
}

const COORDINATE = /^(?:(\d{1,2})-)?([zx]|[-!]?y)([+-]\d{1,9})?(?::(\d{0,2})([dxX]?))?$/;

export function coordinateNamed(name: string): Coordinate | undefined {
  const [, from, axis, offset = 0, width = 0, style] = COORDINATE.exec(name) ?? [];
  const sign = from ? -1 : 1;
  return axis
    ? ({
        axis,
        sign,
        offset: Number(from ?? 0) + Number(offset),
        width: Number(width),
        style: style || 'd',
      } as Coordinate)
    : undefined;
}

/** True of every placeholder that a tile fills, and false of a credential's. */
export function isCoordinate(name: string): boolean {
  return COORDINATE.test(name) || /^(quadkey|bbox-epsg-3857|prefix)$/.test(name);
}

/** The row from the south, or from the equator. Each is its own reverse. */
export function flipped(axis: Coordinate['axis'], { z, y }: Pick<TileCoords, 'z' | 'y'>, grid?: Grid): number {
  return axis === 'y' ? y : (grid?.tileMatrices[z]?.matrixHeight ?? 2 ** z) / (axis === '-y' ? 1 : 2) - 1 - y;
}
