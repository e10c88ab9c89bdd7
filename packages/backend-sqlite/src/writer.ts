import {
  type Entry,
  type EntryPatch,
  entryToStore,
  type RecordSwap,
  type StorageProblem,
  storeExists,
  storeNotFound,
} from '@fmtc/core/backend';
import { PURGE_LENGTH } from '@fmtc/sqlite-shared';
import type { Connection } from './binding.ts';
import { createBlobs } from './blobs.ts';
import { DiskRoom, unlessFull } from './disk-room.ts';
import { createPurge } from './purge.ts';
import { type PackedEntries, unpack } from './shared-buffers.ts';
import { verifyDatabase } from './verify.ts';

/** A store's stamp before and after a change, which lets this process tell its own changes from others'. */
export interface Revision {
  before: string;
  after: string;
}

/** Every change to the database, each in one transaction. Only a deletion on a full disk takes several. */
export interface Writer {
  createStore(name: string): void;
  renameStore(from: string, to: string, replace: boolean): void;
  /** With `keepsRecords`, an empty store takes its place. `purge` then frees the space. */
  dropStore(name: string, keepsRecords: boolean): void;
  /** Removes a batch of what dropped stores held. False once nothing is left. */
  purge(): boolean;
  /** `undefined` if the record is not as expected. */
  commit(name: string, entries: PackedEntries, swap: RecordSwap | undefined): Revision | undefined;
  update(name: string, patches: readonly EntryPatch[]): Revision | undefined;
  delete(name: string, keys: readonly string[], keepPinned: boolean): Revision | undefined;
  /** Moves the WAL into the database, which syncs both to disk and shortens the file after deletes. */
  checkpoint(): void;
  verify(repair: boolean): StorageProblem[];
  vacuum(): void;
  close(): void;
}

interface StoreRow {
  id: number;
  revision: number;
}

interface Held {
  blob: number | null;
  size: number | null;
  pinned: number;
}

function growthOf({ key, expected, next }: RecordSwap): number {
  const bytesOf = (value: string | undefined): number => (value === undefined ? 0 : Buffer.byteLength(key + value));
  return bytesOf(next) - bytesOf(expected);
}

