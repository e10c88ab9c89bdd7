import type { AutoConcurrency } from '../src/download/auto-concurrency.ts';

const DELAY = 80;

/** Whether a server refuses a request that arrives at `now`, while it works on `busy` others. */
export type Refuses = (now: number, busy: number, random: () => number) => boolean;

export const stray =
  (share: number): Refuses =>
  (_now, _busy, random) =>
    random() < share;

export const capped =
  (slots: number): Refuses =>
  (_now, busy) =>
    busy >= slots;

/** It refuses more and more, from none at `slots` to all at three times that. */
export const shedding =
  (slots: number): Refuses =>
  (_now, busy, random) =>
    random() < (busy + 1 - slots) / (2 * slots);

export const outage =
  (from: number, to: number): Refuses =>
  (now) =>
    now >= from && now < to;

/** A token bucket, whose rate is what `slots` requests at a time come to. */
export function rateLimited(slots: number, burst: number): Refuses {
  let tokens = burst;
  let filledAt = 0;
  return (now) => {
    tokens = Math.min(burst, tokens + ((now - filledAt) * slots) / DELAY);
    filledAt = now;
    if (tokens < 1) return true;
    tokens--;
    return false;
  };
}

export const either =
  (...all: Refuses[]): Refuses =>
  (...args) =>
    all.some((refuses) => refuses(...args));

function seeded(seed: number): () => number {
  let state = seed;
  return () => {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  };
}

/**
 * 10,000 requests in simulated time. With an odd seed a refusal comes at once, and with an even one it takes half as long
 * as a tile. Gives the mean limit, and the share that was refused, over all but the first 2,000.
 */
export function simulate(auto: AutoConcurrency, refuses: Refuses, seed: number): { limit: number; refused: number } {
  const random = seeded(seed);
  const underWay: { began: number; ends: number; others: number; isRefused: boolean }[] = [];
  const sums = { limit: 0, refused: 0 };
  for (let now = 0, answers = 0; answers < 10_000; answers++) {
    while (underWay.length < auto.limit) {
      const isRefused = refuses(now, underWay.filter((each) => !each.isRefused).length, random);
      const refusalDelay = seed % 2 === 1 ? 2 : DELAY / 2;
      const delay = (isRefused ? refusalDelay : DELAY) * (0.9 + random() / 5);
      underWay.push({ began: now, ends: now + delay, others: underWay.length, isRefused });
    }
    const [{ began, ends, others, isRefused }] = underWay.sort((a, b) => a.ends - b.ends).splice(0, 1);
    now = ends;
    auto.record(ends - began, others, isRefused);
    if (answers < 2000) continue;
    sums.limit += auto.limit;
    sums.refused += Number(isRefused);
  }
  return { limit: sums.limit / 8000, refused: sums.refused / 8000 };
}
