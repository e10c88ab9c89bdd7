import type { EntryInfo, StoreUsage } from '../backend/backend.ts';
import { PAGE_LENGTH, type Storage } from '../backend/storage.ts';
import type { StoreLimits } from './store-records.ts';

/** The first of `oldest` that must go for a store to keep its limits. */
export function chooseVictims(
  oldest: readonly EntryInfo[],
  usage: StoreUsage,
  limits: StoreLimits,
  now: number,
): EntryInfo[] {
  const { maxLength = Infinity, maxBytes = Infinity, maxUnusedDuration = Infinity } = limits;
  let { length, size } = usage;
  const victims: EntryInfo[] = [];
  for (const info of oldest) {
    if (length <= maxLength && size <= maxBytes && now - info.lastUsedAt <= maxUnusedDuration) break;
    victims.push(info);
    if (info.size === null) continue;
    length--;
    size -= info.size;
  }
  return victims;
}

export function hasLimits(limits: StoreLimits): boolean {
  return Object.values(limits).some((limit) => limit !== undefined);
}

/** Evicts until the store keeps its limits or has only pinned entries. Resolves to the number removed. */
export async function evict(storage: Storage, store: string, limits: StoreLimits, now: number): Promise<number> {
  let removed = 0;
  // Most sweeps remove an entry or two, so the first look is a short one.
  for (let limit = 32; ; limit = PAGE_LENGTH) {
    const usage = await storage.backend.usage(store);
    const isWithin =
      usage && usage.length <= (limits.maxLength ?? Infinity) && usage.size <= (limits.maxBytes ?? Infinity);
    if (!usage || (isWithin && limits.maxUnusedDuration === undefined)) return removed;
    const victims = chooseVictims(await storage.leastRecentlyUsed(store, limit), usage, limits, now);
    await storage.delete(
      store,
      victims.map(({ key }) => key),
      true,
    );
    removed += victims.filter(({ size }) => size !== null).length;
    if (victims.length < limit) return removed;
  }
}
