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
import { infoOf, keysOf, rowOf, type StoreRow, type Tables } from './schema.ts';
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
  let opened: { connection: Connection; reader: BatchedReader; channel: BroadcastChannel } | undefined;
  /** Roots that share this backend. */
  let users = 0;

  const state = (): NonNullable<typeof opened> => {
    if (opened) return opened;
    throw new FmtcError('ROOT_CLOSED', `The database "${name}" is not open. Pass the backend to openRoot.`);
  };
  const inTransaction = async <T>(mode: IDBTransactionMode, act: (db: Tables) => Promise<T>): Promise<T> =>
    state().connection.transact(mode, act);
  const inStore = <T>(mode: IDBTransactionMode, store: string, act: InStore<T>): Promise<T | undefined> =>
    inTransaction(mode, async (db) => {
      const row = await findStore(db, store);
      return row && act(db, row);
    });
  const announce = (...stores: string[]): void => {
    for (const store of stores) opened?.channel.postMessage(store);
  };
  const change = <T>(store: string, act: InStore<T>): Promise<T | undefined> =>
    inStore('readwrite', store, act).finally(() => announce(store));
  const purgeAll = async (): Promise<void> => {
    while (await inTransaction('readwrite', purge));
  };
  const commit = async (store: string, entries: readonly Entry[], swap?: RecordSwap): Promise<boolean> => {
    const bodies = entries.map(({ data }) => data && bodyOf(data));
    const isDone = await change(store, async (db, row) => {
      if (swap && !(await swapRecord(db, row, swap))) return false;
      if (entries.length > 0) await writeEntries(db, row, entries, bodies);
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
    const { connection, channel } = opened;
    opened = undefined;
    channel.close();
    await connection.close();
  };

  return {
    async open() {
      if (!opened) {
        const connection = new Connection(name);
        opened = { connection, reader: new BatchedReader(connection), channel: new BroadcastChannel(`fmtc ${name}`) };
      }
      users++;
      const stores = await inTransaction('readonly', (db) => db.stores.getAll()).catch(async (error) => {
        await close();
        throw error;
      });
      // What a tab left when it closed while deleting. If this fails too, it waits for the next opening.
      if (stores.some((store) => store.name === undefined)) purgeAll().catch(() => {});
    },
    close,
    // A strict transaction syncs the log, and with it every transaction before. It must write for that to happen.
    flush: async () => state().connection.transact('readwrite', (db) => db.shares.delete(''), 'strict'),

    listStores: () =>
      inTransaction('readonly', async (db) => (await db.stores.getAll()).flatMap((store) => store.name ?? [])),
    async createStore(store) {
      if (await inTransaction('readwrite', async (db) => !(await findStore(db, store)) && addStore(db, store)))
        announce(store);
    },
    async renameStore(from, to, { replace }) {
      const isDone = await change(from, async (db, source) => {
        const target = await findStore(db, to);
        if (target && !replace) return false;
        if (target) await dropStore(db, target);
        await db.stores.put({ ...source, name: to });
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
        await Promise.all(
          (await db.records.getAll(keysOf(row.id))).map((record) => db.records.put({ ...record, store: id })),
        );
      }).then(purgeAll),
    usage: (store) => inStore('readonly', store, async (_db, { length, size }) => ({ length, size })),

    read: async (store, keys) => state().reader.read(store, keys),
    async stat(store, keys) {
      const rows = await inStore('readonly', store, (db, row) => heldRows(db, row, keys));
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
        await Promise.all(
          patches.map(
            (patch, i) => held[i] && db.entries.put(rowOf(row.id, patchedEntry(held[i], patch), held[i].blob)),
          ),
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
      const found = await inStore('readonly', store, (db, { id }) =>
        db.entries.getAllKeys(keysOf(id, prefix, cursor), limit + 1),
      );
      const keys = found?.map(([, key]) => key) ?? [];
      return { cursor: keys.length > limit ? keys.pop() : undefined, keys };
    },
    async leastRecentlyUsed(store, limit) {
      const oldest = await inStore('readonly', store, (db, { id }) =>
        db.entries.index('idle').getAll(IDBKeyRange.bound([id], [id + 1]), limit),
      );
      return oldest?.map(infoOf) ?? [];
    },

    readRecord: (store, key) =>
      inStore('readonly', store, async (db, { id }) => (await db.records.get([id, key]))?.value),
    listRecords: async (store, prefix) =>
      (await inStore('readonly', store, (db, { id }) => db.records.getAllKeys(keysOf(id, prefix))))?.map(
        ([, key]) => key,
      ) ?? [],
    swapRecord: (store, swap) => commit(store, [], swap),

    subscribe(listener) {
      const { channel } = state();
      const hear = ({ data }: MessageEvent<string>): void => listener(data);
      channel.addEventListener('message', hear);
      return () => channel.removeEventListener('message', hear);
    },
    locks: webLocks(`fmtc ${name} `),
    async space() {
      const { usage = 0, quota: limit } = await quota();
      return { used: usage, free: limit === undefined ? undefined : Math.max(0, limit - usage) };
    },
    verify: ({ repair }) => inTransaction(repair ? 'readwrite' : 'readonly', (db) => verifyDatabase(db, repair)),
    persist: async () => (await manager()?.persist?.()) ?? false,
    quota,
  };
}
