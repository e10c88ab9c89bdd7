import { statSync } from 'node:fs';
import { sqliteBackend } from '@fmtc/backend-sqlite';
import { archiveStream, importArchive, listTiles } from '@fmtc/core';
import { importTiles } from '@fmtc/core/format';
import { expect, test } from 'vitest';
import { scratch } from '../../../test/support/scratch.ts';
import { rootOn, worldTo } from '../../../test/support/world.ts';

/** Every third tile is the same, and the others are the same in each store. */
function fill(root, name, maxZoom) {
  const tiles = Array.from(listTiles(worldTo(maxZoom)), (tile, i) => ({
    ...tile,
    data: new Uint8Array(Int32Array.of(1, i % 3 && i).buffer),
  }));
  return importTiles(root, { name, source: { id: 'a', urls: [] }, tiles, onInvalid: () => expect.unreachable() });
}

test('a large store goes in large batches, and leaves the bytes that it shared', async () => {
  const path = scratch()('fmtc.db');
  const root = await rootOn(sqliteBackend({ path }));
  for (const [name, maxZoom] of [
    ['large', 7],
    ['small', 4],
  ])
    await fill(root, name, maxZoom);
  await root.store('large').delete();
  expect(await root.verify()).toMatchObject({ checked: 341, problems: [] });
  expect(statSync(path).size).toBeLessThan(400_000);
});

test('the only large store is emptied at once, and keeps its metadata and its neighbours', async () => {
  const path = scratch()('fmtc.db');
  const root = await rootOn(sqliteBackend({ path }));
  await (await root.createStore('empty')).metadata.set('a', '1');
  await fill(root, 'large', 7);
  await root.store('large').metadata.set('b', '2');
  await root.store('large').reset();
  expect(await root.store('empty').metadata.read()).toEqual({ a: '1' });
  expect(await root.store('large').metadata.read()).toEqual({ b: '2' });
  expect(await root.verify()).toMatchObject({ checked: 0, problems: [] });
  expect(statSync(path).size).toBeLessThan(400_000);
});

test('a streamed import finds repeated bytes, stored yet or not', async () => {
  const from = await rootOn();
  const to = await rootOn(sqliteBackend({ path: scratch()('fmtc.db') }));
  await fill(from, 'large', 7);
  await importArchive(to, archiveStream(from));
  expect(await to.store('large').stats()).toEqual(await from.store('large').stats());
  expect((await to.verify()).problems).toEqual([]);
});
