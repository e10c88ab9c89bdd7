import { sqliteBackend } from '@fmtc/backend-sqlite';
import { memoryBackend, rectangle } from '@fmtc/core';
import { describe, expect, test, vi } from 'vitest';
import { scratch } from '../../../test/support/scratch.ts';
import { expectWhole, rootOn, setUp, worldTo } from '../../../test/support/world.ts';

const row = (x) => ({ z: 6, x, y: 0 });

describe.each([
  ['memory', () => memoryBackend()],
  ['SQLite', () => sqliteBackend({ path: scratch()('fmtc.db') })],
])('on %s', (_name, makeBackend) => {
  test('a store is created once, under any reasonable name, and a handle creates nothing', async () => {
    const root = await rootOn(makeBackend());
    const names = ['..', '__proto__', 'a/b', '山 🏔'];
    for (const name of [...names, ...names]) await root.createStore(name, { maxLength: 5 });
    await root.createStore('..');
    expect((await root.listStores()).map(({ name }) => name)).toEqual(names);
    expect(await root.store('..').limits()).toEqual({ maxLength: 5 });
    expect(await root.store('x').exists()).toBe(false);
    for (const act of ['stats', 'reset', 'limits', 'newestTile'])
      await expect(root.store('x')[act]()).rejects.toMatchObject({ code: 'STORE_NOT_FOUND' });
    for (const name of ['', 'a\n', '\ud800', 'x'.repeat(201), 7])
      expect(() => root.store(name)).toThrow(/1 to 200 characters/);
    await expect(root.createStore('y', { maxBytes: -1 })).rejects.toThrow(/maxBytes must be/);
  });

  test('metadata is text, survives a reset, and loses no concurrent change', async () => {
    const { store, source, root } = await setUp({ backend: makeBackend() });
    await Promise.all(['a', 'b', '__proto__'].map((name) => store.metadata.set(name, name)));
    await store.metadata.setMany({ a: '', c: 'c' });
    await store.metadata.remove('b');
    await root.provider({ stores: { alps: 'readUpdateCreate' } }).getTile(source, row(0));
    await store.reset();
    expect([Object.entries(await store.metadata.read()).sort(), await store.stats()]).toEqual([
      [
        ['__proto__', '__proto__'],
        ['a', ''],
        ['c', 'c'],
      ],
      { length: 0, size: 0, hits: 0, misses: 0 },
    ]);
    await expect(store.metadata.set('n', 1)).rejects.toThrow(/must be strings/);
    await store.metadata.reset();
    expect(await store.metadata.read()).toEqual({});
  });

  test('tiles are removed by age, one by one and by region, and the newest is the preview', async () => {
    let now = 1000;
    const { store, source, root } = await setUp({ backend: makeBackend(), now: () => now });
    await store.download({ source, ...worldTo(2) }).done;
    const provider = root.provider({ stores: { alps: 'readUpdateCreate' } });
    for (const x of [0, 2, 1]) {
      now += 1000;
      await provider.getTile(source, row(x));
    }
    expect(await store.newestTile()).toMatchObject({
      ...row(1),
      sourceId: source.id,
      contentType: 'image/png',
      pinned: false,
    });
    expect(await store.sources()).toMatchObject([{ id: source.id, format: 'png', zooms: [0, 1, 2, 6] }]);
    expect(await store.removeTilesOlderThan(new Date(3000))).toBe(1);
    expect(await store.removeTiles({ source, region: rectangle([1, 1, 170, 80]), minZoom: 2, maxZoom: 3 })).toBe(4);
    expect(await store.removeTile(source, row(1))).toBe(true);
    expect(await store.removeTile(source, row(1))).toBe(false);
    expect([await store.removeTilesOlderThan(3000, { keepPinned: false }), (await store.stats()).length]).toEqual([
      17, 1,
    ]);
  });

  test('unused entries are evicted, by a root that sweeps or on demand', async () => {
    let now = 1000;
    const { store, source, root } = await setUp({ backend: makeBackend(), now: () => now, sweep: false });
    const provider = root.provider({ stores: { alps: 'readUpdateCreate' } });
    await store.setLimits({ maxUnusedDuration: 500 });
    for (let x = 0; x < 50; x++) await provider.getTile(source, row(x));
    now += 600;
    await provider.getTile(source, row(7));
    expect((await store.stats()).length).toBe(50);
    expect(await store.prune()).toBe(49);
    expect(await provider.isTileCached(source, row(7))).toBe(true);
  });

  test('under a running download a rename is refused; once suspended, the job moves with the store', async () => {
    const { server, store, source, root } = await setUp({ backend: makeBackend() });
    const download = store.download({ source, ...worldTo(5) });
    await download.events('tile').next();
    await expect(store.rename('moved')).rejects.toMatchObject({ code: 'JOB_RUNNING' });
    await download.suspend();
    const moved = await store.rename('moved');
    await root.recovery.resume(download.id).done;
    await expectWhole(moved, server, worldTo(5));
  });

  test.each([
    ['delete', 'STORE_NOT_FOUND'],
    ['reset', 'JOB_LOST'],
  ])('%s ends a running download with %s, from any root', async (action, code) => {
    const { source, root, backend } = await setUp({ backend: makeBackend() });
    for (const actor of [root, await rootOn(backend)]) {
      const download = (await root.createStore('alps')).download({ source, ...worldTo(6), maxBufferLength: 10 });
      await download.events('tile').next();
      await actor.store('alps')[action]();
      await expect(download.done).rejects.toMatchObject({ code });
      expect(await root.recovery.list()).toEqual([]);
      expect(await root.store('alps').exists()).toBe(action === 'reset');
      if (actor === root) expect((await root.stats()).length).toBe(0);
    }
  });

  test('watchers hear of their own store and of jobs, until they stop', async () => {
    const { store, source, root } = await setUp({ backend: makeBackend() });
    const [onStore, onOther, onRoot, onJobs, onStopped] = Array.from({ length: 5 }, () => vi.fn());
    store.watch(onStore);
    root.store('other').watch(onOther);
    root.watch(onRoot);
    root.recovery.watch(onJobs);
    store.watch(onStopped)();
    await store.download({ source, ...worldTo(1) }).done;
    await expect
      .poll(() => [onStore, onRoot, onJobs, onOther, onStopped].map(({ mock }) => mock.calls.length > 0))
      .toEqual([true, true, true, false, false]);
  });
});

test('statistics take no scan', async () => {
  const inner = memoryBackend();
  const { store, source, root } = await setUp({ backend: { ...inner, scan: () => Promise.reject(new Error('scan')) } });
  const { bytes } = await store.download({ source, ...worldTo(2) }).done;
  expect(await root.stats()).toEqual({
    stores: 1,
    length: 21,
    size: bytes,
    hits: 0,
    misses: 0,
    realSize: bytes,
  });
});
