import { circle, countTiles, memoryBackend, multi, openRoot, rectangle, tileSource } from '@fmtc/core';
import { expect, test } from 'vitest';
import { handClock } from '../../../test/support/hand-clock.ts';
import {
  expectWhole,
  holdRequests,
  rootOn,
  setUp,
  syntheticPath,
  tileServer,
  worldTo,
} from '../../../test/support/world.ts';

const quick = { retryDelay: 1 };
const status = (code, rest = {}) => ({ type: 'status', status: code, ...rest });
const BAD = '/synthetic/2/1/1.png';

test('a download stores every tile once, and reports as it goes', async () => {
  const { server, root, store, source } = await setUp();
  const download = store.download({ source, ...worldTo(4), maxBufferLength: 50 });
  const progress = [];
  const tiles = [];
  download.on('progress', (each) => progress.push(each));
  for await (const event of download.events('tile')) tiles.push(event);
  const { size } = await store.stats();
  expect(await download.done).toEqual({
    status: 'completed',
    total: 341,
    successful: 341,
    existing: 0,
    sea: 0,
    missing: 0,
    notModified: 0,
    failed: 0,
    bytes: size,
    emptyZooms: [],
  });
  await expectWhole(store, server, worldTo(4));
  expect([server.requestCount(), tiles.length, await root.recovery.list()]).toEqual([341, 341, []]);
  expect(tiles.find(({ z }) => z === 0)).toEqual({
    type: 'successful',
    sourceId: source.id,
    z: 0,
    x: 0,
    y: 0,
    isRetry: false,
    bytes: server.body('/synthetic/0/0/0.png').length,
  });
  for (const each of progress) {
    expect([each.buffered + each.flushed, each.attempted + each.remaining]).toEqual([each.successful, 341]);
    expect(each.buffered).toBeLessThanOrEqual(55);
  }
  expect(progress.at(-1)).toMatchObject({
    status: 'completed',
    percentage: 100,
    buffered: 0,
    flushedBytes: size,
    estimatedRemainingTime: 0,
  });
});

test('no more requests are under way than the concurrency, which is 5 by default', async () => {
  const { server, store, source } = await setUp();
  server.setFault(() => ({ type: 'hang' }));
  const download = store.download({ source, ...worldTo(3), maxReportInterval: 10 });
  let reports = 0;
  download.on('progress', () => reports++);
  await expect.poll(() => server.requestCount()).toBeGreaterThanOrEqual(5);
  await expect.poll(() => reports).toBeGreaterThan(20);
  expect(server.requestCount()).toBe(5);
  await download.cancel();
  await expect.poll(() => server.requests.filter(({ aborted }) => !aborted)).toEqual([]);
});

test('a country at z18 starts at once, and can be entered anywhere', async () => {
  const { store, source } = await setUp();
  const area = { region: circle([10, 51], 400_000), minZoom: 0, maxZoom: 18 };
  const download = store.download({ source, ...area });
  expect(download.progress.total).toBeGreaterThan(70_000_000);
  await download.events('tile').next();
  await download.cancel();
  expect(await store.download({ source, ...area, start: countTiles(area) - 3 }).done).toMatchObject({
    total: 3,
    successful: 3,
  });
});

test('tiles finish out of order and the process dies: resuming leaves no hole, in a multi-region too', async () => {
  const backend = memoryBackend();
  const { server, source } = await setUp();
  let isAlive = true;
  const dead = () => new Promise(() => {});
  const dying = {
    ...backend,
    write: (...args) => (isAlive ? backend.write(...args) : dead()),
    swapRecord: (...args) => (isAlive ? backend.swapRecord(...args) : dead()),
  };
  const first = await openRoot({ backend: dying });
  const area = {
    region: multi([rectangle([0, 0, 40, 40]), circle([30, 30], 2e6), rectangle([170, -20, -170, 0])]),
    minZoom: 0,
    maxZoom: 7,
  };
  server.setFault(({ tile }) => (tile.z === 1 ? { type: 'hang' } : undefined));
  const download = (await first.createStore('alps')).download({ source, ...area, maxBufferLength: 20, concurrency: 8 });
  download.on('progress', ({ flushed }) => {
    isAlive &&= flushed < 300;
  });
  await expect.poll(() => isAlive).toBe(false);
  await expect.poll(() => download.progress.buffered).toBeGreaterThanOrEqual(20);
  void download.cancel();

  server.setFault(undefined);
  const second = await rootOn(backend, { now: () => Date.now() + 60_000 });
  expect(await second.recovery.list()).toMatchObject([{ id: download.id, status: 'interrupted', isFailed: true }]);
  expect(await second.recovery.resume(download.id).done).toMatchObject({ successful: countTiles(area) });
  await expectWhole(second.store('alps'), server, area);
  expect(server.requestCount()).toBeLessThanOrEqual(countTiles(area) + 20 + 8);
});

