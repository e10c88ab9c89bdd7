import { describe, expect, test } from 'vitest';
import { onSwissGrid } from '../../../test/support/grids.ts';
import { census, HOUR, mockWorld, source, status, tile } from '../../../test/support/mock-world.ts';
import { pbf } from '../../../test/support/moody-server.mjs';
import { worldTo } from '../../../test/support/world.ts';
import { rectangle, tileList, tileSource } from '../src/index.ts';

const name = ({ z, x, y }) => `${z}/${x}/${y}`;
const tileAt = (text) => {
  const [z, x, y] = text.split('/').map(Number);
  return { z, x, y };
};
const listed = (...names) => ({ region: tileList(names.map(tileAt)), minZoom: 0, maxZoom: 8 });

async function seeded(area = worldTo(3)) {
  const world = await mockWorld();
  await world.store.download({ source, ...area, name: 'World' }).done;
  world.net.requests.length = 0;
  const changed = [];
  const onChanged = (tiles) => changed.push(...tiles.map(name));
  const refresh = (options) => world.store.refresh({ retries: 0, onChanged, ...options }).done;
  return { ...world, changed, onChanged, refresh, asked: () => world.net.requests.map(name).sort() };
}

describe('a refresh of an area', () => {
  test('asks for the held tiles of a list at any age, and for no others', async () => {
    const { refresh, asked } = await seeded();
    expect(await refresh(listed('5/16/8', '5/16/8'))).toMatchObject({ status: 'completed', total: 4, successful: 4 });
    expect(asked()).toEqual(['0/0/0', '1/1/0', '2/2/1', '3/4/2']);
  });

  test('leaves fresh tiles of a shape alone', async () => {
    const { refresh, clock } = await seeded();
    const area = { region: rectangle([1, 1, 2, 2]), minZoom: 2, maxZoom: 3 };
    expect(await refresh(area)).toMatchObject({ total: 2, existing: 2 });
    clock.now += 24 * 400 * HOUR;
    expect(await refresh(area)).toMatchObject({ total: 2, successful: 2 });
  });

  test('that is far larger than the store goes by the store', async () => {
    const { refresh } = await seeded();
    expect(await refresh({ ...listed('0/0/0'), maxZoom: 24 })).toMatchObject({ total: 85, successful: 85 });
  });

  test('does nothing for an empty list', async () => {
    const { refresh, asked } = await seeded();
    expect(await refresh(listed())).toMatchObject({ status: 'completed', total: 0 });
    expect(asked()).toEqual([]);
  });

  test('can be kept to one source', async () => {
    const { store, refresh, net } = await seeded();
    const other = tileSource({ id: 'other', url: 'https://other.example/{z}/{x}/{y}.png' });
    await store.download({ source: other, ...worldTo(1) }).done;
    net.requests.length = 0;
    await refresh({ ...listed('1/0/0'), sourceId: 'other' });
    expect(net.requests.map(({ host }) => host)).toEqual(['other.example', 'other.example']);
    await expect(refresh({ sourceId: 'none' })).rejects.toThrow(/no tile of a source "none"/);
  });

  test('is resumed for the same area', async () => {
    const { root, net, refresh, asked } = await seeded();
    net.answer = () => status(500);
    expect(await refresh({ ...listed('3/4/2'), jobId: 'night' })).toMatchObject({ status: 'incomplete', failed: 4 });
    expect(await root.recovery.list()).toMatchObject([{ kind: 'refresh', ...listed('3/4/2') }]);
    net.answer = () => tile('new');
    net.requests.length = 0;
    expect(await root.recovery.resume('night').done).toMatchObject({ status: 'completed', successful: 4 });
    expect(asked()).toEqual(['0/0/0', '1/1/0', '2/2/1', '3/4/2']);
  });

  test('takes over its stopped job, though the store has grown', async () => {
    const { root, store, net, refresh } = await seeded(worldTo(1));
    net.answer = ({ z }) => (z === 0 ? tile() : status(500));
    await refresh({ force: true, jobId: 'night' });
    net.answer = () => tile('new');
    await store.download({ source, ...worldTo(2, 2) }).done;
    expect(await refresh({ force: true, jobId: 'night' })).toMatchObject({ total: 21, successful: 21, failed: 0 });
    expect(await root.recovery.list()).toEqual([]);
  });

  test('needs its zooms', async () => {
    const { store } = await seeded(worldTo(0));
    expect(() => store.refresh({ region: tileList([]) })).toThrow(/minZoom/);
    expect(() => store.refresh({ shard: { index: 2, count: 2 } })).toThrow(/no shard 2 of 2/);
  });

  test('on a grid of its own takes the ground that a list covers', async () => {
    const { store, target, tiles } = await onSwissGrid();
    await store.download(target).done;
    const { projection } = target.source.toOptions();
    const refreshOf = (text) => store.refresh({ ...listed(text), maxZoom: 5, projection }).done;
    expect((await refreshOf('4/8/5')).total).toBe(tiles.length);
    expect((await refreshOf('14/8544/5826')).total).toBe(6);
  });
});

