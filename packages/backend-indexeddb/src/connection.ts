import { FmtcError } from '@fmtc/core/backend';
import type { Dexie } from 'dexie';
import { chainOf, isConnectionLost, translate } from './errors.ts';
import { openDatabase, upgradeDatabase } from './open-database.ts';
import type { PageLife } from './page-life.ts';
import { PACK_TABLES, TABLES, type Tables } from './schema.ts';
import { Table } from './table.ts';

const REOPENINGS = 2;

type Track = (transaction: IDBTransaction) => void;

function abort(transaction: IDBTransaction): void {
  try {
    transaction.abort();
  } catch {
    // It has ended already.
  }
}

function tablesOf(db: Dexie, transaction: IDBTransaction, lostRows: Set<string>): Tables {
  const table = <Key extends IDBValidKey, Row>(name: string): Table<Key, Row> =>
    new Table(db.core.table(name), transaction, lostRows);
  return {
    stores: table('stores'),
    entries: table('entries'),
    blobs: table('blobs'),
    shares: table('shares'),
    records: table('records'),
    packs: transaction.db.version > 1 ? { blobs: table('packs'), uses: table('packUses') } : undefined,
  };
}

/**
 * Runs transactions. Dexie closes the connection of a page that freezes, but a transaction under way would outlive that
 * and block the next page. So it is aborted here, and run again when the page returns.
 */
export class Connection {
  readonly #name: string;
  readonly #page: PageLife;
  readonly #active = new Set<IDBTransaction>();
  /** Each makes a call that is under way start again. */
  readonly #restarts = new Set<() => void>();
  #db: Dexie | undefined;
  #upgrade: Promise<void> | undefined;
  #freezes = 0;
  #isClosed = false;

  constructor(name: string, page: PageLife) {
    this.#name = name;
    this.#page = page;
    page.watch((isFrozen) => (isFrozen ? this.#freeze() : this.#thaw()));
  }

  /** Runs `act` in one transaction, and resolves once that has been committed. `act` may be run again. */
  transact<T>(mode: 'r' | 'rw', act: (tables: Tables) => Promise<T>): Promise<T> {
    return this.#use(async (db, track) => {
      if (!db.isOpen()) await db.open();
      const names = db.backendDB().version > 1 ? [...TABLES, ...PACK_TABLES] : TABLES;
      // Chromium aborts a transaction that has tried to read a lost value. So it is run again, and leaves that alone.
      const lostRows = new Set<string>();
      for (;;) {
        const known = lostRows.size;
        try {
          return await db.transaction(`${mode}!`, names, ({ idbtrans }) => {
            track(idbtrans);
            return act(tablesOf(db, idbtrans, lostRows));
          });
        } catch (error) {
          if (lostRows.size === known) throw error;
        }
      }
    });
  }

  /**
   * Upgrades the database, unless it has been. That waits until it is needed, since it shuts out the tabs of earlier releases.
   * Resolves to false if it cannot be done now, as on a full disk.
   */
  async makePackTables(): Promise<boolean> {
    const hasThem = (): Promise<boolean> =>
      this.#use(async (db) => (db.isOpen() ? db : await db.open()).backendDB().version > 1);
    if (await hasThem()) return true;
    if (!this.#upgrade) {
      this.#drop();
      this.#upgrade = upgradeDatabase(this.#name, (transaction) => this.#track(transaction))
        .catch(() => {})
        .finally(() => {
          this.#upgrade = undefined;
        });
    }
    return hasThem();
  }

  /** The same with IndexedDB's own requests, for what Dexie cannot do, or not as fast. It ends when `act` says. */
  direct<T>(
    begin: (db: IDBDatabase) => IDBTransaction,
    act: (transaction: IDBTransaction, resolve: (result: T) => void) => void,
  ): Promise<T> {
    return this.#use(async (db, track) => {
      if (!db.isOpen()) await db.open();
      const transaction = begin(db.backendDB());
      track(transaction);
      return new Promise((resolve, reject) => {
        transaction.onabort = () => reject(transaction.error ?? new DOMException('Aborted', 'AbortError'));
        act(transaction, resolve);
      });
    });
  }

  close(): void {
    this.#isClosed = true;
    this.#drop();
  }

  #drop(): void {
    this.#db?.close();
    this.#db = undefined;
  }

  #freeze(): void {
    this.#freezes++;
    this.#active.forEach(abort);
    this.#active.clear();
    this.#drop();
  }

  /** Firefox drops a frozen page's events. A call that has heard nothing once a later read has ended never will. */
  #thaw(): void {
    const stranded = [...this.#restarts];
    const restart = (): void => {
      for (const each of stranded) each();
    };
    if (stranded.length > 0) this.transact('r', (db) => db.shares.get('')).then(restart, restart);
  }

  #track(transaction: IDBTransaction): void {
    this.#active.add(transaction);
    for (const end of ['complete', 'abort']) transaction.addEventListener(end, () => this.#active.delete(transaction));
    if (this.#page.thawed) abort(transaction);
  }

  async #use<T>(act: (db: Dexie, track: Track) => PromiseLike<T>): Promise<T> {
    for (let losses = 0; ; ) {
      while ((this.#page.thawed ?? this.#upgrade) && !this.#isClosed) await (this.#page.thawed ?? this.#upgrade);
      if (this.#isClosed) throw new FmtcError('ROOT_CLOSED', `The database "${this.#name}" has been closed.`);
      this.#db ??= openDatabase(this.#name, (creation) => this.#track(creation));
      const db = this.#db;
      const freezes = this.#freezes;
      let own: IDBTransaction | undefined;
      let restart = (): void => {};
      try {
        return await new Promise<T>((resolve, reject) => {
          restart = reject;
          this.#restarts.add(restart);
          act(db, (transaction) => {
            own = transaction;
            this.#track(transaction);
          }).then(resolve, reject);
        });
      } catch (error) {
        // A full disk may show only in the transaction's own error, while its requests say no more than "aborted".
        const errors = [...chainOf(error), ...chainOf(own?.error)];
        const isLost = isConnectionLost(errors);
        // Dexie would remember a failure to open for good.
        if (db === this.#db && (isLost || db.hasFailed())) this.#drop();
        const typed = errors.find((each) => each instanceof FmtcError);
        if (typed) throw typed;
        if (freezes === this.#freezes && (!isLost || losses++ === REOPENINGS)) throw translate(errors, this.#name);
      } finally {
        this.#restarts.delete(restart);
      }
    }
  }
}
