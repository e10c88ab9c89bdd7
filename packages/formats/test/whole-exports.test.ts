import { existsSync, statSync, truncateSync } from 'node:fs';
import { nodeSqliteDriver } from '@fmtc/backend-sql';
import { sqliteBackend } from '@fmtc/backend-sqlite';
import { copyStores, exportArchive, memoryBackend, openRoot, tileSource } from '@fmtc/core';
import { exportPmtiles, openPmtiles } from '@fmtc/formats';
import { exportPack, importPack } from '@fmtc/formats/native';
import { exportFolder, exportGeoPackage, exportMbtiles, exportOsmAnd, openTileset } from '@fmtc/formats/node';
import Database from 'better-sqlite3';
import proj4 from 'proj4';
import { describe, expect, onTestFinished, test } from 'vitest';
import { mockWorld, source, status, TEMPLATE, tile } from '../../../test/support/mock-world.ts';
import { scratch } from '../../../test/support/scratch.ts';
import { rootOn, worldTo } from '../../../test/support/world.ts';
import { webMercatorGrid } from '../../core/src/internal/index.ts';

function driverAt(path) {
  const db = new Database(path);
  onTestFinished(() => void db.close());
  return nodeSqliteDriver(db);
}

const EXPORTS = {
  MBTiles: ({ store }, path) => exportMbtiles(store, path),
  PMTiles: ({ store }, path) => exportPmtiles(store, path),
  OsmAnd: ({ store }, path) => exportOsmAnd(store, path),
  folder: ({ store }, path) => exportFolder(store, path),
  pack: ({ store }) => exportPack(store, driverAt(':memory:')),
  GeoPackage: ({ store }, path) => exportGeoPackage(store, path),
  archive: ({ root }, path) => exportArchive(root, path),
  copy: async ({ root }) => copyStores(root, await rootOn()),
};

/** Each is done by another root, around one of the export's reads. */
const CHANGES = {
  renamed: (store, read) => store.rename('other').then(read),
  'renamed, and back': async (store, read) => {
    const other = await store.rename('other');
    return read().finally(() => other.rename('alps'));
  },
  reset: (store, read) => store.reset().then(read),
  deleted: (store, read) => store.delete().then(read),
  'deleted, and made again': (store, read) =>
    store
      .delete()
      .then(() => store.create())
      .then(read),
  'left without its region': (store, read) => store.regions.delete('world').then(read),
};

describe.each(Object.keys(EXPORTS))('an export to %s', (format) => {
  test.each(Object.keys(CHANGES))('fails, and leaves no file, if its store is %s', async (change) => {
    const inner = memoryBackend();
    let reads = Number.NaN;
    const other = await rootOn(inner);
    const read = (...args) => {
      const plainly = () => inner.read(...args);
      return ++reads === 2 ? CHANGES[change](other.store('alps'), plainly) : plainly();
    };
    const world = await mockWorld({ ...inner, read });
    await world.store.download({ source, ...worldTo(5), name: 'world', concurrency: 32 }).done;
    const path = scratch()('out');
    reads = 0;
    await expect(EXPORTS[format](world, path)).rejects.toMatchObject({
      code: expect.stringMatching(/^(STORE_NOT_FOUND|SOURCE_CHANGED)$/),
    });
    expect(existsSync(path)).toBe(false);
  });

  test('ends well beside browsing and another download', async () => {
    const world = await mockWorld();
    await world.store.download({ source, ...worldTo(4), name: 'world' }).done;
    const results = await Promise.all([
      EXPORTS[format](world, scratch()('out')),
      world.store.provider().getTile(source, { z: 9, x: 1, y: 1 }),
      world.store.download({ source, ...worldTo(2), name: 'other' }).done,
    ]);
    expect(results.at(-1).status).toBe('completed');
  });
});

test.each(['MBTiles', 'PMTiles', 'OsmAnd', 'folder', 'pack'])(
  '%s refuses a grid that it cannot hold',
  async (format) => {
    const world = await mockWorld();
    const { tileMatrices, ...grid } = webMercatorGrid(3);
    const coarser = tileMatrices.map((matrix) => ({ ...matrix, cellSize: matrix.cellSize * 1.3 }));
    const onGrid = tileSource({
      url: TEMPLATE,
      grid: { ...grid, id: 'coarser', tileMatrices: coarser },
      projection: proj4('EPSG:3857'),
    });
    await world.store.download({ source: onGrid, ...worldTo(1) }).done;
    await expect(EXPORTS[format](world, scratch()('out'))).rejects.toMatchObject({ code: 'UNSUPPORTED_GRID' });
  },
);

test('PMTiles does not count the tiles of no bytes that it leaves out', async () => {
  const { store, net } = await mockWorld();
  const vector = tileSource({ url: 'https://tiles.example/{z}/{x}/{y}.pbf' });
  const headers = { 'content-type': 'application/x-protobuf' };
  net.answer = ({ z }) => status(200, Buffer.from(z === 0 ? [26, 5, 120, 2, 10, 1, 97] : []), headers);
  await store.download({ source: vector, ...worldTo(1) }).done;
  const path = scratch()('out.pmtiles');
  const { length } = await exportPmtiles(store, path);
  const file = await openPmtiles(path);
  onTestFinished(() => file.close());
  expect(length).toBe(file.info.length);
});

describe('a file that has lost its last bytes is refused as damaged', () => {
  async function cutOff(write, lost) {
    const world = await mockWorld();
    world.net.answer = ({ url }) => tile(url.pathname);
    await world.store.download({ source, ...worldTo(3) }).done;
    const path = scratch()('file');
    await write(world, path);
    truncateSync(path, statSync(path).size - lost);
    return path;
  }

  test.each([1, 3000, 4096, 9000])('MBTiles and GeoPackage, by %i', async (lost) => {
    for (const format of ['MBTiles', 'GeoPackage'])
      await expect(openTileset(await cutOff(EXPORTS[format], lost))).rejects.toMatchObject({ code: 'FILE_DAMAGED' });
  });

  test('a pack, through a driver', async () => {
    const path = await cutOff(({ store }, to) => exportPack(store, driverAt(to)), 3000);
    await expect(importPack(await rootOn(), driverAt(path))).rejects.toMatchObject({ code: 'FILE_DAMAGED' });
  });

  test.each([1, 20_000])('a root, by %i', async (lost) => {
    const path = await cutOff(async ({ root }, to) => {
      const copy = await openRoot({ backend: sqliteBackend({ path: to }) });
      await copyStores(root, copy).finally(() => copy.close());
    }, lost);
    await expect(openRoot({ backend: sqliteBackend({ path }) })).rejects.toMatchObject({ code: 'STORAGE_DAMAGED' });
  });
});
