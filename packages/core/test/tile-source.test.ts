import fc from 'fast-check';
import { expect, test } from 'vitest';
import { tileServer } from '../../../test/support/world.ts';
import { shortHash } from '../src/base/bytes.ts';
import { needsOfSource } from '../src/source/needs.ts';
import { SourceRestorer } from '../src/source/restore.ts';
import { tileJsonSource } from '../src/source/tile-json.ts';
import { tileSource } from '../src/source/tile-source.ts';
import { wmsSource } from '../src/source/wms.ts';

const tile = { z: 3, x: 5, y: 2 };
const idOf = (url, options = {}) => tileSource({ url, ...options }).id;
const T = '{z}/{x}/{y}.png';

test.each([
  [`https://h/${T}`, {}, 'https://h/3/5/2.png'],
  ['https://h/{z}/{x}/{-y}', {}, 'https://h/3/5/5'],
  ['https://h/{z}/{x}/{y}', { scheme: 'tms' }, 'https://h/3/5/5'],
  [`https://{s}.h/${T}`, {}, 'https://b.h/3/5/2.png'],
  [`https://{s}.h/${T}`, { subdomains: ['one', 'two'] }, 'https://two.h/3/5/2.png'],
  [`https://t{1-4}.h/${T}`, {}, 'https://t4.h/3/5/2.png'],
  [[`https://a.h/${T}`, `https://b.h/${T}`], {}, 'https://b.h/3/5/2.png'],
  ['https://h/{z}/{x}/{y}{r}.png', {}, 'https://h/3/5/2.png'],
  ['https://h/{z}/{x}/{y}{ratio}.png', { pixelRatio: 3 }, 'https://h/3/5/2@2x.png'],
  ['https://h/{quadkey}', {}, 'https://h/121'],
  ['https://h/{prefix}/{z}/{x}/{y}', {}, 'https://h/52/3/5/2'],
  [
    'https://h/?b={bbox-epsg-3857}',
    {},
    'https://h/?b=5009377.085697311,5009377.085697311,10018754.171394622,10018754.171394622',
  ],
  ['https://h/{TileMatrix}/{TileRow}/{TileCol}', { tileMatrices: ['a', 'b', 'c', 'EPSG 3'] }, 'https://h/EPSG%203/2/5'],
  [`https://h/${T}`, { zoomOffset: -1 }, 'https://h/2/5/2.png'],
  [`https://h/${T}`, { zoomReverse: true, maxZoom: 10, zoomOffset: 1 }, 'https://h/8/5/2.png'],
  ['https://h/%7Bz%7D/%7Bx%7D/%7By%7D', {}, 'https://h/3/5/2'],
  [
    `https://h/{id}/${T}?q={q}`,
    { params: { id: 'me/a b?', q: 'a&b={z}#', lang: 'de' } },
    'https://h/me/a%20b%3F/3/5/2.png?q=a%26b%3D%7Bz%7D%23&lang=de',
  ],
  [`https://h/${T}?key=a%2Bb&x=1`, {}, 'https://h/3/5/2.png?key=a%2Bb&x=1'],
  [({ z, x }) => `https://h/${z}-${x}`, { id: 'own' }, 'https://h/3-5'],
])('%s with %j names the tile', (url, options, expected) => {
  expect(tileSource({ url, ...options }).tileUrl(tile)).toBe(expected);
});