test.each([
  ['a store', {}],
  ['an area', listed('0/0/0')],
])('the shards of %s ask for each tile once, and for about as many', async (_what, area) => {
  const { refresh, asked } = await seeded(worldTo(4));
  for (const index of [0, 1, 2]) {
    const { total } = await refresh({ ...area, force: true, shard: { index, count: 3 } });
    expect(total).toBeGreaterThan(341 / 4);
  }
  expect(asked()).toHaveLength(341);
  expect(new Set(asked()).size).toBe(341);
});

describe('onChanged', () => {
  test('is told of other bytes, and of a tile that has appeared, but not of the same bytes sent again', async () => {
    const { store, net, refresh, changed } = await seeded(worldTo(0));
    net.answer = (request) => (name(request) === '1/0/0' ? status(404) : tile());
    await store.download({ source, ...worldTo(1, 1) }).done;
    net.answer = (request) => tile(name(request) === '1/1/1' ? 'new' : 'good');
    expect(await refresh({ force: true })).toMatchObject({ successful: 5 });
    expect(changed.sort()).toEqual(['1/0/0', '1/1/1']);
  });

  test('works for a saved region', async () => {
    const { store, net, changed, onChanged } = await seeded();
    net.answer = (request) => tile(name(request) === '2/1/1' ? 'new' : 'good');
    await store.regions.refresh('World', { force: true, onChanged }).done;
    expect(changed).toEqual(['2/1/1']);
  });

  test('that fails keeps the tiles from being written, so that the next run tells of them', async () => {
    const { store, net, refresh, changed } = await seeded(worldTo(1));
    net.answer = () => tile('new');
    await expect(refresh({ force: true, onChanged: () => Promise.reject(new Error('full')) })).rejects.toThrow('full');
    expect(await census(store, worldTo(1))).toEqual({ good: 5 });
    await refresh({ force: true });
    expect(changed).toHaveLength(5);
  });
});