test('a download that throws stays recoverable and does not look finished', async () => {
  const inner = memoryBackend();
  let writes = 0;
  const backend = {
    ...inner,
    write: (...args) => (++writes === 3 ? Promise.reject(new Error('disk on fire')) : inner.write(...args)),
  };
  const { server, root, store, source } = await setUp({ backend });
  const download = store.download({ source, ...worldTo(4), maxBufferLength: 20 });
  await expect(download.done).rejects.toThrow('disk on fire');
  expect(download.progress.status).toBe('failed');
  expect(await root.recovery.get(download.id)).toMatchObject({
    status: 'failed',
    isResumable: true,
    isFailed: true,
    total: 341,
  });
  await root.recovery.resume(download.id).done;
  await expectWhole(store, server, worldTo(4));
});

test('the button is pressed twice, and cancel is called twice', async () => {
  const { server, root, store, source } = await setUp();
  const release = holdRequests(server, ({ tile }) => tile.z === 4);
  const [a, b] = [0, 1].map(() => store.download({ source, ...worldTo(4) }));
  await a.events('tile').next();
  expect((await root.recovery.list()).map(({ id }) => id).sort()).toEqual([a.id, b.id].sort());
  await Promise.all([a.cancel(), a.cancel()]);
  await a.cancel();
  await root.recovery.cancel(a.id);
  release();
  expect([(await a.done).status, (await b.done).status, await root.recovery.list()]).toEqual([
    'cancelled',
    'completed',
    [],
  ]);
  await expectWhole(store, server, worldTo(4));
});

test.each(['cancel', 'suspend', 'signal'])('%s stores what was fetched', async (way) => {
  const { server, root, store, source } = await setUp();
  const controller = new AbortController();
  const download = store.download({ source, ...worldTo(5), signal: controller.signal });
  download.on(
    'progress',
    ({ successful }) => successful === 30 && (way === 'signal' ? controller.abort() : download[way]()),
  );
  const summary = await download.done;
  expect(summary.status).toBe(way === 'cancel' ? 'cancelled' : 'suspended');
  expect((await store.stats()).length).toBe(summary.successful);
  expect(summary.successful).toBeLessThan(40);
  if (way === 'cancel') {
    expect(await root.recovery.list()).toEqual([]);
  } else {
    expect(await root.recovery.list()).toMatchObject([{ status: 'suspended', remaining: 1365 - summary.successful }]);
    await root.recovery.resume(download.id).done;
    expect(server.requestCount()).toBe(1365);
  }
});

test('a pause stores the buffer, stops requests and the clock, and loses nothing', async () => {
  const { server, store, source } = await setUp();
  server.setFault(({ path, attempt }) => (path === BAD && attempt === 1 ? { type: 'stall' } : undefined));
  const download = store.download({ source, ...worldTo(5), maxReportInterval: 5 });
  await new Promise((resolve) =>
    download.on('progress', ({ successful }) => successful === 40 && resolve(download.pause())),
  );
  const paused = download.progress;
  const requests = server.requestCount();
  expect(download.isPaused).toBe(true);
  expect(paused).toMatchObject({ status: 'paused', buffered: 0 });
  expect((await store.stats()).length).toBe(paused.successful);
  const reports = download.events('progress');
  for (let i = 0; i < 10; i++) await reports.next();
  expect([server.requestCount(), download.progress.elapsed]).toEqual([requests, paused.elapsed]);
  download.resume();
  await download.done;
  await expectWhole(store, server, worldTo(5));
  expect(server.requestCount()).toBe(1366);
});

