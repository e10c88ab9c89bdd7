import type { HeldEntry } from '../backend/held-entry.ts';
import type { Storage } from '../backend/storage.ts';
import type { Timer } from '../base/timing.ts';
import { startBackgroundTimer, startTimer } from '../base/timing.ts';
import type { JobOwner } from '../job/job-owner.ts';
import type { Result, WriteRules } from './write-guard.ts';
import { entriesToWrite } from './write-guard.ts';

const MAX_BUFFER_BYTES = 32 * 1024 * 1024;
const MAX_BUFFER_AGE = 1000;
/** Tiles that were held already cost nothing to lose, so many more of them may wait. */
const MAX_SKIPPED = 10_000;

interface WriterEvents {
  onRoom(): void;
  onError(error: unknown): void;
  beforeWrite?(entries: readonly HeldEntry[], batch: readonly Result[]): Promise<void>;
}

/** What a set of results takes up. */
class BufferUsage {
  fetched = 0;
  skipped = 0;
  bytes = 0;

  add({ outcome, entry }: Result, sign: number): void {
    if (outcome.type === 'existing') this.skipped += sign;
    else this.fetched += sign;
    this.bytes += sign * (entry?.data?.length ?? 0);
  }
}

/**
 * Buffers results and stores them in batches. A result keeps its place in the buffer until a checkpoint counts it, so
 * a crash loses one buffer at most. A batch goes out at half the limit, so that fetching goes on while it is written.
 */
export class BatchWriter {
  readonly #storage: Storage;
  readonly #jobOwner: JobOwner;
  readonly #capacity: number;
  readonly #rules: WriteRules;
  readonly #events: WriterEvents;
  readonly #held = new BufferUsage();
  readonly #unreleased = new Set<Result>();
  readonly #writes = new Set<Promise<void>>();
  #open: Result[] = [];
  #openUsage = new BufferUsage();
  /** Written by a backend without transactions, and waiting for a checkpoint. */
  #uncounted: Result[] = [];
  #timer: Timer | undefined;
  #isResting = false;
  #failure: { error: unknown } | undefined;

  constructor(
    storage: Storage,
    jobOwner: JobOwner,
    { maxBufferLength, ...rules }: WriteRules & { maxBufferLength: number },
    events: WriterEvents,
  ) {
    this.#storage = storage;
    this.#jobOwner = jobOwner;
    this.#capacity = Math.max(1, maxBufferLength);
    this.#rules = rules;
    this.#events = events;
    jobOwner.onHeartbeat = () => void this.#track(this.#checkpoint([]));
  }

  get hasRoom(): boolean {
    return !this.#reaches(this.#held, 1);
  }

  add(result: Result): void {
    if (this.#failure) return;
    this.#open.push(result);
    this.#openUsage.add(result, 1);
    this.#held.add(result, 1);
    this.#unreleased.add(result);
    if (this.#reaches(this.#openUsage, 0.5) || this.#isStuck()) this.#flush();
    else this.#timer ??= startTimer(() => this.#flush(), MAX_BUFFER_AGE);
  }

  /** Stores results that the caller has buffered. A failure goes to `onError`. */
  async writeNow(results: Result[]): Promise<void> {
    if (!this.#failure) await this.#track(this.#write(results));
  }

  /** Stores and counts everything. Rejects if any write has failed. */
  async drain(): Promise<void> {
    this.#flush();
    await this.#idle();
    if (this.#uncounted.length > 0 && !this.#failure) void this.#track(this.#checkpoint([]));
    await this.#idle();
    if (this.#failure) throw this.#failure.error;
  }

  /** Drops what is buffered, and writes no more. */
  discard(error: unknown): void {
    this.#failure ??= { error };
    clearTimeout(this.#timer);
    this.#open = [];
  }

  async #idle(): Promise<void> {
    while (this.#writes.size > 0) await Promise.all(this.#writes);
  }

  #reaches(usage: BufferUsage, share: number): boolean {
    return (
      usage.fetched >= this.#capacity * share ||
      usage.bytes >= MAX_BUFFER_BYTES * share ||
      usage.skipped >= MAX_SKIPPED * share
    );
  }

  #isStuck(): boolean {
    return this.#writes.size === 0 && !this.hasRoom;
  }

  #flush(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    if (this.#open.length === 0 || this.#failure) return;
    const batch = this.#open;
    this.#open = [];
    this.#openUsage = new BufferUsage();
    void this.#track(this.#write(batch));
  }

  #track(work: Promise<void>): Promise<void> {
    const tracked = work
      .catch((error) => {
        this.discard(error);
        this.#events.onError(error);
      })
      .finally(() => {
        this.#writes.delete(tracked);
        if (this.#isStuck()) this.#flush();
        this.#events.onRoom();
      });
    this.#writes.add(tracked);
    return tracked;
  }

  async #write(batch: Result[]): Promise<void> {
    const jobOwner = this.#jobOwner;
    const { store } = jobOwner;
    const entries = await jobOwner.withRoom(() => entriesToWrite(this.#storage, store, batch, this.#rules));
    await this.#events.beforeWrite?.(entries, batch);
    const patches = batch.flatMap(({ patch }) => patch ?? []);
    await jobOwner.withRoom(() => this.#storage.update(store, patches));
    if (this.#storage.hasTransactions) return this.#checkpoint(batch, entries);
    // Here a checkpoint is a request of its own, so one is written only for a worthwhile number of tiles.
    await jobOwner.withRoom(() => this.#storage.write(store, entries));
    this.#uncounted = this.#uncounted.concat(batch);
    const { recordInterval } = this.#storage.backend;
    if (recordInterval) {
      // Fetching does not wait for a checkpoint that is rationed, so a crash also loses what came since the last.
      this.#release(batch);
      if (!this.#isResting) await this.#checkpointAndRest(recordInterval);
      return;
    }
    const usage = new BufferUsage();
    for (const result of this.#uncounted) usage.add(result, 1);
    if (this.#reaches(usage, 0.5)) await this.#checkpoint([]);
  }

  async #checkpoint(batch: Result[], entries: HeldEntry[] = []): Promise<void> {
    const results = [...this.#uncounted.splice(0), ...batch];
    await this.#jobOwner.commit(entries, results);
    this.#release(results);
  }

  async #checkpointAndRest(interval: number): Promise<void> {
    this.#isResting = true;
    await this.#checkpoint([]);
    startBackgroundTimer(() => {
      this.#isResting = false;
    }, interval);
  }

  #release(results: readonly Result[]): void {
    for (const result of results) if (this.#unreleased.delete(result)) this.#held.add(result, -1);
  }
}
