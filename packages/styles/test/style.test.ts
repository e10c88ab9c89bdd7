import { circle } from '@fmtc/core';
import { downloadStyle, styleTarget } from '@fmtc/styles';
import { expect, test } from 'vitest';
import { reply } from '../../../test/support/published-maps.ts';
import { rootOn, setUp, tileServer } from '../../../test/support/world.ts';
import { fontStacksOf } from '../src/font-stacks.ts';
import { resourcesOf } from '../src/style-resources.ts';

const area = { region: circle([8, 46], 50_000), minZoom: 2, maxZoom: 4 };

test.each([
  [{ 'text-field': '{name}' }, ['Open Sans Regular,Arial Unicode MS Regular']],
  [{ 'text-font': ['A'] }, []],
  [{ 'text-field': 'x', 'text-font': ['A', 'B C'] }, ['A,B C']],
  [
    { 'text-field': 'x', 'text-font': ['step', ['zoom'], ['literal', ['A']], 8, ['literal', ['B', 'C']]] },
    ['A', 'B,C'],
  ],
  [
    {
      'text-field': 'x',
      'text-font': {
        stops: [
          [4, ['A']],
          [8, ['B']],
        ],
      },
    },
    ['A', 'B'],
  ],
  [{ 'text-field': ['format', 'x', { 'text-font': ['literal', ['Bold']] }], 'text-font': ['A'] }, ['A', 'Bold']],
])('the layout %j needs the fonts %j', (layout, stacks) => {
  expect(fontStacksOf({ layers: [{ layout }] })).toEqual(stacks);
});

test('sprites are wanted at both ratios, with the suffix before the query', () => {
  const style = {
    sources: { data: { type: 'geojson', data: 'https://h/d.geojson' } },
    layers: [],
    sprite: [{ id: 'a', url: 'https://h/a?key=1' }],
  };
  expect(resourcesOf(style, {}).map(({ url }) => url)).toEqual([
    'https://h/d.geojson',
    ...['.json', '@2x.json', '.png', '@2x.png'].map((end) => `https://h/a${end}?key=1`),
  ]);
});

test('each used source gets the zooms that MapLibre asks it for', async () => {
  const tiles = (name) => [`https://h/${name}/{z}/{x}/{y}`];
  const sources = {
    vector: { type: 'vector', tiles: tiles('v') },
    small: { type: 'raster', tiles: tiles('s'), tileSize: 256 },
    large: { type: 'raster', tiles: tiles('l'), maxzoom: 9 },
    unused: { type: 'vector', tiles: tiles('u') },
    foreign: { type: 'vector', url: 'pmtiles://https://h/a.pmtiles' },
  };
  const layers = ['vector', 'small', 'large', 'foreign'].map((source) => ({ type: 'any', source }));
  const target = await styleTarget({
    ...area,
    minZoom: 3.4,
    maxZoom: 10.6,
    style: { sources, layers },
    leaveOut: ['foreign'],
    provider: (await rootOn()).provider(),
  });
  expect(target.sources.map(({ minZoom, maxZoom }) => [minZoom, maxZoom])).toEqual([
    [3, 10],
    [4, 12],
    [3, 9],
  ]);
});

test('a style is one job that resumes, with its key never stored and its headers kept to its own origin', async () => {
  const { server, root, store, backend } = await setUp();
  const other = await tileServer();
  const original = new TextDecoder().decode(server.body('/style.json'));
  const style = (key) =>
    original
      .replace('vector.json', `vector.json?key=${key}`)
      .replace('{range}.pbf', `{range}.pbf?key=${key}`)
      .replace(`${server.url}/sprite`, `${other.url}/sprite`);
  server.setFault(({ path, query }) =>
    path === '/style.json' ? { type: 'status', status: 200, body: style(query.get('key')) } : undefined,
  );
  const download = await downloadStyle(store, {
    ...area,
    style: `${server.styleUrl}?key=hush`,
    headers: { 'x-pass': 'hush' },
    concurrency: 1,
  });
  await download.events('tile').next();
  await root.close();

  const later = await rootOn(backend);
  expect(await later.recovery.list()).toHaveLength(1);
  const { total, successful } = await later.recovery.resume(download.id, {
    params: { key: 'new' },
    headers: { 'x-pass': 'new' },
  }).done;
  expect(successful).toEqual(total);
  expect((await later.store('alps').stats()).length).toEqual(total);
  expect(server.requests.findLast(({ path }) => path.includes('fonts')).query.get('key')).toBe('new');
  expect(other.requests.map(({ headers }) => headers['x-pass'])).toEqual(Array(4).fill(undefined));
  for await (const { key, data } of later.store('alps').entries())
    expect(key + Buffer.from(data)).not.toContain('hush');
  for (const key of await backend.listRecords('alps', ''))
    expect(await backend.readRecord('alps', key)).not.toContain('hush');
});

