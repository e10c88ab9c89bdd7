import {
  copyStores,
  countTiles,
  FmtcError,
  listTiles,
  memoryBackend,
  rectangle,
  tileList,
  tileSource,
} from '@fmtc/core';
import { importTiles } from '@fmtc/core/format';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { faultyBackend } from '../../../test/support/faulty-backend.mjs';
import { census, HOUR, mockWorld, outcome, pauseAt, source, status, tile } from '../../../test/support/mock-world.ts';
import { png } from '../../../test/support/moody-server.mjs';
import { rootOn, worldTo } from '../../../test/support/world.ts';

const WEST = { region: rectangle([-100, 10, -10, 50]), minZoom: 0, maxZoom: 4 };
const lengthOf = async (store) => (await store.stats()).length;

/** Storage with room for so many bytes of tiles. While it is full, no record may grow either. */
function cramped(capacity) {
  const inner = memoryBackend();
  const disk = { capacity, isJammed: false };
  const full = () => new FmtcError('STORAGE_FULL', 'The disk is full.');
  const backend = {
    ...inner,
    async write(store, entries) {
      const used = await Promise.all((await inner.listStores()).map(async (name) => (await inner.usage(name)).size));
      const sizes = [...used, ...entries.map(({ data }) => data?.length ?? 0)];
      if (sizes.reduce((sum, size) => sum + size) > disk.capacity) throw full();
      return inner.write(store, entries);
    },
    async swapRecord(store, swap) {
      if (disk.isJammed && swap.next !== undefined) throw full();
      return inner.swapRecord(store, swap);
    },
  };
  return { backend, disk };
}

describe('a refresh of a store pins nothing that is freed', () => {
  async function pinnedIn(store) {
    const keys = [];
    for await (const { key, pinned } of store.entries()) if (pinned) keys.push(key);
    return keys;
  }

  /** A saved region, and a way to have another root act just before the next write of entries. */
  async function racing(inner = memoryBackend()) {
    const next = { act: undefined };
    const after =
      (name) =>
      async (store, entries, ...rest) => {
        const { act } = next;
        next.act = undefined;
        await act?.();
        return inner[name](store, entries, ...rest);
      };
    const world = await mockWorld({ ...inner, write: after('write'), commit: inner.commit && after('commit') });
    world.net.answer = () => tile('good', { etag: '"1"' });
    await world.store.download({ source, ...worldTo(2), name: 'World' }).done;
    const otherRoot = await world.open();
    return { ...world, next, otherRoot, other: otherRoot.store('alps') };
  }

  test('between its last look and its write', async () => {
    const { store, other, next, net } = await racing();
    net.answer = () => tile('new');
    next.act = () => other.regions.delete('World');
    await store.refresh({ force: true }).done;
    expect(next.act).toBeUndefined();
    expect(await pinnedIn(store)).toEqual([]);
  });

  test('as it renews a date, where the backend has no update', async () => {
    const { store, other, next, net } = await racing({ ...memoryBackend(), update: undefined });
    net.answer = () => status(304);
    next.act = () => other.regions.delete('World');
    expect(await store.refresh({ force: true }).done).toMatchObject({ notModified: 21 });
    expect(next.act).toBeUndefined();
    expect(await pinnedIn(store)).toEqual([]);
  });

  test('and browsed again while its request is out', async () => {
    const { store, otherRoot, other, net } = await racing();
    net.answer = async () => {
      net.answer = () => tile();
      await other.regions.delete('World');
      await other.provider().getTile(source, { z: 0, x: 0, y: 0 });
      await otherRoot.flush();
      return tile('new');
    };
    await store.refresh({ force: true, concurrency: 1 }).done;
    expect(await census(store, worldTo(0))).toEqual({ new: 1 });
    expect(await pinnedIn(store)).toEqual([]);
  });

  test('while it makes sure that a tile is gone', async () => {
    const { store, other, net } = await racing();
    let asked = 0;
    net.answer = async ({ z, x, y }) => {
      if (z !== 2 || x !== 1 || y !== 1) return tile();
      if (++asked === 2) await other.removeTiles({ source, region: tileList([{ z, x, y }]), minZoom: 2, maxZoom: 2 });
      return status(204);
    };
    expect(await store.refresh({ force: true, dropMissing: true }).done).not.toHaveProperty('dropped');
    expect(await census(store, worldTo(2))).toEqual({ good: 20, none: 1 });
  });
});

