import { createHash } from 'node:crypto';

// A publisher of tiny styles, and what users did with them. The library is passed in, since a release went through these
// histories to write `format-2/styles.*`: one store for each, named `FORM, CHANGE, ACT`.

const ORIGIN = 'https://maps.example';
const MODIFIED = { none: 'Wed, 01 Jan 2020 00:00:00 GMT', other: 'Thu, 02 Jan 2025 00:00:00 GMT' };
const PNG = Buffer.from(
  'iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNk+M9QDwADhgGAWjR9awAAAABJRU5ErkJggg==',
  'base64',
);

export const FORMS = ['inline', 'TileJSON', 'relative', 'key', 'PMTiles', 'leaveOut'];
export const CHANGES = ['none', 'new tiles', 'font replaced', 'font added', 'source added'];
export const ACTS = ['untouched', 'glance', 'refresh', 'other area'];
export const HISTORIES = FORMS.flatMap((form) =>
  CHANGES.flatMap((change) => ACTS.map((act) => ({ form, change, act, name: `${form}, ${change}, ${act}` }))),
).filter(({ change, act }) => act !== 'untouched' || change === 'none');

export const ALPS = { name: 'Alps', bounds: [8, 46, 9, 47], tile: { z: 2, x: 2, y: 1 } };
export const ANDES = { name: 'Andes', bounds: [-71, -16, -70, -15], tile: { z: 2, x: 1, y: 2 } };

/** A vector tile with one empty layer of this name. It passes for a glyph range too. */
function protobuf(text) {
  return Uint8Array.of(0x1a, text.length + 4, 0x78, 2, 0x0a, text.length, ...Buffer.from(text));
}

const styleUrlOf = (form) => `${ORIGIN}/style.json${form === 'key' ? '?key=secret-of-the-app' : ''}`;
const releaseAfter = (change) => (change === 'new tiles' ? 'r2' : 'r1');
const fontsAfter = (change) => ({ 'font replaced': ['Serif'], 'font added': ['Sans', 'Serif'] })[change] ?? ['Sans'];

function styleOf(form, change) {
  const at = (path) =>
    form === 'relative' ? path : `${ORIGIN}/${path}${form === 'key' ? '?key=secret-of-the-app' : ''}`;
  const inline = (folder) => ({ type: 'vector', tiles: [at(`${folder}/{z}/{x}/{y}.pbf`)] });
  const release = releaseAfter(change);
  const url = { TileJSON: at('tiles.json'), PMTiles: `pmtiles://${ORIGIN}/${release}.pmtiles` }[form];
  const sources = {
    base: url ? { type: 'vector', url } : inline(release),
    ...(form === 'leaveOut' && { traffic: inline('traffic') }),
    ...(change === 'source added' && { trails: inline('trails') }),
  };
  const lines = Object.keys(sources).map((source) => ({ id: source, type: 'line', source }));
  const labels = fontsAfter(change).map((font) => ({
    id: font,
    type: 'symbol',
    source: 'base',
    layout: { 'text-field': '{name}', 'text-font': [`${font} Bold`] },
  }));
  return {
    version: 8,
    sources,
    sprite: at('sprite'),
    glyphs: at('fonts/{fontstack}/{range}.pbf'),
    layers: [...lines, ...labels],
  };
}

async function pmtilesOf(lib, release) {
  const root = await lib.openRoot({ backend: lib.memoryBackend() });
  const store = await root.createStore('world');
  const load = async ({ z, x, y }) => protobuf(`${release}/${z}/${x}/${y}`);
  const source = lib.tileSource({ id: 'world', format: 'pbf', load });
  await store.download({ source, region: lib.rectangle([-180, -85, 180, 85]), minZoom: 0, maxZoom: 2 }).done;
  const chunks = [];
  await lib.exportPmtiles(store, new WritableStream({ write: (chunk) => void chunks.push(Buffer.from(chunk)) }));
  await root.close();
  return Buffer.concat(chunks);
}

