import type { StorageProblem } from '@fmtc/core/backend';
import { countEntries, recount } from './arrears.ts';
import { hashOf, LOST_BYTES } from './blobs.ts';
import { nameOfPlace } from './pack-upkeep.ts';
import type { EntryRow, Tables } from './schema.ts';

const BLOBS_AT_ONCE = 200;

/** By key, the size of each blob, or `undefined` if it does not match its hash. */
async function soundSizes(db: Tables): Promise<Map<string, number | undefined>> {
  const sizes = new Map<string, number | undefined>();
  const all = await db.blobs.keys();
  for (let start = 0; start < all.length; start += BLOBS_AT_ONCE) {
    const keys = all.slice(start, start + BLOBS_AT_ONCE);
    const buffers = await db.blobs.getManyOr(keys, LOST_BYTES);
    for (const [i, key] of keys.entries()) {
      const buffer = buffers[i];
      const isSound = buffer instanceof ArrayBuffer && hashOf(new Uint8Array(buffer)) === key.split('/')[0];
      sizes.set(key, isSound ? buffer.byteLength : undefined);
    }
  }
  return sizes;
}

async function counterProblems(db: Tables, blobKeys: string[], packIds: string[]): Promise<StorageProblem[]> {
  const problems: StorageProblem[] = [];
  const { byStore, uses, byPack } = await countEntries(db);
  for (const { id, name, length, size } of await db.stores.rows()) {
    if (length === (byStore.get(id)?.length ?? 0) && size === (byStore.get(id)?.size ?? 0)) continue;
    problems.push({ kind: 'counters', store: name, message: 'Its length or size does not match its entries.' });
  }
  const shares = new Map<string, number>();
  for await (const [key, value] of db.shares) shares.set(key, value);
  const unused = blobKeys.filter((key) => !uses.has(key)).length + packIds.filter((id) => !byPack.has(id)).length;
  let miscounted = blobKeys.filter((key) => uses.has(key) && uses.get(key) !== (shares.get(key) ?? 1)).length;
  for await (const [id, { used }] of db.packs?.uses ?? []) if (byPack.has(id) && byPack.get(id) !== used) miscounted++;
  if (unused > 0) problems.push({ kind: 'orphan', message: `Stored bytes that no entry uses: ${unused}.` });
  if (miscounted > 0)
    problems.push({ kind: 'counters', message: `Stored bytes with a wrong count of uses: ${miscounted}.` });
  return problems;
}

/**
 * Checks bytes against their hashes, and counters against what they count. Call it within a transaction, with the places in
 * packs that have been found bad before.
 */
export async function verifyDatabase(
  db: Tables,
  badPlaces: ReadonlySet<string>,
  repair: boolean,
): Promise<StorageProblem[]> {
  const problems: StorageProblem[] = [];
  const stores = new Map((await db.stores.rows()).map((store) => [store.id, store]));
  const sizes = await soundSizes(db);
  const packIds = new Set(await db.packs?.blobs.keys());
  const isSound = ({ size, blob = '', place }: EntryRow): boolean =>
    size === null || (place ? packIds.has(place.pack) && !badPlaces.has(nameOfPlace(place)) : sizes.get(blob) === size);
  const bad: [number, string][] = [];
  for await (const [primaryKey, row] of db.entries) {
    const store = stores.get(row.store);
    if (store && isSound(row)) continue;
    bad.push(primaryKey);
    const { key } = row;
    problems.push(
      store
        ? { kind: 'corrupt', store: store.name, key, message: 'Its bytes are lost or altered.' }
        : { kind: 'orphan', key, message: 'It belongs to no store.' },
    );
  }
  problems.push(...(await counterProblems(db, [...sizes.keys()], [...packIds])));
  if (!repair || problems.length === 0) return problems;
  await db.entries.delete(bad);
  await recount(db);
  return problems;
}
