import { PAGE_SIZE } from '@fmtc/sqlite-shared';
import type { Connection } from './binding.ts';
import { isFull } from './errors.ts';
import { BUSY_TIMEOUT } from './open-database.ts';
import { Reserve, sizeOf } from './reserve.ts';

/** For the WAL of one small deletion, and for the records that are written around it. */
const MAX_WORKING_BYTES = 4 * 2 ** 20;
/** The WAL gets this far ahead only while another process keeps a read open. */
const MAX_BACKLOG_BYTES = 256 * 2 ** 20;
const VACUUM_PAGES = 128;
const CHECKPOINT_PATIENCE = 250;
/** How long a deletion that has no room waits for other connections to let the WAL be emptied. */
const DELETION_PATIENCE = 15_000;

type WalOutcome = 'emptied' | 'inUse' | 'noRoom';

/**
 * Keeps deletion possible on a full disk. SQLite writes a deletion to the WAL first, and can empty the WAL only once the
 * file has grown to hold its pages. So a reserve holds the space for both, and only what frees space may use it up.
 *
 * The reserve grows only within write transactions, so that no process takes what another has just given up.
 */
export class DiskRoom {
  readonly #db: Connection;
  readonly #reserve: Reserve | undefined;
  readonly #atomically: <T>(act: () => T) => T;
  readonly #countPages: () => number;
  readonly #beforeCheckpoint: () => void;

  constructor(db: Connection, beforeCheckpoint: () => void) {
    const transaction = db.transaction((act: () => unknown) => act());
    const pageCount = db.prepare<[], number>('SELECT page_count FROM pragma_page_count').pluck();
    this.#db = db;
    this.#beforeCheckpoint = beforeCheckpoint;
    this.#reserve = db.memory || db.readonly ? undefined : new Reserve(db.name);
    this.#atomically = <T>(act: () => T): T => transaction.immediate(act) as T;
    this.#countPages = (): number => pageCount.get() ?? 0;
  }

  /** Runs a transaction that takes space. It fails unless the reserve can cover it. */
  take<T>(act: () => T): T {
    const attempt = (): T => {
      try {
        return this.#atomically(() => {
          const result = act();
          this.#reserve?.grow(this.#bytesToReserve());
          return result;
        });
      } catch (error) {
        if (isFull(error)) this.checkpoint();
        throw error;
      }
    };
    // The checkpoint has given back the space of the WAL.
    return unlessFull(attempt, attempt);
  }

  /** Runs a small transaction that a deletion may need. It may add `growth` bytes while half the reserve would be left. */
  borrow<T>(growth: number, act: () => T): T {
    const attempt = (): T => this.#atomically(act);
    return unlessFull(attempt, () => {
      this.checkpoint();
      const isAffordable = growth <= 0 || (this.#reserve?.size ?? 0) - growth >= this.#workingBytes() / 2;
      return isAffordable ? this.withReserve(() => this.fitPortion(1, act)) : attempt();
    });
  }

  /** Runs `act`, which changes the database through `fitPortion`, and then takes the reserve again. */
  withReserve<T>(act: () => T): T {
    try {
      return act();
    } finally {
      this.#emptyWalIfRoom();
      this.#retake();
    }
  }

  /** Runs `step` in a transaction, with the reserve given up. Its `count` is halved from `most` until that fits. */
  fitPortion<T>(most: number, step: (count: number) => T): T {
    const deadline = performance.now() + DELETION_PATIENCE;
    for (let count = most; ; count = Math.ceil(count / 2)) {
      this.#reserve?.shrink(0);
      const wal = this.#emptyWalIfRoom();
      try {
        return this.#atomically(() => {
          this.#reserve?.shrink(0);
          return step(count);
        });
      } catch (error) {
        const mayFitLater = wal === 'inUse' && performance.now() < deadline;
        if (!isFull(error) || (count <= 1 && !mayFitLater)) throw error;
      }
    }
  }

  /** Within `withReserve`: gives the file's unused pages back, as many at a time as there is room to move. */
  shrinkFile(): void {
    const unused = (): number => this.#db.pragma('freelist_count', { simple: true }) as number;
    const vacuum = (pages: number): number => {
      this.#db.exec(`PRAGMA incremental_vacuum(${pages})`);
      return pages;
    };
    let pages = VACUUM_PAGES;
    for (let left = unused(); left > 0; left -= pages) pages = this.fitPortion(Math.min(left, 2 * pages), vacuum);
  }

  /** Moves the WAL into the database, which syncs both to disk and shortens the file after deletes. */
  checkpoint(): void {
    unlessFull(
      () => void this.#emptyWal(),
      () => this.withReserve(() => this.#reserve?.shrink(0)),
    );
    // Without the lock, for which a flush should not wait. Another process's next write takes again what it needs.
    this.#reserve?.shrink(this.#bytesToReserve());
  }

  #retake(): void {
    if (this.#reserve) this.#atomically(() => this.#reserve?.resize(this.#bytesToReserve()));
  }

  #workingBytes(): number {
    return Math.min(MAX_WORKING_BYTES, 4 * this.#countPages() * PAGE_SIZE);
  }

  #bytesToReserve(): number {
    const backlog = this.#countPages() * PAGE_SIZE - sizeOf(this.#db.name);
    return this.#workingBytes() + Math.min(Math.max(backlog, 0), MAX_BACKLOG_BYTES);
  }

  /** A WAL that cannot be emptied loses nothing, and can still be added to. */
  #emptyWalIfRoom(): WalOutcome {
    return unlessFull(
      () => this.#emptyWal(),
      () => 'noRoom',
    );
  }

  #emptyWal(): WalOutcome {
    this.#beforeCheckpoint();
    this.#db.pragma(`busy_timeout = ${CHECKPOINT_PATIENCE}`);
    try {
      const isBusy = this.#db.pragma('wal_checkpoint(TRUNCATE)', { simple: true }) === 1;
      return isBusy ? 'inUse' : 'emptied';
    } finally {
      this.#db.pragma(`busy_timeout = ${BUSY_TIMEOUT}`);
    }
  }
}

/** The result of `act`, or of `otherwise` if `act` finds the disk full. */
export function unlessFull<T>(act: () => T, otherwise: () => T): T {
  try {
    return act();
  } catch (error) {
    if (!isFull(error)) throw error;
    return otherwise();
  }
}
