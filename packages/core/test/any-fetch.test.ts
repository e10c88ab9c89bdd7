import { brotliCompressSync, gunzipSync, gzipSync } from 'node:zlib';
import { tileSource } from '@fmtc/core';
import { describe, expect, test } from 'vitest';
import { setUp, tileServer, worldTo } from '../../../test/support/world.ts';

const ok = (body, headers = { 'content-type': 'image/png' }) => ({ type: 'status', status: 200, body, headers });
const PATH = '/synthetic/0/0/0.png';
const XML =
  '<?xml version="1.0"?><ServiceExceptionReport><ServiceException>Unknown layer roads</ServiceException></ServiceExceptionReport>';

describe.each([
  ['undici', {}],
  ['fetch', { fetch }],
])('through %s', (_name, transport) => {
  const once = { ...worldTo(0), retries: 0, maxTileBytes: 1_000_000 };

  test.each([
    ['XML', () => ok(XML, { 'content-type': 'application/vnd.ogc.se_xml' }), /XML page.*Unknown layer roads/],
    [
      'HTML called PNG',
      () => ok('\ufeff <!doctype html><style>p{}</style><title>Hotel login</title>'),
      /HTML.*"Hotel login"/,
    ],
    ['gzipped HTML', () => ok(gzipSync('<html>Quota used up</html>'), { 'content-encoding': 'gzip' }), /Quota used up/],
    ['JSON', () => ok('{"message":"Not authorized"}', { 'content-type': 'application/json' }), /JSON.*Not authorized/],
    ['text', () => ok('try later'), /text.*try later/],
    ['rubbish', () => ok(Uint8Array.of(0, 1, 2, 3)), /not png/],
    ['nothing', () => ({ type: 'status', status: 200 }), /empty body/],
    ['half a PNG with a true length', (png) => ok(png.subarray(0, png.length - 6)), /cut off/],
    ['half a gzip', (png) => ok(gzipSync(png).subarray(0, 40)), /cut off/],
    ['a cut-off body', () => ({ type: 'truncate' }), /could not be fetched/],
    ['x-blocked', () => ({ type: 'headers', headers: { 'x-blocked': 'Access denied' } }), /blocked.*Access denied/],
    ['an endless body', () => ({ type: 'endless' }), /limit of 1000000 bytes/],
    ['a gzip bomb', () => ({ type: 'gzipBomb' }), /limit of 1000000 bytes/],
    ['a redirect loop', () => ({ type: 'redirect' }), /redirected more than 5 times/],
    ['a redirect to a file', () => ({ type: 'redirect', location: 'file:///tile.png' }), /leads to file:/],
    ['a part', (png) => ({ ...ok(png), status: 206 }), /status 206/],
  ])('%s is never stored, and the error says why', async (_what, fault, message) => {
    const { server, root, store, source } = await setUp(transport);
    server.setFault(() => fault(server.body(PATH)));
    expect((await store.download({ source, ...once }).done).lastError.message).toMatch(message);
    await expect(
      root
        .provider({ stores: { alps: 'readUpdateCreate' }, maxTileBytes: 1_000_000 })
        .getTile(source, { z: 0, x: 0, y: 0 }),
    ).rejects.toThrow(message);
    expect(await store.stats()).toMatchObject({ length: 0 });
  });

  test.each([
    ['declared gzip', (bytes) => ok(gzipSync(bytes), { 'content-encoding': 'gzip' })],
    ['undeclared gzip', (bytes) => ok(gzipSync(bytes), { 'content-type': 'application/octet-stream' })],
    ['gzip twice', (bytes) => ok(gzipSync(gzipSync(bytes)), { 'content-encoding': 'gzip' })],
    ['brotli', (bytes) => ok(brotliCompressSync(bytes), { 'content-encoding': 'br' })],
    ['a wrong content type', (bytes) => ok(bytes, { 'content-type': 'text/html' })],
  ])('a vector tile in %s is stored so that it reads back', async (_what, fault) => {
    const { server, store } = await setUp(transport);
    const tile = server.body('/0/0/0.pbf');
    server.setFault(() => fault(tile));
    await store.download({ source: tileSource({ url: server.vectorUrl }), ...once }).done;
    const { data, contentEncoding, contentType } = await store.newestTile();
    expect([contentType, Buffer.compare(contentEncoding === 'gzip' ? gunzipSync(data) : data, tile)]).toEqual([
      'application/x-protobuf',
      0,
    ]);
  });

  test('a cut-off vector tile is refused, and an empty one is kept', async () => {
    const { server, store } = await setUp(transport);
    const source = tileSource({ url: server.vectorUrl });
    server.setFault(() => ok(server.body('/0/0/0.pbf').subarray(0, 900), {}));
    expect(await store.download({ source, ...once }).done).toMatchObject({ failed: 1 });
    server.setFault(() => ok('', {}));
    expect(await store.download({ source, ...once }).done).toMatchObject({ successful: 1, bytes: 0 });
  });

  test('credentials follow a redirect within an origin, and not to another', async () => {
    const { server, store } = await setUp(transport);
    const other = await tileServer();
    server.setFault(({ path }) => ({ type: 'redirect', location: path === PATH ? '/moved' : other.url + PATH }));
    const source = tileSource({
      url: server.syntheticUrl.replace('//', '//me:p%40ss@'),
      params: { key: 'k' },
      headers: { 'X-Key': 'secret', Cookie: 'a=b' },
    });
    expect(await store.download({ source, ...once }).done).toMatchObject({ successful: 1 });
    expect(server.requests[1].headers).toMatchObject({ 'x-key': 'secret', authorization: `Basic ${btoa('me:p@ss')}` });
    expect(Object.keys(other.requests[0].headers).filter((name) => /x-key|cookie|authorization/.test(name))).toEqual(
      [],
    );
  });
});

test("a runtime's error that quotes the URL does not leak its key", async () => {
  const { server, store } = await setUp({ fetch: (url) => Promise.reject(new Error(`request to ${url} failed`)) });
  const source = tileSource({ url: `${server.syntheticUrl}?sid=hush-hush`, secretParams: ['sid'] });
  const { lastError } = await store.download({ source, ...worldTo(0), retries: 0 }).done;
  expect(`${lastError.stack} ${lastError.cause.stack}`).toMatch(/^(?!.*hush)(?=.*request to)/s);
});