/** Set `change` to publish it, which takes down what it replaces. */
export function publisherOf(lib, form, change = 'none') {
  const bodyOf = (path) => {
    const release = releaseAfter(publisher.change);
    const [folder, font] = path.split('/');
    if (path === 'style.json') return JSON.stringify(styleOf(form, publisher.change));
    if (path === 'tiles.json') return JSON.stringify({ tiles: [`${ORIGIN}/${release}/{z}/{x}/{y}.pbf`] });
    if (path === `${release}.pmtiles`) return pmtilesOf(lib, release);
    if (path === 'sprite.json') return '{}';
    if (path === 'sprite.png') return PNG;
    const isFont = folder === 'fonts' && fontsAfter(publisher.change).some((each) => font === `${each} Bold`);
    return isFont || [release, 'traffic', 'trails'].includes(folder) ? protobuf(path.replace('.pbf', '')) : undefined;
  };
  const publisher = {
    change,
    isOnline: true,
    async fetch(url, init) {
      if (!publisher.isOnline) throw new TypeError('fetch failed');
      const { pathname, searchParams } = new URL(url);
      if (form === 'key' && !searchParams.get('key')) return new Response(null, { status: 403 });
      const body = await bodyOf(decodeURIComponent(pathname.slice(1)));
      if (!body) return new Response(null, { status: 404 });
      const asked = new Headers(init?.headers);
      const headers = {
        'cache-control': 'max-age=60',
        etag: `"${createHash('sha256').update(body).digest('hex').slice(0, 8)}"`,
        'last-modified': publisher.change === 'none' ? MODIFIED.none : MODIFIED.other,
      };
      if (asked.get('if-none-match') === headers.etag) return new Response(null, { status: 304, headers });
      if (!asked.has('range')) return new Response(body, { headers });
      const [first, wanted] = asked.get('range').match(/\d+/g).map(Number);
      const last = Math.min(wanted, body.length - 1);
      const range = { 'content-range': `bytes ${first}-${last}/${body.length}` };
      return new Response(body.subarray(first, last + 1), { status: 206, headers: { ...headers, ...range } });
    },
  };
  return publisher;
}

export async function save(lib, store, form, { name, bounds }, options = {}) {
  const leaveOut = form === 'leaveOut' ? ['traffic'] : undefined;
  const request = { name, region: lib.rectangle(bounds), minZoom: 1, maxZoom: 2, glyphRanges: [0], leaveOut };
  return (await lib.downloadStyle(store, { ...request, ...options, style: styleUrlOf(form) })).done;
}

/** Reads all that a map needs to draw a place, but for what was left out. Gives the text in its tiles and fonts. */
export async function draw(lib, provider, form, { tile }) {
  const styleUrl = styleUrlOf(form);
  const read = async (url, type) => (await provider.getResource(new URL(url, styleUrl).href, { type })).data;
  const style = JSON.parse(Buffer.from(await read(styleUrl, 'Style')));
  await read(style.sprite.replace('sprite', 'sprite.json'), 'SpriteJSON');
  await read(style.sprite.replace('sprite', 'sprite.png'), 'SpriteImage');
  const parts = [];
  for (const { source, layout } of style.layers.filter(({ id }) => id !== 'traffic')) {
    if (layout) {
      parts.push(
        await read(style.glyphs.replace('{fontstack}', layout['text-font']).replace('{range}', '0-255'), 'Glyphs'),
      );
    } else {
      const tiles = await lib.styleSource(style.sources[source], { provider, styleUrl });
      parts.push((await provider.getTile(tiles, tile)).data);
    }
  }
  return parts.map((data) => Buffer.from(data.subarray(6)).toString());
}

/** What `draw` gives of the style as it is published after a change. */
export function drawingAfter(change, { tile: { z, x, y } }) {
  const folders = [releaseAfter(change), ...(change === 'source added' ? ['trails'] : [])];
  return [
    ...folders.map((folder) => `${folder}/${z}/${x}/${y}`),
    ...fontsAfter(change).map((font) => `fonts/${font} Bold/0-255`),
  ];
}
