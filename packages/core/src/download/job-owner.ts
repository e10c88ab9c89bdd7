import type { Entry } from '../backend/backend.ts';
import { changeRecord, decodeRecord, encodeRecord, removeRecord } from '../backend/records.ts';
import { FmtcError } from '../base/errors.ts';
import { SerialQueue } from '../base/serial-queue.ts';
import type { Timer } from '../base/timing.ts';
import { startBackgroundTimer } from '../base/timing.ts';
import type { Claim, LeaseServices } from '../records/leases.ts';
import { regionIdOf } from '../records/region-records.ts';
import { RECORDS } from '../records/store-records.ts';
import type { Range } from '../region/ranges.ts';
import type { Checkpoint, Settled } from './checkpoint.ts';
import { advance, firstCheckpoint } from './checkpoint.ts';
import type { JobSpec, JobState, SpecRecord } from './job-records.ts';
import { jobLock, jobNotFound, jobRunning, recordOfSpec } from './job-records.ts';

function identityOf({ kind, plan, name, regionId, range }: SpecRecord): string {
  return JSON.stringify([kind, kind === 'download' ? regionIdOf(plan, name) : regionId, range]);
}

/** Owns one job: holds its lease, and writes its checkpoint together with the tiles that it counts. */
export class JobOwner {
  readonly store: string;
  readonly #services: LeaseServices;
  #state: JobState;
  /** The record as it was last written; `undefined` if the job is not stored. */
  #text: string | undefined;
  #claim: Claim | undefined;
  /** Each write of the record must start from the one before. */
  readonly #writes = new SerialQueue();
  #heartbeat: Timer | undefined;
  /** Called when the lease is due for renewal. */
  onHeartbeat: () => void = () => {};

  /** A job that exists in memory only, until `create` or `take`. */
  constructor(services: LeaseServices, store: string, id: string, range: Range = [0, 0]) {
    this.#services = services;
    this.store = store;
    const now = services.clock.now();
    this.#state = { id, createdAt: now, updatedAt: now, checkpoint: firstCheckpoint(range) };
  }

  get state(): JobState {
    return this.#state;
  }

  /** Stores a new job, or takes over a stopped one of the same id. */
  create(spec: JobSpec): Promise<void> {
    return this.#own(async (held) => {
      const record = recordOfSpec(spec);
      await changeRecord<SpecRecord>(this.#services.storage, this.store, RECORDS.plan + this.#state.id, (stored) => {
        if (!held) return { ...record, createdAt: this.#state.createdAt };
        if (stored && identityOf(stored) === identityOf(record)) {
          // The checkpoint counts what was stored in that edition.
          if (spec.kind !== 'refreshStore') spec.edition = stored.edition;
          return { ...record, edition: stored.edition, createdAt: held.createdAt };
        }
        throw new FmtcError(
          'INVALID_ARGUMENT',
          `Job ${held.id} exists and is for other tiles. Cancel it, or choose another jobId.`,
        );
      });
      return held ?? this.#state;
    });
  }

  take(): Promise<void> {
    return this.#own(async (held) => {
      if (!held) throw jobNotFound(this.#state.id);
      return held;
    });
  }

  /** Stores entries, and the checkpoint that counts these results. */
  commit(entries: readonly Entry[], results: readonly Settled[]): Promise<void> {
    return this.#save(entries, (state) => ({ ...state, checkpoint: advance(state.checkpoint, results) }));
  }

  setCheckpoint(checkpoint: Checkpoint): Promise<void> {
    return this.#save([], (state) => ({ ...state, checkpoint }));
  }

  /** Leaves the job for someone to resume. The claim ends even if the record cannot be written. */
  async release(stop: JobState['stop']): Promise<void> {
    try {
      await this.#save([], (state) => ({ ...state, stop }), false);
    } finally {
      await this.abandon();
    }
  }

  async remove(): Promise<void> {
    const { storage } = this.#services;
    const { id } = this.#state;
    await this.#writes.run(async () => {
      if (this.#text === undefined) return;
      if (!(await storage.swapRecord(this.store, { key: RECORDS.job + id, expected: this.#text, next: undefined })))
        throw this.#lost();
      this.#text = undefined;
      await removeRecord(storage, this.store, RECORDS.plan + id);
    });
    await this.abandon();
  }

  async abandon(): Promise<void> {
    clearTimeout(this.#heartbeat);
    const held = this.#claim;
    this.#claim = undefined;
    await held?.release();
  }

  async #own(prepare: (held: JobState | undefined) => Promise<JobState>): Promise<void> {
    const { storage } = this.#services;
    const { id } = this.#state;
    const key = RECORDS.job + id;
    this.#claim = await this.#services.leases.claim(jobLock(id));
    if (!this.#claim) throw jobRunning(id);
    try {
      const expected = await storage.backend.readRecord(this.store, key);
      const held = expected === undefined ? undefined : decodeRecord<JobState>(key, expected);
      if (this.#services.leases.bindsClaimant(held?.owner)) throw jobRunning(id);
      this.#state = { ...(await prepare(held)), owner: this.#claim.lease(), stop: undefined };
      const next = encodeRecord(this.#state);
      if (!(await storage.swapRecord(this.store, { key, expected, next }))) throw jobRunning(id);
      this.#text = next;
      this.#planHeartbeat();
    } catch (error) {
      await this.abandon();
      throw error;
    }
  }

  #save(entries: readonly Entry[], change: (state: JobState) => JobState, keepsLease = true): Promise<void> {
    return this.#writes.run(async () => {
      const { storage } = this.#services;
      const owner = keepsLease ? this.#claim?.lease() : undefined;
      const state = { ...change(this.#state), updatedAt: this.#services.clock.now(), owner };
      if (this.#text === undefined) {
        await storage.write(this.store, entries);
      } else {
        const next = encodeRecord(state);
        if (!(await storage.commit(this.store, entries, { key: RECORDS.job + state.id, expected: this.#text, next })))
          throw this.#lost();
        this.#text = next;
        if (owner) this.#planHeartbeat();
      }
      this.#state = state;
    });
  }

  #planHeartbeat(): void {
    clearTimeout(this.#heartbeat);
    if (this.#claim)
      this.#heartbeat = startBackgroundTimer(() => this.onHeartbeat(), this.#services.leases.duration / 3);
  }

  #lost(): FmtcError {
    return new FmtcError(
      'JOB_LOST',
      `Job ${this.#state.id} is no longer this download's: its store was reset, its region was deleted, or another process took it after its lease ended.`,
    );
  }
}