export function createWriter(db: Connection, beforeCheckpoint: () => void = () => {}): Writer {
  // Under WAL this loses nothing when a process dies; a power cut loses only whole, recent transactions.
  db.pragma('synchronous = NORMAL');
  // It holds the hash index of a few million tiles.
  db.pragma('cache_size = -48000');
  const room = new DiskRoom(db, beforeCheckpoint);
  const blobs = createBlobs(db);
  const findStore = db.prepare<[string], StoreRow>('SELECT id, revision FROM stores WHERE name = ?');
  const addStore = db.prepare('INSERT INTO stores (name) VALUES (?)');
  const nameStore = db.prepare('UPDATE stores SET name = ? WHERE id = ?');
  const account = db.prepare(
    'UPDATE stores SET length = length + ?, size = size + ?, revision = revision + 1 WHERE id = ?',
  );
  const findEntry = db.prepare<[number, string], Held>(
    'SELECT blob, size, pinned FROM entries WHERE store = ? AND key = ?',
  );
  const putEntry = db.prepare('INSERT OR REPLACE INTO entries VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)');
  const patchEntry = db.prepare(
    `UPDATE entries SET etag = coalesce(?, etag), fetched_at = coalesce(?, fetched_at), expires_at = coalesce(?, expires_at),
       last_used_at = coalesce(?, last_used_at), pinned = max(?, pinned) WHERE store = ? AND key = ?`,
  );
  const removeEntry = db.prepare<[number, string, number], Held>(
    'DELETE FROM entries WHERE store = ? AND key = ? AND pinned <= ? RETURNING blob, size',
  );
  const findRecord = db
    .prepare<[number, string], string>('SELECT value FROM records WHERE store = ? AND key = ?')
    .pluck();
  const putRecord = db.prepare('INSERT INTO records VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET value = excluded.value');
  const removeRecord = db.prepare('DELETE FROM records WHERE store = ? AND key = ?');
  const moveRecords = db.prepare('UPDATE records SET store = ? WHERE store = ?');

  const transaction = db.transaction((act: () => unknown) => act());
  const atomically = <T>(act: () => T): T => transaction.immediate(act) as T;
  const revise = ({ id, revision }: StoreRow, length = 0, size = 0): Revision => {
    account.run(length, size, id);
    return { before: `${id}/${revision}`, after: `${id}/${revision + 1}` };
  };

  function write(store: StoreRow, entries: readonly Entry[]): Revision {
    let length = 0;
    let size = 0;
    for (const given of entries) {
      const held = findEntry.get(store.id, given.key);
      const entry = entryToStore(held && { size: held.size, pinned: held.pinned === 1 }, given);
      if (!entry) continue;
      const { key, data, contentType, contentEncoding, etag, lastModified, fetchedAt, expiresAt, lastUsedAt } = entry;
      putEntry.run(
        store.id,
        key,
        data && blobs.acquire(data),
        data?.length,
        contentType,
        contentEncoding,
        etag,
        lastModified,
        fetchedAt,
        expiresAt,
        lastUsedAt,
        Number(entry.pinned),
      );
      if (held?.blob) blobs.release(held.blob);
      length += (data ? 1 : 0) - (held?.blob ? 1 : 0);
      size += (data?.length ?? 0) - (held?.size ?? 0);
    }
    return revise(store, length, size);
  }

  function remove(store: StoreRow, keys: readonly string[], keepPinned: boolean): Revision {
    let length = 0;
    let size = 0;
    for (const key of keys) {
      const held = removeEntry.get(store.id, key, keepPinned ? 0 : 1);
      if (!held?.blob) continue;
      blobs.release(held.blob);
      length--;
      size -= held.size ?? 0;
    }
    return revise(store, length, size);
  }

  const ifStore = <T>(name: string, act: (store: StoreRow) => T): T | undefined => {
    const store = findStore.get(name);
    return store && act(store);
  };

  /** Nobody is told of the revisions between the portions, so the change passes for another process's. */
  function removeOnFullDisk(name: string, keys: readonly string[], keepPinned: boolean): undefined {
    room.withReserve(() => {
      for (let done = 0; done < keys.length; ) {
        done += room.fitPortion(Math.min(keys.length - done, PURGE_LENGTH), (count) => {
          ifStore(name, (store) => remove(store, keys.slice(done, done + count), keepPinned));
          return count;
        });
        room.shrinkFile();
      }
    });
  }

  function commit(name: string, entries: readonly Entry[], swap: RecordSwap | undefined): Revision | undefined {
    const store = findStore.get(name);
    if (!store) throw storeNotFound(name);
    if (swap) {
      if (findRecord.get(store.id, swap.key) !== swap.expected) return undefined;
      if (swap.next === undefined) removeRecord.run(store.id, swap.key);
      else putRecord.run(store.id, swap.key, swap.next);
    }
    return write(store, entries);
  }

  return {
    createStore: (name) => void room.take(() => findStore.get(name) ?? addStore.run(name)),
    renameStore: (from, to, replace) =>
      room.borrow(0, () => {
        const source = findStore.get(from);
        const target = findStore.get(to);
        if (!source) throw storeNotFound(from);
        if (target && !replace) throw storeExists(to);
        if (target) nameStore.run(null, target.id);
        nameStore.run(to, source.id);
      }),
    dropStore: (name, keepsRecords) =>
      room.borrow(0, () =>
        ifStore(name, ({ id }) => {
          nameStore.run(null, id);
          if (keepsRecords) moveRecords.run(addStore.run(name).lastInsertRowid, id);
        }),
      ),
    purge: createPurge(db, room),
    commit(name, packed, swap) {
      const entries = unpack(packed);
      const act = (): Revision | undefined => commit(name, entries, swap);
      return swap && entries.length === 0 ? room.borrow(growthOf(swap), act) : room.take(act);
    },
    update: (name, patches) =>
      room.take(() =>
        ifStore(name, (store) => {
          for (const { key, etag, fetchedAt, expiresAt, lastUsedAt, pinned } of patches) {
            patchEntry.run(etag, fetchedAt, expiresAt, lastUsedAt, pinned ? 1 : 0, store.id, key);
          }
          return revise(store);
        }),
      ),
    delete: (name, keys, keepPinned) =>
      unlessFull(
        () =>
          atomically(() => {
            const revision = ifStore(name, (store) => remove(store, keys, keepPinned));
            db.exec('PRAGMA incremental_vacuum');
            return revision;
          }),
        () => removeOnFullDisk(name, keys, keepPinned),
      ),
    checkpoint: () => room.checkpoint(),
    vacuum() {
      db.exec('VACUUM');
      room.checkpoint();
    },
    verify: (repair) =>
      repair
        ? atomically(() => verifyDatabase(db, true))
        : (transaction(() => verifyDatabase(db, false)) as StorageProblem[]),
    close: () => void db.close(),
  };
}
