import {
  type Backend,
  type Entry,
  FmtcError,
  patchedEntry,
  type RecordSwap,
  storeExists,
  storeNotFound,
} from '@fmtc/core/backend';
import { BatchedReader } from './batched-reader.ts';
import { bodyOf } from './blobs.ts';
import { addStore, dropStore, findStore, heldRows, purge, removeRows, swapRecord, writeEntries } from './changes.ts';
import { Connection } from './connection.ts';
import { Notices } from './notices.ts';
import { PageLife } from './page-life.ts';
import type { StoreRow, Tables } from './schema.ts';
import { infoOf, keysOf, rowOf, TABLES } from './schema.ts';
import { verifyDatabase } from './verify.ts';
import { webLocks } from './web-locks.ts';

export interface IndexedDbBackendOptions {
  /** The name of the database. Default `fmtc`. */
  name?: string;
}

/** In bytes, for the whole site, as the browser estimates them. `undefined` where it does not say. */
export interface StorageQuota {
  usage: number | undefined;
  quota: number | undefined;
  /** False if the browser may clear the site's storage when it is short of space. */
  isPersistent: boolean;
}

export interface IndexedDbBackend extends Backend {
  /** Asks the browser never to clear the site's storage by itself, and resolves to its answer. Call it on a page. */
  persist(): Promise<boolean>;
  quota(): Promise<StorageQuota>;
}

type InStore<T> = (db: Tables, store: StoreRow) => Promise<T>;

const manager = (): Partial<StorageManager> | undefined => globalThis.navigator?.storage;

