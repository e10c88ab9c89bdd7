import { changeRecord, removeRecord } from '../backend/records.ts';
import type { Storage } from '../backend/storage.ts';
import { unlessFull } from '../base/errors.ts';
import type { Extent } from '../plan/extent.ts';
import { ExtentUnion, footprintOfKeys } from '../plan/extent.ts';
import type { Plan } from '../plan/plan.ts';
import { documentKeysOf } from '../plan/plan.ts';
import { mergeRanges, rangesLength } from '../region/ranges.ts';
import { editionRecord, isSteady, readEdition } from './edition.ts';
import type { Stat } from './holdings.ts';
import { quickStat } from './holdings.ts';
import type { LeaseServices } from './leases.ts';
import type { RegionPiece, RegionRecord } from './region-records.ts';
import { readRegions, regionRecords } from './region-records.ts';
import type { Calm } from './removals.ts';
import { calmNow, whileRemoving } from './removals.ts';
import type { RecordServices } from './store-records.ts';
import { sumOf, survey } from './survey.ts';

// A saved region's record has its size and its gaps, so that a list reads no entry. Whatever changes them measures again.

async function usageOf(storage: Storage, store: string): Promise<string> {
  const usage = await storage.backend.usage(store);
  return `${usage?.length} ${usage?.size}`;
}

/** What a store holds of a plan, as one piece. With no `calm`, or if a limit may evict some of it, that is not kept. */
export async function measurePlan(
  services: LeaseServices,
  store: string,
  plan: Plan,
  calm: Calm | undefined,
  given?: Stat,
): Promise<RegionPiece> {
  const { storage } = services;
  const stat = given ?? (await quickStat(storage, store)).stat;
  const { zooms, resources } = await survey(services, store, plan, { stat });
  const { total, size, uncached, missing, evictable } = sumOf([...zooms, resources]);
  const documentKeys = documentKeysOf(plan);
  const documents = documentKeys.length > 0 ? await stat(documentKeys) : [];
  const lacking = uncached + documents.filter((held) => !held).length;
  const holds = calm && isSteady(calm.edition) && evictable === 0;
  return {
    range: [0, total],
    size,
    lacking,
    missing,
    edition: holds ? calm.edition : undefined,
    usage: holds && lacking > 0 ? await usageOf(storage, store) : undefined,
  };
}

/** The recorded pieces can be added up only if they are of the store's present edition, apart, and cover the plan. */
function arePiecesSure({ pieces, total }: RegionRecord, edition: string, usage: string | undefined): boolean {
  const ranges = pieces.map(({ range }) => range);
  const isSound = (piece: RegionPiece): boolean =>
    piece.edition === edition &&
    piece.missing !== undefined &&
    piece.range[0] < piece.range[1] &&
    (piece.lacking === 0 || piece.usage === usage);
  return (
    isSteady(edition) &&
    pieces.every(isSound) &&
    rangesLength(ranges) === total &&
    rangesLength(mergeRanges(ranges)) === total
  );
}

export function forgetFigures(storage: Storage, store: string, id: string): Promise<void> {
  return changeRecord(
    storage,
    store,
    regionRecords.at(id),
    (held) => held && { ...held, pieces: held.pieces.map(({ edition: _edition, ...piece }) => piece) },
  );
}

/** Each region is then measured when it is next listed, which spares a small change a pass over a large store. */
export async function forgetAllFigures(storage: Storage, store: string): Promise<void> {
  for (const { id } of await readRegions(storage, store)) await forgetFigures(storage, store, id);
}

/** A store's saved regions with figures that hold. Only those that have none are measured. */
export async function measuredRegions(services: LeaseServices, store: string): Promise<RegionRecord[]> {
  const { storage } = services;
  const edition = await readEdition(storage, store);
  const records = await readRegions(storage, store);
  const hasGaps = records.some(({ pieces }) => pieces.some(({ lacking }) => lacking > 0));
  const usage = hasGaps ? await usageOf(storage, store) : undefined;
  await measureAll(
    services,
    store,
    records.filter((record) => !arePiecesSure(record, edition, usage)),
  );
  return records;
}

export async function remeasure(
  services: LeaseServices,
  store: string,
  isChanged: (region: RegionRecord) => boolean,
): Promise<void> {
  await measureAll(services, store, (await readRegions(services.storage, store)).filter(isChanged));
}

/** Gives each record new pieces, and stores them. */
async function measureAll(services: LeaseServices, store: string, unsure: readonly RegionRecord[]): Promise<void> {
  const { storage } = services;
  if (unsure.length === 0) return;
  // A read-only root measures each time.
  const calm = await calmNow(services, store).catch(() => undefined);
  const { stat } = await quickStat(storage, store);
  for (const record of unsure) {
    const before = JSON.stringify(record);
    record.pieces = [await measurePlan(services, store, record.plan, calm, stat)];
    await changeRecord(storage, store, regionRecords.at(record.id), (held) =>
      JSON.stringify(held) === before ? record : held,
    ).catch(() => {});
  }
  if (calm && (await calmNow(services, store))?.stamp !== calm.stamp)
    for (const { id } of unsure) await forgetFigures(storage, store, id);
}

/** Whether a region may have gained by entries that were written within an extent. */
export function mayHaveGained(written: Extent): (region: RegionRecord) => boolean {
  const union = new ExtentUnion([written]);
  return ({ pieces, plan }) => pieces.some(({ missing, lacking }) => missing || lacking) && union.overlaps(plan);
}

/** Runs a removal within an extent, and measures the saved regions that it touches. The others keep their figures. */
export async function removeWithin<T>(
  services: LeaseServices,
  store: string,
  extents: readonly Extent[],
  remove: () => Promise<T>,
): Promise<T> {
  const { storage } = services;
  const union = new ExtentUnion(extents);
  const isTouched = ({ plan }: RegionRecord): boolean => union.overlaps(plan);
  const result = await whileRemoving(services, store, async () => {
    // First, so that a removal which is cut short leaves no region that passes for complete.
    for (const { id } of (await readRegions(storage, store)).filter(isTouched))
      await unlessFull(forgetFigures(storage, store, id), () => removeRecord(storage, store, editionRecord));
    return remove();
  });
  await remeasure(services, store, isTouched);
  return result;
}

/** Has the regions measured again in which these entries have taken the place of marks. */
export async function forgetFiguresAt(storage: Storage, store: string, keys: readonly string[]): Promise<void> {
  const gainers = (await readRegions(storage, store)).filter(mayHaveGained(footprintOfKeys(keys)));
  for (const { id } of gainers) await forgetFigures(storage, store, id);
}

/** The date until which a server has confirmed all of a plan's tiles, or 0 if the store lacks some. */
export async function confirmedUntil(services: RecordServices, store: string, plan: Plan): Promise<number> {
  const { zooms, oldestTile } = await survey(services, store, { ...plan, resources: [] });
  return sumOf(zooms).uncached > 0 ? 0 : Math.min(oldestTile, services.clock.now());
}