test('a job whose spec a reset has taken does not block its id', async () => {
  const { store, backend } = await mockWorld();
  const download = store.download({ source, ...worldTo(3), jobId: 'nightly', concurrency: 1 });
  await pauseAt(download, 10);
  await download.suspend();
  const key = 'plan/nightly';
  await backend.swapRecord('alps', { key, expected: await backend.readRecord('alps', key), next: undefined });
  const summary = await store.download({ source, ...worldTo(2), jobId: 'nightly' }).done;
  expect(summary).toMatchObject({ status: 'completed', total: 21, successful: 21 });
});

test('a source that is given by its id is refused by name', async () => {
  const { store } = await mockWorld();
  await expect(store.removeTiles({ ...WEST, source: source.id })).rejects.toMatchObject({ code: 'INVALID_SOURCE' });
});

describe('deleting regions', () => {
  test('frees exactly what no other holds, as freedBy has said, in any order and together', async () => {
    const corner = fc.tuple(fc.integer({ min: -170, max: 100 }), fc.integer({ min: -70, max: 30 }));
    const area = corner.map(([x, y]) => ({ region: rectangle([x, y, x + 60, y + 40]), minZoom: 0, maxZoom: 4 }));
    const areas = fc.array(fc.tuple(area, fc.boolean()), { minLength: 2, maxLength: 6 });
    const property = fc.asyncProperty(areas, async (list) => {
      const { store } = await mockWorld();
      for (const [i, [each]] of list.entries()) await store.download({ source, ...each, name: `n${i}` }).done;
      const going = list.flatMap(([, goes], i) => (goes ? `n${i}` : []));
      const before = await store.stats();
      const promised = await store.regions.freedBy(going);
      const freed = await Promise.all(going.map((name) => store.regions.delete(name)));
      const kept = new Set(
        list.flatMap(([each, goes]) => (goes ? [] : [...listTiles(each)].map((at) => JSON.stringify(at)))),
      );
      const after = await store.stats();
      expect(after.length).toBe(kept.size);
      expect(promised).toEqual({ length: before.length - after.length, size: before.size - after.size });
      expect(freed.reduce((sum, count) => sum + count, 0)).toBe(promised.length);
      expect((await store.regions.list()).filter(({ isComplete }) => !isComplete)).toEqual([]);
    });
    await fc.assert(property, { seed: 1, numRuns: 25 });
  });

  test('at once in two roots frees what they shared', async () => {
    const { store, open } = await mockWorld();
    await store.download({ source, ...WEST, name: 'a' }).done;
    await store.download({ source, ...worldTo(3), name: 'b' }).done;
    const other = (await open()).store('alps');
    await Promise.all([store.regions.delete('a'), other.regions.delete('b')]);
    expect(await lengthOf(store)).toBe(0);
  });

  test('while a map renews one of its tiles leaves that tile as a browsed one', async () => {
    const { store, root, net, clock } = await mockWorld();
    await store.download({ source, ...worldTo(0), name: 'a' }).done;
    clock.now += 1000 * HOUR;
    net.answer = async () => {
      await store.regions.delete('a');
      return new Response(png('newer'), { headers: { 'content-type': 'image/png' } });
    };
    await store.provider({ loadingStrategy: 'onlineFirst' }).getTile(source, { z: 0, x: 0, y: 0 });
    await root.flush();
    expect(await store.audit({ source, ...worldTo(0) })).toMatchObject({ cached: 1, evictable: 1 });
  });

  test('works where no record can be written', async () => {
    const { backend, disk } = cramped(Infinity);
    const { store } = await mockWorld(backend);
    await store.download({ source, ...WEST, name: 'a' }).done;
    await store.download({ source, ...worldTo(1), name: 'b' }).done;
    disk.isJammed = true;
    await store.regions.delete('a');
    expect(await store.regions.list()).toMatchObject([{ name: 'b', isComplete: true }]);
    await store.removeTile(source, { z: 0, x: 0, y: 0 });
    expect(await store.regions.list()).toMatchObject([{ name: 'b', uncached: 1 }]);
    await store.reset();
    expect(await lengthOf(store)).toBe(0);
  });

  test.each([0, 1, 2, 3, 4, 5, 6, 7])(
    'that is killed after %i writes leaves a whole region, or in the end nothing',
    async (after) => {
      const inner = memoryBackend();
      const { backend, faults } = faultyBackend(inner);
      const { store, root, clock } = await mockWorld(backend);
      await store.download({ source, ...WEST, name: 'a' }).done;
      faults.next = { after, kind: 'crash' };
      await expect(store.regions.delete('a')).rejects.toThrow('died');
      await root.close().catch(() => {});
      faults.isDead = false;
      const reopened = (await rootOn(inner, { now: () => clock.now + HOUR })).store('alps');
      const regions = await reopened.regions.list();
      expect(regions.filter(({ isComplete }) => !isComplete)).toEqual([]);
      await expect.poll(() => lengthOf(reopened)).toBe(regions.length * countTiles(WEST));
    },
  );
});

