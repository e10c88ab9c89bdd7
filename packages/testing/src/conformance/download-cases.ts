import { type DownloadOptions, type DownloadTarget, openRoot, rectangle, tileSource } from '@fmtc/core';
import { assertEqual, assertRejects, assertSoon } from './assert.ts';
import type { Cases } from './harness.ts';
import { entry, key } from './harness.ts';

export const downloadCases: Cases = {
  async 'audit, repair, refresh and deleting a saved region agree with what is stored'({ backend, unopened }) {
    const source = tileSource({
      id: 'source',
      load: async ({ z, x, y }) => (x === 3 ? null : Uint8Array.of(0, z, x, y)),
    });
    const [world, east] = [rectangle([-180, -85, 180, 85]), rectangle([1, -85, 180, 85])].map((region) => ({
      source,
      region,
      minZoom: 0,
      maxZoom: 2,
    })) as [DownloadTarget, DownloadTarget];
    const root = await openRoot({ backend: unopened() });
    const store = root.store('a');
    const lacking = async (): Promise<number[]> => [
      (await store.audit(world)).uncached,
      (await store.audit(east)).uncached,
    ];
    try {
      await store.download({ ...world, name: 'world' }).done;
      await store.download({ ...east, name: 'east', skipExistingTiles: true }).done;
      await backend.write('a', [entry(key(0, 2), [1, 2, 3], { pinned: true })]);
      assertEqual(
        (await root.verify({ repair: true })).problems.map((problem) => problem.key),
        [key(0, 2)],
        'what verify finds',
      );
      assertEqual(
        [await lacking(), (await store.regions.list()).map(({ uncached }) => uncached).sort()],
        [
          [1, 0],
          [0, 1],
        ],
        'gaps after the repair',
      );
      const refresh = store.regions.refresh('world', { force: false });
      assertEqual((await refresh.done).successful, 1, 'tiles fetched by a refresh of what is expired or lacking');
      assertEqual((await store.refresh({ force: true }).done).successful, 17, 'tiles fetched by a forced refresh');
      assertEqual([await store.regions.delete('world'), await lacking()], [10, [10, 0]], 'tiles freed, and gaps');
      assertEqual((await store.estimate({ ...world, skipExistingTiles: true })).bytes, 40, 'the estimate for them');
      assertEqual((await root.verify()).problems, [], 'verify');
    } finally {
      await root.close();
    }
  },

  async 'a job has one owner, and a second root finishes it without a hole'({ unopened }) {
    const loaded: string[] = [];
    let isHeld = true;
    const source = tileSource({
      id: 'source',
      async load({ z, x, y }) {
        if (isHeld && z === 3) await new Promise(() => {});
        loaded.push(`${z}/${x}/${y}`);
        return Uint8Array.of(0, z, x, y);
      },
    });
    const options: DownloadOptions = {
      source,
      region: rectangle([-180, -85, 180, 85]),
      minZoom: 0,
      maxZoom: 3,
      maxBufferLength: 10,
    };
    const first = await openRoot({ backend: unopened() });
    const second = await openRoot({ backend: unopened() });
    try {
      const download = first.store('a').download(options);
      await assertSoon(() => loaded.length === 21, 'the first tiles');
      assertEqual(
        (await second.recovery.list()).map(({ isFailed }) => ({ isFailed })),
        [{ isFailed: false }],
        'the jobs while it runs',
      );
      await assertRejects(
        second.recovery.resume(download.id, { sources: [source] }).done,
        'JOB_RUNNING',
        'a second taker',
      );
      await download.suspend();
      isHeld = false;
      const { successful, status } = await second.recovery.resume(download.id, { sources: [source] }).done;
      assertEqual(
        [status, successful, loaded.length, new Set(loaded).size],
        ['completed', 85, 85, 85],
        'status and counts',
      );
      assertEqual([(await first.store('a').stats()).length, await first.recovery.list()], [85, []], 'length and jobs');
      assertEqual(
        (await first.store('a').download({ ...options, skipExistingTiles: true }).done).existing,
        85,
        'existing tiles',
      );
    } finally {
      await first.close();
      await second.close();
    }
  },
};
