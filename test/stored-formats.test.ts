import { writeFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { sqliteBackend } from '@fmtc/backend-sqlite';
import { importArchive, memoryBackend, openRoot, rectangle, restoreTarget } from '@fmtc/core';
import { downloadStyle, styleSource } from '@fmtc/styles';
import { describe, expect, onTestFinished, test } from 'vitest';
import { ALPS, ANDES, draw, drawingAfter, publisherOf, save } from './support/changing-style.mjs';
import { examine } from './support/examine.mjs';
import { examineInstalled } from './support/examine-installed.mjs';
import { scratch } from './support/scratch.ts';
import { catalogFiles, expected, expectedInstalled, fixture } from './support/stored-formats.ts';
import { rootOn } from './support/world.ts';

test('a SQLite root of format 1 opens whole, and its job resumes', async () => {
  const path = scratch()('fmtc.db');
  writeFileSync(path, fixture('root.sqlite'));
  expect(await examine(sqliteBackend({ path }))).toEqual(expected());
});

test('an archive of format 1 imports whole', async () => {
  expect(await examine(memoryBackend(), (root) => importArchive(root, fixture('archive.fmtc')))).toEqual(
    expected({ isArchive: true }),
  );
});

test.each(['root.sqlite', 'archive.fmtc'])(
  '%s of format 2 opens whole, and is finished with no projection',
  async (name) => {
    const path = scratch()('fmtc.db');
    const isArchive = name === 'archive.fmtc';
    if (!isArchive) writeFileSync(path, fixture(name, 2));
    const asked = [];
    const root = await openRoot({
      backend: sqliteBackend({ path }),
      fetch: async (url) => {
        asked.push(url);
        return new Response(Uint8Array.of(0, ...url.match(/\d+/g).map(Number)));
      },
    });
    onTestFinished(() => root.close());
    if (isArchive) await importArchive(root, fixture(name, 2));
    const store = root.store('swiss');
    const regions = async () =>
      Object.fromEntries((await store.regions.list()).map(({ name, total, uncached }) => [name, [total, uncached]]));
    expect(await regions()).toEqual({ Zermatt: [22, 0], Chur: [18, 3], Limited: [7, 0] });

    const saved = await store.regions.list();
    const jobs = await root.recovery.list();
    const sourceOf = (region) => saved.find(({ name }) => name === region).sources[0];
    expect([sourceOf('Chur').matrixSet.crs, sourceOf('Limited').tileLimits, jobs.length]).toEqual([
      'EPSG:2056',
      [[0, 0, 0, 0], [], [1, 1, 2, 3]],
      isArchive ? 0 : 1,
    ]);
    const access = { params: { key: 'new' } };
    const { target } = saved.find(({ name }) => name === 'Chur');
    const download = isArchive
      ? store.download({ ...restoreTarget(target, access), name: 'Chur', skipExistingTiles: true })
      : root.recovery.resume(jobs[0].id, access);
    expect([(await download.done).status, asked.length]).toEqual(['completed', 3]);
    expect([(await regions()).Chur, (await root.verify()).problems]).toEqual([[18, 0], []]);

    const [matterhorn] = await store.readTiles(sourceOf('Zermatt').id, [{ z: 5, x: 7, y: 10 }]);
    expect([[...matterhorn.data], (await store.stats()).length]).toEqual([[0, 5, 7, 10], 45]);
  },
);

// In `maps`, Alps was saved before a TileJSON named new tiles, and Andes after. Of an update of Alps, all but the last
// tile has come. In `trails`, a job of 1,024 tiles was suspended after 800, of which every fourth failed.
describe('format 3', () => {
  const lib = { downloadStyle, rectangle, styleSource };

  async function open(name) {
    const path = scratch()('fmtc.db');
    if (name === 'root.sqlite') writeFileSync(path, fixture(name, 3));
    const publisher = publisherOf(lib, 'TileJSON', 'new tiles');
    const asked = [];
    const fetch = (url, init) => {
      asked.push(url);
      return publisher.fetch(url, init);
    };
    const root = await rootOn(sqliteBackend({ path }), { fetch });
    if (name === 'archive.fmtc') await importArchive(root, fixture(name, 3));
    const store = root.store('maps');
    const drawStored = (place) => draw(lib, store.provider({ loadingStrategy: 'cacheOnly' }), 'TileJSON', place);
    return { root, store, asked, drawStored };
  }

  test.each(['root.sqlite', 'archive.fmtc'])('%s opens whole, with each region in its own version', async (name) => {
    const { root, store, drawStored } = await open(name);
    expect(await store.regions.list()).toMatchObject([
      { name: 'Alps', total: 9, isComplete: true },
      { name: 'Andes', total: 9, isComplete: true },
    ]);
    expect(await drawStored(ALPS)).toEqual(drawingAfter('none', ALPS));
    expect(await drawStored(ANDES)).toEqual(drawingAfter('new tiles', ANDES));
    expect((await root.verify()).problems).toEqual([]);
  });

  test('the part of an update that was kept outlasts a deletion, and its last tile switches the region', async () => {
    const { store, asked, drawStored } = await open('root.sqlite');
    await store.regions.delete('Andes');
    expect(await save(lib, store, 'TileJSON', ALPS, { start: 8 })).toMatchObject({ status: 'completed', total: 1 });
    expect(asked.filter((url) => url.endsWith('.pbf'))).toEqual(['https://maps.example/r2/2/2/1.pbf']);
    expect(await drawStored(ALPS)).toEqual(drawingAfter('new tiles', ALPS));
    expect(await store.regions.list()).toMatchObject([{ name: 'Alps', isComplete: true }]);
    expect(await store.sources()).toHaveLength(1);
  });

  test('an installed region and a list of tiles open whole, and an install and a partial refresh resume', async () => {
    const path = scratch()('fmtc.db');
    writeFileSync(path, gunzipSync(fixture('installed.sqlite.gz', 3)));
    expect(await examineInstalled(sqliteBackend({ path }), catalogFiles())).toEqual(expectedInstalled());
  });

  test('an archive of those regions imports whole', async () => {
    const fill = (root) => importArchive(root, gunzipSync(fixture('installed.fmtc.gz', 3)));
    const found = await examineInstalled(memoryBackend(), catalogFiles(), fill);
    expect(found).toEqual(expectedInstalled({ isArchive: true }));
  });

  test('a job resumes from its journal, and asks only for what it lacks', async () => {
    const { root, asked } = await open('root.sqlite');
    const jobs = await root.recovery.list();
    expect(jobs).toMatchObject([{ status: 'suspended', total: 1024, successful: 600, failed: 200, remaining: 424 }]);
    expect(await root.recovery.resume(jobs[0].id).done).toMatchObject({ status: 'completed', failed: 0 });
    expect(asked).toHaveLength(424);
    expect(await root.store('trails').stats()).toMatchObject({ length: 1024 });
    expect(await root.store('trails').regions.list()).toMatchObject([{ name: 'World', isComplete: true }]);
  });
});
