import { hashOf, randomKey } from './blobs.ts';
import type { Connection } from './connection.ts';
import { addPacks, dropPacks, membersOf } from './packs.ts';
import { readSlices } from './read-packs.ts';
import type { EntryRow, PackUse, Place } from './schema.ts';

// A Blob cannot be read within a transaction. So each pack is looked up in one, read, and then changed in another.

interface Member {
  row: EntryRow;
  place: Place;
  /** `undefined` if the pack cannot be read. */
  bytes: Uint8Array | undefined;
}

async function readPack(connection: Connection, id: string): Promise<{ use: PackUse; members: Member[] } | undefined> {
  const found = await connection.transact('r', async (db) => {
    const use = await db.packs?.uses.get(id);
    return use && { use, blob: await db.packs?.blobs.get(id), rows: await membersOf(db, use) };
  });
  if (!found) return undefined;
  const { use, blob, rows } = found;
  const slices = rows.flatMap((row) =>
    row.place ? { row, place: row.place, offset: row.place.offset, size: row.size ?? 0 } : [],
  );
  const read = blob && (await readSlices(blob, slices));
  return { use, members: slices.map((slice) => ({ row: slice.row, place: slice.place, bytes: read?.get(slice) })) };
}

async function rewrite(connection: Connection, id: string): Promise<void> {
  const { use, members = [] } = (await readPack(connection, id)) ?? {};
  const parts = members.flatMap(({ bytes }) => bytes ?? []);
  if (!use || parts.length < members.length) return;
  const pack = { id: randomKey(), blob: new Blob(parts as BlobPart[]), keys: members.map(({ row }) => row.key) };
  const places = new Map<string, Place>();
  let offset = 0;
  for (const { row, place } of members) {
    places.set(row.key, { ...place, pack: pack.id, offset });
    offset += row.size ?? 0;
  }
  await connection.transact('rw', async (db) => {
    const rows = await membersOf(db, use);
    // If it has lost more entries meanwhile, it waits for the next time.
    if (!db.packs || rows.length !== members.length) return;
    if (rows.length > 0) await addPacks(db.packs, use.store, [pack]);
    await db.entries.put(rows.map((row) => ({ ...row, place: places.get(row.key) })));
    await dropPacks(db.packs, [id]);
  });
}

/** Rewrites the packs of which much is unused, which gives that space back. */
export async function compactPacks(connection: Connection): Promise<void> {
  const sparse = await connection.transact('r', async (db) => db.packs?.uses.rows(undefined, undefined, 'sparse'));
  // On a disk that is nearly full, those that need the least room make room for the others.
  for (const { id } of sparse?.sort((a, b) => a.used - b.used) ?? []) await rewrite(connection, id);
}

export function nameOfPlace({ pack, offset }: Place): string {
  return `${pack} ${offset}`;
}

/** The names of the places whose bytes are lost or altered. */
export async function findBadPlaces(connection: Connection): Promise<Set<string>> {
  const bad = new Set<string>();
  for (const id of (await connection.transact('r', async (db) => db.packs?.uses.keys())) ?? []) {
    for (const { place, bytes } of (await readPack(connection, id))?.members ?? [])
      if (!bytes || hashOf(bytes) !== place.hash) bad.add(nameOfPlace(place));
  }
  return bad;
}
