import { gunzipSync } from 'node:zlib';
import { sqliteBackend } from '@fmtc/backend-sqlite';
import { createFetchHandler, memoryBackend, tileSource } from '@fmtc/core';
import { describe, expect, test, vi } from 'vitest';
import { scratch } from '../../../test/support/scratch.ts';
import { holdRequests, rootOn, setUp, syntheticPath, worldTo } from '../../../test/support/world.ts';

const TILE = { z: 2, x: 1, y: 1 };
const DAY = 86_400_000;
const stores = { alps: 'readUpdateCreate' };
const row = (x) => ({ z: 6, x, y: 0 });
const headers = (values) => () => ({ type: 'headers', headers: values });

/** With a clock that the test moves, and a backend whose calls it can see. */
async function browsing(rootOptions = {}) {
  const clock = { now: Date.now() };
  const backend = Object.fromEntries(Object.entries(memoryBackend()).map(([name, method]) => [name, vi.fn(method)]));
  const world = await setUp({ backend, now: () => clock.now, ...rootOptions });
  const provider = world.root.provider({ stores });
  const get = (tile = TILE, through = provider, options = {}) => through.getTile(world.source, tile, options);
  const isServers = ({ data }, tile = TILE) => Buffer.compare(data, world.server.body(syntheticPath(tile))) === 0;
  return { ...world, clock, provider, get, isServers };
}

describe('field reports', () => {
  test('offline, a tile that expired long ago is shown', async () => {
    const { server, clock, get, isServers } = await browsing();
    await get();
    await server.close();
    clock.now += 3650 * DAY;
    const result = await get();
    expect(result).toSatisfy(isServers);
    expect(result.isStale).toBe(true);
  });

  test('the network hangs: a stale tile is shown, and refreshed behind', async () => {
    const { server, root, store, clock, get, isServers } = await browsing();
    await get();
    clock.now += 2 * DAY;
    server.changeTile(TILE);
    const release = holdRequests(server);
    const leaving = new AbortController();
    expect(isServers(await get(TILE, root.provider({ stores, staleTimeout: 1 }), { signal: leaving.signal }))).toBe(
      false,
    );
    leaving.abort();
    release();
    await expect.poll(async () => isServers(await store.newestTile())).toBe(true);
    expect(server.requestCount()).toBe(2);
  });

  test('showing and storing a tile is one request, for ten askers, each with bytes of its own', async () => {
    const { server, store, get, isServers } = await browsing();
    const results = await Promise.all(Array.from({ length: 10 }, () => get()));
    for (const { data } of results.slice(1)) structuredClone(data, { transfer: [data.buffer] });
    expect(results[0]).toSatisfy(isServers);
    expect(await get()).toSatisfy(isServers);
    expect(await store.newestTile()).toSatisfy(isServers);
    (await get()).data.fill(0);
    expect(await get()).toSatisfy(isServers);
    expect(server.requestCount()).toBe(1);
  });

  test('at the limit a downloaded region loses nothing, and the least recently used tile goes', async () => {
    const { root, store, source, provider, get } = await browsing();
    await get();
    await store.download({ source, ...worldTo(2), skipExistingTiles: true }).done;
    await store.setLimits({ maxLength: 24 });
    for (const x of [0, 1, 2, 0, 3, 4]) await get(row(x));
    await get(TILE, root.provider({ stores, loadingStrategy: 'onlineFirst' }));
    for (const x of [0, 3, 4]) expect(await provider.isTileCached(source, row(x)), `column ${x}`).toBe(true);
    for (const x of [1, 2]) expect(await provider.isTileCached(source, row(x)), `column ${x}`).toBe(false);
    await store.setLimits({ maxLength: null, maxBytes: 1 });
    expect((await store.stats()).length).toBe(21);
    expect(await provider.isTileCached(source, TILE)).toBe(true);
  });
});

