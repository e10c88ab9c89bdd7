import { setTimeout as sleep } from 'node:timers/promises';
import type { RateLimiter } from '@fmtc/core';
import type { Client } from './connect.ts';

// Books the next free moment, by Redis's own clock, and answers with the milliseconds until it.
const BOOK = `
  local time = redis.call('TIME')
  local now = time[1] * 1000 + time[2] / 1000
  local slot = math.max(tonumber(redis.call('GET', KEYS[1]) or 0), now + ARGV[2])
  redis.call('SET', KEYS[1], string.format('%.3f', slot + ARGV[1]), 'PX', math.ceil(slot + ARGV[1] - now) + 1000)
  return math.floor(slot - now)`;

/** One limit for every worker, in requests a second. When a server asks one worker to wait, all of them do. */
export function fleetLimiter(redis: Client, key: string, rate: number | undefined): RateLimiter {
  const book = async (interval: number, hold: number): Promise<number> =>
    Number(await redis.eval(BOOK, 1, key, interval, hold));
  let lastLook = -Infinity;
  return {
    async acquire(signal) {
      // With no rate there is only a hold to notice, which needs no look for every tile.
      if (rate === undefined && performance.now() - lastLook < 250) return;
      const wait = await book(rate === undefined ? 0 : 1000 / rate, 0);
      if (wait > 0) await sleep(wait, undefined, { signal });
      lastLook = performance.now();
    },
    hold: (ms) => book(0, ms),
  };
}
