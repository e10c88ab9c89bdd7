import { readFileSync, writeFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { nodeSqliteDriver } from '@fmtc/backend-sql';
import { sqliteBackend } from '@fmtc/backend-sqlite';
import {
  archiveBytes,
  FmtcError,
  importArchive,
  memoryBackend,
  openCatalog,
  publishCatalog,
  tileJsonSource,
  tileSource,
} from '@fmtc/core';
import { exportPack } from '@fmtc/formats/native';
import { styleSource } from '@fmtc/styles';
import Database from 'better-sqlite3';
import { describe, expect, test } from 'vitest';
import { cli } from './support/cli.ts';
import { addresses, keyedServers, NEW_KEY, SAVED_AT, STORED_KEYS } from './support/keyed-maps.mjs';
import { CATALOG, memoryCatalog } from './support/memory-catalog.mjs';
import { outcome } from './support/mock-world.ts';
import { labelOf } from './support/moody-server.mjs';
import { scratch } from './support/scratch.ts';
import { fixture } from './support/stored-formats.ts';
import { rootOn, worldTo } from './support/world.ts';

const ANY_STORED_KEY = new RegExp(STORED_KEYS.join('|'));
const today = addresses(NEW_KEY, 1);
const weather = tileSource({ url: today.weather });
const ONE = { z: 1, x: 1, y: 0 };

function fileOf(format = 3) {
  const path = scratch()('keys.db');
  writeFileSync(path, gunzipSync(fixture('keys.sqlite.gz', format)));
  return path;
}

/** Copies the file's records and entries as they are, which is what any backend would hold. */
async function inMemory() {
  const [file, memory] = [sqliteBackend({ path: fileOf() }), memoryBackend()];
  await file.open();
  for (const store of await file.listStores()) {
    await memory.createStore(store);
    await memory.write(store, await file.read(store, (await file.scan(store, { prefix: '', limit: 1000 })).keys));
    for (const key of await file.listRecords(store, ''))
      await memory.swapRecord(store, { key, expected: undefined, next: await file.readRecord(store, key) });
  }
  await file.close();
  return memory;
}

async function textIn(backend) {
  const texts = [];
  for (const store of await backend.listStores()) {
    for (const key of await backend.listRecords(store, '')) texts.push(await backend.readRecord(store, key));
    for (const { key, data } of await backend.read(
      store,
      (await backend.scan(store, { prefix: '', limit: 1000 })).keys,
    ))
      texts.push(key, Buffer.from(data ?? []).toString());
  }
  return texts.join('\n');
}

/** A backend that has room for so many more writes. */
function filling(backend, room) {
  const use =
    (write) =>
    (...args) => {
      const isRemoval = args[1].key !== undefined && args[1].next === undefined;
      return isRemoval || room.writes-- > 0
        ? write(...args)
        : Promise.reject(new FmtcError('STORAGE_FULL', 'It is full.'));
    };
  const limited = {
    write: use(backend.write.bind(backend)),
    swapRecord: use(backend.swapRecord.bind(backend)),
    commit: undefined,
  };
  return new Proxy(backend, {
    get: (target, name) => (name in limited ? limited[name] : (target[name]?.bind?.(target) ?? target[name])),
  });
}

async function open(backend) {
  const net = { isOnline: false, requests: [] };
  const fetch = (href) => {
    net.requests.push(href);
    return net.isOnline ? keyedServers(NEW_KEY)(href) : Promise.reject(new TypeError('fetch failed'));
  };
  const root = await rootOn(backend, { fetch, now: () => SAVED_AT + 1000, onError() {} });
  return { net, root, store: root.store('maps') };
}

async function tileOfStyle(store, styleUrl) {
  const provider = store.provider({ strategy: 'read', recordHitsAndMisses: false });
  const style = JSON.parse(new TextDecoder().decode((await provider.getResource(styleUrl, { type: 'Style' })).data));
  if (style.glyphs)
    await provider.getResource(style.glyphs.replace('{fontstack}/{range}', 'Sans/0-255'), { type: 'Glyphs' });
  return outcome(provider.getTile(await styleSource(style.sources.base, { provider, styleUrl }), ONE));
}

/** All of it shows with no network, to an app whose key is a new one. */
async function expectWhole(store) {
  const provider = store.provider({ strategy: 'read', recordHitsAndMisses: false });
  expect([
    await outcome(provider.getTile(weather, ONE)),
    await outcome(provider.getTile(weather, { ...ONE, z: 2 })),
    await tileOfStyle(store, today.style),
    await tileOfStyle(store, today.ownStyle),
    await outcome(provider.getTile(await tileJsonSource({ url: today.browsed, provider }), { z: 0, x: 0, y: 0 })),
  ]).toEqual(['weather/1/1/0.png', 'weather/2/1/0.png', 'linz/1/1/0.png', 'rain/1/1/0.png', 'browsed/0/0/0.png']);
  expect((await store.regions.list()).map(({ isComplete }) => isComplete)).toEqual([true, true, true, true]);
}

describe('what format 3 stored with its keys in it', () => {
  const BACKENDS = { SQLite: () => sqliteBackend({ path: fileOf() }), 'any backend': inMemory };

  test.each(Object.keys(BACKENDS))('is found in %s, and the keys are wiped', async (name) => {
    const backend = await BACKENDS[name]();
    const { root, store } = await open(backend);
    expect(await textIn(backend)).not.toMatch(ANY_STORED_KEY);
    await expectWhole(store);
    expect(await root.verify()).toMatchObject({ problems: [] });
  });

  test('leaves no trace of them in the SQLite file', async () => {
    const path = fileOf();
    expect(readFileSync(path, 'latin1')).toMatch(ANY_STORED_KEY);
    await (await open(sqliteBackend({ path }))).root.close();
    expect(ANY_STORED_KEY.test(readFileSync(path, 'latin1'))).toBe(false);
  });

  test('is found in a file that may only be read, and is exported and published without them', async () => {
    const path = fileOf();
    const { root, store } = await open(sqliteBackend({ path, readOnly: true }));
    await expectWhole(store);
    const copy = memoryBackend();
    const other = await open(copy);
    await importArchive(other.root, await archiveBytes(root));
    await expectWhole(other.store);
    const catalog = memoryCatalog();
    await publishCatalog(root, catalog);
    expect(Buffer.concat([...catalog.files.values()]).toString()).not.toMatch(ANY_STORED_KEY);
    expect(readFileSync(path).equals(readFileSync(fileOf()))).toBe(true);
  });

  test('is found wherever the disk fills up on the way, can be deleted there, and is wiped at the next opening', async () => {
    for (let writes = 0, wasWiped = false; !wasWiped; writes++) {
      const backend = await inMemory();
      const room = { writes };
      const { root, store } = await open(filling(backend, room));
      wasWiped = !ANY_STORED_KEY.test(await textIn(backend));
      await expectWhole(store);
      await root.store('installed').regions.delete('Published');
      expect(await root.store('installed').stats()).toMatchObject({ length: 0 });
      await root.close();
      await expectWhole((await open(backend)).store);
      expect(await textIn(backend)).not.toMatch(ANY_STORED_KEY);
    }
  });

  test('is packed for a native map with the new key, under the URLs that its styles name', async () => {
    const { store } = await open(await inMemory());
    const db = new Database(':memory:');
    const options = { regions: ['Hosted', 'Own'], params: { api: NEW_KEY, appid: NEW_KEY } };
    await exportPack(store, nodeSqliteDriver(db), options);
    expect(db.prepare('SELECT DISTINCT url_template FROM tiles ORDER BY 1').pluck().all()).toEqual([
      `https://linz.example/{z}/{x}/{y}.png?api=${NEW_KEY}`,
      `https://rain.example/{z}/{x}/{y}.png?appid=${NEW_KEY}`,
    ]);
    expect(
      db.prepare("SELECT url FROM resources WHERE url LIKE '%linz%' AND url NOT LIKE ?").all(`%?api=${NEW_KEY}`),
    ).toEqual([]);
  });

  test('is drawn by the styles that `fmtc serve` gives', async () => {
    const { url } = await cli(fileOf()).serve();
    const labels = [];
    for (const name of ['style.json', 'style-2.json']) {
      const { sources } = await (await fetch(`${url}/maps/${name}`)).json();
      const tile = await fetch(sources.base.tiles[0].replace('{z}/{x}/{y}', '1/1/0'));
      labels.push(labelOf(await tile.bytes()));
    }
    expect(labels).toEqual(['rain/1/1/0.png', 'linz/1/1/0.png']);
  });

  test.each(['rename', 'merge'])('is found once its archive is imported (%s)', async (onConflict) => {
    const backend = memoryBackend();
    const { root, store } = await open(backend);
    if (onConflict === 'merge') await store.create();
    await importArchive(root, fixture('keys.fmtc', 3), { onConflict });
    expect(await textIn(backend)).not.toMatch(ANY_STORED_KEY);
    await expectWhole(store);
  });

  test('is installed from its catalog under the ids of today', async () => {
    const catalog = memoryCatalog();
    for (const [path, data] of JSON.parse(gunzipSync(fixture('keys-catalog.json.gz', 3)).toString()))
      catalog.files.set(path, Buffer.from(data, 'base64'));
    const backend = memoryBackend();
    const fetch = (href, init) =>
      href.startsWith('https://cdn.') ? catalog.fetch(href, init) : Promise.reject(new TypeError('offline'));
    const root = await rootOn(backend, { fetch });
    const store = await root.createStore('maps');
    await (await openCatalog(root, CATALOG)).install(store, 'Published').done;
    expect(await tileOfStyle(store, today.style)).toBe('linz/1/1/0.png');
    expect(await textIn(backend)).not.toMatch(ANY_STORED_KEY);
  });

  test("stays installed under the next day's signature, also with no network", async () => {
    const { root } = await open(await inMemory());
    const catalog = await openCatalog(root, today.catalog);
    expect(await catalog.status(root.store('installed'))).toMatchObject([{ name: 'Published', state: 'installed' }]);
    expect(await tileOfStyle(root.store('installed'), today.style)).toBe('linz/1/1/0.png');
  });

  test('is resumed, refreshed, saved again and published with a new key, and never without one', async () => {
    const backend = await inMemory();
    const { net, root, store } = await open(backend);
    net.isOnline = true;
    expect([
      await outcome(root.recovery.resume('stopped').done),
      await outcome(store.regions.refresh('Hosted').done),
    ]).toEqual(Array(2).fill('CREDENTIALS_REQUIRED'));
    expect(await root.recovery.resume('stopped', { params: { appid: NEW_KEY } }).done).toMatchObject({ successful: 4 });
    const { length } = await store.stats();
    expect(await outcome(store.regions.refresh('Hosted', { params: { api: NEW_KEY } }).done)).toBe('completed');
    await store.download({ source: weather, ...worldTo(1), name: 'First key' }).done;
    expect(net.requests.filter((href) => !href.includes(NEW_KEY))).toEqual([]);
    expect(await store.stats()).toMatchObject({ length });
    expect(await textIn(backend)).not.toContain(NEW_KEY);

    const catalog = memoryCatalog();
    await publishCatalog(root, catalog, { stores: ['maps'] });
    const client = await rootOn(memoryBackend(), { fetch: catalog.fetch });
    const installed = await client.createStore('maps');
    await (await openCatalog(client, CATALOG)).install(installed, 'Second key').done;
    expect(await installed.sources()).toMatchObject([{ id: weather.id }]);
  });
});

describe('format 4, which has aliases', () => {
  test('opens from SQLite', async () => {
    await expectWhole((await open(sqliteBackend({ path: fileOf(4) }))).store);
  });

  test('opens from an archive', async () => {
    const { root, store } = await open(memoryBackend());
    await importArchive(root, fixture('keys.fmtc', 4));
    await expectWhole(store);
  });
});
