import { describe, expect, test } from 'vitest';
import { expectWhole, setUp, worldTo } from '../../../test/support/world.ts';
import { AutoConcurrency } from '../src/download/auto-concurrency.ts';

/** Simulated time. The server works on `slots` requests at once, and queues or refuses the rest. */
function limitsAgainst({ slots, refuses = false, delayAt = (_count) => 80 }) {
  const [auto, limits, underWay, freeAt] = [new AutoConcurrency(), [], [], Array(slots).fill(0)];
  for (let now = 0, count = 0; limits.length < 6000; ) {
    while (underWay.length < auto.limit) {
      const slot = freeAt.indexOf(Math.min(...freeAt));
      const isRefused = refuses && freeAt[slot] > now;
      // Up to a tenth either way, by a fixed sequence.
      const delay = delayAt(count) * (0.9 + ((count++ * 0.618) % 1) / 5);
      if (!isRefused) freeAt[slot] = Math.max(now, freeAt[slot]) + delay;
      underWay.push({ began: now, ends: isRefused ? now + 1 : freeAt[slot], others: underWay.length, isRefused });
    }
    const { began, ends, others, isRefused } = underWay.sort((a, b) => a.ends - b.ends).shift();
    now = ends;
    auto.record(ends - began, others, isRefused);
    limits.push(auto.limit);
  }
  return limits;
}

describe('automatic concurrency', () => {
  test('grows to its cap within a few rounds while the server keeps up', () => {
    expect(new Set(limitsAgainst({ slots: 500 }).slice(250))).toEqual(new Set([64]));
  });

  test.each([false, true])('settles near 8 where the server takes 8 (refusing the rest: %s)', (refuses) => {
    const late = limitsAgainst({ slots: 8, refuses }).slice(500);
    expect([Math.min(...late) >= 6, Math.max(...late) <= 11]).toEqual([true, true]);
  });

  test('recovers when every answer becomes slower for good', () => {
    expect(limitsAgainst({ slots: 500, delayAt: (count) => (count < 1000 ? 40 : 200) }).at(-1)).toBeGreaterThan(40);
  });

  test('downloads every tile, with more than the default under way', async () => {
    const { server, store, source } = await setUp();
    const waiting = [];
    let most = 0;
    // Each answer waits until the client has sent all that it will.
    const timer = setInterval(() => {
      most = Math.max(most, waiting.length);
      for (const answer of waiting.splice(0)) answer();
    }, 100);
    server.setFault(() => ({ type: 'wait', until: new Promise((resolve) => waiting.push(resolve)) }));
    await store.download({ source, ...worldTo(4), concurrency: 'auto' }).done.finally(() => clearInterval(timer));
    await expectWhole(store, server, worldTo(4));
    expect(most).toSatisfy((count) => count > 5 && count <= 64);
  });
});
