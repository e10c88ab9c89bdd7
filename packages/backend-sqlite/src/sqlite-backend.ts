import { statfsSync } from 'node:fs';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { type Backend, type Entry, FmtcError, type RecordSwap } from '@fmtc/core/backend';
import { type Connection, loadBinding } from './binding.ts';
import { ChangePoller } from './change-poller.ts';
import { translate } from './errors.ts';
import { IN_MEMORY, openDatabase } from './open-database.ts';
import { createReader, type Reader } from './reader.ts';
import { realPathOf } from './real-path.ts';
import { SharedBuffers } from './shared-buffers.ts';
import { localLink, threadLink, type WriterLink } from './writer-link.ts';

export interface SqliteBackendOptions {
  /** The database file, which is created with its folder if need be, or `:memory:`. It must be on a local disk. */
  path: string;
  /** Opens an existing file and never writes to it. Default false. */
  readOnly?: boolean;
  /** Hashes and writes on a thread of its own, where one can be started. Default true. */
  workerThread?: boolean;
}

/** A query for more keys than this lets the event loop run first, as a caller may make thousands in a row. */
const LARGE_QUERY = 32;

/** Storage in one SQLite file, which several processes may use at once. */
export function sqliteBackend(options: SqliteBackendOptions): Backend {
  if (typeof options?.path !== 'string' || options.path === '') {
    throw new FmtcError('INVALID_ARGUMENT', "sqliteBackend needs { path }, such as { path: 'fmtc.db' }.");
  }
  const { readOnly = false, workerThread = true } = options;
  const path = options.path === IN_MEMORY ? IN_MEMORY : realPathOf(options.path);
  let opened: { db: Connection; reader: Reader; link?: Promise<WriterLink> } | undefined;
  /** Roots that share this backend. */
  let users = 0;
  let opening: Promise<void> | undefined;

  const state = (): NonNullable<typeof opened> => {
    if (opened) return opened;
    throw new FmtcError('ROOT_CLOSED', `${path} is not open. Pass the backend to openRoot.`);
  };
  const query = <T>(act: (reader: Reader) => T): T => {
    try {
      return act(state().reader);
    } catch (error) {
      throw translate(error, path);
    }
  };
  const queryMany = async <T>(count: number, act: (reader: Reader) => T): Promise<T> => {
    if (count > LARGE_QUERY) await nextTurn();
    return query(act);
  };
  const call: WriterLink = async (method, args) => {
    const now = state();
    try {
      const hasThread = workerThread && !now.db.memory && !readOnly;
      now.link ??= hasThread ? threadLink(path).catch(() => localLink(now.db)) : Promise.resolve(localLink(now.db));
      return await (await now.link)(method, args);
    } catch (error) {
      throw translate(error, path);
    }
  };
  const buffers = new SharedBuffers();
  const poller = new ChangePoller(() => query((reader) => reader.stamps()));

  const commit = async (store: string, entries: readonly Entry[], swap?: RecordSwap): Promise<boolean> => {
    const revision = await buffers.lend(entries, (shared) => call('commit', [store, shared, swap]));
    poller.acknowledge(store, revision);
    return revision !== undefined;
  };
  const purge = async (): Promise<void> => {
    if (!query((reader) => reader.hasDeletedStores())) return;
    while (await call('purge', [])) await nextTurn();
    await call('checkpoint', []);
  };
  const open = async (): Promise<void> => {
    const db = await openDatabase(await loadBinding(), path, readOnly);
    try {
      opened = { db, reader: createReader(db) };
    } catch (error) {
      db.close();
      throw error;
    }
    // What a process left when it died while deleting. If this fails too, it waits for the next opening.
    if (!db.readonly) purge().catch(() => {});
  };

  return {
    async open() {
      opening ??= open();
      await opening.catch((error) => {
        opening = undefined;
        throw translate(error, path);
      });
      users++;
    },
    async close() {
      if (!opened || --users > 0) return;
      const { db, link } = opened;
      opened = opening = undefined;
      poller.stop();
      await (await link)?.('close', []).catch(() => {});
      db.close();
    },
    async flush() {
      if (!state().link || state().db.readonly) return;
      // SQLite opens a write-protected file as if it were not. Nothing has been written to it, so nothing is lost.
      await call('checkpoint', []).catch((error: FmtcError) => {
        if (error.code !== 'STORAGE_READ_ONLY') throw error;
      });
    },

    listStores: async () => query((reader) => reader.listStores()),
    async createStore(name) {
      if (!query((reader) => reader.usage(name))) await call('createStore', [name]);
    },
    renameStore: (from, to, { replace }) => call('renameStore', [from, to, replace]).then(purge),
    deleteStore: (name) => call('dropStore', [name, false]).then(purge),
    clear: (name) => call('dropStore', [name, true]).then(purge),
    usage: async (store) => query((reader) => reader.usage(store)),

    read: (store, keys) => queryMany(keys.length, (reader) => reader.read(store, keys)),
    stat: (store, keys) => queryMany(keys.length, (reader) => reader.stat(store, keys)),
    scan: (store, scanOptions) => queryMany(scanOptions.limit, (reader) => reader.scan(store, scanOptions)),
    leastRecentlyUsed: async (store, limit) => query((reader) => reader.leastRecentlyUsed(store, limit)),
    write: async (store, entries) => void (await commit(store, entries)),
    commit,
    update: async (store, patches) => poller.acknowledge(store, await call('update', [store, patches])),
    delete: async (store, keys, { keepPinned }) =>
      poller.acknowledge(store, await call('delete', [store, keys, keepPinned])),

    readRecord: async (store, key) => query((reader) => reader.readRecord(store, key)),
    listRecords: async (store, prefix) => query((reader) => reader.listRecords(store, prefix)),
    swapRecord: (store, swap) => commit(store, [], swap),

    subscribe: (listener) => poller.subscribe(listener),
    async space() {
      const disk = path === IN_MEMORY ? undefined : statfsSync(path);
      return { used: query((reader) => reader.bytesInUse()), free: disk && disk.bavail * disk.bsize };
    },
    eraseDeleted: () => call('vacuum', []),
    verify: ({ repair }) => call('verify', [repair]),
  };
}