describe('a held tile that the server has lost', () => {
  const losing =
    (answer, ...names) =>
    (request) =>
      names.includes(name(request)) ? answer() : tile();

  test('is kept and counted if it is a picture that is gone, or if the refresh says so', async () => {
    const { store, net, refresh, changed } = await seeded();
    net.answer = losing(() => status(404), '3/4/2', '2/0/0');
    expect(await refresh({ force: true })).toMatchObject({ missing: 2, kept: 2 });
    expect(await store.download({ source, ...worldTo(3), name: 'World' }).done).toMatchObject({ kept: 2 });
    net.answer = losing(() => status(204), '3/4/2', '2/0/0');
    expect(await refresh({ force: true, dropMissing: false })).toMatchObject({ missing: 2, kept: 2 });
    expect(await census(store, worldTo(3))).toEqual({ good: 85 });
    expect(changed).toEqual([]);
  });

  const UPDATES = {
    "the region's refresh": (store) => store.regions.refresh('World'),
    "the store's refresh": (store) => store.refresh(),
    'a list': (store) => store.refresh(listed('3/4/2')),
    'the same download': (store, source) => store.download({ source, ...worldTo(3), name: 'World' }),
    'a download with updates': (store, source) => store.download({ source, ...worldTo(3), updates: 'World' }),
  };

  describe.each(Object.keys(UPDATES))('with no option, in %s,', (way) => {
    const vector = tileSource({ url: 'https://tiles.example/{z}/{x}/{y}.pbf' });
    const drawn = () => status(200, pbf('good'));

    async function updated(answer) {
      const { store, net, clock } = await mockWorld();
      net.answer = drawn;
      await store.download({ source: vector, ...worldTo(3), name: 'World' }).done;
      const savedAt = clock.now;
      clock.now += 1000 * HOUR;
      net.answer = (request) => answer(request) ?? drawn();
      await UPDATES[way](store, vector).done.catch(() => {});
      const [{ isComplete, updatedAt }] = await store.regions.list();
      return { tiles: await census(store, worldTo(3), vector), isComplete, isAsOld: updatedAt === savedAt };
    }

    test.each([204, 404])('goes after a %i', async (code) => {
      expect(await updated((request) => (name(request) === '3/4/2' ? status(code) : undefined))).toEqual({
        tiles: { good: 84, mark: 1 },
        isComplete: true,
        isAsOld: way === 'a list',
      });
    });

    test.each([
      ['says that every tile is empty', () => status(204)],
      ['has lost its deep zooms', ({ z }) => (z > 1 ? status(404) : undefined)],
      ['has lost most of every zoom', ({ z, x }) => (z > 0 && x > 0 ? status(204) : undefined)],
      ['sends a mute 200', (request) => (name(request) === '3/4/2' ? status(200, '') : undefined)],
    ])('stays, and keeps its region as old, if the server %s', async (_outage, answer) => {
      expect(await updated(answer)).toEqual({ tiles: { good: 85 }, isComplete: true, isAsOld: true });
    });
  });
  test.each([204, 404, 410])('goes with dropMissing after a %i, and leaves no gap', async (code) => {
    const { store, net, refresh, changed } = await seeded();
    net.answer = losing(() => status(code), '3/4/2');
    const summary = await refresh({ ...listed('3/4/2'), dropMissing: true });
    expect(summary).toMatchObject({ status: 'completed', dropped: 1 });
    expect(summary).not.toHaveProperty('kept');
    expect(await census(store, worldTo(3))).toEqual({ good: 84, mark: 1 });
    expect(changed).toEqual(['3/4/2']);
    expect(await store.regions.list()).toMatchObject([{ uncached: 0, missing: 1 }]);
  });

  test('goes from a saved region too', async () => {
    const { store, net } = await seeded();
    net.answer = losing(() => status(204), '3/4/2');
    expect(await store.regions.refresh('World', { force: true, dropMissing: true }).done).toMatchObject({ dropped: 1 });
    expect(await census(store, worldTo(3))).toEqual({ good: 84, mark: 1 });
  });

  test('goes though it is the first of its store, and the only one that is asked for', async () => {
    const { store, net, refresh } = await seeded(worldTo(2, 2));
    net.answer = losing(() => status(204), '2/0/0');
    expect(await refresh({ ...listed('2/0/0'), dropMissing: true })).toMatchObject({ dropped: 1 });
    expect(await census(store, worldTo(2, 2))).toEqual({ good: 15, mark: 1 });
  });

  test.each([
    ['says so of every tile', () => status(404)],
    ['says that every tile is empty', () => status(204)],
    ['sends empty bodies', () => status(200, '', { 'content-type': 'image/png' })],
    ['serves only its low zooms', ({ z }) => (z <= 1 ? tile() : status(204))],
    ['goes down on the way', ({ count }) => (count <= 30 ? tile() : status(404))],
    ['says so for a moment', ({ count }) => (count === 40 || count === 41 ? status(404) : tile())],
  ])('stays if the server %s', async (_outage, answer) => {
    const { store, net, refresh, changed } = await seeded();
    net.answer = answer;
    const summary = await refresh({ force: true, dropMissing: true }).catch((error) => error);
    expect(summary).not.toHaveProperty('dropped');
    expect(await census(store, worldTo(3))).toEqual({ good: 85 });
    expect(changed).toEqual([]);
  });

  test('stays if the high zooms are down, also beyond the list', async () => {
    const { store, net, refresh } = await seeded();
    net.answer = ({ z }) => (z <= 1 ? tile() : status(204));
    expect(await refresh({ ...listed('3/4/2'), dropMissing: true })).toMatchObject({ kept: 2 });
    expect(await census(store, worldTo(3))).toEqual({ good: 85 });
  });
});
