import type { Grid } from '../region/grid.ts';
import type { TileCoords } from '../region/mercator.ts';
import { type Coordinate, coordinateNamed, flipped } from './coordinates.ts';
import { withoutCredentials } from './credentials.ts';
import type { SourceInfo } from './source-options.ts';
import { PLACEHOLDER } from './template.ts';
import { HALF_WORLD, serverZoomOf } from './tile-url.ts';

const HIGHEST_ZOOM = 64;

function patternOf(name: string): string {
  const { axis = 'z', style } = coordinateNamed(name) ?? {};
  if (axis !== 'z') return `(-?[\\d${style === 'd' ? '' : 'a-fA-F'}]{1,10})`;
  return name === 'quadkey' ? '([0-3]{0,30})' : '([^/?&]{1,200}?)';
}

function tileOf(found: Map<string, string>, zoomNamed: (name: string) => number, grid?: Grid): TileCoords {
  const quadkey = found.get('quadkey');
  if (quadkey !== undefined) {
    const axis = (bit: number): number =>
      [...quadkey].reduce((sum, digit) => sum * 2 + ((Number(digit) >> bit) & 1), 0);
    return { z: quadkey.length, x: axis(0), y: axis(1) };
  }
  const bbox = found.get('bbox-epsg-3857');
  if (bbox !== undefined && !grid) {
    const [west = Number.NaN, , east = Number.NaN, north = Number.NaN] = bbox.split(/,|%2C/i).map(Number);
    const near = (value: number): number =>
      Math.abs(value - Math.round(value)) < 0.01 ? Math.round(value) + 0 : Number.NaN;
    const z = near(Math.log2((2 * HALF_WORLD) / (east - west)));
    return {
      z,
      x: near(((west + HALF_WORLD) / (2 * HALF_WORLD)) * 2 ** z),
      y: near(((HALF_WORLD - north) / (2 * HALF_WORLD)) * 2 ** z),
    };
  }
  const tile = { z: Number.NaN, x: Number.NaN, y: Number.NaN };
  let rows: Coordinate['axis'] = 'y';
  for (const [name, text] of found) {
    const coordinate = coordinateNamed(name);
    if (!coordinate) continue;
    const { axis, sign, offset, style } = coordinate;
    const value = sign * (Number.parseInt(text, style === 'd' ? 10 : 16) - offset) + 0;
    if (axis === 'z') tile.z = zoomNamed(name === 'z' ? text : String(value));
    else if (axis === 'x') tile.x = value;
    else [rows, tile.y] = [axis, value];
  }
  return { ...tile, y: flipped(rows, tile, grid) };
}

/** The reverse of a template: tells which tile some text names. */
export function templateMatcher(
  template: string,
  { info, suffix = '' }: { info?: SourceInfo; suffix?: string } = {},
): (text: string) => TileCoords | undefined {
  const pieces = template.split(PLACEHOLDER);
  const names = pieces.filter((_piece, i) => i % 2 === 1);
  const body = pieces.map((piece, i) => (i % 2 === 0 ? piece.replace(/[^\w]/g, '\\$&') : patternOf(piece)));
  const pattern = new RegExp(`^${body.join('')}${suffix}$`);
  const serverZoom = serverZoomOf(info ?? {});
  const zooms = Array.from({ length: HIGHEST_ZOOM + 1 }, (_, z) => String(serverZoom(z)));
  // Servers that call a zoom 05 take 5 too.
  const zoomNamed = (name: string): number => {
    const z = zooms.findIndex((each) => each === name || each === `0${name}`);
    return z < 0 ? Number.NaN : z;
  };
  return (text) => {
    const match = pattern.exec(text);
    const tile =
      match && tileOf(new Map(names.map((name, i) => [name, match[i + 1] ?? ''])), zoomNamed, info?.matrixSet);
    return tile && [tile.z, tile.x, tile.y].every(Number.isInteger) ? tile : undefined;
  };
}

/** Tells which of a source's tiles a URL names, whatever credentials it carries. */
export function sourceMatcher(info: SourceInfo): (url: string) => TileCoords | undefined {
  const spelling = (url: string): string => withoutCredentials(url, info.secretParams).replaceAll(' ', '%20');
  const matchers = info.urls.map((template) => templateMatcher(spelling(template), { info }));
  return (url) => {
    const clean = spelling(url);
    return matchers.map((match) => match(clean)).find((tile) => tile !== undefined);
  };
}
