import { FmtcError, newerFormat } from '@fmtc/core/backend';
import { openDB } from 'idb';
import { createTables, type Database, SCHEMA_VERSION, TABLES, type Tables } from './schema.ts';

/** What browsers throw once they have dropped a connection, as Safari does in a background tab. */
const CONNECTION_LOST = /UnknownError|InvalidStateError/;
const REOPENINGS = 2;

const nameOf = (error: unknown): string => String((error as Error | undefined)?.name);

function translate(error: unknown, name: string): FmtcError {
  if (error instanceof FmtcError) return error;
  const options = { cause: error };
  if (nameOf(error) === 'QuotaExceededError') {
    return new FmtcError(
      'STORAGE_FULL',
      "The browser's storage for this site is full. Delete a store or free disk space, then resume.",
      options,
    );
  }
  return new FmtcError(
    'STORAGE_UNAVAILABLE',
    `The IndexedDB database "${name}" cannot be used; the browser may block storage here. ${error}`,
    options,
  );
}

/** With no version asked for, only a database that does not exist is upgraded, and any other is left as it is. */
async function open(name: string): Promise<Database> {
  const db: Database = await openDB(name, undefined, { upgrade: createTables, blocking: () => db.close() });
  const has = (table: (typeof TABLES)[number]): boolean => db.objectStoreNames.contains(table);
  if (db.version === SCHEMA_VERSION && TABLES.every(has)) return db;
  db.close();
  if (db.version > SCHEMA_VERSION && has('entries'))
    throw newerFormat(`The database "${name}"`, db.version, SCHEMA_VERSION);
  throw new FmtcError(
    'UNKNOWN_FORMAT',
    `The IndexedDB database "${name}" is not an FMTC database, and was left as it is. Choose another name.`,
  );
}

/** A database that is opened again when the browser has dropped it. */
export class Connection {
  readonly #name: string;
  #opening: Promise<Database> | undefined;
  #isClosed = false;

  constructor(name: string) {
    this.#name = name;
  }

  /** `act` may run again, so it must make its changes in one transaction. */
  async use<T>(act: (db: Database) => PromiseLike<T> | T): Promise<T> {
    for (let attempt = 0; ; attempt++) {
      if (this.#isClosed) throw new FmtcError('ROOT_CLOSED', `The database "${this.#name}" has been closed.`);
      this.#opening ??= open(this.#name);
      const opening = this.#opening;
      let db: Database | undefined;
      try {
        db = await opening;
        return await act(db);
      } catch (error) {
        const isLost = CONNECTION_LOST.test(nameOf(error));
        if ((isLost || !db) && this.#opening === opening) {
          this.#opening = undefined;
          db?.close();
        }
        if (!isLost || attempt === REOPENINGS) throw translate(error, this.#name);
      }
    }
  }

  /** Runs `act` in one transaction, and resolves once that has been committed. */
  transact<T>(
    mode: IDBTransactionMode,
    act: (tables: Tables) => Promise<T>,
    durability: IDBTransactionDurability = 'relaxed',
  ): Promise<T> {
    return this.use(async (db) => {
      const transaction = db.transaction(TABLES, mode as 'readwrite', { durability });
      const tables = Object.fromEntries(
        TABLES.map((table) => [table, transaction.objectStore(table)]),
      ) as unknown as Tables;
      try {
        return (await Promise.all([act(tables), transaction.done]))[0];
      } catch (error) {
        // A full disk may show only in the transaction's own error, while its requests say no more than "aborted".
        if (transaction.error) throw transaction.error;
        try {
          transaction.abort();
        } catch {
          // It has ended already.
        }
        throw error;
      }
    });
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    (await this.#opening?.catch(() => undefined))?.close();
  }
}
