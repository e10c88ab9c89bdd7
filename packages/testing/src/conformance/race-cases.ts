import type { Backend } from '@fmtc/core/backend';
import { assertEqual } from './assert.ts';
import type { Cases } from './harness.ts';
import { entry, key } from './harness.ts';

const ONE_STEP = 'Look and act in one transaction, under a lock, or with a condition';
/** Milliseconds by which one call starts after the other, since the gap between a read and a write may lie anywhere. */
const HEAD_STARTS = [0, 0, 1, 3];

type Call = () => Promise<unknown>;

/** Gives `round` a way to start two calls together, in either order, several times over. */
async function racing(
  round: (race: (one: Call, other: Call) => Promise<[unknown, unknown]>, number: number) => Promise<void>,
): Promise<void> {
  let number = 0;
  for (const headStart of HEAD_STARTS) {
    const late = async (call: Call): Promise<unknown> => {
      if (headStart > 0) await new Promise((resolve) => setTimeout(resolve, headStart));
      return call();
    };
    await round((one, other) => Promise.all([one(), late(other)]), number++);
    await round(async (one, other) => {
      const [ofOther, ofOne] = await Promise.all([other(), late(one)]);
      return [ofOne, ofOther];
    }, number++);
  }
}

async function assertPinned(backend: Backend, entryKey: string, rule: string): Promise<void> {
  const [held] = await backend.stat('a', [entryKey]);
  assertEqual(held?.pinned, true, `pinned; ${rule}. ${ONE_STEP}`);
}

export const raceCases: Cases = {
  async 'of racing writes from two connections, the pin and the bytes stay'({ backend, connect }) {
    const other = await connect();
    await racing(async (race, round) => {
      const fresh = key(round, 6);
      const browsed = key(round, 7);
      const marked = key(round, 8);
      await backend.write('a', [entry(browsed, [0])]);
      await race(
        () =>
          backend.write(
            'a',
            [fresh, browsed, marked].map((each) => entry(each, [1], { pinned: true })),
          ),
        () => other.write('a', [entry(fresh, [2]), entry(browsed, [2]), entry(marked, null, { pinned: true })]),
      );
      for (const each of [fresh, browsed])
        await assertPinned(backend, each, 'a write never undoes the pin of one that races it');
      const [held] = await backend.stat('a', [marked]);
      assertEqual(held?.size, 1, `size; a mark never replaces the bytes of a write that races it. ${ONE_STEP}`);
    });
  },

  async 'a delete with keepPinned spares what a racing write pins'({ backend, connect }) {
    const other = await connect();
    await racing(async (race, round) => {
      await backend.write('a', [entry(key(round), [0])]);
      await race(
        () => backend.delete('a', [key(round)], { keepPinned: true }),
        () => other.write('a', [entry(key(round), [1], { pinned: true })]),
      );
      await assertPinned(
        backend,
        key(round),
        'a delete with keepPinned never takes an entry that a racing write has pinned',
      );
    });
  },

  async 'of racing swaps that remove a record, exactly one wins'({ backend, connect }) {
    const other = await connect();
    await racing(async (race, round) => {
      const swap = { key: `r${round}`, expected: 'v' };
      const next = round % 4 < 2 ? 'w' : undefined;
      await backend.swapRecord('a', { ...swap, expected: undefined, next: 'v' });
      const [hasRemoved, hasOtherWon] = await race(
        () => backend.swapRecord('a', { ...swap, next: undefined }),
        () => other.swapRecord('a', { ...swap, next }),
      );
      const rule = `a swap that removes is as atomic as one that sets. ${ONE_STEP}`;
      assertEqual(Number(hasRemoved) + Number(hasOtherWon), 1, `winners; ${rule}`);
      assertEqual(await backend.readRecord('a', swap.key), hasRemoved ? undefined : next, `the value; ${rule}`);
    });
  },

  async 'of racing commits, only the winner writes its entries'({ backend, connect }) {
    if (!backend.commit) return;
    const other = await connect();
    await racing(async (race, round) => {
      const keys = [key(round, 6), key(round, 7)] as const;
      const swap = { key: `r${round}`, expected: undefined };
      const wins = await race(
        async () => backend.commit?.('a', [entry(keys[0], [1])], { ...swap, next: 'one' }),
        async () => other.commit?.('a', [entry(keys[1], [1])], { ...swap, next: 'other' }),
      );
      const rule = 'a commit compares, swaps and writes in one transaction';
      assertEqual(wins.filter(Boolean).length, 1, `winners; ${rule}`);
      assertEqual((await backend.stat('a', keys)).map(Boolean), wins, `entries held; ${rule}`);
    });
  },
};
