import { archiveBytes, createFetchHandler, importArchive } from '@fmtc/core';
import { expect, test } from 'vitest';
import { mockWorld, source, status, tile } from '../../../test/support/mock-world.ts';
import { worldTo } from '../../../test/support/world.ts';

const ANSWERS = {
  '1/0/0': () => status(204),
  '1/0/1': () => status(200, '', { 'content-type': 'image/png' }),
  '1/1/0': () => status(404),
};

/** The status that a fetch handler gives for each of those tiles with no network. */
async function statusesOf(store) {
  const provider = store.provider({ loadingStrategy: 'cacheOnly' });
  const handle = createFetchHandler({ provider, routes: [{ source }] });
  const responses = Object.keys(ANSWERS).map((path) => handle(new Request(`https://tiles.example/${path}.png`)));
  return (await Promise.all(responses)).map((response) => response.status);
}

async function setUp() {
  const world = await mockWorld();
  world.net.answer = ({ z, x, y }) => ANSWERS[`${z}/${x}/${y}`]?.() ?? tile();
  return world;
}

test('a downloaded tile that is empty stays apart from one that is absent, also through an archive', async () => {
  const { root, store } = await setUp();
  await store.download({ source, ...worldTo(1) }).done;
  expect(await statusesOf(store)).toEqual([204, 204, 404]);
  const other = await mockWorld();
  await importArchive(other.root, await archiveBytes(root), { onConflict: 'replace' });
  expect(await statusesOf(other.store)).toEqual([204, 204, 404]);
});

test('a browsed tile that is empty is TILE_MISSING with the status 404, and says that it is empty', async () => {
  const { store } = await setUp();
  for (const loadingStrategy of ['cacheFirst', 'cacheOnly'])
    await expect(store.provider({ loadingStrategy }).getTile(source, { z: 1, x: 0, y: 0 })).rejects.toMatchObject({
      code: 'TILE_MISSING',
      status: 404,
      isEmpty: true,
    });
});
