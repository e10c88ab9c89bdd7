import { describe, expect, test } from 'vitest';
import { expectWhole, setUp, worldTo } from '../../../test/support/world.ts';
import { AutoConcurrency } from '../src/download/auto-concurrency.ts';
import { capped, either, outage, rateLimited, shedding, simulate, stray } from './simulated-servers.ts';

/** Simulated time. The server works on `slots` requests at once, and queues or refuses the rest. */
function limitsAgainst({ slots, refuses = false, delayAt = (_count) => 80 }) {
  const auto = new AutoConcurrency();
  const limits = [];
  const underWay = [];
  const freeAt = Array(slots).fill(0);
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
    expect(Math.min(...late)).toBeGreaterThanOrEqual(6);
    expect(Math.max(...late)).toBeLessThanOrEqual(11);
  });

  test('recovers when every answer becomes slower for good', () => {
    expect(limitsAgainst({ slots: 500, delayAt: (count) => (count < 1000 ? 40 : 200) }).at(-1)).toBeGreaterThan(40);
  });

  const SEEDS = Array.from({ length: 10 }, (_, i) => i + 1);
  const runsAgainst = (server) => SEEDS.map((seed) => simulate(new AutoConcurrency(), server(), seed));

  test.each([
    ['one request in 1,000', () => stray(0.001), 15],
    ['one in 100', () => stray(0.01), 40],
    ['one in 20', () => stray(0.05), 40],
    ['one in 10', () => stray(0.1), 15],
    ['everything for two seconds', () => outage(1000, 3000), 55],
  ])('is not talked down by a server that refuses %s, whatever the load', (_what, server, least) => {
    expect(Math.min(...runsAgainst(server).map(({ limit }) => limit))).toBeGreaterThan(least);
  });

  test.each([
    ['takes 2 at once', () => capped(2), 2, 0.04],
    ['takes 8 at once', () => capped(8), 8, 0.005],
    ['takes 40 at once', () => capped(40), 40, 0.005],
    ['sheds more and more over 10', () => shedding(10), 10, 0.005],
    ['limits its rate', () => rateLimited(8, 10), 8, 0.005],
    ['limits its rate after a long burst', () => rateLimited(30, 500), 30, 0.005],
    ['takes 8 at once, and refuses one in 100 besides', () => either(stray(0.01), capped(8)), 8, 0.03],
    ['limits its rate, and refuses 3 in 100 besides', () => either(stray(0.03), rateLimited(20, 20)), 20, 0.08],
  ])('keeps near the load of a server that %s, and is seldom refused', (_what, server, load, mostRefused) => {
    const runs = runsAgainst(server);
    expect(Math.min(...runs.map(({ limit }) => limit))).toBeGreaterThan(0.65 * load);
    expect(Math.max(...runs.map(({ limit }) => limit))).toBeLessThan(1.1 * load);
    expect(Math.max(...runs.map(({ refused }) => refused))).toBeLessThan(mostRefused);
  });

  test('backs off at once when a server with stray refusals becomes overloaded', () => {
    const auto = new AutoConcurrency();
    simulate(auto, stray(0.02), 1);
    let refusals = 0;
    for (; auto.limit > 4 && refusals < 100; refusals++) auto.record(1, auto.limit - 1, true);
    expect(refusals).toBeLessThan(30);
  });

  test('one refusal while few requests are under way does not drop it to one', () => {
    const auto = new AutoConcurrency();
    simulate(auto, stray(0), 1);
    auto.record(1, 0, true);
    expect(auto.limit).toBe(48);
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