test('a shared request is aborted only when all its askers have left', async () => {
  const { server, provider, get } = await browsing();
  let release;
  const until = new Promise((resolve) => {
    release = resolve;
  });
  server.setFault(({ tile }) => (tile.x === 1 ? { type: 'hang' } : { type: 'wait', until }));
  const a = new AbortController();
  const b = new AbortController();
  const asked = [
    [TILE, a],
    [TILE, b],
    [row(0), a],
    [row(0), {}],
  ].map(([tile, { signal }]) =>
    get(tile, provider, { signal }).then(
      () => 'got',
      ({ name }) => name,
    ),
  );
  await expect.poll(() => server.requestCount()).toBe(2);
  a.abort();
  await asked[2];
  release();
  expect(await asked[3]).toBe('got');
  expect(server.requests.filter(({ aborted }) => aborted)).toEqual([]);
  b.abort();
  expect(await Promise.all(asked)).toEqual(['AbortError', 'AbortError', 'AbortError', 'got']);
  await expect.poll(() => server.requests.filter(({ aborted }) => aborted).length).toBe(1);
});

test.each([
  [{}, 16 * DAY],
  [{ 'cache-control': 'public, s-maxage=5, max-age=60', age: '20' }, 40_000],
  [{ date: 'Mon, 01 Jan 2001 00:00:00 GMT', expires: 'Mon, 01 Jan 2001 01:00:00 GMT' }, 3_600_000],
  [{ 'cache-control': 'max-age=60', expires: '0' }, 60_000],
  [{ expires: '0' }, 0],
  [{ 'cache-control': 'no-cache' }, 0],
])('%j keeps a tile fresh for %i ms', async (values, lifetime) => {
  const { server, clock, get } = await browsing();
  server.cacheControl = null;
  server.setFault(headers(values));
  expect((await get()).expiresAt - clock.now).toBe(lifetime);
});

test('cachedValidDuration overrides the server, both ways', async () => {
  const { server, root, clock, get } = await browsing();
  await get();
  clock.now += 5000;
  await get(TILE, root.provider({ stores, cachedValidDuration: 1000 }));
  clock.now += 5 * DAY;
  await get(TILE, root.provider({ stores, cachedValidDuration: Infinity }));
  expect(server.requestCount()).toBe(2);
});

test('a 304 renews a tile without rewriting its bytes, by ETag or by date', async () => {
  const { server, root, backend, clock, get } = await browsing();
  server.setFault(({ tile }) => (tile.z === 6 ? { type: 'headers', headers: { etag: '' } } : undefined));
  await Promise.all([get(), get(row(0))]);
  await root.flush();
  backend.write.mockClear();
  clock.now += 2 * DAY;
  for (const tile of [TILE, row(0), TILE, row(0)]) expect((await get(tile)).isStale).toBe(false);
  await root.flush();
  const validators = (headers) => ['if-none-match', 'if-modified-since'].filter((name) => name in headers);
  expect(server.requests.slice(2).map(({ status, headers }) => ({ status, sent: validators(headers) }))).toEqual([
    { status: 304, sent: ['if-none-match'] },
    { status: 304, sent: ['if-modified-since'] },
  ]);
  expect(backend.write).not.toHaveBeenCalled();
});

test('no-store is honoured when browsing, and not by a download', async () => {
  const { server, store, source, get } = await browsing();
  server.cacheControl = 'no-store';
  await get();
  expect((await store.stats()).length).toBe(0);
  expect(await store.download({ source, ...worldTo(0) }).done).toMatchObject({ successful: 1 });
});

test('a 404 is remembered for a while, and never replaces a downloaded tile', async () => {
  const { server, store, source, clock, get, isServers } = await browsing();
  await store.download({ source, ...worldTo(2) }).done;
  server.setFault(() => ({ type: 'status', status: 404 }));
  for (const wait of [2 * DAY, 1000, 2 * 3_600_000]) {
    clock.now += wait;
    await expect(get(row(0))).rejects.toMatchObject({ code: 'TILE_MISSING', status: 404 });
    expect(isServers(await get())).toBe(true);
  }
  expect([server.requestCount() - 21, (await store.stats()).length]).toEqual([4, 21]);
});

