import { archiveBytes, importArchive, listTiles } from '@fmtc/core';
import { describe, expect, test } from 'vitest';
import { census, HOUR, mockWorld, outcome, source, status, tile } from '../../../test/support/mock-world.ts';
import { worldTo } from '../../../test/support/world.ts';

const DAY = 24 * HOUR;
const YEAR = { 'cache-control': 'max-age=31536000' };
const IMMUTABLE = { 'cache-control': 'public, max-age=31536000, immutable' };
const dateOf = async (store, name = 'trip') =>
  (await store.regions.list()).find((each) => each.name === name).updatedAt;

async function saved(headers) {
  const world = await mockWorld();
  world.net.answer = () => tile('old', headers);
  await world.store.download({ source, ...worldTo(1), name: 'trip' }).done;
  world.net.answer = () => tile('new', headers);
  const refreshed = async (options) => {
    await world.store.regions.refresh('trip', options).done;
    return census(world.store, worldTo(1));
  };
  return { ...world, refreshed, savedAt: world.clock.now };
}

describe("a region's refresh", () => {
  test.each([{}, YEAR])('asks about fresh tiles too (%j)', async (headers) => {
    const { store, clock, refreshed } = await saved(headers);
    clock.now += HOUR;
    expect(await refreshed({ force: false })).toEqual({ old: 5 });
    expect([await refreshed(), await dateOf(store)]).toEqual([{ new: 5 }, clock.now]);
  });

  test('spares what the server has called immutable, for as long as it said, and does not move the date for it', async () => {
    const { net, store, clock, refreshed, savedAt } = await saved(IMMUTABLE);
    clock.now += 300 * DAY;
    expect([await refreshed(), await dateOf(store), net.requests.length]).toEqual([{ old: 5 }, savedAt, 5]);
    clock.now += 100 * DAY;
    expect(await refreshed()).toEqual({ new: 5 });
    net.answer = () => tile('newer');
    expect(await refreshed({ force: true })).toEqual({ newer: 5 });
  });

  test('no longer spares it once the server has taken that back in a 304', async () => {
    const { net, refreshed } = await saved({ ...IMMUTABLE, etag: '"1"' });
    net.answer = () => status(304, null, YEAR);
    await refreshed({ force: true });
    net.answer = () => tile('new');
    expect(await refreshed()).toEqual({ new: 5 });
  });
});

describe('a date in the future', () => {
  test.each([
    ["the region's refresh", (store) => store.regions.refresh('trip').done],
    ["the store's refresh", (store) => store.refresh().done],
    ['saving again', (store) => store.download({ source, ...worldTo(1), name: 'trip', skipExistingTiles: true }).done],
  ])('keeps no tile fresh for %s', async (_way, update) => {
    const { store, clock } = await saved(IMMUTABLE);
    clock.now -= 400 * DAY;
    await update(store);
    expect([await census(store, worldTo(1)), await dateOf(store)]).toEqual([{ new: 5 }, clock.now]);
  });

  test.each([{}, { cachedValidDuration: DAY }])('nor for browsing (%j)', async (options) => {
    const { store, clock } = await saved({});
    clock.now -= 400 * DAY;
    expect(await outcome(store.provider(options).getTile(source, { z: 0, x: 0, y: 0 }))).toBe('new');
  });

  test('is never sent as If-Modified-Since', async () => {
    const { net, refreshed } = await saved({ 'last-modified': 'Fri, 01 Jan 2100 00:00:00 GMT' });
    net.answer = ({ headers }) => (headers['if-modified-since'] ? status(304) : tile('new'));
    expect(await refreshed()).toEqual({ new: 5 });
  });

  test('gives way in a merge', async () => {
    const { root, store, clock } = await saved({});
    clock.now -= 400 * DAY;
    await (await root.createStore('other')).download({ source, ...worldTo(1) }).done;
    await importArchive(root, await archiveBytes(root, { stores: ['other'] }), { as: 'alps', onConflict: 'merge' });
    expect(await census(store, worldTo(1))).toEqual({ new: 5 });
  });
});

describe('saving that skips existing tiles', () => {
  test('revalidates those that have expired, browsed or downloaded', async () => {
    const { net, store, clock } = await saved({ etag: '"old"' });
    net.answer = () => tile('old');
    for (const each of listTiles(worldTo(2, 2))) await store.provider().getTile(source, each);
    clock.now += 20 * DAY;
    net.answer = ({ headers }) => (headers['if-none-match'] ? status(304) : tile('new'));
    const summary = await store.download({ source, ...worldTo(2), name: 'wide', skipExistingTiles: true }).done;
    expect([summary, await dateOf(store, 'wide')]).toMatchObject([
      { existing: 0, notModified: 5, successful: 16 },
      clock.now,
    ]);
  });

  test('dates the region by the oldest that it has skipped', async () => {
    const { store, clock, savedAt } = await saved({});
    clock.now += 10 * DAY;
    expect(await store.download({ source, ...worldTo(2), name: 'wide', skipExistingTiles: true }).done).toMatchObject({
      existing: 5,
    });
    expect(await dateOf(store, 'wide')).toBe(savedAt);
  });
});

test('a download that is resumed much later is as old as its first tiles', async () => {
  const { net, root, store, clock } = await mockWorld();
  const began = clock.now;
  net.answer = ({ z }) => (z === 0 ? tile() : status(500));
  const download = store.download({ source, ...worldTo(1), name: 'trip', retries: 0 });
  await download.done;
  clock.now += 100 * DAY;
  net.answer = () => tile();
  await root.recovery.resume(download.id).done;
  expect(await store.regions.list()).toMatchObject([{ isComplete: true, updatedAt: began }]);
});
