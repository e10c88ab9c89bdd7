import { changeRecord, readRecord, readRecords } from '../backend/records.ts';
import { randomId, shortHash } from '../bytes.ts';
import type { Context } from '../context.ts';
import type { Plan } from '../download/target.ts';
import { FmtcError } from '../errors.ts';
import type { Range } from '../region/ranges.ts';
import { RECORDS } from './store-records.ts';

/** What one download, or one shard of it, brought to a saved region. */
export interface RegionPiece {
  range: Range;
  size: number;
  /** Items of the range that are not held. */
  lacking: number;
  /** The store's edition for which the figures hold. Absent if they have to be measured. */
  edition?: string | undefined;
}

export interface RegionRecord {
  id: string;
  name?: string | undefined;
  plan: Plan;
  total: number;
  createdAt: number;
  updatedAt: number;
  pieces: RegionPiece[];
}

/** The same tiles under the same name are one saved region, however often and in however many shards they are fetched. */
export function regionIdOf({ region, layers, resources }: Plan, name: string | undefined): string {
  const tiles = layers.map(({ source, minZoom, maxZoom }) => [source.id, source.bounds, minZoom, maxZoom]);
  return shortHash(JSON.stringify([name, region, tiles, resources.map(({ url }) => url)]));
}

export function recordDownload(
  { storage, now }: Context,
  store: string,
  { plan, name }: { plan: Plan; name?: string | undefined },
  total: number,
  piece: RegionPiece,
): Promise<void> {
  const id = regionIdOf(plan, name);
  const [start, end] = piece.range;
  return changeRecord<RegionRecord>(storage, store, RECORDS.region + id, (held) => {
    const others = held?.pieces.filter(({ range }) => range[0] < start || range[1] > end) ?? [];
    return {
      id,
      name: held ? held.name : name,
      plan,
      total,
      createdAt: held?.createdAt ?? now(),
      updatedAt: now(),
      pieces: [...others, piece],
    };
  });
}

/** For one saved region, or without `id` for all of a store's. Sizes may have changed, so they are measured anew. */
export async function markRefreshed(
  { storage, now }: Context,
  store: string,
  id: string | undefined,
  isWhole: boolean,
): Promise<void> {
  for (const key of await storage.backend.listRecords(store, RECORDS.region + (id ?? ''))) {
    await changeRecord<RegionRecord>(
      storage,
      store,
      key,
      (held) =>
        held && {
          ...held,
          updatedAt: isWhole ? now() : held.updatedAt,
          pieces: held.pieces.map((piece) => ({ ...piece, edition: undefined })),
        },
    );
  }
}

export async function readEdition({ storage }: Context, store: string): Promise<string> {
  return (await readRecord<string>(storage, store, RECORDS.edition)) ?? '';
}

/** Runs a change that saved regions cannot follow. The edition changes before it, in case of a crash, and after. */
export async function inNewEdition<T>({ storage }: Context, store: string, change: () => Promise<T>): Promise<T> {
  await changeRecord(storage, store, RECORDS.edition, randomId);
  const result = await change();
  await changeRecord(storage, store, RECORDS.edition, randomId);
  return result;
}

export async function findRegion({ storage }: Context, store: string, idOrName: string): Promise<RegionRecord> {
  const all = await readRecords<RegionRecord>(storage, store, RECORDS.region);
  const [found, other] = all.some(({ id }) => id === idOrName)
    ? all.filter(({ id }) => id === idOrName)
    : all.filter(({ name }) => name === idOrName);
  if (found && !other) return found;
  const trouble = found
    ? `several saved regions named ${JSON.stringify(idOrName)}. Use the id of one`
    : `no saved region ${JSON.stringify(idOrName)}`;
  throw new FmtcError('REGION_NOT_FOUND', `The store ${JSON.stringify(store)} has ${trouble}.`);
}
