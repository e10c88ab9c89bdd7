import { type Entry, entryInfo, entryToStore, type RecordSwap, type StoreUsage } from '@fmtc/core/backend';
import type { Body } from './blobs.ts';
import { exchangeBlobs } from './blobs.ts';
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
  const [plus, minus] = [usageOf(added), usageOf(removed)];
  return db.stores.put([
    {
      ...store,
      length: store.length + plus.length - minus.length,
      size: store.size + plus.size - minus.size,
    },
  ]);
}

const blobsOf = (rows: readonly EntryRow[]): string[] => rows.flatMap(({ blob }) => blob ?? []);

export function heldRows(db: Tables, store: StoreRow, keys: readonly string[]): Promise<(EntryRow | undefined)[]> {
  return db.entries.getMany(keys.map((key) => [store.id, key]));
}

/** `bodies` runs parallel to `entries`. */
export async function writeEntries(
  db: Tables,
  store: StoreRow,
  entries: readonly Entry[],
  bodies: readonly (Body | null)[],
): Promise<void> {
  const held = await heldRows(
    db,
    store,
    entries.map(({ key }) => key),
  );
  const writes = entries.flatMap((given, i) => {
    const entry = entryToStore(held[i], given);
    return entry ? { entry, body: bodies[i], old: held[i] } : [];
  });
  const replaced = writes.flatMap(({ old }) => old ?? []);
  const blobKeys = (
    await exchangeBlobs(
      db,
      writes.flatMap(({ body }) => body ?? []),
      blobsOf(replaced),
    )
  ).values();
  const rows = writes.map(({ entry, body }) =>
    rowOf(store.id, entryInfo(entry), body ? blobKeys.next().value : undefined),
  );
  await Promise.all([db.entries.put(rows), account(db, store, rows, replaced)]);
}

export async function removeRows(db: Tables, store: StoreRow, rows: readonly EntryRow[]): Promise<void> {
  await exchangeBlobs(db, [], blobsOf(rows));
  await Promise.all([db.entries.delete(rows.map(({ key }) => [store.id, key])), account(db, store, [], rows)]);
}

export async function swapRecord(db: Tables, { id }: StoreRow, { key, expected, next }: RecordSwap): Promise<boolean> {
  if ((await db.records.get([id, key]))?.value !== expected) return false;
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

/** Removes a batch of what dropped stores held. False once nothing is left. */
export async function purge(db: Tables): Promise<boolean> {
  const store = (await db.stores.rows()).find(({ name }) => name === undefined);
  if (!store) return false;
  const rows = await db.entries.rows(keysOf(store.id), PURGE_LENGTH);
  await (rows.length > 0
    ? removeRows(db, store, rows)
    : Promise.all([db.records.clear(keysOf(store.id)), db.stores.delete([store.id])]));
  return true;
}
