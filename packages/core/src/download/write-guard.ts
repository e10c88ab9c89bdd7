import type { Entry, EntryPatch } from '../backend/backend.ts';
import { keysOf, type Storage } from '../backend/storage.ts';
import { mayReplace, worthOf } from '../backend/worth.ts';
import { statAndPin } from '../records/holdings.ts';
import type { Settled } from './checkpoint.ts';

export interface Result extends Settled {
  entry?: Entry | undefined;
  patch?: EntryPatch | undefined;
}

/**
 * The entries of a batch that may be written, as the store is now. Where the server gave no proper tile, the bytes that
 * are held stay, and are pinned if the job `pins`. A job that does not never brings back what has been removed.
 */
export async function entriesToWrite(
  storage: Storage,
  store: string,
  batch: readonly Result[],
  pins: boolean,
): Promise<Entry[]> {
  const fetched = batch.filter(({ outcome }) => outcome.type !== 'existing' && outcome.type !== 'notModified');
  let doubtful = fetched.filter(({ entry }) => (pins ? worthOf(entry).kind !== 'tile' : entry));
  // Where all is pinned already, a mark or a failure needs no look, which is dear there.
  if (pins && doubtful.length > 0 && (await storage.backend.pinnedCheck?.(store)))
    doubtful = doubtful.filter(({ entry }) => entry?.data);
  const refused = new Set<Entry | undefined>();
  if (doubtful.length > 0) {
    const keys = keysOf(doubtful.map(({ item }) => item));
    const held = await (pins ? statAndPin(storage, store, keys) : storage.backend.stat(store, keys));
    for (const [i, { entry }] of doubtful.entries())
      if (entry && ((!pins && !held[i]) || !mayReplace(entry, held[i]))) refused.add(entry);
  }
  return fetched.flatMap(({ entry }) => (entry && !refused.has(entry) ? entry : []));
}
