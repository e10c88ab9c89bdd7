import { PAGE_SIZE } from '@fmtc/sqlite-shared';
import { type SqlDriver, statement } from './driver.ts';
import { isFull } from './errors.ts';
import { turns } from './turns.ts';

/** How far the WAL may get ahead of the file. */
const CHECKPOINT_BYTES = 4 * 2 ** 20;
/** For one small deletion and the records around it, and for what stays in SQLite's cache and so lengthens no file. */
const WORKING_BYTES = 4 * 2 ** 20;
const MAX_RESERVE_BYTES = 256 * 2 ** 20;
/** A session that writes less than this reserves nothing, to spare a phone's flash. */
const LEAST_BYTES = 2 ** 20;
const VACUUM_PAGES = 128;

/**
 * Keeps deletion possible on a full disk. SQLite writes a deletion to the WAL first, and can reuse the WAL only once the
 * file has grown to hold its pages. A driver reaches no other file, so the WAL itself is made longer than writes need.
 */
export class DiskRoom {
  readonly #driver: SqlDriver;
  readonly #inTurn = turns();
  #hasWal = false;
  /** About what has been written since the last checkpoint. */
  #backlog = 0;
  #reserved = 0;
  #isWalStuck = false;

  constructor(driver: SqlDriver) {
    this.#driver = driver;
  }

  /** True while the file has no room for the pages of the WAL, so that each change uses up some of the reserve. */
  get isWalStuck(): boolean {
    return this.#isWalStuck;
  }

  async open(): Promise<void> {
    const [mode] = await this.#driver.query('PRAGMA journal_mode', []);
    this.#hasWal = mode?.journal_mode === 'wal';
    if (!this.#hasWal) return;
    // The SQLite of Android and of iOS would cut the WAL short after each checkpoint.
    await this.#driver.query('PRAGMA journal_size_limit = -1', []);
    await this.#checkpoint().catch(() => {});
  }

  /** Call it before a write that frees nothing. It throws `STORAGE_FULL` unless the write leaves room to delete. */
  async take(rows: number, bytes: number): Promise<void> {
    if (!this.#hasWal || rows === 0) return;
    await this.#inTurn(async () => {
      if (this.#backlog >= CHECKPOINT_BYTES) await this.#checkpoint();
      // Rows are spread over the indexes, so each may change a page of its own.
      const backlog = this.#backlog + bytes + Math.min(rows * PAGE_SIZE, CHECKPOINT_BYTES);
      // To shorten the file by the backlog, a deletion must write as much again.
      const needed = Math.min(2 * backlog + WORKING_BYTES, MAX_RESERVE_BYTES);
      if (backlog > LEAST_BYTES && needed > this.#reserved) await this.#lengthenWal(needed + CHECKPOINT_BYTES);
      this.#backlog = backlog;
    });
  }

  /** Runs a change that frees space. On a full disk its `count` is halved from `most` until it fits. */
  async fitPortion<T>(most: number, step: (count: number) => Promise<T>): Promise<T> {
    for (let count = most, isRetry = false; ; isRetry = true) {
      try {
        return await step(count);
      } catch (error) {
        if (!isFull(error) || (isRetry && count <= 1)) throw error;
      }
      await this.#checkpoint().catch(() => {});
      if (isRetry) count = Math.ceil(count / 2);
    }
  }

  /** Gives the file's unused pages back. Those that there is no room to move wait for the next deletion. */
  async shrinkFile(): Promise<void> {
    const vacuum = async (pages: number): Promise<number> => {
      await this.#driver.query(`PRAGMA incremental_vacuum(${pages})`, []);
      return pages;
    };
    try {
      await vacuum(0);
    } catch (error) {
      if (!isFull(error)) throw error;
      const [unused] = await this.#driver.query('PRAGMA freelist_count', []);
      for (let left = Number(unused?.freelist_count); left > 0; )
        left -= await this.fitPortion(VACUUM_PAGES, vacuum).catch(() => left);
    }
    if (this.#isWalStuck) await this.#checkpoint().catch(() => {});
  }

  /** Rejects only if the disk is full: a read-only file, for one, has nothing to move. */
  async #checkpoint(): Promise<void> {
    await this.#driver.query('PRAGMA wal_checkpoint(PASSIVE)', []).catch((error) => {
      this.#isWalStuck = isFull(error);
      throwIfFull(error);
    });
    this.#isWalStuck = false;
    this.#backlog = 0;
  }

  /** What is rolled back has been written to the WAL all the same. */
  async #lengthenWal(bytes: number): Promise<void> {
    const statements = [
      'SAVEPOINT reserve',
      `INSERT INTO blobs (hash, refs, data) SELECT 0, 0, zeroblob(${bytes})`,
      'ROLLBACK TO reserve',
      'RELEASE reserve',
    ];
    await this.#checkpoint();
    await this.#driver.batch(statements.map((sql) => statement(sql))).catch(throwIfFull);
    this.#reserved = bytes;
  }
}

function throwIfFull(error: unknown): void {
  if (isFull(error)) throw error;
}
