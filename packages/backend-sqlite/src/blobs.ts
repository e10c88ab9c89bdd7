import { hash } from 'node:crypto';
import { hashFrom } from '@fmtc/sqlite-shared';
import type { Connection } from './binding.ts';

const DIGEST = Buffer.alloc(6);

export function hashOf(data: Uint8Array): number {
  // A new buffer for each digest would cost more than hashing a small tile.
  DIGEST.write(hash('sha256', data, 'hex'), 'hex');
  return hashFrom(DIGEST);
}

/** Keeps identical bytes once, and counts the entries that use them. Call it within a transaction. */
export interface Blobs {
  /** The id of these bytes, with one more use. */
  acquire(data: Uint8Array): number;
  release(id: number): void;
}

export function createBlobs(db: Connection): Blobs {
  const candidates = db.prepare<[number], number>('SELECT id FROM blobs WHERE hash = ?').pluck();
  const share = db.prepare('UPDATE blobs SET refs = refs + 1 WHERE id = ? AND data = ?');
  const insert = db.prepare('INSERT INTO blobs (hash, refs, data) VALUES (?, 1, ?)');
  const remove = db.prepare('DELETE FROM blobs WHERE id = ? AND refs <= 1');
  const unshare = db.prepare('UPDATE blobs SET refs = refs - 1 WHERE id = ?');
  return {
    acquire(data) {
      const digest = hashOf(data);
      const bytes = data.length === 0 ? Buffer.alloc(0) : data;
      return (
        candidates.all(digest).find((id) => share.run(id, bytes).changes > 0) ??
        Number(insert.run(digest, bytes).lastInsertRowid)
      );
    },
    release(id) {
      if (remove.run(id).changes === 0) unshare.run(id);
    },
  };
}