test('429 backs off', async () => {
  const { server, clock, get } = await browsing();
  server.setFault(() => ({ type: 'status', status: 429, headers: { 'retry-after': '30' } }));
  for (const x of [0, 1, 2])
    await expect(get(row(x))).rejects.toMatchObject({ code: 'NEGATIVE_RESPONSE', status: 429 });
  server.setFault(undefined);
  clock.now += 30_001;
  expect([(await get()).from, server.requestCount()]).toEqual(['network', 2]);
});

test('a failed write or read never fails the tile, and is reported', async () => {
  const { root, backend, errors, get, isServers } = await browsing();
  backend.write.mockRejectedValue(new Error('cannot write'));
  backend.read.mockRejectedValue(new Error('cannot read'));
  expect(isServers(await get())).toBe(true);
  await root.flush();
  expect(errors.map(({ message }) => message)).toEqual(['cannot read', 'cannot write']);
});

describe('several stores', () => {
  const lengths = async (root) =>
    Object.fromEntries(
      await Promise.all((await root.listStores()).map(async (store) => [store.name, (await store.stats()).length])),
    );

  test('each strategy writes what it may, and of several copies the newest is used', async () => {
    const { server, root, clock, get, isServers } = await browsing();
    await get(
      TILE,
      root.provider({ stores: { read: 'readUpdateCreate', holder: 'readUpdateCreate', out: 'readUpdateCreate' } }),
    );
    await root.createStore('empty');
    server.changeTile(TILE);
    clock.now += 2 * DAY;
    const provider = root.provider({
      stores: { read: 'read', out: null, alps: 'readUpdateCreate' },
      otherStoresStrategy: 'readUpdate',
    });
    await get(TILE, provider);
    expect(await lengths(root)).toEqual({ alps: 1, empty: 0, holder: 1, out: 1, read: 1 });
    for (const name of ['alps', 'holder']) expect(await root.store(name).newestTile(), name).toSatisfy(isServers);
    for (const name of ['out', 'read']) expect(await root.store(name).newestTile(), name).not.toSatisfy(isServers);
    expect(
      isServers(await get(TILE, root.provider({ otherStoresStrategy: 'read', loadingStrategy: 'cacheOnly' }))),
    ).toBe(true);
  });

  test.each(['fails', 'hangs', 'is not allowed'])(
    'fallback stores are read only when the network %s',
    async (trouble) => {
      const { server, root, get } = await browsing();
      await get();
      let isAllowed = true;
      const options = {
        stores: {},
        otherStoresStrategy: 'read',
        useOtherStoresAsFallbackOnly: true,
        allowNetwork: () => isAllowed,
      };
      expect((await get(TILE, root.provider(options))).from).toBe('network');
      isAllowed = trouble !== 'is not allowed';
      server.setFault(() => ({ type: trouble === 'hangs' ? 'hang' : 'reset' }));
      expect((await get(TILE, root.provider({ ...options, staleTimeout: trouble === 'hangs' ? 1 : 1e6 }))).from).toBe(
        'store',
      );
      if (trouble === 'hangs') await expect.poll(() => server.requestCount()).toBe(3);
      // A request that is reset is repeated once.
      else expect(server.requestCount()).toBe(isAllowed ? 4 : 2);
    },
  );
});

