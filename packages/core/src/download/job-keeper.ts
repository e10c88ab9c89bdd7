import type { Entry } from '../backend/backend.ts';
import { changeRecord, decodeRecord, encodeRecord, removeRecord } from '../backend/records.ts';
import type { Context } from '../context.ts';
import { FmtcError, type FmtcErrorCode } from '../errors.ts';
import type { Range } from '../region/ranges.ts';
import { regionIdOf } from '../store/region-records.ts';
import { RECORDS } from '../store/store-records.ts';
import { startBackgroundTimer, type Timer } from '../timing.ts';
import { advance, type Checkpoint, firstCheckpoint, type Settled } from './checkpoint.ts';
import type { JobSettings } from './download-options.ts';
import { bindsClaimant, type Claim, claim, type Lease } from './lease.ts';
import type { Plan } from './target.ts';

/** The part of a job that is written once. It is kept apart from the checkpoint, as a region can be large. */
export interface JobSpec {
  /** `refreshStore` goes through the store's own keys, and its plan only lists the sources. */
  kind: 'download' | 'refreshRegion' | 'refreshStore';
  plan: Plan;
  range: Range;
  settings: JobSettings;
  name?: string | undefined;
  /** The saved region that it makes or refreshes. */
  regionId?: string | undefined;
  /** The store's edition when the job began. */
  edition?: string | undefined;
  createdAt?: number | undefined;
  /** Revalidates fresh entries too. */
  force?: boolean | undefined;
}

export interface JobState {
  id: string;
  createdAt: number;
  updatedAt: number;
  checkpoint: Checkpoint;
  owner?: Lease | undefined;
  /** Why it last stopped. Absent if its process died. */
  stop?:
    | { status: 'suspended' | 'incomplete' | 'failed'; code?: FmtcErrorCode | undefined; message?: string | undefined }
    | undefined;
}

export const jobLock = (id: string): string => `job ${id}`;

export function jobRunning(id: string): FmtcError {
  return new FmtcError('JOB_RUNNING', `Job ${id} is running. Stop it where it runs, or wait until its lease ends.`);
}

export function jobNotFound(id: string): FmtcError {
  return new FmtcError(
    'JOB_NOT_FOUND',
    `There is no job ${JSON.stringify(id)}. It may have finished or been cancelled.`,
  );
}

/** Owns one job: holds its lease, and writes its checkpoint together with the tiles that it counts. */
export class JobKeeper {
  readonly store: string;
  readonly #context: Context;
  #state: JobState;
  /** The record as it was last written; `undefined` if the job is not stored. */
  #text: string | undefined;
  #claim: Claim | undefined;
  #queue: Promise<unknown> = Promise.resolve();
  #heartbeat: Timer | undefined;
  /** Called when the lease is due for renewal. */
  onHeartbeat: () => void = () => {};

  /** A job that exists in memory only, until `create` or `take`. */
  constructor(context: Context, store: string, id: string, range: Range = [0, 0]) {
    this.#context = context;
    this.store = store;
    this.#state = { id, createdAt: context.now(), updatedAt: context.now(), checkpoint: firstCheckpoint(range) };
  }

  get state(): JobState {
    return this.#state;
  }

  /** Stores a new job, or takes over a stopped one of the same id. */
  create(spec: JobSpec): Promise<void> {
    return this.#own(async (held) => {
      await changeRecord<JobSpec>(this.#context.storage, this.store, RECORDS.plan + this.#state.id, (stored) => {
        const identity = (each: JobSpec | undefined): string =>
          JSON.stringify([
            each?.kind,
            each?.kind === 'download' ? regionIdOf(each.plan, each.name) : each?.regionId,
            each?.range,
          ]);
        if (!held) return { ...spec, createdAt: this.#state.createdAt };
        if (identity(stored) === identity(spec)) {
          // The checkpoint counts what was stored in that edition.
          spec.edition = stored?.edition;
          return { ...spec, createdAt: held.createdAt };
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
    const { storage } = this.#context;
    const { id } = this.#state;
    await this.#inTurn(async () => {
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
    const { storage } = this.#context;
    const { id } = this.#state;
    const key = RECORDS.job + id;
    this.#claim = await claim(this.#context, jobLock(id));
    if (!this.#claim) throw jobRunning(id);
    try {
      const expected = await storage.backend.readRecord(this.store, key);
      const held = expected === undefined ? undefined : decodeRecord<JobState>(key, expected);
      if (bindsClaimant(this.#context, held?.owner)) throw jobRunning(id);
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
    return this.#inTurn(async () => {
      const { storage } = this.#context;
      const owner = keepsLease ? this.#claim?.lease() : undefined;
      const state = { ...change(this.#state), updatedAt: this.#context.now(), owner };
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

  /** Each write of the record must start from the one before. */
  #inTurn(act: () => Promise<void>): Promise<void> {
    const done = this.#queue.then(act);
    this.#queue = done.catch(() => {});
    return done;
  }

  #planHeartbeat(): void {
    clearTimeout(this.#heartbeat);
    if (this.#claim) this.#heartbeat = startBackgroundTimer(() => this.onHeartbeat(), this.#context.leaseDuration / 3);
  }

  #lost(): FmtcError {
    return new FmtcError(
      'JOB_LOST',
      `Job ${this.#state.id} is no longer this download's: its store was reset, its region was deleted, or another process took it after its lease ended.`,
    );
  }
}
