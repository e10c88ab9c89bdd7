import { archiveBytes, connectDownloads, FmtcError, importArchive, memoryBackend, serveDownloads } from '@fmtc/core';
import { offlineMaps } from '@fmtc/ui';
import { describe, expect, onTestFinished, test } from 'vitest';
import { mockWorld, outcome, pauseAt, source, status, tile } from '../../../test/support/mock-world.ts';
import { worldTo } from '../../../test/support/world.ts';

describe('two stores that each have a job of one id', () => {
  async function twins() {
    const world = await mockWorld();
    const stores = [world.store, await world.root.createStore('andes')];
    world.net.answer = ({ z }) => (z < 2 ? tile() : status(500));
    const handles = [];
    for (const store of stores) {
      handles.push(store.download({ source, ...worldTo(2), jobId: 'nightly', retries: 0 }));
      await outcome(handles.at(-1).done);
    }
    world.net.answer = () => tile();
    const left = async () => ({
      jobs: (await world.root.recovery.list()).map(({ store }) => store),
      lengths: await Promise.all(stores.map(async (store) => (await store.stats()).length)),
    });
    return { ...world, stores, handles, left };
  }

  test.each([
    ['its handle', ({ handles }) => handles[1].cancel({ discard: true })],
    ['its store', ({ root }) => root.recovery.cancel('nightly', { store: 'andes', discard: true })],
    ['its panel', ({ stores }) => offlineMaps({ store: stores[1] }).cancel('nightly')],
    ['its region', async ({ stores }) => stores[1].regions.delete((await stores[1].regions.list())[0].id)],
  ])('keep the other when one is discarded by %s', async (_way, discard) => {
    const world = await twins();
    await discard(world);
    expect(await world.left()).toEqual({ jobs: ['alps'], lengths: [5, 0] });
  });

  test('refuse a call that does not say which is meant', async () => {
    const { root, left } = await twins();
    await expect(root.recovery.cancel('nightly', { discard: true })).rejects.toThrow(/"alps" and "andes".*store/);
    expect(await outcome(root.recovery.resume('nightly').done)).toBe('INVALID_ARGUMENT');
    await root.recovery.resume('nightly', { store: 'andes' }).done;
    expect(await left()).toEqual({ jobs: ['alps'], lengths: [5, 21] });
  });

  test('are both resumed by themselves', async () => {
    const { root, open } = await twins();
    await root.close();
    const later = await open({ autoResume: true });
    await expect.poll(async () => [await later.recovery.list(), (await later.stats()).length]).toEqual([[], 42]);
  });
});

test('a handle discards no job that is not its own, though that has its id', async () => {
  const { root, store, clock } = await mockWorld();
  const ended = store.download({ source, ...worldTo(0), jobId: 'nightly' });
  await ended.done;
  clock.now++;
  const stopped = store.download({ source, ...worldTo(3), jobId: 'nightly' });
  await pauseAt(stopped, 10);
  await stopped.suspend();
  const refused = store.download({ source, ...worldTo(1), jobId: 'nightly' });
  expect(await outcome(refused.done)).toBe('INVALID_ARGUMENT');
  for (const handle of [ended, refused]) await handle.cancel({ discard: true });
  expect(await root.recovery.list()).toMatchObject([{ total: 85 }]);
});

describe.each([true, false])('storage with a quota (which it reports: %s)', (isReported) => {
  const QUOTA = 2_000_000;

  async function browsedFull() {
    const inner = memoryBackend();
    const used = async () => {
      const usages = await Promise.all((await inner.listStores()).map((name) => inner.usage(name)));
      return usages.reduce((sum, { size }) => sum + size, 0);
    };
    const limited = {
      commit: undefined,
      space: async () => ({ used: await used(), free: isReported ? QUOTA - (await used()) : 1e10 }),
      async write(store, entries) {
        if ((await used()) + entries.reduce((sum, { data }) => sum + (data?.length ?? 0), 0) > QUOTA)
          throw new FmtcError('STORAGE_FULL', 'The quota is used up.');
        return inner.write(store, entries);
      },
    };
    const world = await mockWorld(
      new Proxy(inner, {
        get: (target, name) => (name in limited ? limited[name] : (target[name]?.bind?.(target) ?? target[name])),
      }),
    );
    world.net.answer = ({ url }) => tile(url.pathname.padEnd(10_000));
    await world.store.download({ source, ...worldTo(1), name: 'small' }).done;
    const provider = (await world.root.createStore('browsed')).provider();
    let most = 0;
    for (let x = 0; x < 400; x++) {
      await provider.getTile(source, { z: 10, x, y: 0 });
      await world.root.flush();
      most = Math.max(most, await used());
    }
    return { ...world, provider, most };
  }

  test('goes on caching the newest tiles, and keeps its saved regions', async () => {
    const { store, provider, most, errors } = await browsedFull();
    expect(most).toBeLessThanOrEqual(isReported ? 0.94 * QUOTA : QUOTA);
    expect(await provider.isTileCached(source, { z: 10, x: 399, y: 0 })).toBe(true);
    expect([await store.regions.list(), errors]).toMatchObject([[{ isComplete: true }], []]);
  });

  test('makes way for a download, and for an import', async () => {
    const { root, store } = await browsedFull();
    expect(await outcome(store.download({ source, ...worldTo(3) }).done)).toBe('completed');
    expect(await importArchive(root, await archiveBytes(root, { stores: ['alps'] }))).toMatchObject([{ length: 85 }]);
  });
});

describe('after a restart, a job that had allowNetwork', () => {
  async function restarted() {
    const world = await mockWorld();
    const download = world.store.download({ source, ...worldTo(3), allowNetwork: () => true });
    await pauseAt(download, 10);
    await world.root.close();
    world.net.requests.length = 0;
    const root = await world.open({ autoResume: { interval: 5 } });
    await expect.poll(() => world.errors[0]?.message).toContain('began with allowNetwork');
    return { ...world, root, id: download.id };
  }

  function workerOf(root, options) {
    const { port1, port2 } = new MessageChannel();
    onTestFinished(() => port1.close());
    serveDownloads(root, port1, options);
    return connectDownloads(port2);
  }

  test('makes no request, by itself or in a plain resume, until a user insists', async () => {
    const { net, root, id } = await restarted();
    expect([await outcome(root.recovery.resume(id).done), net.requests]).toEqual(['INVALID_ARGUMENT', []]);
    expect(await outcome(root.recovery.resume(id, { anyNetwork: true }).done)).toBe('completed');
  });

  test.each([
    ['a resume', ({ root, id }, allowNetwork) => root.recovery.resume(id, { allowNetwork })],
    [
      'a panel',
      ({ root }, allowNetwork) => offlineMaps({ store: root.store('alps'), downloadOptions: { allowNetwork } }),
    ],
    ["its worker's options", ({ root }, allowNetwork) => workerOf(root, { allowNetwork })],
    ["its worker's page", ({ root, id }, allowNetwork) => workerOf(root).resume(id, { allowNetwork })],
  ])('goes on by the rule of %s', async (_giver, give) => {
    const world = await restarted();
    const wifi = { isOn: false, asked: 0 };
    give(world, () => ++wifi.asked > 0 && wifi.isOn);
    await expect.poll(() => wifi.asked).toBeGreaterThan(1);
    expect(world.net.requests).toEqual([]);
    wifi.isOn = true;
    await expect.poll(() => world.root.recovery.list()).toEqual([]);
  });
});