test('pausing and resuming at any moment leaves no hole', async () => {
  const { server, store, source } = await setUp();
  const download = store.download({ source, ...worldTo(6), skipExistingTiles: true, rateLimit: 1e6 });
  void download.pause().then(() => download.resume());
  download.on('tile', ({ x, y }) => {
    if ((x + y) % 37 === 0) void download.pause().then(() => download.resume());
    if ((x + y) % 74 === 0) download.resume();
  });
  expect(await download.done).toMatchObject({ successful: 5461 });
  await expectWhole(store, server, worldTo(6));
});

test('listeners that throw, hang or never read change nothing', async () => {
  const { errors, store } = await setUp();
  const source = tileSource({ id: 'own', load: async () => Uint8Array.of(0) });
  const download = store.download({ source, ...worldTo(7) });
  download.on('tile', ({ z }) => {
    if (z === 0) throw new Error('thrown');
  });
  download.on('tile', async ({ z }) => (z === 0 ? Promise.reject(new Error('rejected')) : new Promise(() => {})));
  const unread = [download.events('tile'), download.events('progress')];
  expect(await download.done).toMatchObject({ successful: 21_845 });
  expect(errors.map(({ message }) => message)).toEqual(['thrown', 'rejected']);
  const kept = [0, 0];
  for (const [i, stream] of unread.entries()) for await (const _ of stream) kept[i]++;
  expect(kept).toEqual([10_000, 1]);
});

test('one tile always fails: retries are bounded, it is recorded, and resuming fetches only that', async () => {
  const { server, root, store, source } = await setUp();
  server.setFault(({ path }) => (path === BAD ? status(500, { body: 'renderer crashed' }) : undefined));
  const download = store.download({ source, ...worldTo(3), ...quick, retries: 2 });
  const failures = [];
  download.on(
    'tile',
    ({ type, isRetry, willRetry }) => type === 'negativeResponse' && failures.push({ isRetry, willRetry }),
  );
  expect(await download.done).toMatchObject({
    status: 'incomplete',
    successful: 84,
    failed: 1,
    lastError: { status: 500, message: expect.stringContaining('renderer crashed') },
  });
  expect(failures).toEqual([
    { isRetry: false, willRetry: true },
    { isRetry: true, willRetry: true },
    { isRetry: true, willRetry: false },
  ]);
  expect(await root.recovery.list()).toMatchObject([{ status: 'incomplete', failed: 1, remaining: 1 }]);
  server.setFault(undefined);
  server.resetCounts();
  expect(await root.recovery.resume(download.id).done).toMatchObject({
    status: 'completed',
    successful: 85,
    failed: 0,
  });
  expect(server.requests.map(({ path }) => path)).toEqual([BAD]);
});

test.each([
  [status(408)],
  [status(429)],
  [status(502)],
  [{ type: 'reset' }],
  [{ type: 'truncate' }],
  [{ type: 'stall' }],
  [{ type: 'hang' }],
])('%j is retried', async (fault) => {
  const { server, store, source } = await setUp();
  server.setFault(({ path, attempt }) => (path === BAD && attempt === 1 ? fault : undefined));
  const isSilent = ['stall', 'hang'].includes(fault.type);
  const advance = handClock();
  const download = store.download({ source, ...worldTo(2), ...quick, timeout: 3_600_000 });
  if (isSilent) {
    await expect.poll(() => download.progress.successful).toBe(20);
    expect(server.requestCount(BAD)).toBe(1);
    advance(3_600_000);
  }
  await download.done;
  await expectWhole(store, server, worldTo(2));
  expect(server.requestCount(BAD)).toBe(2);
});

test.each([429, 503])('%i with Retry-After holds the whole download, which says so', async (code) => {
  const { server, store, source } = await setUp();
  server.setFault(({ path, attempt }) =>
    path === BAD && attempt === 1 ? status(code, { headers: { 'retry-after': '3600' } }) : undefined,
  );
  const download = store.download({ source, ...worldTo(5), concurrency: 2, maxReportInterval: 10 });
  let throttled = 0;
  for await (const { isThrottled } of download.events('progress')) if (isThrottled && ++throttled === 20) break;
  expect(server.requestCount()).toBeLessThan(20);
  await download.suspend();
});

