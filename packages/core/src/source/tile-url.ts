import { boxOf, type Grid } from '../region/grid.ts';
import type { TileCoords } from '../region/mercator.ts';
import { type Coordinate, coordinateNamed, flipped } from './coordinates.ts';
import { USER_INFO } from './credential-rule.ts';
import type { SourceInfo } from './source-options.ts';
import { PLACEHOLDER } from './template.ts';

/** Half the width of the map in EPSG:3857, in metres. */
export const HALF_WORLD: number = Math.PI * 6_378_137;

type Piece = string | ((tile: TileCoords) => string | number);

function quadkey({ z, x, y }: TileCoords): string {
  let key = '';
  for (let bit = z - 1; bit >= 0; bit--) key += ((x >> bit) & 1) + 2 * ((y >> bit) & 1);
  return key;
}

function bbox({ z, x, y }: TileCoords): string {
  const at = (index: number): number => ((2 * index) / 2 ** z - 1) * HALF_WORLD;
  return [at(x), 0 - at(y + 1), at(x + 1), 0 - at(y)].join(',');
}

/** What a source's server calls each zoom. */
export function serverZoomOf({
  zoomReverse,
  zoomOffset = 0,
  maxZoom = 0,
  tileMatrices,
}: Partial<SourceInfo>): (z: number) => string | number {
  return (z) => {
    const zoom = (zoomReverse ? maxZoom - z : z) + zoomOffset;
    return tileMatrices ? encodeURIComponent(tileMatrices[zoom] ?? zoom) : zoom;
  };
}

type ServerZoom = ReturnType<typeof serverZoomOf>;

/** Text for a zoom that has a name. */
function numberOf(
  { axis, sign, offset }: Coordinate,
  tile: TileCoords,
  serverZoom: ServerZoom,
  grid?: Grid,
): string | number {
  const base = axis === 'z' ? serverZoom(tile.z) : axis === 'x' ? tile.x : flipped(axis, tile, grid);
  return typeof base === 'string' ? base : offset + sign * base;
}

function spelt({ width, style }: Coordinate, value: string | number): string | number {
  if (width === 0 && style === 'd') return value;
  const digits = value.toString(style === 'd' ? 10 : 16).padStart(width, '0');
  return style === 'X' ? digits.toUpperCase() : digits;
}

/** Tells whether a source's template has a name for a tile. A quadkey has none for zoom 0, and an offset can pass below 0. */
export function nameTest(info: SourceInfo): (tile: TileCoords) => boolean {
  const names = (info.urls[0] ?? '').split(PLACEHOLDER).filter((_piece, i) => i % 2 === 1);
  const moved = names
    .flatMap((name) => coordinateNamed(name) ?? [])
    .filter(({ axis, offset }) => offset !== 0 || axis === 'z');
  const zoomOf = serverZoomOf({ ...info, tileMatrices: undefined });
  const hasQuadkey = names.includes('quadkey');
  const matrices = info.tileMatrices?.length ?? Infinity;
  return (tile) =>
    tile.z < 0 ||
    (!(hasQuadkey && tile.z === 0) &&
      Number(zoomOf(tile.z)) < matrices &&
      moved.every((coordinate) => Number(numberOf(coordinate, tile, zoomOf)) >= 0));
}

/** Turns a normal template into a function. Credentials that are not given stay as placeholders. */
export function compileTemplate(
  template: string,
  info: SourceInfo,
  secrets?: ReadonlyMap<string, string>,
): (tile: TileCoords) => string {
  const serverZoom = serverZoomOf(info);
  const grid = info.matrixSet;
  // WMS 1.3.0, which says CRS for SRS, follows the order of the axes.
  const isSwapped = new RegExp(`[?&]CRS=${grid?.orderedAxes?.[0] === 'N' ? '' : 'EPSG(:|%3A)4326'}`, 'i').test(
    template,
  );
  const boxOnGrid = (on: Grid) => (tile: TileCoords) => {
    const [left, bottom, right, top] = boxOf(on, tile);
    return String(isSwapped ? [bottom, left, top, right] : [left, bottom, right, top]);
  };
  const coordinates = new Map<string, Piece>([
    ['quadkey', quadkey],
    ['bbox-epsg-3857', grid ? boxOnGrid(grid) : bbox],
    ['prefix', ({ x, y }) => (x % 16).toString(16) + (y % 16).toString(16)],
  ]);
  const pieces = template
    .replace(new RegExp(`\\{(fallback_)?${USER_INFO}\\}@`), '')
    .split(PLACEHOLDER)
    .map((text, i): Piece => {
      if (i % 2 === 0) return text;
      const coordinate = coordinateNamed(text);
      if (coordinate) return (tile) => spelt(coordinate, numberOf(coordinate, tile, serverZoom, grid));
      return coordinates.get(text) ?? secrets?.get(text) ?? `{${text}}`;
    });
  return (tile) => {
    let url = '';
    for (const piece of pieces) url += typeof piece === 'string' ? piece : piece(tile);
    return url;
  };
}
