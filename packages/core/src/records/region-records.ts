import { changeRecord, readRecords } from '../backend/records.ts';
import type { Storage } from '../backend/storage.ts';
import { shortHash } from '../base/bytes.ts';
import { FmtcError } from '../base/errors.ts';
import type { Plan } from '../plan/plan.ts';
import type { Range } from '../region/ranges.ts';
import type { RecordServices } from './store-records.ts';
import { RECORDS } from './store-records.ts';

/** What one download, or one shard of it, brought to a saved region. */
export interface RegionPiece {
  range: Range;
  size: number;
  /** Items of the range that are not held. */
  lacking: number;
  /** Items that are held as marks. Absent in older records, which have to be measured. */
  missing?: number | undefined;
  /** The store's edition for which the figures hold. Absent if they have to be measured. */
  edition?: string | undefined;
}

export interface RegionRecord {
  id: string;
  name?: string | undefined;
  plan: Plan;
  total: number;
  /** True if it was accepted that the server may have none of its tiles. */
  allowAllMissing?: boolean | undefined;
  createdAt: number;
  updatedAt: number;
  pieces: RegionPiece[];
}

/** The same tiles under the same name are one saved region, however often and in however many shards they are fetched. */
export function regionIdOf({ region, layers, resources }: Plan, name: string | undefined): string {
  const tiles = layers.map(({ source, minZoom, maxZoom }) => [source.id, source.bounds, minZoom, maxZoom]);
  return shortHash(JSON.stringify([name, region, tiles, resources.map(({ url }) => url)]));
}

export function readRegions(storage: Storage, store: string): Promise<RegionRecord[]> {
  return readRecords<RegionRecord>(storage, store, RECORDS.region);
}

/** The id of the region with these tiles and this name. A renamed one keeps its id, so that may be another's. */
export function regionIdAmong(
  regions: readonly Omit<RegionRecord, 'pieces'>[],
  plan: Plan,
  name: string | undefined,
): string {
  let id = regionIdOf(plan, name);
  const same = regions.find((region) => region.name === name && regionIdOf(region.plan, name) === id);
  if (same) return same.id;
  while (regions.some((region) => region.id === id)) id = shortHash(id);
  return id;
}

export function recordDownload(
  { storage, clock }: RecordServices,
  store: string,
  { id, name, plan, total, allowAllMissing }: Omit<RegionRecord, 'pieces' | 'createdAt' | 'updatedAt'>,
  piece: RegionPiece,
): Promise<void> {
  const [start, end] = piece.range;
  return changeRecord<RegionRecord>(storage, store, RECORDS.region + id, (held) => {
    const others = held?.pieces.filter(({ range }) => range[0] < start || range[1] > end) ?? [];
    return {
      id,
      name: held ? held.name : name,
      plan,
      total,
      allowAllMissing,
      createdAt: held?.createdAt ?? clock.now(),
      updatedAt: clock.now(),
      pieces: [...others, piece],
    };
  });
}

function unmeasured(region: RegionRecord): RegionRecord {
  return { ...region, pieces: region.pieces.map((piece) => ({ ...piece, edition: undefined })) };
}

/** For one saved region, or without `id` for all of a store's. Sizes may have changed, so they are measured anew. */
export async function markRefreshed(
  { storage, clock }: RecordServices,
  store: string,
  id: string | undefined,
  isWhole: boolean,
): Promise<void> {
  for (const key of await storage.backend.listRecords(store, RECORDS.region + (id ?? ''))) {
    await changeRecord<RegionRecord>(
      storage,
      store,
      key,
      (held) => held && { ...unmeasured(held), updatedAt: isWhole ? clock.now() : held.updatedAt },
    );
  }
}

/** Tiles may have taken the place of marks, so the regions that had some are measured anew. */
export async function recountMarks(storage: Storage, store: string): Promise<void> {
  for (const { id, pieces } of await readRegions(storage, store)) {
    if (!pieces.some(({ missing, edition }) => missing && edition !== undefined)) continue;
    await changeRecord<RegionRecord>(storage, store, RECORDS.region + id, (held) => held && unmeasured(held));
  }
}

export async function findRegion(storage: Storage, store: string, idOrName: string): Promise<RegionRecord> {
  const all = await readRegions(storage, store);
  const [found, other] = all.some(({ id }) => id === idOrName)
    ? all.filter(({ id }) => id === idOrName)
    : all.filter(({ name }) => name === idOrName);
  if (found && !other) return found;
  const trouble = found
    ? `several saved regions named ${JSON.stringify(idOrName)}. Use the id of one`
    : `no saved region ${JSON.stringify(idOrName)}`;
  throw new FmtcError('REGION_NOT_FOUND', `The store ${JSON.stringify(store)} has ${trouble}.`);
}
