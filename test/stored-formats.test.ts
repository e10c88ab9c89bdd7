import { writeFileSync } from 'node:fs';
import { sqliteBackend } from '@fmtc/backend-sqlite';
import { importArchive, memoryBackend, openRoot, restoreTarget } from '@fmtc/core';
import { expect, onTestFinished, test } from 'vitest';
import { examine } from './support/examine.mjs';
import { scratch } from './support/scratch.ts';
import { expected, fixture } from './support/stored-formats.ts';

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
    const [path, isArchive] = [scratch()('fmtc.db'), name === 'archive.fmtc'];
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

    const [saved, jobs] = [await store.regions.list(), await root.recovery.list()];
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
