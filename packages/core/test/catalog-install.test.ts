import { readFileSync } from 'node:fs';
import { sqliteBackend } from '@fmtc/backend-sqlite';
import { archiveBytes, importArchive, listTiles, memoryBackend, openCatalog, rectangle } from '@fmtc/core';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { HOST_HABITS, hashesOf, operator, staticHost, tileName } from '../../../test/support/catalogs.ts';
import { scratch } from '../../../test/support/scratch.ts';
import { rootOn, worldTo } from '../../../test/support/world.ts';

const WORLD = worldTo(5);
const EAST = { region: rectangle([0, -85, 180, 85]), minZoom: 0, maxZoom: 5 };
const QUICK = { retryDelay: 1 };
const isData = ({ path }) => path.startsWith('/data/');

async function setUp({ habit = undefined, backend = memoryBackend(), tileBytes = 6000 } = {}) {
  const seller = await operator({ tileBytes });
  await seller.seed('World', WORLD);
  await seller.publish();
  const host = await staticHost(seller.folder, habit);
  const errors = [];
  const root = await rootOn(backend, { onError: (error) => errors.push(error) });
  const store = await root.createStore('maps');
  const install = async (options = {}, name = 'World') =>
    (await openCatalog(root, host.url)).install(store, name, { ...QUICK, ...options }).done;
  const status = async () => (await openCatalog(root, host.url)).status(store);
  /** Changes every `step`th tile, and publishes. */
  const change = async (step, edition, options = {}) => {
    const tiles = [...listTiles(WORLD)].filter((_tile, i) => i % step === edition % step);
    for (const tile of tiles) seller.editions.set(tileName(tile), edition);
    await seller.seed('World', WORLD);
    await seller.publish(options);
    return tiles.length;
  };
  const expectSame = async () => expect(await hashesOf(store)).toEqual(await hashesOf(seller.store));
  return { seller, host, root, backend, store, errors, install, status, change, expectSame };
}

/** Leaves the requests for data unanswered after the first, until the function that it returns is called. */
function holdData(host) {
  let release;
  const until = new Promise((resolve) => {
    release = resolve;
  });
  const before = host.requests.filter(isData).length;
  host.fault = (request) => (isData(request) && host.requests.filter(isData).length > before + 1 ? until : undefined);
  return () => release();
}

test('a root that closes while a catalog is opened rejects, and reports nothing', async () => {
  const backend = memoryBackend();
  const { root, host, errors } = await setUp({ backend });
  const { createStore } = backend;
  backend.createStore = (name) => root.close().then(() => createStore(name));
  await expect(openCatalog(root, host.url)).rejects.toMatchObject({ code: 'ROOT_CLOSED' });
  expect(errors).toEqual([]);
});

async function halfway(world) {
  const release = holdData(world.host);
  // With the default, the first file's tiles would be counted only at the next heartbeat, after 10 seconds.
  const options = { maxBufferLength: 20 };
  const download = (await openCatalog(world.root, world.host.url)).install(world.store, 'World', options);
  await expect.poll(() => download.progress.flushed).toBeGreaterThan(0);
  return { download, release };
}

describe.each(Object.keys(HOST_HABITS))('from a host that %s', (habit) => {
  test('a region installs, and updates across two publishes', async () => {
    const { seller, install, change, expectSame } = await setUp({ habit });
    await seller.seed('East', EAST);
    await seller.publish();
    expect(await install({}, 'East')).toMatchObject({ status: 'completed', successful: 683 });
    expect(await install()).toMatchObject({ successful: 682, existing: 683 });
    await expectSame();
    const changed = (await change(50, 1)) + (await change(50, 2));
    expect(await install()).toMatchObject({ successful: changed });
    await expectSame();
  });
});

