import type { NewPack } from './bodies.ts';
import { lookUp } from './look-up.ts';
import type { EntryRow, PackTables, PackUse, Tables } from './schema.ts';

// Each function here runs within a transaction over all tables.

/** A pack is rewritten once less than this share of it is used. */
const LEAST_USED = 0.75;

export function withUsed(use: PackUse, used: number): PackUse {
  return { ...use, used, sparse: used < use.size * LEAST_USED ? 1 : undefined };
}

/** The bytes that some entries have in each pack. */
export function bytesByPack(rows: Iterable<EntryRow>, sums: Map<string, number> = new Map()): Map<string, number> {
  for (const { place, size } of rows) if (place) sums.set(place.pack, (sums.get(place.pack) ?? 0) + (size ?? 0));
  return sums;
}

/** The entries whose bytes are in a pack. */
export async function membersOf(db: Tables, { id, store, keys }: PackUse): Promise<EntryRow[]> {
  const { rows } = await lookUp(db, store, keys);
  return rows.filter((row): row is EntryRow => row?.place?.pack === id);
}

export function addPacks({ blobs, uses }: PackTables, store: number, packs: readonly NewPack[]): Promise<unknown> {
  return Promise.all([
    blobs.put(
      packs.map(({ blob }) => blob),
      packs.map(({ id }) => id),
    ),
    uses.put(packs.map(({ id, keys, blob: { size } }) => ({ id, store, keys, size, used: size }))),
  ]);
}

export function dropPacks({ blobs, uses }: PackTables, ids: string[]): Promise<unknown> {
  return Promise.all([blobs.delete(ids), uses.delete(ids)]);
}

/** Takes entries that have been removed or replaced off their packs, and deletes those that have none left. */
export async function leavePacks(db: Tables, rows: readonly EntryRow[]): Promise<void> {
  const freed = bytesByPack(rows);
  if (!db.packs || freed.size === 0) return;
  const kept: PackUse[] = [];
  const empty: string[] = [];
  for (const use of await db.packs.uses.getMany([...freed.keys()])) {
    if (!use) continue;
    const used = use.used - (freed.get(use.id) ?? 0);
    if (used <= 0 || (db.isUncounted && (await membersOf(db, use)).length === 0)) empty.push(use.id);
    else kept.push(withUsed(use, used));
  }
  await Promise.all([dropPacks(db.packs, empty), db.packs.uses.put(kept)]);
}
