import { parentPort, Worker } from 'node:worker_threads';
import { PAGE_SIZE } from '@fmtc/sqlite-shared';
import type { Connection } from './binding.ts';
import { BUSY_TIMEOUT } from './open-database.ts';
import { type PackedEntries, sizeOfPacked } from './shared-buffers.ts';

/** What a thread is started with. Only the checkpointer's has `state`. */
export interface ThreadData {
  path: string;
  state?: Int32Array;
}

const STARTING = 0;
const IDLE = 1;
const BUSY = 2;

/** Roughly the pages of WAL after which the thread is started, and after which the WAL is started afresh. */
const PAGES_A_ROUND = 2500;
/** SQLite's own threshold then serves only the writes that are no batches. */
const PAGES_UNATTENDED = 4000;
const CHECKPOINT = 'PRAGMA wal_checkpoint(PASSIVE)';

/** A failure is met again, and reported, by the next write or flush. Until then the WAL keeps all. */
function tryCheckpoint(db: Connection): void {
  try {
    db.exec(CHECKPOINT);
  } catch {}
}

/**
 * During a long run of batches, moves the WAL into the database on another thread. Left to itself, SQLite does that within a
 * commit, and the download stands still for a quarter of its time. Where the thread cannot start, that is what happens.
 */
export class Checkpointer {
  readonly #db: Connection;
  readonly #threadFile: string;
  readonly #state = new Int32Array(new SharedArrayBuffer(4));
  #thread: { worker: Worker; ended: Promise<unknown> } | undefined;
  #pages = 0;

  constructor(db: Connection, threadFile: string) {
    this.#db = db;
    this.#threadFile = threadFile;
  }

  afterCommit(written: PackedEntries): void {
    const { entries, bytes } = sizeOfPacked(written);
    const isBatch = entries > 1;
    if (!isBatch) return;
    // Each entry may touch a page of the index of hashes.
    this.#pages += entries + bytes / PAGE_SIZE;
    const state = Atomics.load(this.#state, 0);
    if (this.#pages < PAGES_A_ROUND) {
      if (state === IDLE) this.#askThread();
      return;
    }
    this.#pages = 0;
    if (state === STARTING) this.#thread ??= this.#startThread();
    else this.#catchUp();
  }

  /** Blocks until the thread rests. SQLite does not wait for another connection's checkpoint: it skips its own. */
  settle(): void {
    Atomics.wait(this.#state, 0, BUSY, BUSY_TIMEOUT);
  }

  async close(): Promise<void> {
    this.#thread?.worker.postMessage('close');
    await this.#thread?.ended;
  }

  #askThread(): void {
    Atomics.store(this.#state, 0, BUSY);
    this.#thread?.worker.postMessage('checkpoint');
  }

  /** The WAL starts afresh only if all of it has been moved, which takes a pause in the writing. */
  #catchUp(): void {
    this.settle();
    tryCheckpoint(this.#db);
    this.#db.pragma(`wal_autocheckpoint = ${PAGES_UNATTENDED}`);
  }

  #startThread(): { worker: Worker; ended: Promise<unknown> } {
    const workerData: ThreadData = { path: this.#db.name, state: this.#state };
    const worker = new Worker(this.#threadFile, { workerData, resourceLimits: { maxYoungGenerationSizeMb: 1 } });
    worker.on('error', () => Atomics.store(this.#state, 0, STARTING));
    return { worker, ended: new Promise((resolve) => worker.on('exit', resolve)) };
  }
}

/** The other thread's part. */
export function runCheckpoints(db: Connection, state: Int32Array): void {
  const rest = (): void => {
    Atomics.store(state, 0, IDLE);
    Atomics.notify(state, 0);
  };
  db.pragma('synchronous = NORMAL');
  parentPort?.on('message', (order: 'checkpoint' | 'close') => {
    if (order === 'checkpoint') {
      tryCheckpoint(db);
      rest();
      return;
    }
    db.close();
    parentPort?.close();
  });
  rest();
}
