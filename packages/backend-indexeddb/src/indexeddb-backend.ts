import {
  type Backend,
  type Entry,
  FmtcError,
  noteLostEntries,
  patchedEntry,
  type RecordSwap,
  storeExists,
  storeNotFound,
} from '@fmtc/core/backend';
import { Arrears, countEntries, recount, withoutCounting } from './arrears.ts';
import { BatchedReader } from './batched-reader.ts';
import type { Bodies } from './bodies.ts';
import { withHeldPins } from './bodies.ts';
import { BodyChooser } from './body-chooser.ts';
import {
  addStore,
  copyRecords,
  dropStore,
  eraseSome,
  findStore,
  purge,
  readRecord,
  removeRows,
  removeSome,
  swapRecord,
  writeEntries,
} from './changes.ts';
import { Connection } from './connection.ts';
import { unlessFull } from './errors.ts';
import { lookUp } from './look-up.ts';
import { Losses } from './losses.ts';
import { Notices } from './notices.ts';
import { compactPacks, findBadPlaces } from './pack-upkeep.ts';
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

interface OpenParts {
  connection: Connection;
  reader: BatchedReader;
  bodyChooser: BodyChooser;
  losses: Losses;
  notices: Notices;
  page: PageLife;
}

type InStore<T> = (db: Tables, store: StoreRow) => Promise<T>;

const manager = (): Partial<StorageManager> | undefined => globalThis.navigator?.storage;

