/** A tile of the Web Mercator grid, with row 0 in the north. */
export interface Tile {
  readonly z: number;
  readonly x: number;
  readonly y: number;
}

/** A rectangle in world units: the whole map runs from 0 to 1, eastwards and southwards. */
export interface Bounds {
  readonly left: number;
  readonly top: number;
  readonly right: number;
  readonly bottom: number;
}

export const MAX_ZOOM = 24;

export function isInGrid({ z, x, y }: Tile): boolean {
  return [z, x, y].every((n) => Number.isInteger(n) && n >= 0) && z <= MAX_ZOOM && x < 2 ** z && y < 2 ** z;
}

export function tileKey({ z, x, y }: Tile): string {
  return `${z}/${x}/${y}`;
}

export function tileBounds({ z, x, y }: Tile): Bounds {
  const side = 2 ** -z;
  return { left: x * side, top: y * side, right: (x + 1) * side, bottom: (y + 1) * side };
}

/** The tile with exactly these bounds, if there is one. */
export function tileWithBounds({ left, top, right, bottom }: Bounds): Tile | undefined {
  const side = right - left;
  const tile = { z: Math.log2(1 / side), x: left / side, y: top / side };
  return bottom - top === side && isInGrid(tile) ? tile : undefined;
}

export function worldX(longitude: number): number {
  return longitude / 360 + 0.5;
}

export function worldY(latitude: number): number {
  return 0.5 - Math.asinh(Math.tan((latitude * Math.PI) / 180)) / (2 * Math.PI);
}

export function longitudeAt(x: number): number {
  return (x - 0.5) * 360;
}

export function latitudeAt(y: number): number {
  return (Math.atan(Math.sinh((0.5 - y) * 2 * Math.PI)) * 180) / Math.PI;
}

/** A part of the world and the size of its image, in pixels. */
export interface View extends Bounds {
  readonly width: number;
  readonly height: number;
  /** Image pixels to a CSS pixel. */
  readonly ratio: number;
}