/** Storage in the browser, which pages, workers and service workers of one site may use at once. */
export function indexedDbBackend({ name = 'fmtc' }: IndexedDbBackendOptions = {}): IndexedDbBackend {
  if (typeof name !== 'string' || name === '')
    throw new FmtcError('INVALID_ARGUMENT', "indexedDbBackend's name must be text.");
  let opened: { connection: Connection; reader: BatchedReader; notices: Notices; page: PageLife } | undefined;
  /** Roots that share this backend. */
  let users = 0;

  const state = (): NonNullable<typeof opened> => {
    if (opened) return opened;
    throw new FmtcError('ROOT_CLOSED', `The database "${name}" is not open. Pass the backend to openRoot.`);
  };
  const inTransaction = async <T>(mode: 'r' | 'rw', act: (db: Tables) => Promise<T>): Promise<T> =>
    state().connection.transact(mode, act);
  const inStore = <T>(mode: 'r' | 'rw', store: string, act: InStore<T>): Promise<T | undefined> =>
    inTransaction(mode, async (db) => {
      const row = await findStore(db, store);
      if (row) opened?.notices.known.add(store);
      return row && act(db, row);
    });
  const announce = (...stores: string[]): void => {
    for (const store of stores) opened?.notices.announce(store);
  };
  const change = <T>(store: string, act: InStore<T>): Promise<T | undefined> =>
    inStore('rw', store, act).finally(() => announce(store));
  const purgeAll = async (): Promise<void> => {
    while (await inTransaction('rw', purge));
  };
  const commit = async (store: string, entries: readonly Entry[], swap?: RecordSwap): Promise<boolean> => {
    const bodies = entries.map(({ data }) => data && bodyOf(data));
    let wasWritten = false;
    const isDone = await change(store, async (db, row) => {
      // When it is run again, the attempt before may have been committed with no word of it.
      if (swap && !(await swapRecord(db, row, swap)))
        return wasWritten && (await db.records.get([row.id, swap.key]))?.value === swap.next;
      if (entries.length > 0) await writeEntries(db, row, entries, bodies);
      wasWritten = true;
      return true;
    });
    if (isDone === undefined) throw storeNotFound(store);
    return isDone;
  };
  const quota = async (): Promise<StorageQuota> => {
    const estimate = await manager()?.estimate?.();
    return { usage: estimate?.usage, quota: estimate?.quota, isPersistent: (await manager()?.persisted?.()) ?? false };
  };
  const close = async (): Promise<void> => {
    if (!opened || --users > 0) return;
    const { connection, notices, page } = opened;
    opened = undefined;
    for (const part of [notices, connection, page]) part.close();
  };
  const listStores = (): Promise<string[]> =>
    inTransaction('r', async (db) => (await db.stores.rows()).flatMap((store) => store.name ?? []));

  return {
    async open() {
      if (!opened) {
        const page = new PageLife();
        const connection = new Connection(name, page);
        const notices = new Notices(`fmtc ${name}`, page, listStores);
        opened = { connection, reader: new BatchedReader(connection), notices, page };
      }
      users++;
      const stores = await inTransaction('r', (db) => db.stores.rows()).catch(async (error) => {
        await close();
        throw error;
      });
      // What a tab left when it closed while deleting. If this fails too, it waits for the next opening.
      if (stores.some((store) => store.name === undefined)) purgeAll().catch(() => {});
    },
    close,
    // A strict transaction syncs the log, and with it every transaction before. It must write for that to happen.
    flush: async () =>
      state().connection.direct<void>(
        (db) => db.transaction(TABLES, 'readwrite', { durability: 'strict' }),
        (transaction, resolve) => {
          transaction.objectStore('shares').delete('');
          transaction.oncomplete = () => resolve();
        },
      ),

    listStores,
    async createStore(store) {
      if (await inTransaction('rw', async (db) => !(await findStore(db, store)) && addStore(db, store)))
        announce(store);
    },
    async renameStore(from, to, { replace }) {
      const isDone = await change(from, async (db, source) => {
        const target = await findStore(db, to);
        if (target && !replace) return false;
        if (target) await dropStore(db, target);
        await db.stores.put([{ ...source, name: to }]);
        return true;
      });
      if (!isDone) throw isDone === undefined ? storeNotFound(from) : storeExists(to);
      announce(to);
      await purgeAll();
    },
    deleteStore: (store) => change(store, dropStore).then(purgeAll),
    clear: (store) =>
      change(store, async (db, row) => {
        await dropStore(db, row);
        const id = await addStore(db, store);
        await db.records.put((await db.records.rows(keysOf(row.id))).map((record) => ({ ...record, store: id })));
      }).then(purgeAll),
    usage: (store) => inStore('r', store, async (_db, { length, size }) => ({ length, size })),

    async read(store, keys) {
      const { notices, reader } = state();
      const entries = await reader.read(store, keys);
      if (entries.some(Boolean)) notices.known.add(store);
      return entries;
    },
    async stat(store, keys) {
      const rows = await inStore('r', store, (db, row) => heldRows(db, row, keys));
      return keys.map((_key, i) => rows?.[i] && infoOf(rows[i]));
    },
    write: async (store, entries) => void (await commit(store, entries)),
    commit,
    async update(store, patches) {
      await change(store, async (db, row) => {
        const held = await heldRows(
          db,
          row,
          patches.map(({ key }) => key),
        );
        await db.entries.put(
          patches.flatMap((patch, i) => (held[i] ? rowOf(row.id, patchedEntry(held[i], patch), held[i].blob) : [])),
        );
      });
    },
    async delete(store, keys, { keepPinned }) {
      await change(store, async (db, row) => {
        const held = await heldRows(db, row, [...new Set(keys)]);
        await removeRows(
          db,
          row,
          held.flatMap((each) => (each && !(keepPinned && each.pinned) ? each : [])),
        );
      });
    },
    async scan(store, { prefix, cursor, limit }) {
      const found = await inStore('r', store, (db, { id }) => db.entries.keys(keysOf(id, prefix, cursor), limit + 1));
      const keys = found?.map(([, key]) => key) ?? [];
      return { cursor: keys.length > limit ? keys.pop() : undefined, keys };
    },
    async leastRecentlyUsed(store, limit) {
      const oldest = await inStore('r', store, (db, { id }) => db.entries.rows([[id], [id + 1]], limit, 'idle'));
      return oldest?.map(infoOf) ?? [];
    },

    readRecord: (store, key) => inStore('r', store, async (db, { id }) => (await db.records.get([id, key]))?.value),
    listRecords: async (store, prefix) =>
      (await inStore('r', store, (db, { id }) => db.records.keys(keysOf(id, prefix))))?.map(([, key]) => key) ?? [],
    swapRecord: (store, swap) => commit(store, [], swap),

    subscribe: (listener) => state().notices.subscribe(listener),
    locks: webLocks(`fmtc ${name} `, () => state().page),
    async space() {
      const { usage = 0, quota: limit } = await quota();
      return { used: usage, free: limit === undefined ? undefined : Math.max(0, limit - usage) };
    },
    verify: ({ repair }) => inTransaction(repair ? 'rw' : 'r', (db) => verifyDatabase(db, repair)),
    persist: async () => (await manager()?.persist?.()) ?? false,
    quota,
  };
}
