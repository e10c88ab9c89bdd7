import { once } from 'node:events';
import { createServer } from 'node:http';
import { deflateSync, gzipSync } from 'node:zlib';
import { memoryBackend, tileSource } from '@fmtc/core';
import { tileKey } from '@fmtc/core/backend';
import { expect, onTestFinished, test } from 'vitest';
import { reply, schemaTile } from '../../../test/support/published-maps.ts';
import { contentsOf, holdRequests, setUp, worldTo } from '../../../test/support/world.ts';
import { proxyFor } from '../src/platform/proxy.ts';

const TOP = { z: 0, x: 0, y: 0 };
const VECTOR = Buffer.from(schemaTile(TOP));
const refusal = (status, body = '') => ({ type: 'status', status, body });

test.each([
  ['410', refusal(410)],
  ['TileOutOfRange', refusal(400, '<Exception exceptionCode="TileOutOfRange"/>')],
  ['an image of no bytes', reply('', { 'content-type': 'image/png' })],
  ["Bing's placeholder", { type: 'headers', headers: { 'x-ve-tile-info': 'no-tile' } }],
])('%s means "no such tile"', async (_name, fault) => {
  const { server, store, source } = await setUp();
  server.setFault(({ tile }) => (tile.x === 1 ? fault : undefined));
  expect(await store.download({ source, ...worldTo(1) }).done).toMatchObject({ status: 'completed', missing: 2 });
});

test('a 403 among served tiles suggests missingStatuses, which then lets the download finish', async () => {
  const { server, store, source } = await setUp();
  server.setFault(({ tile }) => (tile.x === 1 ? refusal(403) : undefined));
  const { lastError } = await store.download({ source, ...worldTo(1), concurrency: 1 }).done;
  expect(lastError.message).toMatch(/--missing-status 403/);
  const bucket = tileSource({ url: server.syntheticUrl, missingStatuses: [403] });
  expect(await store.download({ source: bucket, ...worldTo(1) }).done).toMatchObject({ status: 'completed' });
});

test.each([
  ['.pbf', deflateSync(VECTOR), 'application/x-protobuf', VECTOR],
  ['.mlt', Buffer.of(2, 1, 0), 'application/vnd.maplibre-vector-tile'],
  ['', Buffer.from('{"type":"FeatureCollection","features":[]}'), 'application/geo+json'],
  ['.txt', Buffer.from('1.5,e\n3,4\n'), 'text/plain'],
])('a tile at {y}%s is stored as what it is', async (ending, body, contentType, decoded = body) => {
  const { server, root, store } = await setUp();
  server.setFault(() => reply(body, { 'content-type': contentType }));
  const result = await store.provider().getTile(tileSource({ url: `${server.url}/{z}/{x}/{y}${ending}` }), TOP);
  expect([result.contentType, Buffer.from(result.data), (await root.verify()).problems]).toEqual([
    contentType,
    decoded,
    [],
  ]);
});

test.each([
  ['', 'Invalid key'],
  ['', '{"error":"Invalid key"}'],
  ['.txt', '<html>Log in</html>'],
])('{y}%s answered with %s is still refused', async (ending, body) => {
  const { server, store } = await setUp();
  server.setFault(() => reply(body, { 'content-type': 'text/plain' }));
  const source = tileSource({ url: `${server.url}/{z}/{x}/{y}${ending}` });
  await expect(store.provider().getTile(source, TOP)).rejects.toMatchObject({ code: 'INVALID_DATA' });
});

test.each([
  ['plain bytes labelled gzip', VECTOR, { contentEncoding: 'gzip' }],
  ['gzipped bytes with no label', gzipSync(VECTOR), {}],
  ['a vector tile labelled as a picture', VECTOR, { contentType: 'image/png' }],
])('%s are served rightly, and a repair relabels them', async (_name, data, labels) => {
  const { root, store, backend, source } = await setUp();
  const times = { fetchedAt: Date.now(), expiresAt: Date.now() + 1e6, lastUsedAt: 1, pinned: true };
  await backend.write('alps', [
    { key: tileKey(source.id, TOP), data, contentType: 'application/x-protobuf', ...times, ...labels },
  ]);
  expect(Buffer.from((await store.provider().getTile(source, TOP)).data)).toEqual(VECTOR);
  const kept = await store.provider().getTile(source, TOP, { keepEncoding: true });
  expect(kept.contentEncoding).toBe(data === VECTOR ? undefined : 'gzip');
  expect((await root.verify({ repair: true })).problems).toHaveLength(1);
  expect([(await root.verify()).problems, (await store.stats()).length]).toEqual([[], 1]);
});