test('host choice, scheme, spelling, query order and credentials make no other source', () => {
  const ids = [
    idOf(`https://tiles.example/${T}?a=1&b=2`),
    idOf(`http://{s}.tiles.example/${T}?b=2&a=1`),
    idOf(`https://{a-c}.tiles.example/{z}/{x}/{y}{r}.png?a=1&b=2&KEY=one`),
    idOf(['a', 'b', 'c'].map((host) => `https://${host}.tiles.example/${T}?access_token=two&a=1&b=2`)),
    idOf(`https://me:pw@Tiles.Example/{TileMatrix}/{TileCol}/{TileRow}.png?a={a}&b=2`, {
      params: { a: 1, api_key: 'x' },
      headers: { 'X-Key': 'y' },
    }),
    idOf(`https://tiles.example/${T}?a=1&b=2&sid=3`, { secretParams: ['SID'] }),
    idOf(`https://tiles.example/${T}?a=1&b=2&Expires=1&Signature=s&Key-Pair-Id=k&X-Amz-Date=2`),
  ];
  expect(new Set(ids).size).toBe(1);
  expect(idOf(`https://mt{0-3}.h.example/${T}`)).toBe(idOf([0, 1].map((i) => `https://mt${i}.h.example/${T}`)));
  expect(idOf('https://h/{z}/{x}/{-y}')).toBe(idOf('https://h/{z}/{x}/{y}', { scheme: 'tms' }));
  expect(idOf('https://h/{z}/{x}/{y}@2x')).toBe(idOf('https://h/{z}/{x}/{y}{r}', { pixelRatio: 2 }));
  expect(idOf(`https://h/{token}/${T}`, { params: { token: 1 } })).toBe(
    idOf(`https://h/{apiKey}/${T}`, { params: { apiKey: 2 } }),
  );
});

test('whatever changes the tiles makes another source, and dropping key does not touch monkey', () => {
  const ids = [
    idOf(`https://h/${T}`),
    idOf(`https://h:8080/${T}`),
    idOf(`https://h/${T}?monkey=1`),
    idOf(`https://h/${T}?monkey=2`),
    idOf(`https://h/${T}?expires=2`),
    idOf('https://h/{z}/{y}/{x}.png'),
    idOf(`https://h/${T}`, { scheme: 'tms' }),
    idOf(`https://h/${T}`, { zoomOffset: 1 }),
    idOf(`https://h/${T}`, { grid: 'EPSG:2056' }),
    idOf('https://h/{z}/{x}/{y}{r}.png', { pixelRatio: 2 }),
    idOf(`https://sat{s}.h.example/${T}`),
    idOf(`https://map{s}.h.example/${T}`),
    idOf([`https://one.com/${T}`, `https://two.com/${T}`]),
    idOf([`https://six.com/${T}`, `https://ten.com/${T}`]),
    idOf('https://h/{z}/{x}/{y}{r}', { id: 'given' }),
    idOf('https://h/{z}/{x}/{y}{r}', { id: 'given', pixelRatio: 2 }),
  ];
  expect(new Set(ids).size).toBe(ids.length);
});

test('ids never change, since stored tiles are named by them', () => {
  expect(shortHash('a')).toBe(0xaf63dc4c8601ec8cn.toString(36));
  expect(idOf(`https://{s}.tiles.example/${T}?key=1`)).toMatchInlineSnapshot(`"tiles.example-1t5uetrnynmrp"`);
});

test('a record holds no credential, and makes the same source when they are given again', () => {
  const secret = fc.string({ minLength: 1, unit: 'grapheme' }).map((text) => `S3CRET${text}`);
  fc.assert(
    fc.property(secret, secret, (token, other) => {
      const source = tileSource({
        url: `https://me:S3CRET@{s}.h/{style}/${T}?access_token={mine}&x=1`,
        fallbackUrl: `https://other/${T}?key={key}`,
        params: { style: 'dark', mine: token, key: other },
        headers: { 'X-Key': 'S3CRET' },
      });
      expect(JSON.stringify(source)).not.toContain('S3CRET');
      expect(source.tileUrl(tile)).not.toContain('key=');
      const access = {
        params: { access_token: token, key: other, userinfo: 'me:S3CRET' },
        headers: { 'x-key': 'S3CRET' },
      };
      const revived = new SourceRestorer(access, needsOfSource(source.info)).source(source.info);
      expect([revived.info, revived.tileUrl(tile)]).toEqual([source.info, source.tileUrl(tile)]);
    }),
    { seed: 1, numRuns: 50 },
  );
});