test('an install ends in an ordinary saved region, which a map shows with no request', async () => {
  const { seller, host, root, store, install, errors } = await setUp({
    backend: sqliteBackend({ path: scratch()('a.db') }),
  });
  const { regions } = await openCatalog(root, host.url.replace('catalog.json', ''));
  expect(regions).toMatchObject([{ name: 'World', minZoom: 0, maxZoom: 5, total: 1365, size: 1365 * 6000 }]);
  expect(regions[0].outline.features[0].geometry.type).toBe('MultiPolygon');
  await install();
  expect(host.requests.length).toBeLessThan(1365 / 50);
  expect(await store.regions.list()).toMatchObject([
    { name: 'World', isComplete: true, size: 1365 * 6000, catalog: { url: host.url, name: 'World' } },
  ]);
  expect(await store.provider().getTile(seller.source, { z: 5, x: 3, y: 3 })).toMatchObject({
    from: 'store',
    isStale: false,
  });
  expect((await root.verify()).problems).toEqual([]);
  expect((await root.listStores()).map(({ name }) => name)).toEqual(['maps']);
  expect(await store.regions.delete('World')).toBe(1365);
  expect(errors).toEqual([]);
});

test('the status tells of an update and its size, which is what is then fetched', async () => {
  const { host, root, store, install, status, change } = await setUp();
  expect(await status()).toEqual([{ name: 'World', state: 'available', downloadSize: 1365 * 6000 }]);
  await install();
  await store.regions.rename('World', 'Mine');
  expect(await status()).toMatchObject([{ state: 'installed', downloadSize: 0 }]);
  await change(100, 1);
  await change(100, 2);
  const [{ state, downloadSize, regionId }] = await status();
  expect(state).toBe('outdated');
  expect(downloadSize).toBeLessThan(0.05 * 1365 * 6000);
  const catalog = await openCatalog(root, host.url);
  host.sent = 0;
  await catalog.install(store, 'World').done;
  expect(host.sent - readFileSync(`${host.folder}/catalog.json`).length).toBe(downloadSize);
  expect(await store.regions.list()).toMatchObject([{ id: regionId, name: 'Mine' }]);
});

test('a region that is up to date costs no page and no data, and one with a hole is mended', async () => {
  const { seller, host, store, install, status, expectSame } = await setUp();
  await install();
  host.requests.length = 0;
  expect(await install()).toMatchObject({ existing: 1365 });
  expect(host.requests.map(({ path }) => path.split('/')[1])).toEqual(['catalog.json', 'catalog.json', 'index']);
  await store.removeTile(seller.source, { z: 5, x: 1, y: 1 });
  expect(await status()).toMatchObject([{ state: 'incomplete' }]);
  expect(await install()).toMatchObject({ successful: 1 });
  await expectSame();
});

test('a region that was downloaded, or has come by an archive, is updated by the difference', async () => {
  const { seller, host, root, store, install, change } = await setUp();
  await store.download({ source: seller.source, ...WORLD, name: 'World' }).done;
  const changed = await change(100, 1);
  expect(await install()).toMatchObject({ successful: changed });
  expect(await store.regions.list()).toHaveLength(1);
  const other = await rootOn();
  await importArchive(other, await archiveBytes(root));
  await change(100, 2);
  const catalog = await openCatalog(other, host.url);
  expect(await catalog.status(other.store('maps'))).toMatchObject([{ state: 'outdated' }]);
  expect(await catalog.install(other.store('maps'), 'World').done).toMatchObject({ successful: changed });
});

test('tiles that the publisher has dropped or added, the sea, and a smaller area all arrive', async () => {
  const { seller, store, install, expectSame } = await setUp();
  seller.editions.set('5/20/1', null);
  for (let x = 16; x < 32; x++) seller.editions.set(`5/${x}/9`, 'sea');
  await install();
  await seller.store.reset();
  await seller.seed('World', EAST);
  await seller.publish();
  expect(await install()).toMatchObject({ total: 683, successful: 16, missing: 1 });
  await expectSame();
  expect(await store.regions.list()).toMatchObject([{ isComplete: true, total: 683, missing: 1 }]);
  seller.editions.delete('5/20/1');
  await seller.seed('World', EAST);
  await seller.publish();
  await install();
  await expectSame();
});

