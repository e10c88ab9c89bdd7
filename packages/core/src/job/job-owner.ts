import type { HeldEntry } from '../backend/held-entry.ts';
import type { RecordAddress, RecordFamily } from '../backend/record-codec.ts';
import { decodeRecord, encodeRecord } from '../backend/record-codec.ts';
import { changeRecord, removeRecord, removeRecords } from '../backend/records.ts';
import { FmtcError, unlessFull } from '../base/errors.ts';
import { SerialQueue } from '../base/serial-queue.ts';
import type { Timer } from '../base/timing.ts';
import { startBackgroundTimer } from '../base/timing.ts';
import { withRoom } from '../records/eviction.ts';
import type { Claim, LeaseServices } from '../records/leases.ts';
import type { Range } from '../region/ranges.ts';
import type { Checkpoint, Settled } from './checkpoint.ts';
import { advance, firstCheckpoint } from './checkpoint.ts';
import type { JobState, StoredJob } from './job-records.ts';
import { jobLock, jobNotFound, jobRecords, jobRunning } from './job-records.ts';
import type { JobSpec } from './job-spec.ts';
import type { JournalHead } from './journal.ts';
import { extendJournal, pagesOf, readJournal, stepsOf } from './journal.ts';

interface OwnerServices extends LeaseServices {
  jobKinds: { records: RecordFamily<JobSpec> };
}

/** Owns one job: holds its lease, and writes its checkpoint together with the tiles that it counts. */
export class JobOwner {
  readonly store: string;
  readonly #services: OwnerServices;
  readonly #record: RecordAddress<StoredJob>;
  #state: JobState;
  /** The record as it was last written; `undefined` if the job is not stored. */
  #text: string | undefined;
  #journal: JournalHead | undefined;
  #hasPages = false;
  #claim: Claim | undefined;
  /** Each write of the record must start from the one before. */
  readonly #writes = new SerialQueue();
  #heartbeat: Timer | undefined;
  /** With it, a full storage gives up browsed entries for this job's writes. */
  evictsWhenFull = false;
  /** True if the job was stored before this owner had it. */
  wasTakenOver = false;
  /** True once the job has been removed. */
  isDropped = false;
  /** Called when the lease is due for renewal. */
  onHeartbeat: () => void = () => {};

  /** A job that exists in memory only, until `create` or `take`. */
  constructor(services: OwnerServices, store: string, id: string, range: Range = [0, 0]) {
    this.#services = services;
    this.store = store;
    this.#record = jobRecords.at(id);
    const now = services.clock.now();
    this.#state = { id, createdAt: now, updatedAt: now, checkpoint: firstCheckpoint(range) };
  }

  get state(): JobState {
    return this.#state;
  }

  get isStored(): boolean {
    return this.#text !== undefined;
  }

  /** Stores a new job. If a stopped one has its id, `takeOver` gives the spec to go on with, or `undefined` to refuse. */
  async create<S extends JobSpec>(given: S, takeOver: (stored: JobSpec) => S | undefined): Promise<S> {
    const { storage, jobKinds } = this.#services;
    let spec = given;
    await this.#own(async (found) => {
      let held = found;
      let orphan: JobSpec | undefined;
      await this.withRoom(() =>
        changeRecord(storage, this.store, jobKinds.records.at(this.#state.id), (stored) => {
          // A reset that crosses a job's start may take its spec alone. Nothing can go on with that job.
          held = stored && found;
          const next = held && stored ? takeOver(stored) : given;
          if (!next) {
            throw new FmtcError(
              'INVALID_ARGUMENT',
              `Job ${this.#state.id} exists and is for other tiles. Cancel it, or choose another jobId.`,
            );
          }
          spec = { ...next, createdAt: (held ?? this.#state).createdAt };
          orphan = found ? undefined : stored;
          return orphan ?? spec;
        }),
      );
      if (orphan) await this.#replaceOrphan(orphan, spec);
      return held ?? this.#state;
    });
    return spec;
  }

