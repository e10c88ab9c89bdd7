import type { HeldEntry } from '../backend/held-entry.ts';
import { worthOf } from '../backend/worth.ts';
import { isInFuture } from '../base/clock.ts';
import type { LoadingStrategy } from './provider-options.ts';

export function expiryOf(
  entry: HeldEntry,
  cachedValidDuration: number | undefined,
  now: number,
  hasKey = true,
): number {
  const { expiresAt, kind } = worthOf(entry, now, hasKey);
  if (cachedValidDuration === undefined) return expiresAt;
  const overridden = entry.fetchedAt + cachedValidDuration;
  return kind === 'tile' && !isInFuture(entry.fetchedAt, now) ? overridden : Math.min(overridden, expiresAt);
}

/** `use`: answer from the cache. `useAndRefresh`: and ask the server behind it. `fetch`: wait for the server. */
export function decide(
  strategy: LoadingStrategy,
  cached: 'fresh' | 'stale' | 'absent',
): 'use' | 'useAndRefresh' | 'fetch' {
  if (strategy === 'cacheOnly') return 'use';
  if (strategy === 'onlineFirst' || cached === 'absent') return 'fetch';
  if (cached === 'fresh') return 'use';
  return strategy === 'staleWhileRevalidate' ? 'useAndRefresh' : 'fetch';
}

const LONGEST_BACKOFF = 60_000;

/** Milliseconds to leave a server alone after its `count`th refusal in a row. `asked` is 0 if it names no time. */
export function backoffFor(asked: number, count: number): number {
  return asked || Math.min(1000 * 2 ** (count - 1), LONGEST_BACKOFF);
}
