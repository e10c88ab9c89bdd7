import type { StorageProblem, StoreUsage } from '@fmtc/core/backend';
import { hashOf } from './blobs.ts';
import type { EntryRow, Tables } from './schema.ts';

/** Checks bytes against their hashes, and counters against what they count. Call it within a transaction. */
export async function verifyDatabase(db: Tables, repair: boolean): Promise<StorageProblem[]> {
  const problems: StorageProblem[] = [];
  const stores = new Map((await db.stores.rows()).map((store) => [store.id, store]));
  const blobs = new Map<string, { size: number | undefined; uses: number }>();
  for await (const [key, buffer] of db.blobs) {
    const isSound = buffer instanceof ArrayBuffer && hashOf(buffer) === key.split('/')[0];
    blobs.set(key, { size: isSound ? buffer.byteLength : undefined, uses: 0 });
  }

  const bad: EntryRow[] = [];
  const counted = new Map<number, StoreUsage>();
  for await (const [, row] of db.entries) {
    const store = stores.get(row.store);
    const blob = row.blob === undefined ? undefined : blobs.get(row.blob);
    if (!store || (row.size !== null && blob?.size !== row.size)) {
      bad.push(row);
      const { key } = row;
      problems.push(
        store
          ? { kind: 'corrupt', store: store.name, key, message: 'Its bytes are lost or altered.' }
          : { kind: 'orphan', key, message: 'It belongs to no store.' },
      );
    }
    const usage = counted.get(row.store) ?? { length: 0, size: 0 };
    counted.set(row.store, { length: usage.length + (row.size === null ? 0 : 1), size: usage.size + (row.size ?? 0) });
    if (blob) blob.uses++;
  }
  for (const { id, name, length, size } of stores.values()) {
    if (length === (counted.get(id)?.length ?? 0) && size === (counted.get(id)?.size ?? 0)) continue;
    problems.push({ kind: 'counters', store: name, message: 'Its length or size does not match its entries.' });
  }
  const shares = new Map<string, number>();
  for await (const [key, value] of db.shares) shares.set(key, value);
  const unused = (): string[] => [...blobs].filter(([, { uses }]) => uses === 0).map(([key]) => key);
  const miscounted = [...blobs].filter(([key, { uses }]) => uses > 0 && uses !== (shares.get(key) ?? 1));
  if (unused().length > 0)
    problems.push({ kind: 'orphan', message: `Stored bytes that no entry uses: ${unused().length}.` });
  if (miscounted.length > 0)
    problems.push({ kind: 'counters', message: `Stored bytes with a wrong count of uses: ${miscounted.length}.` });
  if (!repair || problems.length === 0) return problems;

  for (const row of bad) {
    const [blob, usage] = [blobs.get(row.blob ?? ''), counted.get(row.store)];
    if (blob) blob.uses--;
    if (usage) counted.set(row.store, { length: usage.length - 1, size: usage.size - (row.size ?? 0) });
  }
  const shared = [...blobs].filter(([, { uses }]) => uses > 1);
  await Promise.all([
    db.entries.delete(bad.map(({ store, key }) => [store, key])),
    db.blobs.delete(unused()),
    db.shares.clear(),
    db.shares.put(
      shared.map(([, { uses }]) => uses),
      shared.map(([key]) => key),
    ),
    db.stores.put([...stores.values()].map((store) => ({ ...store, length: 0, size: 0, ...counted.get(store.id) }))),
  ]);
  return problems;
}