describe('the memory layer', () => {
  test('a hit costs no storage call, and its counts are written in a batch', async () => {
    const { root, backend, store, get } = await browsing();
    await get();
    await root.flush();
    await get();
    for (const method of Object.values(backend)) method.mockClear();
    for (let i = 0; i < 100; i++) expect((await get()).from).toBe('memory');
    expect(Object.values(backend).flatMap((method) => method.mock.calls)).toEqual([]);
    expect(await store.stats()).toMatchObject({ hits: 101, misses: 1 });
    expect([backend.swapRecord.mock.calls.length, backend.update.mock.calls.length]).toEqual([1, 1]);
  });

  test.each([[{ maxLength: 2 }], [{ maxBytes: 2500 }], [{ maxAge: 25 }], [false]])(
    'keeps within %j',
    async (memoryCache) => {
      const { server, root, store, clock } = await browsing({ memoryCache });
      const source = tileSource({ url: `${server.syntheticUrl}?bytes=1000` });
      await store.download({ source, ...worldTo(2) }).done;
      const provider = root.provider({ stores });
      const origins = [];
      for (const x of [0, 1, 0, 2, 1]) {
        clock.now += 10;
        origins.push((await provider.getTile(source, { ...TILE, x })).from);
      }
      expect(origins).toEqual(['store', 'store', memoryCache ? 'memory' : 'store', 'store', 'store']);
    },
  );

  test.each([
    ['a reset', ({ store }) => store.reset()],
    ['a delete', ({ store }) => store.delete()],
    ['a rename', ({ store }) => store.rename('other')],
    ['a removal', ({ store, source }) => store.removeTile(source, TILE)],
    ['an eviction', ({ store }) => store.setLimits({ maxLength: 0 })],
  ])('follows %s', async (_what, change) => {
    const world = await browsing();
    await world.get();
    await world.root.flush();
    await world.get();
    await change(world);
    await expect(
      world.get(TILE, world.root.provider({ stores: { alps: 'read' }, loadingStrategy: 'cacheOnly' })),
    ).rejects.toMatchObject({ code: 'NOT_CACHED' });
  });

  test('follows a download, by this process or another', async () => {
    const path = scratch()('fmtc.db');
    const { server, root, source, get, isServers } = await browsing({ backend: sqliteBackend({ path }) });
    for (const downloader of [root, root, await rootOn(sqliteBackend({ path }))]) {
      server.changeTile(TILE);
      await downloader.store('alps').download({ source, ...worldTo(2) }).done;
      if (downloader === root) expect(isServers(await get())).toBe(true);
      else await expect.poll(async () => isServers(await get())).toBe(true);
    }
  });
});

test('close makes tiles and counts durable, and recordHitsAndMisses can be off', async () => {
  const path = scratch()('fmtc.db');
  const { root, get } = await browsing({ backend: sqliteBackend({ path }) });
  for (const provider of [undefined, undefined, root.provider({ stores, recordHitsAndMisses: false })])
    await get(TILE, provider);
  await root.close();
  expect(await (await rootOn(sqliteBackend({ path }))).store('alps').stats()).toMatchObject({
    length: 1,
    hits: 1,
    misses: 1,
  });
});

test('onTileLoad tells where each answer came from, and errorHandler may stand in', async () => {
  const { server, root, store, source, get } = await browsing();
  const events = [];
  const provider = root.provider({
    stores,
    onTileLoad: (event) => events.push(event),
    errorHandler: ({ code }) => (code === 'NO_CONNECTION' ? Uint8Array.of(7) : undefined),
  });
  await get(TILE, provider);
  await root.flush();
  await get(TILE, provider);
  await server.close();
  expect([...(await get(row(0), provider)).data, (await store.stats()).length]).toEqual([7, 1]);
  const number = expect.any(Number);
  expect(events).toMatchObject([
    {
      sourceId: source.id,
      tile: TILE,
      from: 'network',
      isHit: false,
      readFrom: [],
      writtenTo: ['alps'],
      timings: { cache: number, network: number, total: number },
    },
    { from: 'store', isHit: true, readFrom: ['alps'], writtenTo: [], timings: { network: undefined } },
    { from: 'errorHandler', isHit: false, error: { code: 'NO_CONNECTION' } },
  ]);
});

