import type { StoreUsage } from '../backend/backend.ts';
import { tilePrefix } from '../backend/keys.ts';
import { changeRecord, removeRecord } from '../backend/records.ts';
import type { Storage } from '../backend/storage.ts';
import { batchesOf, keysOf, READ_LENGTH } from '../backend/storage.ts';
import { unlessFull } from '../base/errors.ts';
import type { Extent } from '../plan/extent.ts';
import { ExtentUnion, runsOf } from '../plan/extent.ts';
import { splitRelease } from '../source/release.ts';
import type { Stat } from './holdings.ts';
import { quickStat } from './holdings.ts';
import type { HeldBatch, Leftover } from './leftovers.ts';
import { heldOutside, leftoverRecords } from './leftovers.ts';
import { sourceRecords } from './source-records.ts';

/** The entries that go with a leftover, a batch at a time. */
export async function* entriesToFree(
  storage: Storage,
  store: string,
  { extent, brought }: Pick<Leftover, 'extent' | 'brought'>,
  spared: readonly ExtentUnion[],
): AsyncGenerator<HeldBatch['held'], void> {
  const since = brought && 'since' in brought ? brought.since : undefined;
  const before = brought && 'before' in brought ? [brought.before.pinned, brought.before.browsed] : [];
  const stat: Stat = since === undefined ? (await quickStat(storage, store)).stat : (keys) => storage.stat(store, keys);
  for await (const { held } of heldOutside(storage, store, extent, [...spared, new ExtentUnion(before)], { stat })) {
    yield brought ? held.filter(({ holding }) => holding.pinned && holding.fetchedAt >= (since ?? -Infinity)) : held;
  }
}

export function addUsage(usage: StoreUsage, held: HeldBatch['held']): void {
  for (const { holding } of held) {
    if (holding.size === null) continue;
    usage.length++;
    usage.size += holding.size;
  }
}

/** A backend never takes a pin away, so each entry is removed, and written again. */
async function unpin(storage: Storage, store: string, extent: Extent, claims: ExtentUnion): Promise<void> {
  for await (const held of entriesToFree(storage, store, { extent }, [claims])) {
    for (const keys of batchesOf(keysOf(held.filter(({ holding }) => holding.pinned)), READ_LENGTH)) {
      const entries = await storage.read(store, keys);
      await storage.delete(store, keys);
      await unlessFull(
        storage.write(
          store,
          entries.flatMap((entry) => (entry ? { ...entry, pinned: false } : [])),
        ),
      );
    }
  }
}

/** Only a saved version leads to a release, so what browsing has added to one goes with it. */
async function dropRelease(storage: Storage, store: string, id: string): Promise<void> {
  for await (const keys of storage.keys(store, tilePrefix(id))) await storage.delete(store, keys, true);
  if ((await storage.keys(store, tilePrefix(id), 1).next()).done)
    await removeRecord(storage, store, sourceRecords.at(id));
}

/** Removes what nobody claims of a leftover, and then its record. */
export async function freeLeftover(
  storage: Storage,
  store: string,
  leftover: Leftover,
  claims: ExtentUnion,
): Promise<StoreUsage> {
  const { extent, brought, id } = leftover;
  const freed = { length: 0, size: 0 };
  for await (const held of entriesToFree(storage, store, leftover, [claims])) {
    await storage.delete(store, keysOf(held));
    addUsage(freed, held);
  }
  if (brought && 'before' in brought) await unpin(storage, store, brought.before.browsed, claims);
  for (const sourceId of new Set(runsOf(extent).map((run) => run.sourceId)))
    if (splitRelease(sourceId).release && !claims.hasSource(sourceId)) await dropRelease(storage, store, sourceId);
  // A job that has spared its entries may have asked meanwhile that they be kept.
  await changeRecord(storage, store, leftoverRecords.at(id), (held) =>
    held?.keptFor === leftover.keptFor ? undefined : held,
  );
  return freed;
}
