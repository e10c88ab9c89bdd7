import type { HeldEntry, HeldPatch } from '../backend/held-entry.ts';
import type { Storage } from '../backend/storage.ts';
import { keysOf } from '../backend/storage.ts';
import { mayReplace, worthOf } from '../backend/worth.ts';
import type { Settled } from '../job/checkpoint.ts';
import { statAndPin } from '../records/holdings.ts';
import type { Task } from './task.ts';

export interface Result extends Settled {
  item: Task;
  entry?: HeldEntry | undefined;
  patch?: HeldPatch | undefined;
}

export interface WriteRules {
  /** Without it, an entry is pinned only if it was before. */
  pins: boolean;
  /** True if the store is likely to hold the tiles, so that it is worth a look to count the kept ones. */
  expectsHeld: boolean;
}

/** Whether it says that the server has nothing to show there. */
export function isBlank({ data, standIn }: HeldEntry): boolean {
  return !data || standIn === 'empty';
}

/**
 * Leaves each entry's pin to the backend, which keeps the one that it holds as it writes. So nothing is pinned again that
 * was freed since it was looked at. Where a backend counts on every entry being pinned, they stay so.
 */
async function leavingPins(storage: Storage, store: string, entries: HeldEntry[]): Promise<HeldEntry[]> {
  if (entries.length === 0 || (await storage.backend.pinnedCheck?.(store))) return entries;
  return entries.map((entry) => ({ ...entry, pinned: false }));
}

/**
 * The entries of a batch that may be written, as the store is now. Where the server gave no proper tile, the bytes that
 * are held stay, and are pinned if the job `pins`. A job that does not leaves out what has been removed.
 * It sets `isKept` on the results.
 */
export async function entriesToWrite(
  storage: Storage,
  store: string,
  batch: readonly Result[],
  { pins, expectsHeld }: WriteRules,
): Promise<HeldEntry[]> {
  const fetched = batch.filter(({ outcome }) => outcome.type !== 'existing' && outcome.type !== 'notModified');
  let doubtful = fetched.filter(({ entry }) => (pins ? worthOf(entry).kind !== 'tile' : entry));
  // Where all is pinned already, a mark or a failure needs no look, which is dear there.
  if (pins && !expectsHeld && doubtful.length > 0 && (await storage.backend.pinnedCheck?.(store)))
    doubtful = doubtful.filter(({ entry }) => entry?.data);
  const refused = new Set<HeldEntry | undefined>();
  if (doubtful.length > 0) {
    const keys = keysOf(doubtful.map(({ item }) => item));
    const held = await (pins ? statAndPin(storage, store, keys) : storage.stat(store, keys));
    for (const [i, result] of doubtful.entries()) {
      const { entry, item } = result;
      if (!entry || ((pins || held[i]) && mayReplace(entry, held[i]))) continue;
      refused.add(entry);
      result.isKept = item.tile && isBlank(entry) && worthOf(held[i]).kind === 'tile';
    }
  }
  const entries = fetched.flatMap(({ entry }) => (entry && !refused.has(entry) ? entry : []));
  return pins ? entries : leavingPins(storage, store, entries);
}
