import type { StoreUsage } from '../backend/backend.ts';
import type { HeldInfo } from '../backend/held-entry.ts';
import type { Storage } from '../backend/storage.ts';
import { batchesOf, keysOf, PAGE_LENGTH } from '../backend/storage.ts';
import { hasCode } from '../base/errors.ts';
import type { StoreLimits } from './store-records.ts';
import { storeNames } from './store-records.ts';

/** The first of `oldest` that must go for a store to keep its limits. */
export function chooseVictims(
  oldest: readonly HeldInfo[],
  usage: StoreUsage,
  limits: StoreLimits,
  now: number,
): HeldInfo[] {
  const { maxLength = Infinity, maxBytes = Infinity, maxUnusedDuration = Infinity } = limits;
  let { length, size } = usage;
  const victims: HeldInfo[] = [];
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

/** However small a store's limits, it may keep this many marks from browsing, and however large, no more than the other. */
const FEWEST_MARKS = 100;
const MOST_MARKS = 10_000;
/** Roughly what a mark takes up, with its key and its place in the indexes. */
const MARK_BYTES = 250;

/** How many of the marks that browsing leaves a store keeps. They have no bytes, so its limits do not count them. */
export function markAllowance({ maxLength = Infinity, maxBytes = Infinity }: StoreLimits): number {
  return Math.max(FEWEST_MARKS, Math.min(maxLength, Math.floor(maxBytes / MARK_BYTES), MOST_MARKS));
}

/** Removes the least recently used marks beyond a store's allowance. It looks at every entry that is not pinned. */
export async function trimMarks(storage: Storage, store: string, limits: StoreLimits): Promise<void> {
  let unpinned: HeldInfo[] = [];
  for (let limit = 4 * PAGE_LENGTH; ; limit *= 8) {
    unpinned = await storage.leastRecentlyUsed(store, limit);
    if (unpinned.length < limit) break;
  }
  const surplus = unpinned.filter(({ size }) => size === null).slice(0, -markAllowance(limits));
  for (const marks of batchesOf(surplus, PAGE_LENGTH)) await storage.delete(store, keysOf(marks), true);
}

/** Evicts about this many bytes that were only browsed, from any store. Resolves to false if there were none. */
export async function evictBrowsed(storage: Storage, bytes: number): Promise<boolean> {
  const stores = await storeNames(storage);
  let left = bytes;
  let hasEvicted = false;
  while (left > 0) {
    const lists = await Promise.all(
      stores.map(async (store) =>
        (await storage.leastRecentlyUsed(store, PAGE_LENGTH)).map((info) => ({ store, info })),
      ),
    );
    const oldest = lists
      .flat()
      .sort((a, b) => a.info.lastUsedAt - b.info.lastUsedAt)
      .slice(0, PAGE_LENGTH);
    if (oldest.length === 0) break;
    const victims = oldest.filter(({ info }) => {
      const isNeeded = left > 0;
      left -= info.size ?? MARK_BYTES;
      return isNeeded;
    });
    for (const store of stores)
      await storage.delete(
        store,
        victims.flatMap((victim) => (victim.store === store ? victim.info.key : [])),
        true,
      );
    hasEvicted = true;
  }
  return hasEvicted;
}

/** The bytes that `evictBrowsed` could free. */
export async function browsedBytes(storage: Storage): Promise<number> {
  let bytes = 0;
  for (const store of await storeNames(storage))
    for await (const infos of storage.infos(store))
      for (const { pinned, size } of infos) bytes += pinned ? 0 : (size ?? 0);
  return bytes;
}

/** The first eviction for a write that found no room frees this many bytes, and each further one twice as many. */
const FIRST_EVICTION = 256 * 1024;

/** Makes a write. With `evicts`, a full storage gives up browsed entries until it succeeds, or none is left. */
export async function withRoom<T>(storage: Storage, evicts: boolean | undefined, write: () => Promise<T>): Promise<T> {
  for (let bytes = FIRST_EVICTION; ; bytes *= 2) {
    try {
      return await write();
    } catch (error) {
      if (!evicts || !hasCode(error, 'STORAGE_FULL') || !(await evictBrowsed(storage, bytes))) throw error;
    }
  }
}