const styleWith = (source, more = {}) => ({
  sources: { base: source },
  layers: [{ type: 'fill', source: 'base' }],
  ...more,
});

test.each([
  [styleWith({ type: 'vector', url: 'mapbox://mapbox.streets' }), /"base".*mapbox:\/\/.*leaveOut/],
  [styleWith({ type: 'raster', tiles: ['cog://a/{z}/{x}/{y}'] }), /"base".*cog:\/\//],
  [styleWith({ type: 'geojson', data: 'app://trails' }), /"base".*app:\/\//],
  [styleWith({ type: 'vector', url: 'pmtiles://https://h/a.pmtiles' }), /"base".*pmtilesReader/],
  [styleWith({ type: 'video', urls: ['https://h/a.mp4'] }), /"base".*video/],
  [styleWith({ type: 'geojson', data: {} }, { sprite: 'mapbox://sprites/a' }), /"sprite".*mapbox:\/\//],
])('%j is refused by name, unless that part is left out', async (style, message) => {
  const options = { ...area, style, provider: (await rootOn()).provider() };
  await expect(styleTarget(options)).rejects.toThrow(message);
  expect(await styleTarget({ ...options, leaveOut: ['base', 'sprite'] })).toMatchObject({ sources: [], resources: [] });
});

test('a TileJSON that names another protocol is refused too', async () => {
  const { server, store } = await setUp();
  server.setFault(() => reply({ tiles: ['mapbox://tiles/a/{z}/{x}/{y}.pbf'] }));
  const style = styleWith({ type: 'vector', url: `${server.url}/a.json` });
  await expect(downloadStyle(store, { ...area, style })).rejects.toThrow(/"base".*mapbox:/);
});

const REFUSALS = [
  { type: 'status', status: 403 },
  { type: 'status', status: 400 },
  reply('<!doctype html><title>Home</title>', { 'content-type': 'text/html' }),
];

test.each(REFUSALS)('a guessed file that gets %j is absent, while its siblings arrive', async (refusal) => {
  const { server, store } = await setUp();
  server.setFault(({ path }) => (/@2x|%402x|\/([1-9]\d*)-\d+\.pbf/.test(path) ? refusal : undefined));
  const { status, tiles, resources } = await (await downloadStyle(store, { ...area, style: server.styleUrl })).done;
  expect(status).toBe('completed');
  expect(tiles.successful).toEqual(tiles.total);
  expect(resources.successful).toBe(5);
  expect(resources.missing).toEqual(resources.total - 5);
  expect(await store.regions.list()).toMatchObject([{ isComplete: true }]);
});

test.each([...REFUSALS, { type: 'status', status: 404 }])(
  'a font whose every range gets %j is an error, but the tiles arrive',
  async (refusal) => {
    const { server, store } = await setUp();
    server.setFault(({ path }) => (path.startsWith('/fonts') ? refusal : undefined));
    const { status, tiles, lastError } = await (await downloadStyle(store, { ...area, style: server.styleUrl })).done;
    expect(status).toBe('incomplete');
    expect(tiles.successful).toEqual(tiles.total);
    expect(lastError.message).toMatch(/no glyph range/);
  },
);

test('a source that no layer uses cannot fail the job', async () => {
  const { server, store } = await setUp();
  const style = styleWith({ type: 'raster', tiles: [server.syntheticUrl] });
  Object.assign(style.sources, {
    a: { type: 'vector', url: `${server.url}/gone.json` },
    b: { type: 'vector', url: 'mapbox://b' },
  });
  server.setFault(({ path }) => (path === '/gone.json' ? { type: 'status', status: 401 } : undefined));
  expect(await (await downloadStyle(store, { ...area, style })).done).toMatchObject({ status: 'completed' });
});
