import type { TileCoords } from '../region/mercator.ts';
import { USER_INFO } from './credentials.ts';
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

/** Turns a normal template into a function. Credentials that are not given stay as placeholders. */
export function compileTemplate(
  template: string,
  serverZoom: (z: number) => string | number,
  secrets?: ReadonlyMap<string, string>,
): (tile: TileCoords) => string {
  const coordinates = new Map<string, Piece>([
    ['z', ({ z }) => serverZoom(z)],
    ['x', ({ x }) => x],
    ['y', ({ y }) => y],
    ['-y', ({ z, y }) => 2 ** z - 1 - y],
    ['quadkey', quadkey],
    ['bbox-epsg-3857', bbox],
    ['prefix', ({ x, y }) => (x % 16).toString(16) + (y % 16).toString(16)],
  ]);
  const pieces = template
    .replace(new RegExp(`\\{(fallback_)?${USER_INFO}\\}@`), '')
    .split(PLACEHOLDER)
    .map((text, i): Piece => (i % 2 === 0 ? text : (coordinates.get(text) ?? secrets?.get(text) ?? `{${text}}`)));
  return (tile) => {
    let url = '';
    for (const piece of pieces) url += typeof piece === 'string' ? piece : piece(tile);
    return url;
  };
}
