import {
  type Entry,
  type EntryPatch,
  entryToStore,
  type RecordSwap,
  type StorageProblem,
  storeExists,
  storeNotFound,
} from '@fmtc/core/backend';
import type { Connection } from './binding.ts';
import { createBlobs } from './blobs.ts';
import { BUSY_TIMEOUT } from './open-database.ts';
import { createPurge } from './purge.ts';
import { type PackedEntries, unpack } from './shared-buffers.ts';
import { verifyDatabase } from './verify.ts';

/** A store's stamp before and after a change, which lets this process tell its own changes from others'. */
export interface Revision {
  before: string;
  after: string;
}

/** Every change to the database, each in one transaction. */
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

const CHECKPOINT_PATIENCE = 250;

export function createWriter(db: Connection): Writer {
  // Under WAL this loses nothing when a process dies; a power cut loses only whole, recent transactions.
  db.pragma('synchronous = NORMAL');
  // It holds the hash index of a few million tiles.
  db.pragma('cache_size = -48000');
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
    let [length, size] = [0, 0];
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
    let [length, size] = [0, 0];
    for (const key of keys) {
      const held = removeEntry.get(store.id, key, keepPinned ? 0 : 1);
      if (!held?.blob) continue;
      blobs.release(held.blob);
      length--;
      size -= held.size ?? 0;
    }
    db.exec('PRAGMA incremental_vacuum');
    return revise(store, length, size);
  }

  const ifStore = <T>(name: string, act: (store: StoreRow) => T): T | undefined =>
    atomically(() => {
      const store = findStore.get(name);
      return store && act(store);
    });

  return {
    createStore: (name) => void atomically(() => findStore.get(name) ?? addStore.run(name)),
    renameStore: (from, to, replace) =>
      atomically(() => {
        const [source, target] = [findStore.get(from), findStore.get(to)];
        if (!source) throw storeNotFound(from);
        if (target && !replace) throw storeExists(to);
        if (target) nameStore.run(null, target.id);
        nameStore.run(to, source.id);
      }),
    dropStore: (name, keepsRecords) =>
      ifStore(name, ({ id }) => {
        nameStore.run(null, id);
        if (keepsRecords) moveRecords.run(addStore.run(name).lastInsertRowid, id);
      }),
    purge: createPurge(db),
    commit: (name, entries, swap) =>
      atomically(() => {
        const store = findStore.get(name);
        if (!store) throw storeNotFound(name);
        if (swap) {
          if (findRecord.get(store.id, swap.key) !== swap.expected) return undefined;
          if (swap.next === undefined) removeRecord.run(store.id, swap.key);
          else putRecord.run(store.id, swap.key, swap.next);
        }
        return write(store, unpack(entries));
      }),
    update: (name, patches) =>
      ifStore(name, (store) => {
        for (const { key, etag, fetchedAt, expiresAt, lastUsedAt, pinned } of patches) {
          patchEntry.run(etag, fetchedAt, expiresAt, lastUsedAt, pinned ? 1 : 0, store.id, key);
        }
        return revise(store);
      }),
    delete: (name, keys, keepPinned) => ifStore(name, (store) => remove(store, keys, keepPinned)),
    checkpoint() {
      db.pragma(`busy_timeout = ${CHECKPOINT_PATIENCE}`);
      try {
        db.pragma('wal_checkpoint(TRUNCATE)');
      } finally {
        db.pragma(`busy_timeout = ${BUSY_TIMEOUT}`);
      }
    },
    verify: (repair) =>
      repair
        ? atomically(() => verifyDatabase(db, true))
        : (transaction(() => verifyDatabase(db, false)) as StorageProblem[]),
    close: () => void db.close(),
  };
}
