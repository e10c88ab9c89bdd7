import { listTiles, memoryBackend, openRoot, tileSource } from '@fmtc/core';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import {
  census,
  HOUR,
  mockWorld,
  outcome,
  pauseAt,
  source,
  status,
  TEMPLATE,
  tile,
} from '../../../test/support/mock-world.ts';
import { worldTo } from '../../../test/support/world.ts';

const offline = () => {
  throw new TypeError('fetch failed');
};
const AUTO = { autoResume: { interval: 20 } };
const isComplete = async (store) => (await store.regions.list())[0]?.isComplete;

describe('autoResume', () => {
  test('finishes a job whose hook for a token failed, and stores nothing that it said', async () => {
    const { store, root } = await mockWorld(memoryBackend(), AUTO);
    let tokens = 30;
    const transformRequest = async (url) => {
      if (tokens-- <= 0) throw new TypeError('https://auth.example/?key=s3cret failed');
      return { url };
    };
    const download = store.download({
      source: tileSource({ url: TEMPLATE, transformRequest }),
      ...worldTo(3),
      retries: 0,
    });
    await outcome(download.done);
    expect(JSON.stringify(await root.recovery.list())).not.toContain('s3cret');
    tokens = Infinity;
    await expect.poll(() => isComplete(store)).toBe(true);
  });

  test.each([10, 25, 26, 27, 84])(
    'finishes a job of a sparse source whose network went after %i requests',
    async (last) => {
      const { store, net } = await mockWorld(memoryBackend(), AUTO);
      const sparse = ({ z, x, y }) => (z > 1 && (x + y) % 2 ? status(404) : tile());
      net.answer = (request) => (request.count > last ? offline() : sparse(request));
      await outcome(store.download({ source, ...worldTo(3), retries: 0, concurrency: 1 }).done);
      net.answer = sparse;
      await expect.poll(() => isComplete(store)).toBe(true);
    },
  );

  test("waits for the download's own allowNetwork", async () => {
    const resumed = [];
    const { store, net } = await mockWorld(memoryBackend(), {
      autoResume: { interval: 20, onResume: (download) => resumed.push(download) },
    });
    let isOnWifi = true;
    net.answer = ({ count }) => (count > 10 ? offline() : tile());
    await outcome(store.download({ source, ...worldTo(3), retries: 0, allowNetwork: () => isOnWifi }).done);
    isOnWifi = false;
    net.answer = () => tile();
    const asked = net.requests.length;
    await expect.poll(() => resumed.at(-1)?.progress.status).toBe('waitingForNetwork');
    expect(net.requests).toHaveLength(asked);
    isOnWifi = true;
    await expect.poll(() => isComplete(store)).toBe(true);
  });

  test.each([{ concurency: 3 }, { interval: -1 }, { onResume: 'yes' }])(
    'refuses %j when the root opens',
    async (autoResume) => {
      await expect(openRoot({ backend: memoryBackend(), autoResume })).rejects.toThrow(Object.keys(autoResume)[0]);
    },
  );
});

describe("a region's date", () => {
  const dateOf = async (store) => (await store.regions.list())[0].updatedAt;
  const REFRESHES = {
    "the region's refresh": (store, options) => store.regions.refresh('trip', { force: false, ...options }),
    "the store's refresh": (store, options) => store.refresh(options),
  };

  test.each(Object.keys(REFRESHES))(
    'moves by %s only as far as a server has confirmed all of its tiles',
    async (way) => {
      const { store, net, clock } = await mockWorld();
      const refresh = (options = {}) => outcome(REFRESHES[way](store, { retries: 0, ...options }).done);
      const served = ({ z }) => tile('good', { 'cache-control': `max-age=${z === 0 ? 7200 : 36_000}` });
      const saved = clock.now;
      net.answer = served;
      await store.download({ source, ...worldTo(1), name: 'trip' }).done;
      for (const [hours, answer] of [
        [1, offline],
        [3, served],
        [11, ({ z }) => (z === 0 ? offline() : tile())],
      ]) {
        clock.now = saved + hours * HOUR;
        net.answer = answer;
        await refresh();
        expect(await dateOf(store)).toBeLessThanOrEqual(saved + (hours > 10 ? 3 : 0) * HOUR);
      }
      net.answer = served;
      await refresh({ force: true });
      expect(await dateOf(store)).toBe(clock.now);
    },
  );

  test('stays after a gap fill that asked for nothing', async () => {
    const { store, clock } = await mockWorld();
    await store.download({ source, ...worldTo(1) }).done;
    const saved = await dateOf(store);
    clock.now += HOUR;
    await store.download({ source, ...worldTo(1), skipExistingTiles: true }).done;
    expect(await dateOf(store)).toBe(saved);
  });
});

describe('a job with many scattered failures', () => {
  test('is resumed for exactly what it lacks, and leaves no record', async () => {
    const property = fc.asyncProperty(
      fc.integer({ min: 3, max: 9 }),
      fc.integer({ min: 300, max: 1300 }),
      async (step, stopAt) => {
        const { store, net, open, backend } = await mockWorld();
        net.answer = ({ x, y }) => ((x + y) % step === 1 ? status(500) : tile());
        const download = store.download({ source, ...worldTo(5), retries: 0, maxBufferLength: 20 });
        await pauseAt(download, stopAt);
        await download.suspend();
        const { none } = await census(store, worldTo(5));
        const other = await open();
        expect(await other.recovery.list()).toMatchObject([{ remaining: none, failed: download.progress.failed }]);
        net.answer = () => tile();
        net.requests.length = 0;
        expect(await outcome(other.recovery.resume(download.id).done)).toBe('completed');
        expect(net.requests).toHaveLength(none);
        expect(await census(store, worldTo(5))).toEqual({ good: 1365 });
        expect(await backend.listRecords('alps', 'journal/')).toEqual([]);
      },
    );
    await fc.assert(property, { seed: 1, numRuns: 8 });
  });

  test('writes checkpoints that do not grow', async () => {
    const inner = memoryBackend();
    const sizes = [];
    const swapRecord = (store, swap) => sizes.push(swap.next?.length ?? 0) && inner.swapRecord(store, swap);
    const { store, net } = await mockWorld({ ...inner, swapRecord });
    const fails = ({ x, y }) => (x + y) % 5 === 1;
    net.answer = (request) => (fails(request) ? status(500) : tile());
    expect(await store.download({ source, ...worldTo(6), retries: 0 }).done).toMatchObject({
      failed: [...listTiles(worldTo(6))].filter(fails).length,
    });
    expect(Math.max(...sizes)).toBeLessThan(2000);
  });
});