test('with no network the last list is there, in a later root too, and an install can be resumed', async () => {
  const { host, backend, root, install, change } = await setUp();
  await install();
  await change(100, 1);
  await openCatalog(root, host.url);
  await root.close();
  const later = await rootOn(backend);
  for (const fault of ['drop', 503, Buffer.from('<html>Sign in</html>')]) {
    host.fault = () => fault;
    const catalog = await openCatalog(later, host.url);
    expect(catalog).toMatchObject({ isOffline: true, regions: [{ name: 'World' }] });
    expect(await catalog.status(later.store('maps'))).toMatchObject([{ state: 'outdated', downloadSize: undefined }]);
  }
  host.fault = () => 'drop';
  const download = (await openCatalog(later, host.url)).install(later.store('maps'), 'World', QUICK);
  await expect(download.done).rejects.toMatchObject({ code: 'DOWNLOAD_STOPPED' });
  expect(await later.recovery.list()).toMatchObject([
    { kind: 'install', name: 'World', error: { code: 'NO_CONNECTION' } },
  ]);
  await expect(openCatalog(await rootOn(), host.url)).rejects.toMatchObject({ code: 'NO_CONNECTION' });
  host.fault = () => undefined;
  expect(await later.recovery.resume(download.id).done).toMatchObject({ status: 'completed' });
});

describe('an install under way', () => {
  test('pauses with all stored, and is the one that a second call gets', async () => {
    const world = await setUp();
    const { download, release } = await halfway(world);
    expect((await openCatalog(world.root, world.host.url)).install(world.store, 'World')).toBe(download);
    await download.pause();
    release();
    const { successful, status } = download.progress;
    expect(status).toBe('paused');
    expect(await world.store.stats()).toMatchObject({ length: successful });
    expect(await world.store.regions.list()).toEqual([]);
    download.resume();
    expect(await download.done).toMatchObject({ successful: 1365 });
    await world.expectSame();
  });

  test('leaves only what was there before when it is discarded', async () => {
    const world = await setUp();
    await world.store.provider().getTile(world.seller.source, { z: 0, x: 0, y: 0 });
    const { download } = await halfway(world);
    await download.cancel({ discard: true });
    expect(Object.keys(await hashesOf(world.store))).toEqual(['t/topo/0/0/0']);
    expect(await world.root.recovery.list()).toEqual([]);
  });

  test('is resumed by a root that never opens the catalog, and fetches nothing that it has', async () => {
    const world = await setUp();
    const { download, release } = await halfway(world);
    await world.root.close();
    release();
    const { successful } = download.progress;
    world.host.requests.length = 0;
    let resumed;
    const later = await rootOn(world.backend, { autoResume: { onResume: (each) => (resumed = each) } });
    await expect.poll(() => resumed).toBeDefined();
    expect(await resumed.done).toMatchObject({ status: 'completed', successful: 1365 });
    expect(successful).toBeGreaterThan(300);
    expect(world.host.requests.filter(isData)).toHaveLength(3);
    expect(await hashesOf(later.store('maps'))).toEqual(await hashesOf(world.seller.store));
  });

  test('goes over to the new catalog when its files are pruned', async () => {
    const world = await setUp();
    const { download, release } = await halfway(world);
    await world.change(1, 1, { pruneAfter: 0 });
    release();
    expect(await download.done).toMatchObject({ status: 'completed' });
    await world.expectSame();
  });

  test('makes no request while the network is not allowed', async () => {
    const { host, root, store } = await setUp();
    const catalog = await openCatalog(root, host.url);
    let allowed = 0;
    host.requests.length = 0;
    const download = catalog.install(store, 'World', {
      allowNetwork: () => host.requests.length < allowed,
      concurrency: 1,
    });
    for (allowed of [0, 4]) {
      await expect.poll(() => host.requests.length).toBe(allowed);
      await expect.poll(() => download.progress.status).toBe('waitingForNetwork');
      expect(host.requests).toHaveLength(allowed);
    }
    allowed = Infinity;
    expect(await download.done).toMatchObject({ status: 'completed' });
  });
});

