import { type DownloadOptions, openRoot, rectangle, tileSource } from '@fmtc/core';
import { assertEqual, assertRejects, assertSoon } from './assert.ts';
import type { Cases } from './harness.ts';

export const downloadCases: Cases = {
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
    const [first, second] = [await openRoot({ backend: unopened() }), await openRoot({ backend: unopened() })];
    try {
      const download = first.store('a').download(options);
      await assertSoon(() => loaded.length === 21, 'the first tiles');
      assertEqual(
        (await second.recovery.list()).map(({ isFailed }) => isFailed),
        [false],
        'isFailed while it runs',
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
