import { BodyCache } from './body-cache.ts';
import { elevationTile } from './elevation-tile.ts';
import { glyphRange } from './glyphs.ts';
import type { Tile } from './grid.ts';
import { isInGrid, tileBounds, tileKey } from './grid.ts';
import { withText } from './png.ts';
import { renderMap } from './raster-map.ts';
import type { Resource } from './reply.ts';
import { jsonResource } from './reply.ts';
import { spriteImage, spriteIndex } from './sprite.ts';
import { mapStyle } from './style.ts';
import { MAX_SYNTHETIC_BYTES, syntheticTile } from './synthetic-tile.ts';
import { rasterTileJson, vectorTileJson } from './tilejson.ts';
import { vectorTile } from './vector-tile.ts';
import { parseGetMap } from './wms.ts';

/** What a resource depends on, besides its URL. */
interface Context {
  readonly origin: string;
  readonly revision: number;
}

type Loader = (context: Context) => Resource;

/** What a URL names: something to load, or the reason for a 400. */
export type Route = { readonly tile?: Tile } & ({ readonly load: Loader } | { readonly problem: string });

const TILE_PATH = /^(\/synthetic|\/dem)?\/(\d+)\/(\d+)\/(\d+)(\.png|@2x\.png|\.pbf)$/;
const GLYPH_PATH = /^\/fonts\/[^/]+\/(\d{1,7})-(\d{1,7})\.pbf$/;

const DOCUMENTS = new Map<string, Loader>([
  ['/raster.json', ({ origin }) => jsonResource(rasterTileJson(origin))],
  ['/vector.json', ({ origin }) => jsonResource(vectorTileJson(origin))],
  ['/style.json', ({ origin }) => jsonResource(mapStyle(origin))],
  ['/sprite.json', () => jsonResource(spriteIndex(1))],
  ['/sprite@2x.json', () => jsonResource(spriteIndex(2))],
  ['/sprite.png', () => png(spriteImage(1))],
  ['/sprite@2x.png', () => png(spriteImage(2))],
]);

/** Shared by all servers of a process, since a body depends on nothing but its key. */
const cache = new BodyCache(32 * 2 ** 20);

/** Splits a request target by hand: `new URL` would throw on some, and read `//a/b` as a host. */
export function splitTarget(target: string): { path: string; query: URLSearchParams } {
  const mark = target.includes('?') ? target.indexOf('?') : target.length;
  return { path: target.slice(0, mark), query: new URLSearchParams(target.slice(mark)) };
}

/** Cheap: nothing is drawn until the route is loaded. */
export function findRoute(encodedPath: string, query: URLSearchParams): Route | undefined {
  const path = encodedPath.replace('%40', '@');
  const [, prefix = '', z, x, y, suffix] = TILE_PATH.exec(path) ?? [];
  if (suffix) {
    const tile = { z: Number(z), x: Number(x), y: Number(y) };
    return isInGrid(tile) ? tileRoute(prefix + suffix, tile, query) : undefined;
  }
  const [, start, end] = GLYPH_PATH.exec(path) ?? [];
  if (Number(start) % 256 === 0 && Number(end) === Number(start) + 255) {
    return { load: () => ({ type: 'application/x-protobuf', body: glyphRange(Number(start)), compress: true }) };
  }
  if (path === '/wms') return wmsRoute(query);
  const load = DOCUMENTS.get(path);
  return load && { load };
}

function tileRoute(format: string, tile: Tile, query: URLSearchParams): Route | undefined {
  const key = tileKey(tile) + format;
  switch (format) {
    case '.png':
    case '@2x.png': {
      const ratio = format === '.png' ? 1 : 2;
      const view = { ...tileBounds(tile), width: 256 * ratio, height: 256 * ratio, ratio };
      return pngRoute(tile, () => cache.get(key, () => renderMap(view)));
    }
    case '/dem.png':
      return pngRoute(tile, () => cache.get(key, () => elevationTile(tile)));
    case '/synthetic.png': {
      const bytes = query.get('bytes') ?? '0';
      if (!/^\d+$/.test(bytes) || Number(bytes) > MAX_SYNTHETIC_BYTES) {
        return { tile, problem: `bytes must be an integer from 0 to ${MAX_SYNTHETIC_BYTES}` };
      }
      return { tile, load: ({ revision }) => png(syntheticTile(tile, revision, Number(bytes))) };
    }
    case '.pbf': {
      const type = 'application/vnd.mapbox-vector-tile';
      return { tile, load: ({ revision }) => ({ type, body: vectorTile(tile, revision), compress: true }) };
    }
    default:
      return undefined;
  }
}

function wmsRoute(query: URLSearchParams): Route {
  const request = parseGetMap(query);
  if (request.type === 'exception') return { load: () => request.report };
  return pngRoute(request.tile, () => cache.get(JSON.stringify(request.view), () => renderMap(request.view)));
}

function pngRoute(tile: Tile | undefined, draw: () => Uint8Array): Route {
  return { tile, load: ({ revision }) => png(revision > 0 ? withText(draw(), 'Revision', `${revision}`) : draw()) };
}

function png(body: Uint8Array): Resource {
  return { type: 'image/png', body };
}
