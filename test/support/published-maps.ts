import { createHash } from 'node:crypto';
import { memoryBackend, openRoot, tileSource } from '@fmtc/core';
import { exportPmtiles } from '@fmtc/formats';
import { layers, namedFlavor } from '@protomaps/basemaps';
import { osm } from '@versatiles/style';
import vtPbf from 'vt-pbf';
import { tileFeatures } from '../../packages/testing/src/tile-server/tile-features.ts';
import { worldTo } from './world.ts';

export const OPEN = { 'access-control-allow-origin': '*', 'access-control-expose-headers': '*' };
export const reply = (body, headers = {}) => ({
  type: 'status',
  status: 200,
  body: typeof body === 'string' || body instanceof Uint8Array ? body : JSON.stringify(body),
  headers: { ...OPEN, ...headers },
});

/** Natural Earth, under the layer names of both Protomaps and Shortbread. */
export function schemaTile(tile, edition = 0) {
  const all = {};
  const add = (layer, { type, geometry }, tags) => {
    all[layer] ??= { features: [] };
    all[layer].features.push({ type, geometry, tags: { ...tags, edition } });
  };
  add('edition', { type: 1, geometry: [[0, 0]] }, { at: `${tile.z}/${tile.x}/${tile.y}` });
  for (const feature of tileFeatures(tile)) {
    const { layer, name, kind } = feature.tags;
    if (layer === 'land') for (const each of ['earth', 'ocean']) add(each, feature, { kind: 'earth' });
    if (layer === 'borders') add('boundaries', feature, { kind_detail: 2, admin_level: 2 });
    if (layer !== 'places') continue;
    const names = { name, name_en: name, 'name:en': name, min_zoom: 0, population_rank: 12 };
    add('places', feature, { ...names, kind: kind === 'city' ? 'locality' : kind });
    add('place_labels', feature, { ...names, kind: 'capital' });
  }
  return vtPbf.fromGeojsonVt(all, { version: 2 });
}

/** A PMTiles file of the world. */
export async function pmtilesOf(maxZoom: number, draw = schemaTile, format = 'pbf') {
  const root = await openRoot({ backend: memoryBackend() });
  const store = await root.createStore('world');
  const source = tileSource({ id: 'world', format, attribution: 'Natural Earth', load: async (tile) => draw(tile) });
  await store.download({ ...worldTo(maxZoom), source }).done;
  const chunks = [];
  await exportPmtiles(store, new WritableStream({ write: (chunk) => void chunks.push(Buffer.from(chunk)) }));
  await root.close();
  return Buffer.concat(chunks);
}

/** Answers a Range request as a bucket does. */
export function rangeOf(bytes: Buffer, { headers }) {
  const [first, wanted] = headers.range.match(/\d+/g).map(Number);
  const last = Math.min(wanted, bytes.length - 1);
  const etag = `"${createHash('md5').update(bytes).digest('hex')}"`;
  const own = { etag, 'content-range': `bytes ${first}-${last}/${bytes.length}` };
  return { ...reply(bytes.subarray(first, last + 1), own), status: 206 };
}

export const protomapsStyle = (origin: string) => ({
  version: 8,
  glyphs: `${origin}/fonts/{fontstack}/{range}.pbf`,
  sprite: `${origin}/sprite`,
  sources: { protomaps: { type: 'vector', url: `pmtiles://${origin}/world.pmtiles`, attribution: 'Natural Earth' } },
  layers: layers('protomaps', namedFlavor('light'), { lang: 'en' }),
});

export const versatilesStyle = async (origin: string) =>
  JSON.parse(
    JSON.stringify(await osm({}))
      .replaceAll('https://tiles.versatiles.org/assets/glyphs', `${origin}/fonts`)
      .replaceAll('https://tiles.versatiles.org/assets/sprites/base', `${origin}/sprite`)
      .replaceAll('https://tiles.versatiles.org', origin),
  );

/** Has a tile server hold both maps. Like a bucket, it answers 403 for a glyph range that it lacks. */
export async function publishMaps(server, file: Buffer) {
  const documents = {
    '/protomaps.json': protomapsStyle(server.url),
    '/versatiles.json': await versatilesStyle(server.url),
    '/tiles/osm-vector/tiles.json': { tiles: [`${server.url}/tiles/osm-vector/{z}/{x}/{y}`], maxzoom: 14 },
  };
  const held = { file };
  server.setFault((request) => {
    const { path } = request;
    if (path === '/world.pmtiles') return rangeOf(held.file, request);
    const [z, x, y] = /osm-vector\/(\d+)\/(\d+)\/(\d+)/.exec(path)?.slice(1).map(Number) ?? [];
    if (z !== undefined) return reply(schemaTile({ z, x, y }));
    if (Number(/(\d+)-\d+\.pbf$/.exec(path)?.[1]) > 8447) return { ...reply('<Error/>'), status: 403 };
    return documents[path] && reply(documents[path]);
  });
  return held;
}
