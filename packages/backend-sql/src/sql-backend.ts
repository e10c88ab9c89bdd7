import {
  type Backend,
  type Entry,
  FmtcError,
  type RecordSwap,
  type StoreUsage,
  storeExists,
  storeNotFound,
} from '@fmtc/core/backend';
import { IN_STORE, infoOf, LAST, META, metaOf, PURGE_LENGTH, QUERIES, type Row, WITH_BYTES } from '@fmtc/sqlite-shared';
import { DiskRoom } from './disk-room.ts';
import { bytesOf, type SqlDriver, type SqlRow, type SqlStatement, type SqlValue, statement } from './driver.ts';
import { type Held, heldEntries, LISTED, patching, removing, writing } from './entry-changes.ts';
import { translate } from './errors.ts';
import { hashesOf } from './hashing.ts';
import { openDatabase } from './open-database.ts';
import { processLocks } from './process-locks.ts';
import { type Planner, transactor } from './transactor.ts';
import { verifyDatabase } from './verify.ts';

export interface SqlBackendOptions {
  /** The way to a database that holds nothing else. It stays open when the root closes. */
  driver: SqlDriver;
}

const COLUMNS = ['size', ...META.split(', ')];
const rowOf = (row: SqlRow): Row<number | null> => COLUMNS.map((name) => row[name] ?? null) as Row<number | null>;
const unnamed = (id: number): SqlStatement => statement('UPDATE stores SET name = NULL WHERE id = ?', id);

function withTypedErrors(given: SqlDriver): SqlDriver {
  const fail = (error: unknown): never => {
    throw translate(error);
  };
  return {
    query: (sql, params) => given.query(sql, params).catch(fail),
    batch: (statements) => given.batch(statements).catch(fail),
    sha256: given.sha256?.bind(given),
  };
}