describe('discarding a download', () => {
  const WAYS = {
    'while it runs': (download) => download.cancel({ discard: true }),
    'after it has stopped': async (download) => {
      await download.suspend();
      await download.cancel({ discard: true });
    },
    'from another root': async (download, { open }) => {
      await download.suspend();
      await (await open()).recovery.cancel(download.id, { discard: true });
    },
  };

  test.each(Object.keys(WAYS))('%s frees what only it brought', async (way) => {
    const world = await mockWorld();
    const { root, store } = world;
    const imported = {
      name: 'alps',
      source: source.info,
      tiles: [{ z: 2, x: 3, y: 0, data: png('file') }],
      onInvalid() {},
    };
    await importTiles(root, imported, { onConflict: 'merge' });
    await store.download({ source, ...WEST, name: 'other' }).done;
    await store.provider().getTile(source, { z: 2, x: 3, y: 3 });
    const before = await store.audit({ source, ...worldTo(4) });
    const download = store.download({ source, ...worldTo(4) });
    await pauseAt(download, 200);
    await WAYS[way](download, world);
    expect(await store.audit({ source, ...worldTo(4) })).toMatchObject({ cached: before.cached, evictable: 1 });
    expect(await store.regions.list()).toMatchObject([{ name: 'other', isComplete: true }]);
    expect(await root.recovery.list()).toEqual([]);
  });

  test('frees the tiles of a deleted region that were spared for it', async () => {
    const { store } = await mockWorld();
    await store.download({ source, ...WEST, name: 'other' }).done;
    const download = store.download({ source, ...worldTo(4) });
    await pauseAt(download, 10);
    await store.regions.delete('other');
    await download.cancel({ discard: true });
    expect(await lengthOf(store)).toBe(0);
  });

  test('takes the incomplete region that it made', async () => {
    const { store, root, net } = await mockWorld();
    net.answer = ({ z }) => (z === 0 ? status(500) : tile());
    const download = store.download({ source, ...WEST, retries: 0 });
    await download.done;
    await root.recovery.cancel(download.id, { discard: true });
    expect(await store.regions.list()).toEqual([]);
    expect(await lengthOf(store)).toBe(0);
  });

  test('of a part leaves the other parts', async () => {
    const { store } = await mockWorld();
    const part = { source, ...worldTo(3), saveRegion: false };
    await store.download({ ...part, end: 40 }).done;
    const download = store.download({ ...part, start: 40 });
    await pauseAt(download, 10);
    await download.cancel({ discard: true });
    expect(await lengthOf(store)).toBe(40);
  });
});

test.each([
  [true, 'completed'],
  [false, 'STORAGE_FULL'],
])(
  'on full storage, a download with evictWhenFull %s ends as %s, and takes no saved tile',
  async (evictWhenFull, expected) => {
    const { backend } = cramped(90 * png('good').length);
    const { root, store } = await mockWorld(backend);
    await store.download({ source, ...worldTo(1), name: 'old' }).done;
    const browsing = root.provider();
    for (let x = 0; x < 80; x++) await browsing.getTile(source, { z: 9, x, y: 0 });
    await root.flush();
    expect(await outcome(store.download({ source, ...worldTo(3, 3), evictWhenFull }).done)).toBe(expected);
    expect(await census(store, worldTo(1))).toEqual({ good: 5 });
  },
);

