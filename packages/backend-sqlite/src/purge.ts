import { PURGE_LENGTH } from '@fmtc/sqlite-shared';
import type { Connection } from './binding.ts';
import { type DiskRoom, unlessFull } from './disk-room.ts';

/** A transaction rewrites much of the hash index, so a large store goes in large batches. */
const MAX_LENGTH = 100_000;
const MAX_BYTES = 64_000_000;

type Dropped = Record<'id' | 'length' | 'size', number>;

/** Gives the function that removes a batch of what dropped stores held. That returns false once nothing is left. */
export function createPurge(db: Connection, room: DiskRoom): () => boolean {
  const findDropped = db.prepare<[], Dropped>('SELECT id, length, size FROM stores WHERE name IS NULL LIMIT 1');
  const findKept = db.prepare(
    'SELECT 1 FROM stores WHERE name IS NOT NULL AND EXISTS (SELECT 1 FROM entries WHERE store = id)',
  );
  // From the end, where the file's last pages mostly are, so that few have to be moved.
  const keyFromEnd = db
    .prepare<[number, number], string>('SELECT key FROM entries WHERE store = ? ORDER BY key DESC LIMIT 1 OFFSET ?')
    .pluck();
  const USES = 'SELECT blob, count(*) AS count FROM entries WHERE store = :id AND key >= :from GROUP BY blob';
  const steps = [
    `DELETE FROM blobs WHERE id IN (SELECT blob FROM (${USES}) JOIN blobs AS held ON held.id = blob WHERE held.refs <= count)`,
    `UPDATE blobs SET refs = refs - count FROM (${USES}) WHERE blobs.id = blob`,
    'DELETE FROM entries WHERE store = :id AND key >= :from',
  ].map((sql) => db.prepare(sql));
  const removeRecords = db.prepare(
    'DELETE FROM records WHERE rowid IN (SELECT rowid FROM records WHERE store = ? LIMIT ?)',
  );
  const removeStore = db.prepare('DELETE FROM stores WHERE id = ?');
  let isShortOfSpace = false;

  /** Removes `count` entries, then as many records, and the store once it has neither. */
  function removeSome(id: number, count: number): void {
    const from = keyFromEnd.get(id, count - 1);
    for (const step of steps) step.run({ id, from: from ?? '' });
    if (from === undefined && removeRecords.run(id, count).changes < count) removeStore.run(id);
  }

  const removeBatch = db.transaction((): 'none' | 'some' | 'all' => {
    const store = findDropped.get();
    if (!store) return 'none';
    const { id, length, size } = store;
    const isLarge = length > 8 * PURGE_LENGTH && !isShortOfSpace;
    if (isLarge && !findKept.get()) {
      db.exec(`DELETE FROM blobs; DELETE FROM entries;
        DELETE FROM records WHERE store IN (SELECT id FROM stores WHERE name IS NULL); DELETE FROM stores WHERE name IS NULL`);
      return 'all';
    }
    const large = Math.floor(Math.min(length / 8, MAX_LENGTH, (MAX_BYTES * length) / (size + 1)));
    removeSome(id, isLarge ? Math.max(large, PURGE_LENGTH) : PURGE_LENGTH);
    db.exec('PRAGMA incremental_vacuum');
    return 'some';
  });

  function purge(): boolean {
    const removed = removeBatch.immediate();
    // Writing an empty file anew is instant, where giving its pages back one by one is not.
    if (removed === 'all') db.exec('VACUUM');
    isShortOfSpace &&= removed !== 'none';
    return removed !== 'none';
  }

  function purgeOnFullDisk(): boolean {
    isShortOfSpace = true;
    room.withReserve(() => {
      room.fitPortion(PURGE_LENGTH, (count) => {
        const store = findDropped.get();
        if (store) removeSome(store.id, count);
      });
      room.shrinkFile();
    });
    return true;
  }

  return () => unlessFull(purge, purgeOnFullDisk);
}