describe('an update under way', () => {
  async function halfUpdated() {
    const world = await setUp();
    await world.install();
    const old = await hashesOf(world.store);
    await world.change(1, 1);
    const hidden = async () => (await world.backend.listStores()).length - 1;
    return { ...world, old, hidden, ...(await halfway(world)) };
  }

  test('leaves every tile of the old version until the end, and goes on where it was', async () => {
    const { host, store, old, hidden, download, release, install, expectSame } = await halfUpdated();
    await download.suspend();
    expect(await hashesOf(store)).toEqual(old);
    release();
    host.requests.length = 0;
    expect(await install()).toMatchObject({ successful: 1365 });
    expect(host.requests.filter(isData)).toHaveLength(3);
    await expectSame();
    expect(await hidden()).toBe(1);
  });

  test('fetches again what it had staged, if that has been cleared away', async () => {
    const { backend, download, release, install, expectSame } = await halfUpdated();
    await download.suspend();
    release();
    for (const name of await backend.listStores()) if (name !== 'maps') await backend.deleteStore(name);
    await install();
    await expectSame();
  });

  test.each([
    ['it is cancelled', ({ download }) => download.cancel()],
    ['its region is deleted', ({ download, store }) => download.suspend().then(() => store.regions.delete('World'))],
    ['its store is reset', ({ root, host, store }) => store.reset().then(() => openCatalog(root, host.url))],
  ])('gives its space back when %s', async (_event, end) => {
    const world = await halfUpdated();
    expect(await world.hidden()).toBe(2);
    await end(world);
    expect(await world.hidden()).toBe(1);
  });
});

test.each([
  ['a wrong byte', (bytes) => bytes.fill(7, 100, 101)],
  ['its end cut off', (bytes) => bytes.subarray(0, -1)],
  ['more at its end', (bytes) => Buffer.concat([bytes, Buffer.alloc(5_000_000)])],
])('of a file with %s nothing is stored, and the old version stays', async (_fault, damage) => {
  const { seller, host, store, install, status, change } = await setUp();
  await install();
  const before = await hashesOf(store);
  await change(100, 1);
  for (const kind of ['/index/', '/data/']) {
    host.fault = ({ path }) => (path.startsWith(kind) ? damage(readFileSync(seller.folder + path)) : undefined);
    await expect(install()).rejects.toMatchObject({ code: 'FILE_DAMAGED', message: expect.stringContaining(kind) });
    expect(await hashesOf(store)).toEqual(before);
    expect(await status()).toMatchObject([{ state: 'outdated' }]);
  }
});

test('a file that is gone for good is named, and a busy host is asked again', async () => {
  const { host, install } = await setUp();
  host.fault = (request) => (isData(request) ? 404 : undefined);
  await expect(install()).rejects.toThrow(/data\/.*status 404/);
  const faults = [503, 429, 'drop'];
  host.fault = (request) => (isData(request) ? faults.pop() : undefined);
  expect(await install()).toMatchObject({ status: 'completed' });
});

test('credentials go with every request, are never stored, and are asked for on resuming', async () => {
  const { host, root, backend, store } = await setUp();
  const catalog = await openCatalog(root, `${host.url}?token=s3cret`, { headers: { Authorization: 'Bearer s3cret' } });
  host.fault = (request) => (isData(request) ? 401 : undefined);
  const download = catalog.install(store, 'World');
  await expect(download.done).rejects.toThrow(/\.bin was answered with status 401/);
  for (const name of await backend.listStores())
    for (const key of await backend.listRecords(name, ''))
      expect(await backend.readRecord(name, key)).not.toContain('s3cret');
  host.fault = () => undefined;
  const { recovery } = await rootOn(backend);
  await expect(recovery.resume(download.id).done).rejects.toMatchObject({ code: 'CREDENTIALS_REQUIRED' });
  await recovery.resume(download.id, { params: { token: 's3cret' }, headers: { Authorization: 'Bearer s3cret' } }).done;
  const sent = host.requests.map(({ search, headers }) => `${search} ${headers.authorization}`);
  expect(new Set(sent)).toEqual(new Set(['?token=s3cret Bearer s3cret']));
});

test('a runtime with no crypto.subtle gets the same hashes', async () => {
  const { install, expectSame } = await setUp({ tileBytes: 100 });
  vi.stubGlobal('crypto', { getRandomValues: crypto.getRandomValues.bind(crypto) });
  onTestFinished(() => vi.unstubAllGlobals());
  await install();
  await expectSame();
});
