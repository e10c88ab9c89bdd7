import { describeTarget, restoreTarget, tileJsonSource, tileSource, wmsSource } from '@fmtc/core';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { reply } from '../../../test/support/published-maps.ts';
import { setUp, tileServer, worldTo } from '../../../test/support/world.ts';

const H = 'https://tiles.example';
const TILE = { z: 5, x: 26, y: 2 };
const dollar = (name) => `$${'{'}${name}}`;

const TEMPLATES = [
  [`/${['z', 'x', 'y'].map(dollar).join('/')}`, '/5/26/2'],
  ['/$z/$x/$y.png', '/5/26/2.png'],
  ['/{$z}/{$x}/{$y}', '/5/26/2'],
  ['/{0}/{1}/{2}', '/5/26/2'],
  ['/{Z}/{X}/{Y}', '/5/26/2'],
  ['/{zoom+1}/{x}/{ty}', '/6/26/29'],
  ['/{17-zoom}/{x}/{!y}', '/12/26/13'],
  ['/{level}/{row}/{col}', '/5/2/26'],
  ['/%7Bzoom%7D/%7Bx%7D/%7B-y%7D', '/5/26/29'],
  ['/{switch:a}/{u}{@2x}', '/a/11030'],
  ['/a{$q}', '/a11030'],
  ['/L{z:02d}/R{y:08x}/C{x:08X}', '/L05/R00000002/C0000001A'],
  ['/t?z={zoom}&x={x+1}&y={y-1}', '/t?z=5&x=27&y=1'],
];

test.each(TEMPLATES)('%s asks for %s, is read back, and resumes with no credential', (template, path) => {
  const source = tileSource({ url: H + template });
  const [{ source: restored }] = restoreTarget(describeTarget({ source, ...worldTo(1) })).sources;
  expect([source.tileUrl(TILE), restored.tileUrl(TILE), restored.id]).toEqual([H + path, H + path, source.id]);
  const tiles = fc
    .integer({ min: 2, max: 15 })
    .chain((z) => fc.record({ z: fc.constant(z), x: fc.nat(2 ** z - 1), y: fc.integer({ min: 1, max: 2 ** z - 1 }) }));
  fc.assert(
    fc.property(tiles, (tile) => void expect(source.tileOf(source.tileUrl(tile))).toEqual({ ...tile })),
    { seed: 16, numRuns: 20 },
  );
});

test('other spellings name the same source, other numbers another, and a param of the same name wins', () => {
  const id = (template) => tileSource({ url: template }).id;
  expect(id('tms[18]:https://{switch:a,b}.tiles.example/{zoom}/{x}/{y}')).toBe(
    id('https://{s}.tiles.example/{z}/{x}/{y}'),
  );
  expect(new Set(['{x}', '{x+1}', '{x-1}', '{x:04x}'].map((x) => id(`${H}/{z}/${x}/{y}`))).size).toBe(4);
  expect(tileSource({ url: `${H}/{level}/{q}/{z}/{x}/{y}`, params: { level: 'ground', q: 80 } }).tileUrl(TILE)).toBe(
    `${H}/ground/80/5/26/2`,
  );
});

test.each([
  ['{quadkey}', {}, 4],
  ['{z}/{x-1}/{y}', {}, 2],
  ['{z}/{x}/{y}', { zoomOffset: -1 }, 4],
  ['{z}/{x}/{y}', { tileMatrices: ['top'] }, 1],
])('%s with %j is asked only for the tiles that it can name', async (template, options, named) => {
  const { server, store } = await setUp();
  server.setFault(() => reply(server.body('/0/0/0.png')));
  const summary = await store.download({
    source: tileSource({ url: `${server.url}/${template}`, ...options }),
    ...worldTo(1),
  }).done;
  expect([summary.status, summary.successful, new Set(server.requests.map(({ path }) => path)).size]).toEqual([
    'completed',
    named,
    named,
  ]);
});

test('a pasted WMS URL keeps what it says, and names have no case', () => {
  const url = `${H}/wms?map=a&Layers=roads&styles=dark&format=image%2Fjpeg&Version=1.3.0&transparent=true&bbox=0,0,1,1&width=900`;
  const query = (options) => [...new URL(wmsSource({ url, ...options }).tileUrl(TILE)).searchParams];
  expect(Object.fromEntries(query())).toMatchObject({
    map: 'a',
    LAYERS: 'roads',
    STYLES: 'dark',
    FORMAT: 'image/jpeg',
    VERSION: '1.3.0',
    CRS: 'EPSG:3857',
    TRANSPARENT: 'TRUE',
    WIDTH: '256',
  });
  expect(
    query({ params: { MAP: 'b', Transparent: false } }).filter(([name]) => /^(map|transparent)$/i.test(name)),
  ).toEqual([
    ['map', 'b'],
    ['TRANSPARENT', 'false'],
  ]);
  expect(() => wmsSource({ url: `${H}/wms` })).toThrow(/layers/);
});

test.each([
  { vector_layers: [] },
  { bounds: [] },
  { bounds: [-2e7, -2e7, 2e7, 2e7] },
  { bounds: [0, 0, 0, 0] },
  { scheme: 'XYZ', attribution: 7, format: 3 },
  { minzoom: 9, maxzoom: 2 },
  { maxzoom: '', minzoom: null, tileSize: -1 },
])('in a TileJSON, %j counts as absent', async (fields) => {
  const info = async (more) => (await tileJsonSource({ tileJson: { tiles: [`${H}/{z}/{x}/{y}.png`], ...more } })).info;
  expect(await info(fields)).toEqual(await info({}));
});

test.each([
  ['/moved.json', '/v2/tile/5/2/26.pbf'],
  ['/rest/VectorTileServer?token=hush', '/rest/VectorTileServer/tile/5/2/26.pbf?token=hush'],
])('the relative template of %s leads to %s', async (path, tile) => {
  const server = await tileServer();
  server.setFault((request) =>
    request.path === '/moved.json'
      ? { type: 'redirect', location: '/v2/a.json' }
      : reply({ tiles: ['tile/{z}/{y}/{x}.pbf'] }),
  );
  const source = await tileJsonSource({ url: server.url + path });
  expect(source.tileUrl(TILE)).toBe(server.url + tile);
  expect(JSON.stringify(source.info)).not.toContain('hush');
});
