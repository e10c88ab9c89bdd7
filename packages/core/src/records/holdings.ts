import type { HeldInfo } from '../backend/held-entry.ts';
import type { Storage } from '../backend/storage.ts';
import { keysOf } from '../backend/storage.ts';
import { worthOf } from '../backend/worth.ts';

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

/** As `statAndPin`, by the shortcut where there is one. With `datesMarks`, marks have their dates all the same. */
export async function quickPin(
  storage: Storage,
  store: string,
  { datesMarks }: { datesMarks: boolean },
): Promise<Stat> {
  const { stat, isShortcut } = await quickStat(storage, store);
  if (!isShortcut) return (keys) => statAndPin(storage, store, keys);
  return async (keys) => {
    const found = await stat(keys);
    const marks = datesMarks ? keys.filter((_key, i) => found[i]?.size === null) : [];
    const dated = (await storage.stat(store, marks)).values();
    return found.map((holding) => (datesMarks && holding?.size === null ? dated.next().value : holding));
  };
}