/** Storage in the browser, which pages, workers and service workers of one site may use at once. */
export function indexedDbBackend({ name = 'fmtc' }: IndexedDbBackendOptions = {}): IndexedDbBackend {
  if (typeof name !== 'string' || name === '')
    throw new FmtcError('INVALID_ARGUMENT', "indexedDbBackend's name must be text.");
  let opened: OpenParts | undefined;
  /** Roots that share this backend. */
  let users = 0;
  const arrears = new Arrears(name);

  const state = (): OpenParts => {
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
  /** A deletion that writes nothing, for storage that is full. */
  const deleteUncounted = async <T>(store: string, act: InStore<T>): Promise<T | undefined> => {
    await arrears.note();
    return change(store, (db, row) => act(withoutCounting(db), row));
  };
  const purgeUncounted = async (): Promise<boolean> => {
    await arrears.note();
    return inTransaction('rw', (db) => purge(withoutCounting(db)));
  };
  const purgeAll = async (): Promise<void> => {
    while (await unlessFull(() => inTransaction('rw', purge), purgeUncounted));
  };
  /** Drops a store at once by `drop`. Where there is no room for that, it repeats `step` until that finds nothing. */
  const dropOrEmpty = async (store: string, drop: InStore<unknown>, step: InStore<boolean>): Promise<void> => {
    await unlessFull(
      () => change(store, drop),
      async () => {
        while (await deleteUncounted(store, step));
      },
    );
    await purgeAll();
  };
  const settleArrears = (): Promise<void> => arrears.settle(() => inTransaction('rw', recount));
  const commit = async (store: string, entries: readonly Entry[], swap?: RecordSwap): Promise<boolean> => {
    const { bodyChooser, losses } = state();
    let wasWritten = false;
    const write = (bodies: Bodies): Promise<boolean | undefined> =>
      change(store, async (db, row) => {
        // When it is run again, the attempt before may have been committed with no word of it.
        if (swap && !(await swapRecord(db, row, swap)))
          return wasWritten && (await readRecord(db, row.id, swap.key)) === swap.next;
        if (entries.length > 0) await writeEntries(db, row, entries, bodies);
        for (const { id } of bodies.packs) losses.noteSound(id);
        for (const body of bodies.all) if (body && 'buffer' in body) losses.forget(body.hash);
        wasWritten = true;
        return true;
      });
    const toPlace = await withHeldPins(entries, (keys) => backend.stat(store, keys));
    const isDone = await bodyChooser.write(toPlace, write);
    if (isDone === undefined) throw storeNotFound(store);
    if (isDone && entries.length > 0) await settleArrears();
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
  // Where there is no room for that, it waits for the next time.
  const compact = (): Promise<void> =>
    unlessFull(
      () => compactPacks(state().connection),
      async () => {},
    );

  const backend: IndexedDbBackend = {
    async open() {
      if (!opened) {
        const page = new PageLife();
        const connection = new Connection(name, page);
        const notices = new Notices(`fmtc ${name}`, page, listStores);
        const losses = new Losses(connection, (store) => noteLostEntries(backend, store));
        const reader = new BatchedReader(connection, losses);
        opened = { connection, reader, bodyChooser: new BodyChooser(connection), losses, notices, page };
      }
      users++;
      const stores = await inTransaction('r', (db) => db.stores.rows()).catch(async (error) => {
        await close();
        throw error;
      });
      // What a tab left when it closed while deleting. If this fails too, it waits for the next opening.
      if (stores.some((store) => store.name === undefined)) purgeAll().catch(() => {});
      arrears.load().then(settleArrears, () => {});
    },
    close,
    async flush() {
      await compact();
      // A strict transaction syncs the log, and with it every transaction before. It must write for that to happen.
      await state().connection.direct<void>(
        (db) => db.transaction(TABLES, 'readwrite', { durability: 'strict' }),
        (transaction, resolve) => {
          transaction.objectStore('shares').delete('');
          transaction.oncomplete = () => resolve();
        },
      );
    },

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
    deleteStore: (store) => dropOrEmpty(store, dropStore, eraseSome),
    clear(store) {
      const replace: InStore<void> = async (db, row) => {
        await dropStore(db, row);
        await copyRecords(db, row.id, await addStore(db, store));
      };
      return dropOrEmpty(store, replace, removeSome);
    },
    usage: (store) =>
      inStore('r', store, async (db, { id, length, size }) =>
        arrears.isDue ? ((await countEntries(db)).byStore.get(id) ?? { length: 0, size: 0 }) : { length, size },
      ),

    async read(store, keys) {
      const { notices, reader } = state();
      const entries = await reader.read(store, keys);
      if (entries.some(Boolean)) notices.known.add(store);
      return entries;
    },
    async stat(store, keys) {
      const found = await inStore('r', store, (db, { id }) => lookUp(db, id, keys));
      const rows = await state().losses.sift(store, found?.rows ?? []);
      return keys.map((_key, i) => rows[i] && infoOf(rows[i]));
    },
    write: async (store, entries) => void (await commit(store, entries)),
    commit,
    async update(store, patches) {
      await change(store, async (db, row) => {
        const { rows: held } = await lookUp(
          db,
          row.id,
          patches.map(({ key }) => key),
        );
        await db.entries.put(
          patches.flatMap((patch, i) => (held[i] ? rowOf(row.id, patchedEntry(held[i], patch), held[i]) : [])),
        );
      });
    },
    async delete(store, keys, { keepPinned }) {
      const remove: InStore<void> = async (db, row) => {
        const { rows, stretches } = await lookUp(db, row.id, [...new Set(keys)]);
        const going = rows.flatMap((each) => (each && !(keepPinned && each.pinned) ? each : []));
        await removeRows(db, row, going, stretches);
      };
      await unlessFull(
        () => change(store, remove),
        () => deleteUncounted(store, remove),
      );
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

    readRecord: (store, key) => inStore('r', store, (db, { id }) => readRecord(db, id, key)),
    listRecords: async (store, prefix) =>
      (await inStore('r', store, (db, { id }) => db.records.keys(keysOf(id, prefix))))?.map(([, key]) => key) ?? [],
    swapRecord: (store, swap) => commit(store, [], swap),

    subscribe: (listener) => state().notices.subscribe(listener),
    locks: webLocks(`fmtc ${name} `, () => state().page),
    async space() {
      const { usage = 0, quota: limit } = await quota();
      return { used: usage, free: limit === undefined ? undefined : Math.max(0, limit - usage) };
    },
    async verify({ repair }) {
      const badPlaces = await findBadPlaces(state().connection);
      return inTransaction(repair ? 'rw' : 'r', (db) => verifyDatabase(db, badPlaces, repair));
    },
    persist: async () => (await manager()?.persist?.()) ?? false,
    quota,
  };
  return backend;
}