test('a URL tells its tile', () => {
  const coords = fc
    .integer({ min: 1, max: 24 })
    .chain((z) => fc.record({ z: fc.constant(z), x: fc.nat(2 ** z - 1), y: fc.nat(2 ** z - 1) }));
  const sources = [
    tileSource({ url: `https://{s}.h/${T}?key=1&a=b`, zoomOffset: 2, scheme: 'tms' }),
    tileSource({ url: 'https://h/{prefix}/{quadkey}.jpg' }),
    wmsSource({ url: 'https://h/wms', layers: 'a' }),
  ];
  fc.assert(
    fc.property(coords, fc.constantFrom(...sources), (each, source) => {
      expect(source.tileOf(source.tileUrl(each))).toEqual({ ...each });
      expect(source.tileOf(source.tileUrl(each).replace('h/', 'other/'))).toBeUndefined();
    }),
    { seed: 1 },
  );
});

test.each([
  [{ url: 'https://h/{z}/{x}.png' }, /lacks \{y\}/],
  [{ url: `https://h/{style}/${T}` }, /placeholder \{style\}/],
  [{ url: `https://h/${T}?key={key}` }, /placeholder \{key\}/],
  [{ url: `https://h/{a/${T}` }, /brace/],
  [{ url: `ftp://h/${T}` }, /http:\/\/ or https:\/\//],
  [{ url: `/tiles/${T}` }, /http:\/\/ or https:\/\//],
  [{ url: `https://h/{a}/${T}`, params: { a: '../admin' } }, /path segment/],
  [{ url: `https://{a}.h/${T}`, params: { a: 'evil.example/' } }, /host name/],
  [{ url: `https://h/${T}`, headers: { A: 'b\r\nC: d' } }, /line break/],
  [{ url: `https://h/${T}`, params: { key: undefined } }, /undefined/],
  [{ url: `https://h/${T}`, maxzoom: 3 }, /no option "maxzoom"/],
  [{ url: `https://h/${T}`, zoomReverse: true }, /needs maxZoom/],
  [{ url: () => '' }, /needs an id/],
  [{}, /url or load/],
])('%j is refused', (options, message) => {
  expect(() => tileSource(options)).toThrow(
    expect.objectContaining({ code: 'INVALID_SOURCE', message: expect.stringMatching(message) }),
  );
});

test('WMS 1.1.1 and 1.3.0 name the same tiles, as does a template in other letter case', () => {
  const [old, recent] = ['1.1.1', '1.3.0'].map((version) =>
    wmsSource({ url: 'https://h/wms?map=m&request=GetCapabilities', layers: ['a', 'b'], version }),
  );
  expect(Object.fromEntries(new URL(old.tileUrl({ z: 1, x: 1, y: 0 })).searchParams)).toMatchObject({
    map: 'm',
    REQUEST: 'GetMap',
    LAYERS: 'a,b',
    SRS: 'EPSG:3857',
    WIDTH: '256',
    BBOX: '0,0,20037508.342789244,20037508.342789244',
  });
  expect(recent.tileUrl(tile)).toMatch(/VERSION=1.3.0.*&CRS=EPSG%3A3857/);
  const template =
    'https://h/wms?bbox={bbox-epsg-3857}&format=image/png&service=WMS&version=1.1.1&request=GetMap&srs=EPSG:3857&width=256&height=256&layers=a,b&map=m';
  expect([recent.id, idOf(template)]).toEqual([old.id, old.id]);
  expect(wmsSource({ url: 'https://h/wms?map=m', layers: 'a,b', pixelRatio: 2 }).id).not.toBe(old.id);
});

test('TileJSON gives a source whose id outlasts a new dated template', async () => {
  const server = await tileServer();
  const url = `${server.url}/vector.json?key=1`;
  const source = await tileJsonSource({ url });
  expect(source.info).toMatchObject({
    urls: [server.vectorUrl],
    maxZoom: 14,
    format: 'pbf',
    attribution: expect.stringContaining('Natural Earth'),
  });
  const later = await tileJsonSource({
    url: `${server.url}/vector.json?key=2`,
    tileJson: { tiles: ['2027/{z}/{x}/{y}.pbf?key='] },
  });
  expect([later.id, later.tileUrl(tile)]).toEqual([source.id, `${server.url}/2027/3/5/2.pbf?key=2`]);
  await expect(tileJsonSource({ url: server.styleUrl })).rejects.toThrow(/not TileJSON/);
  await expect(tileJsonSource({ url: `${server.url}/none.json` })).rejects.toThrow(/no TileJSON/);
});