  /** With `isForRemoval`, a job whose journal is damaged is taken too, and so is one on a full disk. */
  take({ isForRemoval = false }: { isForRemoval?: boolean } = {}): Promise<void> {
    return this.#own(async (held) => {
      if (!held) throw jobNotFound(this.#state.id);
      return held;
    }, isForRemoval);
  }

  /** Gives the job other items, before it has done any. A crash between the two writes leaves the old spec. */
  async replan(spec: JobSpec, range: Range): Promise<void> {
    const { storage, jobKinds } = this.#services;
    await this.setCheckpoint(firstCheckpoint(range));
    if (this.#text === undefined) return;
    await this.withRoom(() =>
      changeRecord(storage, this.store, jobKinds.records.at(this.#state.id), (held) => held && spec),
    );
  }

  withRoom<T>(write: () => Promise<T>): Promise<T> {
    return withRoom(this.#services.storage, this.evictsWhenFull, write);
  }

  /** Stores entries, and the checkpoint that counts these results. */
  commit(entries: readonly HeldEntry[], results: readonly Settled[]): Promise<void> {
    return this.#save(entries, (state) => ({ ...state, checkpoint: advance(state.checkpoint, results) }), { results });
  }

  setCheckpoint(checkpoint: Checkpoint): Promise<void> {
    return this.#save([], (state) => ({ ...state, checkpoint }));
  }

  /** Rejects if another root has ended the job, or has taken it. */
  assertOwned(): Promise<void> {
    return this.#writes.run(async () => {
      if (this.isStored && (await this.#readText()) !== this.#text) throw this.#lost();
    });
  }

  /** Leaves the job for someone to resume. The claim ends even if the record cannot be written. */
  async release(stop: JobState['stop']): Promise<void> {
    try {
      await this.#save([], (state) => ({ ...state, stop }), { results: [], endsLease: true });
    } finally {
      await this.abandon();
    }
  }

  async remove(): Promise<void> {
    const { storage, jobKinds } = this.#services;
    const { id } = this.#state;
    await this.#writes.run(async () => {
      if (this.#text === undefined) return;
      if (!(await storage.swapRecord(this.store, { key: this.#record.key, expected: this.#text, next: undefined })))
        throw this.#lost();
      this.#text = undefined;
      await removeRecord(storage, this.store, jobKinds.records.at(id));
      // The lists of a job that was taken over may have been long before.
      if (this.#hasPages || this.wasTakenOver) await removeRecords(storage, this.store, pagesOf(id));
    });
    this.isDropped = true;
    await this.abandon();
  }

  async abandon(): Promise<void> {
    clearTimeout(this.#heartbeat);
    const held = this.#claim;
    this.#claim = undefined;
    await held?.release();
  }

  #readText(): Promise<string | undefined> {
    return this.#services.storage.backend.readRecord(this.store, this.#record.key);
  }

  /** A spec with no job was left by a crash, unless another root has stored both since the job was looked up. */
  async #replaceOrphan(orphan: JobSpec, spec: JobSpec): Promise<void> {
    const { storage, jobKinds } = this.#services;
    const { id } = this.#state;
    if ((await this.#readText()) !== undefined) throw jobRunning(id);
    await this.withRoom(() =>
      changeRecord(storage, this.store, jobKinds.records.at(id), (stored) => {
        if (stored && JSON.stringify(stored) !== JSON.stringify(orphan)) throw jobRunning(id);
        return spec;
      }),
    );
  }

  async #own(prepare: (held: JobState | undefined) => Promise<JobState>, isForRemoval = false): Promise<void> {
    const { storage } = this.#services;
    const { id } = this.#state;
    const { key } = this.#record;
    this.#claim = await this.#services.leases.claim(jobLock(this.store, id));
    if (!this.#claim) throw jobRunning(id);
    try {
      const expected = await this.#readText();
      const held = expected === undefined ? undefined : decodeRecord(this.#record, expected);
      if (this.#services.leases.bindsClaimant(held?.owner)) throw jobRunning(id);
      const { journal, ...state }: StoredJob = await prepare(held);
      const lists =
        journal &&
        (await readJournal(storage, this.store, journal).catch((error) =>
          isForRemoval ? undefined : Promise.reject(error),
        ));
      this.#state = {
        ...state,
        checkpoint: { ...state.checkpoint, ...lists },
        owner: this.#claim.lease(),
        stop: undefined,
      };
      this.#journal = journal;
      this.wasTakenOver = held !== undefined;
      const next = this.#encode(this.#state, journal);
      this.#text = expected;
      const swap = async (): Promise<void> => {
        if (!(await storage.swapRecord(this.store, { key, expected, next }))) throw jobRunning(id);
        this.#text = next;
      };
      await (isForRemoval ? unlessFull(swap()) : this.withRoom(swap));
      this.#planHeartbeat();
    } catch (error) {
      await this.abandon();
      throw error;
    }
  }

  /** `results` are what `change` counts, if that is all that it does to the checkpoint. */
  #save(
    entries: readonly HeldEntry[],
    change: (state: JobState) => JobState,
    { results, endsLease }: { results?: readonly Settled[]; endsLease?: boolean } = {},
  ): Promise<void> {
    const write = async (): Promise<void> => {
      const { storage } = this.#services;
      const owner = endsLease ? undefined : this.#claim?.lease();
      const state = { ...change(this.#state), updatedAt: this.#services.clock.now(), owner };
      if (this.#text === undefined) {
        await storage.write(this.store, entries);
      } else {
        const since = this.#journal && results && { head: this.#journal, steps: stepsOf(results) };
        const journal = await extendJournal(storage, this.store, state, since);
        this.#hasPages ||= journal !== undefined;
        const next = this.#encode(state, journal);
        if (!(await storage.commit(this.store, entries, { key: this.#record.key, expected: this.#text, next })))
          throw this.#lost();
        this.#text = next;
        this.#journal = journal;
        if (owner) this.#planHeartbeat();
      }
      this.#state = state;
    };
    return this.#writes.run(() => this.withRoom(write));
  }

  #encode(state: JobState, journal: JournalHead | undefined): string {
    return encodeRecord(
      this.#record,
      journal ? { ...state, checkpoint: { ...state.checkpoint, todo: [], failed: [] }, journal } : state,
    );
  }

  #planHeartbeat(): void {
    clearTimeout(this.#heartbeat);
    if (this.#claim)
      this.#heartbeat = startBackgroundTimer(() => this.onHeartbeat(), this.#services.leases.duration / 3);
  }

  #lost(): FmtcError {
    return new FmtcError(
      'JOB_LOST',
      `Job ${this.#state.id} is no longer this download's: its store was reset, its region was deleted or updated, or another process took it after its lease ended.`,
    );
  }
}
