import type { RecordFamily } from '../backend/record-codec.ts';
import { plainCodec, recordFamily } from '../backend/record-codec.ts';
import type { IfUnreadable } from '../backend/records.ts';
import { readRecord, readRecords } from '../backend/records.ts';
import type { Storage } from '../backend/storage.ts';
import { shortHash } from '../base/bytes.ts';
import { FmtcError } from '../base/errors.ts';
import type { Plan } from '../plan/plan.ts';
import { requestKeyOf, sameRequestAs } from '../plan/request-key.ts';
import type { Range } from '../region/ranges.ts';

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
  /** Where items are lacking: the store's length and size when they were counted. Browsing may fill a gap. */
  usage?: string | undefined;
}

/** The catalog's region that a saved region was installed from. */
export interface CatalogOrigin {
  url: string;
  name: string;
  /** Absent once a download or an import has given it another version. */
  version?: string | undefined;
  updatedAt?: number | undefined;
}

export interface RegionRecord {
  id: string;
  name?: string | undefined;
  plan: Plan;
  total: number;
  /** True if it was accepted that the server may have none of its tiles. */
  allowAllMissing?: boolean | undefined;
  catalog?: CatalogOrigin | undefined;
  createdAt: number;
  /** When a server last confirmed its oldest tile. */
  updatedAt: number;
  /** When it got its version, if that was later. */
  savedAt?: number | undefined;
  pieces: RegionPiece[];
  /** Changes when some of its jobs have been ended, so that a write which one of them has prepared fails. */
  fence?: string | undefined;
}

export const regionRecords: RecordFamily<RegionRecord> = recordFamily('region/', plainCodec<RegionRecord>(4));

export function readRegions(storage: Storage, store: string, ifUnreadable?: IfUnreadable): Promise<RegionRecord[]> {
  return readRecords(storage, store, regionRecords, ifUnreadable);
}

/** The id of the region that this request and this name are of. A renamed one keeps its id, so that may be another's. */
export function regionIdAmong(
  regions: readonly Omit<RegionRecord, 'pieces'>[],
  plan: Plan,
  name: string | undefined,
): string {
  const isSameRequest = sameRequestAs(plan);
  const same = regions.find((region) => region.name === name && isSameRequest(region.plan));
  if (same) return same.id;
  let id = requestKeyOf(plan, name);
  while (regions.some((region) => region.id === id)) id = shortHash(id);
  return id;
}

type Dates = Pick<RegionRecord, 'updatedAt' | 'savedAt'>;

export function regionDates(updatedAt: number, savedAt = 0): Dates {
  return { updatedAt, savedAt: savedAt > updatedAt ? savedAt : undefined };
}

/** This tells which of two regions has the newer style. Their tiles do not, as a new style may keep the old ones. */
export function savedAtOf({ updatedAt, savedAt = updatedAt }: Dates): number {
  return savedAt;
}

export function newestFirst<T extends Dates>(regions: readonly T[]): T[] {
  return [...regions].sort((a, b) => savedAtOf(b) - savedAtOf(a));
}

export async function findRegion(storage: Storage, store: string, idOrName: string): Promise<RegionRecord> {
  const byId = /^\w{1,40}$/.test(idOrName) && (await readRecord(storage, store, regionRecords.at(idOrName)));
  if (byId) return byId;
  const [found, other] = (await readRegions(storage, store)).filter(({ name }) => name === idOrName);
  if (found && !other) return found;
  const trouble = found
    ? `several saved regions named ${JSON.stringify(idOrName)}. Use the id of one`
    : `no saved region ${JSON.stringify(idOrName)}`;
  throw new FmtcError('REGION_NOT_FOUND', `The store ${JSON.stringify(store)} has ${trouble}.`);
}
