import { entryInfo } from '@fmtc/core/backend';
import { assertEqual, assertSoon } from './assert.ts';
import type { Cases } from './harness.ts';
import { allKeys, entry, key } from './harness.ts';

/** Each passes at once for a backend that leaves its capability out. */
export const capabilityCases: Cases = {
  async 'update, if present, changes only the fields given'({ backend }) {
    if (!backend.update) return;
    const tile = entry(key(1), [1], { etag: '"a"', contentEncoding: 'gzip' });
    const mark = entry(key(2), null);
    await backend.write('a', [tile, mark]);
    await backend.update('a', [
      { key: key(1), expiresAt: 9, etag: undefined, pinned: true },
      { key: key(2), lastUsedAt: 7, fetchedAt: 6 },
      { key: key(3), pinned: true },
    ]);
    assertEqual(
      await backend.read('a', [key(1), key(2), key(3)]),
      [{ ...tile, expiresAt: 9, pinned: true }, { ...mark, lastUsedAt: 7, fetchedAt: 6 }, undefined],
      'read',
    );
  },

  async 'commit, if present, writes both or neither'({ backend }) {
    if (!backend.commit) return;
    assertEqual(
      await backend.commit('a', [entry(key(1), [1])], { key: 'r', expected: undefined, next: '1' }),
      true,
      'the first commit',
    );
    assertEqual(
      await backend.commit('a', [entry(key(2), [2])], { key: 'r', expected: '0', next: '2' }),
      false,
      'a stale commit',
    );
    assertEqual([await allKeys(backend, 'a'), await backend.readRecord('a', 'r')], [[key(1)], '1'], 'keys and record');
  },

  async 'clear, if present, removes entries and keeps records'({ backend }) {
    if (!backend.clear) return;
    await backend.write('a', [entry(key(1), [1], { pinned: true }), entry(key(2), null)]);
    await backend.swapRecord('a', { key: 'r', expected: undefined, next: 'v' });
    await backend.clear('a');
    assertEqual(
      [await allKeys(backend, 'a'), await backend.usage('a'), await backend.readRecord('a', 'r')],
      [[], { length: 0, size: 0 }, 'v'],
      'keys, usage and record',
    );
  },

  async 'leastRecentlyUsed, if present, lists unpinned entries oldest first'({ backend }) {
    if (!backend.leastRecentlyUsed) return;
    const old = entry(key(1), null, { lastUsedAt: 20.5 });
    const older = entry(key(2), [1], { lastUsedAt: 20.25 });
    await backend.write('a', [
      old,
      older,
      entry(key(3), [1], { lastUsedAt: 100 }),
      entry(key(4), [1], { lastUsedAt: 1, pinned: true }),
    ]);
    assertEqual(await backend.leastRecentlyUsed('a', 2), [older, old].map(entryInfo), 'the two oldest');
  },

  async 'pinnedCheck, if present, agrees with stat'({ backend }) {
    await backend.write('a', [entry(key(1), [1, 2], { pinned: true }), entry(key(2), null, { pinned: true })]);
    const check = await backend.pinnedCheck?.('a');
    if (check)
      assertEqual(await check([key(3), key(2), key(1), key(1, 6)]), [undefined, null, 2, undefined], 'the sizes');
    await backend.write('a', [entry(key(3), [1])]);
    assertEqual(await backend.pinnedCheck?.('a'), undefined, 'the check for a store with an unpinned entry');
  },

  async "subscribe, if present, tells of another connection's changes"({ backend, connect }) {
    const told: string[] = [];
    const stop = backend.subscribe?.((store) => told.push(store));
    if (!stop) return;
    const other = await connect();
    await other.write('a', [entry(key(1), [1])]);
    await assertSoon(() => told.includes('a'), 'a notice of a write');
    await other.createStore('b');
    await assertSoon(() => told.includes('b'), 'a notice of a new store');
    stop();
  },

  async 'locks, if present, have one holder at a time'({ backend, connect }) {
    const mine = backend.locks;
    const theirs = (await connect()).locks;
    if (!mine || !theirs) return;
    const release = await mine.acquire('job');
    assertEqual(typeof release, 'function', 'what acquire gives for a free lock');
    assertEqual(await theirs.isHeld('job'), true, 'isHeld while held');
    assertEqual(await theirs.acquire('job'), undefined, 'acquire while held');
    assertEqual(await theirs.isHeld('other'), false, 'isHeld of another lock');
    await release?.();
    assertEqual(await theirs.isHeld('job'), false, 'once released');
  },
};
