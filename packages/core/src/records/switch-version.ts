import { decodeRecord, encodeRecord } from '../backend/record-codec.ts';
import { changeRecord } from '../backend/records.ts';
import type { Storage } from '../backend/storage.ts';
import { unlessFull } from '../base/errors.ts';
import { mapVersionOf } from '../plan/plan.ts';
import { randomId } from '../platform/runtime.ts';
import type { Leftover } from './leftovers.ts';
import { leftoverOf, recordLeftover } from './leftovers.ts';
import type { RegionPiece, RegionRecord } from './region-records.ts';
import { regionDates, regionRecords, savedAtOf } from './region-records.ts';
import type { RecordServices } from './store-records.ts';

/** What a job or an import brings to a saved region. */
export interface Arrival
  extends Pick<RegionRecord, 'id' | 'name' | 'plan' | 'total' | 'allowAllMissing' | 'catalog' | 'savedAt'> {
  piece: RegionPiece;
  /** The region's date from now on, given the one that it has, if it exists. */
  dateAfter(held: number | undefined): number;
  /** Whether it may take the place of another version. */
  mayReplace(held: RegionRecord): boolean;
  /** False if a region that has gone is to stay gone. */
  mayCreate: boolean;
  /** Called between reading the region and writing it. Rejects if whoever brings it has been ended. */
  confirm?(held: RegionRecord | undefined): Promise<void> | undefined;
}

/** `refused`: the region keeps another version, or has gone. */
export type Arrived = { outcome: 'recorded' | 'refused' } | { outcome: 'switched'; leftover: Leftover };

/** Records an arrival. A region that had another version switches by one write, and the old version is left over. */
export async function recordArrival(
  { storage, clock }: RecordServices,
  store: string,
  arrival: Arrival,
): Promise<Arrived> {
  const { id, plan, total, allowAllMissing, piece } = arrival;
  const address = regionRecords.at(id);
  const version = mapVersionOf(plan);
  const [start, end] = piece.range;
  for (;;) {
    const expected = await storage.backend.readRecord(store, address.key);
    const held = expected === undefined ? undefined : decodeRecord(address, expected);
    const replaced = held && mapVersionOf(held.plan) !== version ? held : undefined;
    if (held ? replaced && !arrival.mayReplace(replaced) : !arrival.mayCreate) return { outcome: 'refused' };
    await arrival.confirm?.(held);
    const leftover = replaced && leftoverOf(replaced.plan);
    if (leftover) await recordLeftover(storage, store, leftover);
    const others = held && !replaced ? held.pieces.filter(({ range }) => range[0] < start || range[1] > end) : [];
    const origin = replaced?.catalog ? { url: replaced.catalog.url, name: replaced.catalog.name } : held?.catalog;
    const next = encodeRecord(address, {
      id,
      name: held ? held.name : arrival.name,
      plan,
      total,
      allowAllMissing,
      catalog: arrival.catalog ?? origin,
      createdAt: held?.createdAt ?? clock.now(),
      ...regionDates(arrival.dateAfter(held?.updatedAt), held && !replaced ? savedAtOf(held) : arrival.savedAt),
      pieces: [...others, piece],
      fence: held?.fence,
    });
    if (next !== expected && !(await storage.swapRecord(store, { key: address.key, expected, next }))) continue;
    if (!leftover) return { outcome: 'recorded' };
    // Again, since a freeing may have dropped it while the region still held it.
    await recordLeftover(storage, store, leftover);
    return { outcome: 'switched', leftover };
  }
}

/** Makes every arrival that is under way for a region read it again, and so ask `confirm` again. */
export function fenceRegion(storage: Storage, store: string, id: string): Promise<void> {
  return unlessFull(
    changeRecord(storage, store, regionRecords.at(id), (held) => held && { ...held, fence: randomId() }),
  );
}
