import { downloadStyle, styleTarget } from '@fmtc/adapter-maplibre';
import { circle } from '@fmtc/core';
import { expect, test } from 'vitest';
import { rootOn, setUp, tileServer } from '../../../test/support/world.ts';
import { fontStacksOf, resourcesOf } from '../src/style-resources.ts';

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
  expect(resourcesOf(style, {}).map(([url]) => url)).toEqual([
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
  expect([successful, (await later.store('alps').stats()).length]).toEqual([total, total]);
  expect(server.requests.findLast(({ path }) => path.includes('fonts')).query.get('key')).toBe('new');
  expect(other.requests.map(({ headers }) => headers['x-pass'])).toEqual(Array(4).fill(undefined));
  for await (const { key, data } of later.store('alps').entries())
    expect(key + Buffer.from(data)).not.toContain('hush');
  for (const key of await backend.listRecords('alps', ''))
    expect(await backend.readRecord('alps', key)).not.toContain('hush');
});