/** Storage in the SQLite file of `sqliteBackend`, through any driver. */
export function sqlBackend(options: SqlBackendOptions): Backend {
  if (typeof options?.driver?.query !== 'function' || typeof options.driver.batch !== 'function')
    throw new FmtcError('INVALID_ARGUMENT', 'sqlBackend needs { driver }, such as expoDriver(db).');
  const driver = withTypedErrors(options.driver);
  const transact = transactor(driver);
  const room = new DiskRoom(driver);
  const column = async (sql: string, name: string, ...params: SqlValue[]): Promise<string[]> =>
    (await driver.query(sql, params)).map((row) => row[name] as string);
  const byKey = async <T>(
    sql: string,
    store: string,
    keys: readonly string[],
    read: (row: SqlRow, key: string) => T,
  ): Promise<(T | undefined)[]> => {
    const rows =
      keys.length > 0
        ? await driver.query(`${sql} ${IN_STORE} AND key IN ${LISTED}`, [store, JSON.stringify(keys)])
        : [];
    const found = new Map(rows.map((row) => [row.key, row]));
    return keys.map((key) => {
      const row = found.get(key);
      return row && read(row, key);
    });
  };

  async function commit(name: string, entries: readonly Entry[], swap?: RecordSwap): Promise<boolean> {
    const bodies = entries.flatMap(({ data }) => data ?? []);
    const hashes = new Map((await hashesOf(driver, bodies)).map((hash, i) => [bodies[i] as Uint8Array, hash]));
    await room.take(
      entries.length,
      bodies.reduce((sum, { length }) => sum + length, 0),
    );
    const plan: Planner = async ({ store, lastBlob }) => {
      if (store === undefined) throw storeNotFound(name);
      if (swap && (await column(QUERIES.record, 'value', name, swap.key))[0] !== swap.expected) return undefined;
      const statements = await writing(driver, { store, lastBlob }, entries, hashes);
      if (swap?.next !== undefined)
        statements.push(statement('INSERT OR REPLACE INTO records SELECT ?, ?, ?', store, swap.key, swap.next));
      else if (swap) statements.push(statement('DELETE FROM records WHERE store = ? AND key = ?', store, swap.key));
      return statements;
    };
    // A record may be part of a deletion.
    return entries.length === 0 ? room.fitPortion(1, () => transact(name, plan)) : transact(name, plan);
  }

  /** Removes what stores without a name have held, a batch at a time. */
  async function purge(): Promise<void> {
    const removeSome = async (count: number): Promise<SqlStatement[] | undefined> => {
      const [{ id } = {}] = await driver.query('SELECT id FROM stores WHERE name IS NULL LIMIT 1', []);
      if (typeof id !== 'number') return undefined;
      // Neighbouring bytes free whole pages soonest, which is then worth a sort.
      const order = room.isWalStuck ? 'ORDER BY blob DESC' : '';
      const held = await driver.query(
        `SELECT key, blob, size, pinned FROM entries WHERE store = ? ${order} LIMIT ${count}`,
        [id],
      );
      if (held.length > 0) return removing(id, held as unknown as Held[]);
      return [statement('DELETE FROM records WHERE store = ?', id), statement('DELETE FROM stores WHERE id = ?', id)];
    };
    while (await room.fitPortion(PURGE_LENGTH, (count) => transact('', () => removeSome(count))))
      await room.shrinkFile();
  }

  const ifStore = async (
    name: string,
    plan: (store: number) => SqlStatement[] | Promise<SqlStatement[]>,
  ): Promise<void> => void (await transact(name, async ({ store }) => (store === undefined ? undefined : plan(store))));
  const drop = async (name: string, plan: (store: number) => SqlStatement[]): Promise<void> => {
    await room.fitPortion(1, () => ifStore(name, plan));
    await purge();
  };
  const remove = (name: string, keys: readonly string[], keepPinned: boolean): Promise<void> =>
    ifStore(name, async (store) =>
      removing(
        store,
        (await heldEntries(driver, store, keys)).filter(({ pinned }) => !(keepPinned && pinned)),
      ),
    );
  let leftovers: Promise<void> | undefined;

  return {
    async open() {
      await openDatabase(driver);
      await room.open();
      // What an app left when it was killed while deleting. If this fails too, it waits for the next opening.
      leftovers = purge().catch(() => {});
    },
    close: async () => leftovers,
    flush: async () => void (await driver.query('PRAGMA wal_checkpoint(PASSIVE)', []).catch(() => {})),
    eraseDeleted: async () => void (await driver.query('VACUUM', [])),
    ...(options.driver.hasOneProcess && { locks: processLocks }),

    listStores: () => column(QUERIES.names, 'name'),
    async createStore(name) {
      await transact(name, async ({ store }) =>
        store === undefined ? [statement('INSERT INTO stores (name) SELECT ?', name)] : undefined,
      );
    },
    async renameStore(from, to, { replace }) {
      await transact(from, async ({ store }) => {
        if (store === undefined) throw storeNotFound(from);
        const [target] = await driver.query('SELECT id FROM stores WHERE name = ?', [to]);
        if (target && !replace) throw storeExists(to);
        return [
          ...(target ? [unnamed(Number(target.id))] : []),
          statement('UPDATE stores SET name = ? WHERE id = ?', to, store),
        ];
      });
      await purge();
    },
    deleteStore: (name) => drop(name, (store) => [unnamed(store)]),
    clear: (name) =>
      drop(name, (store) => [
        unnamed(store),
        statement('INSERT INTO stores (name) SELECT ?', name),
        statement('UPDATE records SET store = (SELECT id FROM stores WHERE name = ?) WHERE store = ?', name, store),
      ]),
    async usage(store) {
      const [row] = await driver.query(QUERIES.usage, [store]);
      return row && ({ length: row.length, size: row.size } as StoreUsage);
    },

    read: (store, keys) =>
      byKey(`SELECT key, data, size, ${META} FROM ${WITH_BYTES} AND`, store, keys, (row, key) => ({
        ...metaOf(key, rowOf(row)),
        data: typeof row.size === 'number' ? bytesOf(row.data).slice() : null,
      })),
    stat: (store, keys) =>
      byKey(`SELECT key, size, ${META} FROM entries WHERE`, store, keys, (row, key) => infoOf(key, rowOf(row))),
    async scan(store, { prefix, cursor, limit }) {
      const keys = await column(QUERIES.keys, 'key', store, cursor ?? prefix, prefix + LAST, limit + 1);
      return keys.length > limit ? { cursor: keys.pop(), keys } : { keys };
    },
    leastRecentlyUsed: async (store, limit) =>
      (await driver.query(QUERIES.oldest, [store, limit])).map((row) => infoOf(row.key as string, rowOf(row))),
    write: async (store, entries) => void (await commit(store, entries)),
    commit,
    async update(name, patches) {
      await room.take(patches.length, 0);
      await ifStore(name, (store) => patching(store, patches));
    },
    async delete(name, keys, { keepPinned }) {
      for (let done = 0; done < keys.length; ) {
        done += await room.fitPortion(keys.length - done, async (count) => {
          await remove(name, keys.slice(done, done + count), keepPinned);
          return count;
        });
        await room.shrinkFile();
      }
    },

    readRecord: async (store, key) => (await column(QUERIES.record, 'value', store, key))[0],
    listRecords: (store, prefix) => column(QUERIES.recordKeys, 'key', store, prefix, prefix + LAST),
    swapRecord: (store, swap) => commit(store, [], swap),

    space: async () => ({ used: Number((await column(QUERIES.bytes, 'bytes'))[0]) }),
    verify: ({ repair }) => verifyDatabase(driver, transact, repair),
  };
}