test('any grid is cached, and gzip is undone unless asked for', async () => {
  const { server, provider } = await browsing();
  const national = tileSource({ id: 'lv95', grid: 'EPSG:2056', url: () => `${server.url}/0/0/0.pbf` });
  const tile = { z: 2, x: -40, y: 9000 };
  const plain = await provider.getTile(national, tile);
  const packed = await provider.getTile(national, tile, { keepEncoding: true });
  expect(plain.contentEncoding).toBeUndefined();
  expect(packed.contentEncoding).toBe('gzip');
  expect(gunzipSync(packed.data)).toEqual(Buffer.from(plain.data));
  expect(server.requestCount()).toBe(1);
  await expect(provider.getTile(national, { z: 1.5, x: 0, y: 0 })).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
});

describe('resources', () => {
  const textOf = ({ data }) => new TextDecoder().decode(data);

  test('are keyed without credentials, through urlTransformer', async () => {
    const { server, root } = await browsing();
    const provider = root.provider({ stores, urlTransformer: (url) => url.replace(/&visit=\d+/, '') });
    for (const query of ['?a=1&b=2&key=1&visit=1', '?key=2&b=2&a=1&visit=2'])
      expect(textOf(await provider.getResource(server.styleUrl + query))).toContain('"layers"');
    expect(server.requestCount()).toBe(1);
  });

  test('a key inside a document is not stored, and the present one is put back', async () => {
    const { server, store, provider } = await browsing();
    const style = (key) => JSON.stringify({ glyphs: `${server.url}/{range}.pbf?key=${key}&monkey=1` });
    server.setFault(({ query }) => ({ type: 'status', status: 200, body: style(query.get('key') ?? 'its-own') }));
    expect(textOf(await provider.getResource(`${server.styleUrl}?key=first`))).toBe(style('first'));
    const stored = [];
    for await (const entry of store.entries('resources')) stored.push(entry.key + textOf(entry));
    expect(stored).toHaveLength(1);
    expect(stored[0]).not.toContain('first');
    expect([textOf(await provider.getResource(`${server.styleUrl}?key=second`)), server.requestCount()]).toEqual([
      style('second'),
      1,
    ]);
    // With no key to put back, only the server can give a document that works.
    expect(textOf(await provider.getResource(server.styleUrl))).toBe(style('its-own'));
    await server.close();
    expect(textOf(await provider.getResource(server.styleUrl))).toBe(style(''));
  });
});

test("createFetchHandler answers for a source's own URLs, for a path, and for resources", async () => {
  const { server, provider, source, isServers } = await browsing();
  const handle = createFetchHandler({
    provider,
    routes: [{ source }, { source, path: '/tiles/{z}/{x}/{y}' }],
    isResource: ({ pathname }) => pathname === '/style.json',
  });
  const ask = (url, init) => handle(new Request(url, init));
  const first = await ask(`${server.url}/synthetic/2/1/1.png?key=any`);
  expect({ data: new Uint8Array(await first.arrayBuffer()) }).toSatisfy(isServers);
  expect(first.headers.get('content-type')).toBe('image/png');
  expect((await ask(server.styleUrl)).status).toBe(200);
  await server.close();
  const statuses = [
    await ask('https://edge.example/tiles/2/1/1.png'),
    await ask('https://edge.example/tiles/2/1/1', { headers: { 'if-none-match': first.headers.get('etag') } }),
    await ask('https://edge.example/tiles/2/1/2'),
    await ask('https://edge.example/tiles/2/1/1', { method: 'POST' }),
    await ask('https://edge.example/other'),
  ].map(({ status }) => status);
  expect(statuses).toEqual([200, 304, 502, 405, 404]);
  expect(handle.matches(new Request(server.styleUrl))).toBe(true);
  expect(handle.matches(new Request(`${server.url}/app.js`))).toBe(false);
});