test.each(['browsing', 'a refresh'])('after %s, a 304 that names no lifetime keeps the stored one', async (how) => {
  let now = 1e12;
  const { server, store, source } = await setUp({ now: () => now });
  server.setFault(({ headers }) =>
    headers['if-none-match'] ? refusal(304) : { type: 'headers', headers: { 'cache-control': 'max-age=60' } },
  );
  await store.download({ source, ...worldTo(0) }).done;
  now += 100_000;
  if (how === 'a refresh') await store.refresh().done;
  expect((await store.provider().getTile(source, TOP)).expiresAt).toBe(now + 60_000);
});

test('a request on a kept connection that closes is repeated', async () => {
  const { store, server } = await setUp();
  const used = new WeakSet();
  const closing = createServer(({ socket }, response) =>
    used.has(socket) ? socket.destroy() : used.add(socket) && response.end(server.body('/0/0/0.png')),
  );
  await once(closing.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void closing.close().closeAllConnections());
  const source = tileSource({ url: `http://127.0.0.1:${closing.address().port}/{z}/{x}/{y}` });
  const provider = store.provider();
  for (let x = 0; x < 6; x++) expect((await provider.getTile(source, { z: 3, x, y: 0 })).from).toBe('network');
});

test("a redirect's cookie goes back to that origin alone, is never stored, and ends with a reset", async () => {
  const { server, root, store, source } = await setUp();
  const other = await setUp();
  const setCookie = 'sid=hush; Expires=Wed, 01 Jan 2070 00:00:00 GMT, b=2; Path=/';
  server.setFault(({ headers, path }) =>
    headers.cookie === 'sid=hush; b=2'
      ? undefined
      : { type: 'status', status: 302, headers: { location: path, 'set-cookie': setCookie } },
  );
  const summary = await store.download({ sources: [source, other.source], ...worldTo(1), concurrency: 1 }).done;
  expect([
    summary.successful,
    server.requestCount(),
    other.server.requests.filter(({ headers }) => headers.cookie),
  ]).toEqual([10, 6, []]);
  expect(JSON.stringify(await contentsOf(store))).not.toContain('hush');
  await root.reset();
  await root.provider({ stores: {} }).getTile(source, TOP);
  expect(server.requests.at(6).headers.cookie).toBeUndefined();
});

test('a reset ends downloads, and removes every store and job', async () => {
  const { server, root, store, source, backend } = await setUp({ backend: memoryBackend() });
  await (await root.createStore('other')).provider().getTile(source, TOP);
  holdRequests(server, ({ tile }) => tile.z > 1);
  const download = store.download({ source, ...worldTo(3) });
  await download.events('tile').next();
  await Promise.all([root.reset(), expect(download.done).rejects.toMatchObject({ code: 'JOB_LOST' })]);
  expect([await backend.listStores(), await root.recovery.list()]).toEqual([[], []]);
  const cacheOnly = root.provider({ loadingStrategy: 'cacheOnly' });
  await expect(cacheOnly.getTile(source, TOP)).rejects.toMatchObject({ code: 'NOT_CACHED' });
});

test.each([
  ['http://a.example', { http_proxy: 'proxy:3128' }, 'http://proxy:3128'],
  ['http://a.example', { HTTP_PROXY: 'proxy' }, 'http://proxy:1080'],
  ['https://a.example', { http_proxy: 'http://proxy' }, undefined],
  ['https://a.example', { ALL_PROXY: 'http://all', https_proxy: '' }, 'http://all'],
  ['https://a.example', { https_proxy: 'http://lower', HTTPS_PROXY: 'http://upper' }, 'http://lower'],
  ['https://t.a.example', { all_proxy: 'http://p', no_proxy: 'b.example, a.example' }, undefined],
  ['https://ba.example', { all_proxy: 'http://p', no_proxy: '.a.example' }, 'http://p'],
  ['https://a.example', { all_proxy: 'http://p', NO_PROXY: 'a.example:8443' }, 'http://p'],
  ['http://10.1.2.3', { all_proxy: 'http://p', no_proxy: '10.0.0.0/8' }, undefined],
  ['http://[fd00::1]', { all_proxy: 'http://p', no_proxy: 'fd00::/8' }, undefined],
  ['http://a.example', { all_proxy: 'http://p', no_proxy: '*' }, undefined],
  ['http://127.0.0.1', { all_proxy: 'http://p' }, undefined],
])('%s under %j goes through %s', (url, env, proxy) => {
  expect(proxyFor(new URL(url), env)).toBe(proxy);
});