test('the rate limit spaces requests, retries too', async () => {
  const { server, store, source } = await setUp();
  server.setFault(({ attempt }) => (attempt === 1 ? status(500) : undefined));
  const started = Date.now();
  const download = store.download({ source, ...worldTo(1), ...quick, rateLimit: 20 });
  await download.done;
  // Only a lower bound, which no slow machine can break.
  expect(server.requests.at(-1).time - started).toBeGreaterThanOrEqual(9 * 50 - 15);
  expect(server.requestCount()).toBe(10);
  expect(download.progress.isRateCapped).toBe(true);
});

test.each([
  [status(401)],
  [status(403)],
  [{ type: 'reset' }],
  [status(200, { body: '<html>Log in to the Wi-Fi</html>' })],
])('a run of %j stops it early and resumable', async (fault) => {
  const { server, root, store, source } = await setUp();
  server.setFault(() => (server.requestCount() > 30 ? fault : undefined));
  const download = store.download({ source, ...worldTo(5), ...quick });
  await expect(download.done).rejects.toMatchObject({ code: 'DOWNLOAD_STOPPED' });
  expect(server.requestCount()).toBeLessThan(200);
  server.setFault(undefined);
  await root.recovery.resume(download.id).done;
  await expectWhole(store, server, worldTo(5));
});

test('a patch of bad tiles on a live server does not stop it', async () => {
  const { server, store, source } = await setUp();
  server.setFault(({ tile }) => (tile.z === 3 ? status(500) : undefined));
  expect(await store.download({ source, ...worldTo(4), ...quick, retries: 1 }).done).toMatchObject({
    successful: 277,
    failed: 64,
  });
});

test('zooms beyond a source are clamped where it says so, and reported where it does not', async () => {
  const { server, store, source } = await setUp();
  server.setFault(({ tile }) => (tile.z > 2 ? status(404) : undefined));
  const honest = tileSource({ url: server.syntheticUrl, maxZoom: 2, bounds: [1, 1, 179, 80] });
  expect(await store.download({ source: honest, ...worldTo(9) }).done).toMatchObject({ total: 6, successful: 6 });
  expect(await store.download({ source: honest, ...worldTo(9, 8) }).done).toMatchObject({ total: 4, successful: 4 });
  expect(await store.download({ source, ...worldTo(3) }).done).toMatchObject({ missing: 64, emptyZooms: [3] });
});

test('204 and 404 count as progress, and are remembered', async () => {
  const { server, store, source } = await setUp();
  server.setFault(({ tile }) => (tile.x % 2 ? status(tile.y % 2 ? 204 : 404) : undefined));
  expect(await store.download({ source, ...worldTo(2) }).done).toMatchObject({
    status: 'completed',
    successful: 11,
    missing: 10,
  });
  expect(await store.download({ source, ...worldTo(2), skipExistingTiles: true }).done).toMatchObject({ existing: 21 });
  // The first 404 is asked for again. The last tile is missing, so one more has to show that the server still serves.
  expect([server.requestCount(), (await store.stats()).length]).toEqual([23, 11]);
});

test('a download in which every tile is missing is an error, and leaves no marks', async () => {
  const { server, store, source } = await setUp();
  server.setFault(() => status(404));
  await expect(store.download({ source, ...worldTo(2) }).done).rejects.toMatchObject({ code: 'ALL_TILES_MISSING' });
  expect(
    await store.download({ source, ...worldTo(2), skipExistingTiles: true, allowAllMissing: true }).done,
  ).toMatchObject({ missing: 21 });
});

test('existing tiles are skipped without reading their bytes', async () => {
  const inner = memoryBackend();
  const { server, store, source } = await setUp({
    backend: { ...inner, read: () => Promise.reject(new Error('read')) },
  });
  await store.download({ source, ...worldTo(2) }).done;
  expect(await store.download({ source, ...worldTo(3), skipExistingTiles: true }).done).toMatchObject({
    existing: 21,
    successful: 64,
  });
  expect(server.requestCount()).toBe(85);
});

test('with skipSeaTiles, a tile equal to 17/0/0 is not stored', async () => {
  const { server, store } = await setUp();
  const sea = server.body('/17/0/0.png');
  const area = { region: rectangle([-40, 20, 0, 45]), minZoom: 6, maxZoom: 6 };
  const summary = await store.download({ source: tileSource({ url: server.rasterUrl }), ...area, skipSeaTiles: true })
    .done;
  expect(Math.min(summary.sea, summary.successful)).toBeGreaterThan(5);
  expect([summary.sea + summary.successful, (await store.stats()).length]).toEqual([
    countTiles(area),
    summary.successful,
  ]);
  const stored = [];
  for await (const entry of store.entries()) stored.push(entry);
  expect(stored).toHaveLength(summary.successful);
  expect(stored.filter(({ data }) => Buffer.compare(data, sea) === 0).map(({ key }) => key)).toEqual([]);
});