test('the marks of browsing stay bounded, over short visits too, and the newest stay', async () => {
  const { store, net, open } = await mockWorld();
  net.answer = () => status(404);
  await store.setLimits({ maxLength: 10 });
  for (let y = 0; y < 30; y++) {
    const root = await open({ now: Date.now });
    const provider = root.store('alps').provider();
    for (let x = 0; x < 30; x++) await outcome(provider.getTile(source, { z: 12, x, y }));
    await root.close();
  }
  const rows = [];
  for await (const { y } of store.entries()) rows.push(y);
  expect(rows.length).toBeLessThanOrEqual(150);
  expect(rows).toContain(29);
});

describe('a download that says completed has its tiles and its source', () => {
  const CHANGES = {
    'a reset': (store) => store.reset(),
    'a replacing import': async (_store, root) => {
      const empty = await rootOn(memoryBackend());
      await empty.createStore('alps');
      await copyStores(empty, root, { onConflict: 'replace' });
    },
    'the deletion of a region over it': (store) => store.regions.delete('old'),
  };

  test.each(Object.keys(CHANGES))('after %s in another root', async (change) => {
    const { store, open } = await mockWorld();
    const other = await open();
    await store.download({ source, ...worldTo(3), name: 'old' }).done;
    const download = store.download({ source, ...worldTo(3), name: 'new', disableRecovery: true });
    await pauseAt(download, 40);
    await CHANGES[change](other.store('alps'), other);
    download.resume();
    expect(await outcome(download.done)).toBe('completed');
    expect(await census(store, worldTo(3))).toEqual({ good: 85 });
    expect(await store.sources()).toMatchObject([{ id: source.id }]);
  });

  test('since it waits for a reset that is under way', async () => {
    const inner = memoryBackend();
    const gate = {};
    gate.promise = new Promise((resolve) => Object.assign(gate, { resolve }));
    const backend = { ...inner, delete: (...args) => gate.promise.then(() => inner.delete(...args)) };
    const { store } = await mockWorld(backend);
    await store.download({ source, ...worldTo(1) }).done;
    const reset = store.reset();
    await expect.poll(() => inner.listRecords('alps', 'region/')).toEqual([]);
    const download = store.download({ source, ...worldTo(2) });
    setTimeout(gate.resolve, 30);
    await Promise.all([reset, download.done]);
    expect(await census(store, worldTo(2))).toEqual({ good: 21 });
  });
});

describe('a list of regions reads no entry', () => {
  const overlay = tileSource({ url: 'https://overlay.example/{z}/{x}/{y}.png' });
  const ACTS = {
    'a gap fill': (store) => store.download({ source, ...worldTo(3), skipExistingTiles: true }).done,
    'a deletion': (store) => store.regions.delete('b'),
    'a refresh': (store) => store.refresh({ force: true }).done,
    'a removal that leaves a gap': (store) => store.removeTile(source, { z: 0, x: 0, y: 0 }),
    'a merge': async (_store, root) => {
      const { store: other, root: from } = await mockWorld();
      await other.download({ source: overlay, ...WEST }).done;
      await copyStores(from, root, { onConflict: 'merge' });
    },
  };

  test.each(Object.keys(ACTS))('after %s', async (act) => {
    const inner = memoryBackend();
    const calls = [];
    const counted = ['stat', 'read', 'scan', 'swapRecord'].map((name) => [
      name,
      (...args) => calls.push(name) && inner[name](...args),
    ]);
    const { store, root, net } = await mockWorld({ ...inner, ...Object.fromEntries(counted) });
    net.answer = ({ x }) => (x === 3 ? status(404) : tile());
    await store.download({ source, ...WEST, name: 'a' }).done;
    await store.download({ source, ...worldTo(2), name: 'b' }).done;
    await ACTS[act](store, root);
    calls.length = 0;
    await store.regions.list();
    expect(calls).toEqual([]);
  });
});
