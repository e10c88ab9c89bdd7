import { assertEqual } from './assert.ts';
import type { Cases } from './harness.ts';
import { allKeys, entry, key } from './harness.ts';

/** Milliseconds. A larger round is left out if the one before shows that it would take longer. */
const LONGEST_ROUND = 3000;
const WHOLE_BATCH = 'a call takes its whole batch, however long: split it where the storage has a limit';
const WHOLE_LIST = 'a list is whole, however long: follow the pages of the storage to their end';

/** Runs the first round, and as many of the others as the backend is quick enough for. */
async function inRounds(lengths: readonly number[], round: (length: number) => Promise<void>): Promise<void> {
  let timeEach = 0;
  for (const length of lengths) {
    if (timeEach * length > LONGEST_ROUND) return;
    const start = performance.now();
    await round(length);
    timeEach = (performance.now() - start) / length;
  }
}

export const sizeCases: Cases = {
  // An import writes up to 50,000 entries in one call.
  'a batch may hold over a thousand keys': ({ backend }) =>
    inRounds([1100, 11_000, 51_000], async (length) => {
      const keys = Array.from({ length }, (_, x) => key(x, 16));
      await backend.write(
        'a',
        keys.map((each, x) => entry(each, [x % 7], { pinned: true })),
      );
      assertEqual(await backend.usage('a'), { length, size: length }, `usage after a write; ${WHOLE_BATCH}`);
      for (const limit of [1000, length + 1]) {
        const rule = 'a page may be shorter than its limit, but then has a cursor, unless it is the last';
        assertEqual(
          (await allKeys(backend, 'a', '', limit)).length,
          length,
          `keys scanned ${limit} at a time; ${rule}`,
        );
      }
      const read = await backend.read('a', keys);
      const right = keys.filter((each, x) => read[x]?.key === each && read[x].data?.[0] === x % 7);
      assertEqual(right.length, length, `entries read, in order; ${WHOLE_BATCH}`);
      const infos = await backend.stat('a', keys);
      assertEqual(keys.filter((each, x) => infos[x]?.key === each).length, length, `entries in a stat; ${WHOLE_BATCH}`);
      await backend.delete('a', keys, { keepPinned: false });
      assertEqual((await allKeys(backend, 'a')).length, 0, `keys after a delete; ${WHOLE_BATCH}`);
    }),

  async 'update and leastRecentlyUsed take long lists'({ backend }) {
    if (!backend.update && !backend.leastRecentlyUsed) return;
    await inRounds([130, 1100, 11_000], async (length) => {
      const keys = Array.from({ length }, (_, x) => key(x, 16));
      await backend.write(
        'a',
        keys.map((each) => entry(each, [1])),
      );
      const oldest = await backend.leastRecentlyUsed?.('a', length);
      assertEqual(oldest?.length ?? length, length, `entries from leastRecentlyUsed; ${WHOLE_LIST}`);
      if (!backend.update) return;
      await backend.update(
        'a',
        keys.map((each) => ({ key: each, expiresAt: length })),
      );
      const updated = (await backend.stat('a', keys)).filter((info) => info?.expiresAt === length);
      assertEqual(updated.length, length, `entries updated; ${WHOLE_BATCH}`);
    });
  },

  async 'there may be many records'({ backend }) {
    let count = 0;
    await inRounds([110, 1100], async (length) => {
      for (; count < length; count++)
        await backend.swapRecord('a', { key: `region/${count}`, expected: undefined, next: 'v' });
      assertEqual((await backend.listRecords('a', 'region/')).length, length, `listRecords; ${WHOLE_LIST}`);
    });
  },

  async 'there may be many stores'({ backend }) {
    let count = 1;
    await inRounds([110, 1100], async (length) => {
      for (; count < length; count++) await backend.createStore(`s${count}`);
      assertEqual((await backend.listStores()).length, length, `listStores; ${WHOLE_LIST}`);
    });
  },
};