test('maxBufferLength 0 writes each tile, and a slow buffer is written by time', async () => {
  const { server, store, source } = await setUp();
  const each = store.download({ source, ...worldTo(2), maxBufferLength: 0, concurrency: 1 });
  const buffered = new Set();
  each.on('progress', (progress) => buffered.add(progress.buffered));
  await each.done;
  expect([...buffered].sort()).toEqual([0, 1]);
  server.setFault(({ tile }) => (tile.y > 0 ? { type: 'hang' } : undefined));
  store.download({ source, ...worldTo(3, 3) });
  await expect.poll(async () => (await store.stats()).length).toBe(29);
});

test('disableRecovery keeps no job', async () => {
  const { root, store, source } = await setUp();
  const download = store.download({ source, ...worldTo(5), disableRecovery: true });
  await download.events('tile').next();
  await download.suspend();
  expect(await root.recovery.list()).toEqual([]);
});

test('a download waits while the network is not allowed', async () => {
  const { server, store, source } = await setUp();
  let isAllowed = false;
  const download = store.download({ source, ...worldTo(2), allowNetwork: async () => isAllowed });
  await expect.poll(() => download.progress.status).toBe('waitingForNetwork');
  expect(server.requestCount()).toBe(0);
  isAllowed = true;
  expect(await download.done).toMatchObject({ successful: 21 });
});

test('the fallback fills in, and gets neither the headers nor the parameters of the main server', async () => {
  const { server, store } = await setUp();
  const other = await tileServer();
  server.setFault(({ tile }) => (tile.z === 1 ? status(tile.x ? 404 : 500) : undefined));
  const source = tileSource({
    url: server.syntheticUrl,
    fallbackUrl: other.syntheticUrl,
    headers: { 'X-Key': 'secret' },
    params: { key: 'secret' },
    userAgent: 'com.example.app',
  });
  await store.download({ source, ...worldTo(2) }).done;
  await expectWhole(store, server, worldTo(2));
  expect(server.requests[0].headers).toMatchObject({ 'x-key': 'secret', 'user-agent': 'com.example.app' });
  expect(other.requests.map(({ headers, query }) => [headers['x-key'], String(query)])).toEqual(
    Array(4).fill([undefined, '']),
  );
});

test('the API key rotates: the same tiles, and resuming asks for the new one', async () => {
  const { server, root, backend, store } = await setUp();
  const withKey = (key) => tileSource({ url: `${server.syntheticUrl}?key=${key}&monkey=1` });
  server.setFault(({ tile, query }) =>
    tile.z === 3 && query.get('key') !== 'second' ? status(403, { body: `bad key ${query.get('key')}` }) : undefined,
  );
  const download = store.download({ source: withKey('first-secret'), ...worldTo(3) });
  const error = await download.done.catch((thrown) => thrown);
  expect(error.message).toMatch(/403.*bad key \*\*\*/);
  const records = await Promise.all(
    (await backend.listRecords('alps', '')).map((key) => backend.readRecord('alps', key)),
  );
  expect([error.stack, error.cause.stack, ...records].join()).not.toContain('first-secret');

  await root.close();
  const later = await rootOn(backend);
  await expect(later.recovery.resume(download.id).done).rejects.toMatchObject({
    code: 'CREDENTIALS_REQUIRED',
    message: expect.stringContaining('"key"'),
  });
  await later.recovery.resume(download.id, { params: { key: 'second' } }).done;
  expect(
    await later.store('alps').download({ source: withKey('third'), ...worldTo(3), skipExistingTiles: true }).done,
  ).toMatchObject({ existing: 85 });
  expect(new Set(server.requests.map(({ query }) => query.get('monkey')))).toEqual(new Set(['1']));
});

