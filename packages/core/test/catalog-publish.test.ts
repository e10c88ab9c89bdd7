import { createHash } from 'node:crypto';
import { mkdirSync, readFileSync, rmSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { circle, listTiles, memoryBackend, openCatalog, publishCatalog, rectangle, tileSource } from '@fmtc/core';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { hashesOf, operator, tileName } from '../../../test/support/catalogs.ts';
import { CATALOG, memoryCatalog } from '../../../test/support/memory-catalog.mjs';
import { rootOn, setUp, worldTo } from '../../../test/support/world.ts';

const WORLD = worldTo(4);
const EAST = { region: rectangle([0, -85, 180, 85]), minZoom: 0, maxZoom: 4 };
const DAY = 24 * 3_600_000;

const dataBytes = ({ folder, files }) =>
  files()
    .filter((path) => path.startsWith('data'))
    .reduce((sum, path) => sum + statSync(`${folder}/${path}`).size, 0);

async function installed(catalog, name) {
  const root = await rootOn(memoryBackend(), { fetch: catalog.fetch });
  const store = await root.createStore('maps');
  await (await openCatalog(root, CATALOG)).install(store, name).done;
  return hashesOf(store);
}

test('shared and identical tiles are stored once, and publishing again writes only what is new', async () => {
  const seller = await operator();
  for (let x = 0; x < 16; x++) seller.editions.set(`4/${x}/5`, 'sea');
  await seller.seed('World', WORLD);
  await seller.seed('East', EAST);
  await seller.publish();
  expect(dataBytes(seller)).toBe((341 - 15) * 3000);
  await seller.seed('World', WORLD);
  expect(await seller.publish()).toMatchObject({ written: { files: 0 } });
  seller.editions.set('4/0/0', 1);
  await seller.seed('World', WORLD);
  expect((await seller.publish()).regions).toMatchObject([
    { name: 'East', change: 'unchanged' },
    { name: 'World', change: 'updated' },
  ]);
  expect(dataBytes(seller)).toBe((341 - 14) * 3000);
  expect(await seller.publish()).toMatchObject({ written: { files: 0 } });
});

test('a publish keeps the regions that it does not bring, until it is told to withdraw them', async () => {
  const seller = await operator();
  await seller.seed('World', WORLD);
  await seller.seed('East', EAST);
  await seller.publish({ regions: ['East'] });
  await seller.store.regions.delete('East');
  expect(await seller.publish({ regions: ['World'] })).toMatchObject({
    regions: [{ name: 'East' }, { name: 'World' }],
  });
  expect(await seller.publish()).toMatchObject({ regions: [{ name: 'East' }, { name: 'World' }], withdrawn: [] });
  expect(await seller.publish({ withdraw: ['East', 'Typo'] })).toMatchObject({
    regions: [{ name: 'World' }],
    withdrawn: ['East'],
    warnings: [expect.stringContaining('"Typo" cannot be withdrawn')],
  });
  expect(await publishCatalog(await rootOn(), seller.folder, { withdraw: ['World'] })).toMatchObject({ regions: [] });
});

test.each([undefined, 0])('publishers that work at once lose nothing (pruneAfter: %s)', async (pruneAfter) => {
  const sellers = await Promise.all([1, 2, 3, 4].map(() => operator()));
  const [{ folder }] = sellers;
  for (const edition of [1, 2]) {
    for (const [i, seller] of sellers.entries()) {
      for (const tile of listTiles(worldTo(2))) seller.editions.set(tileName(tile), `${i} ${edition}`);
      await seller.seed(`Region ${i}`, worldTo(2));
    }
    await Promise.all(sellers.map(({ root }) => publishCatalog(root, folder, { pruneAfter })));
    const catalog = memoryCatalog();
    for (const path of sellers[0].files()) catalog.files.set(path, readFileSync(`${folder}/${path}`));
    for (const [i, { store }] of sellers.entries())
      expect(await installed(catalog, `Region ${i}`)).toEqual(await hashesOf(store));
  }
});

test('the lock of a publisher that was killed holds nobody up', async () => {
  const seller = await operator();
  await seller.seed('World', worldTo(0));
  mkdirSync(`${seller.folder}/catalog.json.lock`, { recursive: true });
  utimesSync(`${seller.folder}/catalog.json.lock`, 0, 0);
  expect(await seller.publish()).toMatchObject({ regions: [{ name: 'World' }] });
});

test('files are pruned once they have not been needed for long enough, and no others', async () => {
  const seller = await operator();
  const backend = memoryBackend();
  let now = 0;
  const root = await rootOn(backend, { now: () => now });
  const store = await root.createStore('seed');
  const publish = async (pruneAfter) => {
    await store.download({ source: seller.source, ...WORLD }).done;
    return publishCatalog(root, seller.folder, { pruneAfter });
  };
  await publish();
  writeFileSync(`${seller.folder}/data/notes.txt`, '');
  for (const tile of [...listTiles(WORLD)].slice(100)) seller.editions.set(tileName(tile), 1);
  now = 100 * DAY;
  await publish(7 * DAY);
  now = 106 * DAY;
  expect(await publish(7 * DAY)).toMatchObject({ removed: { files: 0 } });
  now = 107 * DAY;
  await publish(7 * DAY);
  expect(dataBytes(seller)).toBe(341 * 3000);
  expect(seller.files().map((path) => path.split('/')[0])).toEqual([
    'catalog.json',
    'data',
    'data',
    'data',
    'index',
    'index',
  ]);
});

test('publishing again brings back a file that has been deleted', async () => {
  const seller = await operator();
  await seller.seed('World', WORLD);
  await seller.publish();
  const all = seller.files();
  for (const path of all.slice(1)) {
    rmSync(`${seller.folder}/${path}`);
    await seller.publish();
    expect(seller.files()).toEqual(all);
  }
});

test('wherever publishing is killed, a client gets the old version or the new', async () => {
  const seller = await operator({ tileBytes: 20_000 });
  const catalog = memoryCatalog();
  await seller.seed('World', WORLD);
  await publishCatalog(seller.root, catalog);
  const old = await hashesOf(seller.store);
  for (const tile of [...listTiles(WORLD)].slice(60)) seller.editions.set(tileName(tile), 1);
  await seller.seed('World', WORLD);
  const seen = [];
  for (let isDone = false; !isDone; ) {
    catalog.changesLeft = 1;
    isDone = await publishCatalog(seller.root, catalog, { pruneAfter: 0 }).then(Boolean, () => false);
    seen.push(await installed(catalog, 'World'));
  }
  const fresh = await hashesOf(seller.store);
  expect(seen.length).toBeGreaterThan(8);
  for (const each of seen) expect([old, fresh]).toContainEqual(each);
  expect(seen.at(-1)).toEqual(fresh);
});

test('no credential is written', async () => {
  const { server, root, store } = await setUp();
  const source = tileSource({ url: `${server.syntheticUrl}?apikey=s3cret`, headers: { 'x-key': 's3cret' } });
  await store.download({ source, ...worldTo(1) }).done;
  const catalog = memoryCatalog();
  expect(await publishCatalog(root, catalog)).toMatchObject({ regions: [{ name: 'alps' }] });
  const index = [...catalog.files].filter(([path]) => path.endsWith('.json'));
  for (const [, bytes] of index) expect(Buffer.from(bytes).toString()).not.toContain('s3cret');
  expect(Object.keys(await installed(catalog, 'alps'))).toHaveLength(5);
});

describe('publishing refuses', () => {
  test('an incomplete region, and leaves the catalog as it was', async () => {
    const seller = await operator();
    await seller.seed('World', WORLD);
    await seller.publish();
    const before = seller.files();
    await seller.store.removeTile(seller.source, { z: 2, x: 1, y: 1 });
    await expect(seller.publish()).rejects.toThrow('"World" in the store "seed" is incomplete: it lacks 1 of its 341');
    expect(seller.files()).toEqual(before);
  });

  test('a download that has not ended, a name that is not there, and one that is there twice', async () => {
    const seller = await operator();
    await expect(seller.publish()).rejects.toThrow('no saved region to publish');
    const download = seller.store.download({ source: seller.source, ...WORLD, name: 'Half', rateLimit: 50 });
    await download.events('tile').next();
    await download.suspend();
    await expect(seller.publish()).rejects.toThrow('"Half" is incomplete');
    await seller.seed('World', worldTo(1));
    expect((await seller.publish()).warnings).toEqual([expect.stringContaining('"Half" is left out')]);
    await expect(seller.publish({ regions: ['Word'] })).rejects.toMatchObject({ code: 'REGION_NOT_FOUND' });
    await seller.seed('World', worldTo(2));
    await expect(seller.publish()).rejects.toThrow('Several regions would be published as "World"');
  });

  test("someone else's catalog.json, and a store that loses tiles meanwhile", async () => {
    const seller = await operator();
    await seller.seed('World', WORLD);
    mkdirSync(seller.folder);
    writeFileSync(`${seller.folder}/catalog.json`, '{"stac_version":"1.0.0"}');
    await expect(seller.publish()).rejects.toMatchObject({ code: 'UNKNOWN_FORMAT' });
    expect(readFileSync(`${seller.folder}/catalog.json`, 'utf8')).toContain('stac');
    const catalog = memoryCatalog();
    const write = async (...args) => {
      await seller.store.reset();
      return catalog.write(...args);
    };
    await expect(publishCatalog(seller.root, { ...catalog, write })).rejects.toMatchObject({ code: 'SOURCE_CHANGED' });
    expect(catalog.files.has('catalog.json')).toBe(false);
  });
});

test.each(['../../etc', '__proto__', '<img src=x>', 'Zürich ?#%2F'])('the name %s stays text', async (name) => {
  const seller = await operator();
  await seller.seed(name, worldTo(1));
  const catalog = memoryCatalog();
  await publishCatalog(seller.root, catalog);
  expect(await installed(catalog, name)).toEqual(await hashesOf(seller.store));
  for (const path of catalog.files.keys()) expect(path).toMatch(/^(catalog|(index|data)\/\w\w\/\w{32})\.\w+$/);
});

test('a large outline is listed simplified, and installed exactly', async () => {
  const seller = await operator({ tileBytes: 10 });
  const ring = Array.from({ length: 20_000 }, (_, i) => [8 + Math.cos(i / 3183.1), 46 + Math.sin(i / 3183.1)]);
  await seller.seed('Round', { region: { type: 'polygon', rings: [ring] }, minZoom: 0, maxZoom: 9 });
  await seller.seed('Spot', { region: circle([8, 46], 0.1), minZoom: 0, maxZoom: 9 });
  const catalog = memoryCatalog();
  await publishCatalog(seller.root, catalog);
  expect(catalog.files.get('catalog.json').length).toBeLessThan(10_000);
  expect(await installed(catalog, 'Round')).toEqual(await hashesOf(seller.store));
});

describe('a catalog that is made by hand', () => {
  /** Changes the list, the manifest or the page, and gives the files their new hashes. */
  async function tampered({ list = () => {}, manifest = () => {}, page = () => {} }) {
    const seller = await operator();
    await seller.seed('World', worldTo(1));
    const catalog = memoryCatalog();
    await publishCatalog(seller.root, catalog);
    const pathOf = (hash) => `index/${hash.slice(0, 2)}/${hash}.json`;
    const read = (path) => JSON.parse(Buffer.from(catalog.files.get(path)).toString());
    const rewrite = (ref, change) => {
      const value = read(pathOf(ref.hash));
      change(value);
      const bytes = Buffer.from(JSON.stringify(value));
      Object.assign(ref, { hash: createHash('sha256').update(bytes).digest('hex').slice(0, 32), size: bytes.length });
      catalog.files.set(pathOf(ref.hash), bytes);
    };
    const top = read('catalog.json');
    rewrite(top.regions[0].manifest, (value) => {
      rewrite(value.pages[0], page);
      manifest(value);
    });
    catalog.files.set('catalog.json', Buffer.from(list(top) ?? JSON.stringify(top)));
    return installed(catalog, 'World');
  }
  const set = (pick, fields) => (value) => void Object.assign(pick(value), fields);
  const all = (value) => value;
  const region = ({ regions }) => regions[0];

  test('may have fields that are not known', async () => {
    const more = { later: true };
    const found = await tampered({ list: set(region, more), manifest: set(all, more), page: set(all, more) });
    expect(Object.keys(found)).toHaveLength(5);
  });

  test.each([
    ['format version 2', { list: set(all, { version: 2 }) }],
    ['is not an FMTC catalog', { list: () => '<html>' }],
    ['is damaged', { list: (top) => JSON.stringify(top).slice(0, -9) }],
    ['is damaged', { list: (top) => JSON.stringify(top).replace('{', `{"a":${'['.repeat(1e6)}${']'.repeat(1e6)},`) }],
    ['more bytes than were expected', { list: () => ' '.repeat(40_000_000) }],
    ['over 10000 regions', { list: set(all, { regions: Array(10_001).fill({}) }) }],
    ['"World" twice', { list: (top) => void top.regions.push(top.regions[0]) }],
    ['control character', { list: set(region, { name: '\u001b[2J' }) }],
    ['32 hexadecimal digits', { list: set((top) => region(top).manifest, { hash: '../../secret' }) }],
    ['size must be a whole number', { list: set((top) => region(top).manifest, { size: 2 ** 40 }) }],
    ['has 21 entries, and not 5', { manifest: set(({ plan }) => plan.layers[0], { maxZoom: 2 }) }],
    ['do not cover its plan', { manifest: set(all, { pages: [] }) }],
    ['4 rows, and not 5', { page: ({ rows }) => rows.pop() }],
    ['points outside', { page: set(({ rows }) => rows[0], { 4: 1e9 }) }],
    ['must be a header', { page: set(({ types }) => types[0], { contentType: 'a\r\nb: c' }) }],
  ])('is refused: %s', (message, changes) => expect(tampered(changes)).rejects.toThrow(message));
});

test('any version updates to the latest, whatever was published and pruned between', { timeout: 60_000 }, async () => {
  const tiles = [...listTiles(worldTo(3))];
  const change = fc.tuple(fc.nat(tiles.length - 1), fc.constantFrom(1, 2, 'sea', null));
  const step = fc.record({
    changes: fc.array(change, { maxLength: 90, size: 'max' }),
    maxZoom: fc.constantFrom(2, 3, 3),
    pruneAfter: fc.constantFrom(undefined, 0),
    installs: fc.boolean(),
  });
  const holds = async (steps) => {
    const seller = await operator({ tileBytes: 5000 });
    const catalog = memoryCatalog();
    const root = await rootOn(memoryBackend(), { fetch: catalog.fetch });
    const store = await root.createStore('maps');
    for (const { changes, maxZoom, pruneAfter, installs } of steps) {
      for (const [at, edition] of changes) if (at > 0) seller.editions.set(tileName(tiles[at]), edition);
      await seller.store.reset();
      await seller.seed('World', worldTo(maxZoom));
      await publishCatalog(seller.root, catalog, { pruneAfter });
      if (!installs) continue;
      await (await openCatalog(root, CATALOG)).install(store, 'World').done;
      expect(await hashesOf(store)).toEqual(await hashesOf(seller.store));
      expect(await store.regions.list()).toMatchObject([{ isComplete: true, maxZoom }]);
    }
  };
  await fc.assert(fc.asyncProperty(fc.array(step, { minLength: 3, maxLength: 6 }), holds), { seed: 27, numRuns: 25 });
});
