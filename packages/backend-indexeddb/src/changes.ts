import { type Entry, entryInfo, entryToStore, type RecordSwap, type StoreUsage } from '@fmtc/core/backend';
import { exchangeBlobs } from './blobs.ts';
import type { Bodies } from './bodies.ts';
import { deleteRows, type Found, lookUp } from './look-up.ts';
import { addPacks, leavePacks } from './packs.ts';
import type { EntryRow, StoreRow, Tables } from './schema.ts';
import { keysOf, rowOf } from './schema.ts';

// Each function here runs within a transaction over all tables.

const PURGE_LENGTH = 500;

function usageOf(rows: readonly { size: number | null }[]): StoreUsage {
  return {
    length: rows.filter(({ size }) => size !== null).length,
    size: rows.reduce((sum, { size }) => sum + (size ?? 0), 0),
  };
}

function account(
  db: Tables,
  store: StoreRow,
  added: readonly EntryRow[],
  removed: readonly EntryRow[],
): Promise<unknown> {
  const plus = usageOf(added);
  const minus = usageOf(removed);
  return db.stores.put([
    {
      ...store,
      length: store.length + plus.length - minus.length,
      size: store.size + plus.size - minus.size,
    },
  ]);
}

const blobsOf = (rows: readonly EntryRow[]): string[] => rows.flatMap(({ blob }) => blob ?? []);

export async function writeEntries(
  db: Tables,
  store: StoreRow,
  entries: readonly Entry[],
  bodies: Bodies,
): Promise<void> {
  const { rows: held } = await lookUp(
    db,
    store.id,
    entries.map(({ key }) => key),
  );
  const writes = entries.flatMap((given, i) => {
    const entry = entryToStore(held[i], given);
    return entry ? { entry, body: bodies.all[i], old: held[i] } : [];
  });
  const replaced = writes.flatMap(({ old }) => old ?? []);
  const loose = writes.flatMap(({ body }) => (body && 'buffer' in body ? body : []));
  const blobKeys = (await exchangeBlobs(db, loose, blobsOf(replaced))).values();
  const rows = writes.map(({ entry, body }) => {
    const where = body && 'buffer' in body ? { blob: blobKeys.next().value } : { place: body ?? undefined };
    return rowOf(store.id, entryInfo(entry), where);
  });
  // First, since a transaction that is run again may replace entries in the very packs that it adds.
  await leavePacks(db, replaced);
  if (bodies.packs.length > 0 && !db.packs) throw new Error('The database has no table for packs.');
  const packing = db.packs && addPacks(db.packs, store.id, bodies.packs);
  await Promise.all([packing, db.entries.put(rows), account(db, store, rows, replaced)]);
}

export async function removeRows(
  db: Tables,
  store: StoreRow,
  rows: readonly EntryRow[],
  stretches: Found['stretches'],
): Promise<void> {
  await exchangeBlobs(db, [], blobsOf(rows));
  await Promise.all([deleteRows(db, rows, stretches), account(db, store, [], rows)]);
  await leavePacks(db, rows);
}

/** A record whose file the browser has lost reads as empty, which is how a damaged one is told. */
export async function readRecords(db: Tables, store: number, keys: readonly string[]): Promise<(string | undefined)[]> {
  const rows = await db.records.getManyOr(
    keys.map((key) => [store, key]),
    { store, key: '', value: '' },
  );
  return rows.map((row) => row?.value);
}

export async function readRecord(db: Tables, store: number, key: string): Promise<string | undefined> {
  return (await readRecords(db, store, [key]))[0];
}

export async function copyRecords(db: Tables, from: number, to: number): Promise<void> {
  const keys = (await db.records.keys(keysOf(from))).map(([, key]) => key);
  const values = await readRecords(db, from, keys);
  await db.records.put(keys.map((key, i) => ({ store: to, key, value: values[i] ?? '' })));
}

export async function swapRecord(db: Tables, { id }: StoreRow, { key, expected, next }: RecordSwap): Promise<boolean> {
  if ((await readRecord(db, id, key)) !== expected) return false;
  await (next === undefined ? db.records.delete([[id, key]]) : db.records.put([{ store: id, key, value: next }]));
  return true;
}

export async function findStore(db: Tables, name: string): Promise<StoreRow | undefined> {
  return (await db.stores.rows([name, name], 1, 'name'))[0];
}

/** Resolves to its id, which the table assigns. */
export function addStore(db: Tables, name: string): Promise<number> {
  return db.stores.put([{ name, length: 0, size: 0 } as StoreRow]);
}

/** Takes a store's name away, which deletes it as far as anyone can see. */
export function dropStore(db: Tables, { name: _name, ...nameless }: StoreRow): Promise<unknown> {
  return db.stores.put([nameless]);
}

/** Removes a batch of a store's entries. False if it had none. */
export async function removeSome(db: Tables, store: StoreRow): Promise<boolean> {
  const rows = await db.entries.rows(keysOf(store.id), PURGE_LENGTH);
  if (rows.length > 0) await removeRows(db, store, rows, [rows]);
  return rows.length > 0;
}

/** Removes a store's records and a batch of its entries, and the store once it is empty. Records go first, as they count on entries. */
export async function eraseSome(db: Tables, store: StoreRow): Promise<true> {
  await db.records.clear(keysOf(store.id));
  if (!(await removeSome(db, store))) await db.stores.delete([store.id]);
  return true;
}

/** Removes a batch of what dropped stores held. False once nothing is left. */
export async function purge(db: Tables): Promise<boolean> {
  const store = (await db.stores.rows()).find(({ name }) => name === undefined);
  return store !== undefined && eraseSome(db, store);
}
