import type { HeldInfo } from '../backend/held-entry.ts';
import type { Storage } from '../backend/storage.ts';
import { keysOf } from '../backend/storage.ts';
import { worthOf } from '../backend/worth.ts';
import { ExtentUnion } from '../plan/extent.ts';
import type { Plan } from '../plan/plan.ts';
import { readRegions } from './region-records.ts';
import type { RecordServices } from './store-records.ts';

/** As much of an entry as `worthOf` needs. */
export type EntrySummary = Pick<HeldInfo, 'size' | 'pinned' | 'fetchedAt' | 'expiresAt' | 'standIn'>;
export type Stat = (keys: readonly string[]) => Promise<(EntrySummary | undefined)[]>;

/**
 * The cheapest way to learn which keys a store holds, for one pass over it. Where the backend has a shortcut, every
 * entry is pinned, and comes without its dates.
 */
export async function quickStat(storage: Storage, store: string): Promise<{ stat: Stat; isShortcut: boolean }> {
  const check = await storage.backend.pinnedCheck?.(store);
  if (!check) return { stat: (keys) => storage.stat(store, keys), isShortcut: false };
  const holding = (size: number | null | undefined): EntrySummary | undefined =>
    size === undefined ? undefined : { size, pinned: true, fetchedAt: 0, expiresAt: 0 };
  return { stat: async (keys) => (await check(keys)).map(holding), isShortcut: true };
}

/** What a store holds for some keys, once the bytes that were only browsed are pinned, so that no limit opens a hole. */
export async function statAndPin(
  storage: Storage,
  store: string,
  keys: readonly string[],
): Promise<(HeldInfo | undefined)[]> {
  const infos = await storage.stat(store, keys);
  const loose = infos.filter((info): info is HeldInfo => info?.pinned === false && worthOf(info).hasBytes);
  if (loose.length === 0) return infos;
  await storage.update(
    store,
    keysOf(loose).map((key) => ({ key, pinned: true })),
  );
  // A limit may have evicted one meanwhile.
  return storage.stat(store, keys);
}

/** As `statAndPin`, by the shortcut where there is one. */
export async function quickPin(storage: Storage, store: string): Promise<Stat> {
  const { stat, isShortcut } = await quickStat(storage, store);
  return isShortcut ? stat : (keys) => statAndPin(storage, store, keys);
}

/**
 * As `quickPin`, with dates. The shortcut has none, and a look at each entry is a request of its own there. So a batch
 * takes the lifetime of its first tile, and the age of that tile or of the oldest region that overlaps `plan`. Only
 * marks, and the batches that have expired by that, are looked at one by one.
 */
export async function datedPin({ storage, clock }: RecordServices, store: string, plan: Plan): Promise<Stat> {
  const { stat, isShortcut } = await quickStat(storage, store);
  if (!isShortcut) return (keys) => statAndPin(storage, store, keys);
  const area = new ExtentUnion([{ ...plan, resources: [] }]);
  const neighbours = (await readRegions(storage, store)).filter((region) => area.overlaps(region.plan));
  const oldestRegion = neighbours.reduce((oldest, { updatedAt }) => Math.min(oldest, updatedAt), Infinity);
  return async (keys) => {
    const found = await stat(keys);
    const [first] = await storage.stat(store, keys.filter((_key, i) => worthOf(found[i]).hasBytes).slice(0, 1));
    const fetchedAt = Math.min(first?.fetchedAt ?? 0, oldestRegion);
    const dates = { fetchedAt, expiresAt: first ? fetchedAt + first.expiresAt - first.fetchedAt : 0 };
    const dated = found.map((holding) => holding && { ...holding, ...dates });
    const isInDoubt = dated.map(
      (holding) => holding && (holding.size === null || !worthOf(holding, clock.now()).isFresh),
    );
    const looked = (
      await storage.stat(
        store,
        keys.filter((_key, i) => isInDoubt[i]),
      )
    ).values();
    return dated.map((holding, i) => (isInDoubt[i] ? looked.next().value : holding));
  };
}