test("OpenStreetMap's servers are refused for bulk, by any route, and never contacted", async () => {
  const asked = [];
  const fetch = async (url) => {
    asked.push(new URL(url).host);
    return new Response(null, { status: 302, headers: { location: 'https://tile.openstreetmap.org/0/0/0.png' } });
  };
  const store = await (await rootOn(memoryBackend(), { fetch })).createStore('osm');
  const refusal = { code: 'BULK_DOWNLOAD_FORBIDDEN', message: expect.stringContaining('usage policy') };
  const start = (options) => store.download({ source: tileSource(options), ...worldTo(0) });
  for (const host of [
    'tile.openstreetmap.org',
    '{s}.TILE.openstreetmap.org.',
    'vector.openstreetmap.org:443',
    'a.tile.osm.org',
  ]) {
    expect(() => start({ url: `https://${host}/{z}/{x}/{y}` })).toThrow(expect.objectContaining(refusal));
  }
  expect(() =>
    start({ url: 'https://h.example/{z}/{x}/{y}', fallbackUrl: 'https://tile.openstreetmap.org/{z}/{x}/{y}' }),
  ).toThrow('usage policy');
  await expect(start({ id: 'f', url: () => 'https://tile.openstreetmap.org/0/0/0.png' }).done).rejects.toMatchObject(
    refusal,
  );
  await expect(start({ url: 'https://tile.openstreetmap.org.example/{z}/{x}/{y}' }).done).rejects.toMatchObject(
    refusal,
  );
  expect(asked).toEqual(['tile.openstreetmap.org.example']);
});

test('bad options are refused before anything starts', async () => {
  const { root, store, source } = await setUp();
  expect(() => store.download({ source, ...worldTo(1), concurrency: 0 })).toThrow(
    /concurrency must be a whole number from 1/,
  );
  expect(() => store.download({ source, ...worldTo(1), skipExisting: true })).toThrow(/no option "skipExisting"/);
  expect(() => store.download({ source: { url: 'x' }, ...worldTo(1) })).toThrow(/made by tileSource/);
  expect(() =>
    store.download({ source: tileSource({ ...source.toOptions(), grid: 'EPSG:2056' }), ...worldTo(1) }),
  ).toThrow(/EPSG:2056/);
  await expect(root.store('none').download({ source, ...worldTo(1) }).done).rejects.toMatchObject({
    code: 'STORE_NOT_FOUND',
  });
  await expect(root.recovery.resume('none').done).rejects.toMatchObject({ code: 'JOB_NOT_FOUND' });
});

test('an owner whose lease was taken over stops, and a paused one keeps its lease', async () => {
  const advance = handClock();
  const clock = { now: Date.now() };
  const { server, root, backend, store, source } = await setUp({ leaseDuration: 3_000_000, now: () => clock.now });
  const download = store.download({ source, ...worldTo(4) });
  await download.events('tile').next();
  await download.pause();
  for (let renewal = 0; renewal < 4; renewal++) {
    clock.now += 1_000_000;
    advance(1_000_000);
    await expect.poll(async () => (await root.recovery.get(download.id)).updatedAt).toBe(clock.now);
  }
  const rival = await rootOn(backend, { now: () => clock.now });
  await expect(rival.recovery.resume(download.id).done).rejects.toMatchObject({ code: 'JOB_RUNNING' });
  const thief = await rootOn(backend, { now: () => clock.now + 3_000_001 });
  await thief.recovery.resume(download.id).done;
  advance(1_000_000);
  await expect(download.done).rejects.toMatchObject({ code: 'JOB_LOST' });
  await expectWhole(store, server, worldTo(4));
});

test('autoResume takes up interrupted jobs, and leaves suspended ones', async () => {
  const { server, root, backend, store, source } = await setUp();
  const [interrupted, suspended] = [4, 5].map((zoom) => store.download({ source, ...worldTo(zoom) }));
  await interrupted.events('tile').next();
  await Promise.all([suspended.suspend(), root.close()]);
  const statuses = (await (await rootOn(backend)).recovery.list()).map(({ id, status }) => [id, status]);
  expect(Object.fromEntries(statuses)).toEqual({ [interrupted.id]: 'interrupted', [suspended.id]: 'suspended' });
  const resumed = await new Promise((onResume) => rootOn(backend, { autoResume: { onResume } }));
  expect([resumed.id, (await resumed.done).successful]).toEqual([interrupted.id, 341]);
  expect(server.requestCount(syntheticPath({ z: 5, x: 31, y: 31 }))).toBe(0);
});
