import type { RecordCodec, RecordFamily } from '../backend/record-codec.ts';
import { decodeVersioned, recordFamily, unknownKind } from '../backend/record-codec.ts';
import type { FmtcError, Report } from '../base/errors.ts';
import type { Lifetime } from '../base/lifetime.ts';
import type { Item } from '../plan/plan-items.ts';
import type { Planners } from '../plan/planners.ts';
import type { LeaseServices } from '../records/leases.ts';
import type { PendingWrites } from '../records/pending-writes.ts';
import type { Keyring } from '../source/keyring.ts';
import type { OpenSources } from '../source/open-sources.ts';
import type { LiveSources } from '../source/source-list.ts';
import type { Transport } from '../transport/transport.ts';
import type { Download } from './download.ts';
import type { Freeing } from './freeing.ts';
import type { ChangeOptions, JobAccess, RunOptions } from './job-options.ts';
import type { JobOwner } from './job-owner.ts';
import type { JobOutline, JobSpec } from './job-spec.ts';
import type { DownloadSummary, TileOutcome } from './progress.ts';
import type { RunningDownloads } from './running-downloads.ts';

// A kind of job brings its codec, its way to transfer and its ending. The runner knows only what is declared here.

/** What it takes to start and run a job. */
export interface JobServices extends LeaseServices {
  jobKinds: JobKinds;
  planners: Planners;
  freeing: Freeing;
  transport: Transport;
  keyring: Keyring;
  openSources: OpenSources;
  writeBehind: PendingWrites;
  downloads: RunningDownloads;
  lifetime: Lifetime;
  random(): number;
  askToPersist(): void;
  report: Report;
}

/** A job that this root owns, with its credentials. */
export interface OwnedJob<S extends JobSpec = JobSpec> {
  spec: S;
  jobOwner: JobOwner;
  live: LiveSources;
  /** What it was given for the credentials that it may yet need. */
  access: JobAccess;
  isResumed: boolean;
}

/** The runner, as a job's work sees it. */
export interface JobControl {
  readonly options: RunOptions & ChangeOptions;
  /** True once the job has been told to stop. */
  readonly isStopped: boolean;
  /** Aborts once it has, or has ended. */
  readonly signal: AbortSignal;
  /** Throws if it was stopped by an error, after which nothing more may be written. */
  throwIfFailed(): void;
  /** Waits until requests may be made. Rejects with the reason of `signal`. */
  untilNetworkAllowed(): Promise<void>;
  /** Waits for another download, which pauses and stops with this one. */
  follow(download: Download): Promise<DownloadSummary>;
  onOutcome(item: Item, outcome: TileOutcome, isRetry: boolean): void;
  /** Its state has changed in a way that progress shows. */
  onChange(): void;
}

/** One pass over what a job's checkpoint lists. */
export interface JobTransfer {
  readonly isWaitingForNetwork: boolean;
  readonly isCapped: boolean;
  readonly isHeld: boolean;
  readonly queuedForRetry: number;
  /** Items that the server says it lacks, and that have no verdict yet. */
  readonly undecided: number;
  readonly lastError: FmtcError | undefined;
  /** Resolves once all that was fetched is stored: to true if every item has been tried, to false if it was stopped. */
  run(): Promise<boolean>;
  pause(): Promise<void>;
  resume(): void;
  stop(manner: { isGentle: boolean }): void;
  /** With `discards`, what is buffered is not stored. */
  fail(error: unknown, manner?: { discards?: boolean }): void;
}

/** `again`: items have gone back on the checkpoint's list, and need another pass. */
export type PassEnding = 'finished' | 'unfinished' | 'again';

/** What one run of a job does. */
export interface JobWork {
  /** Called once, before the first pass. It may give the job another spec. */
  prepare(control: JobControl): Promise<void>;
  transfer(control: JobControl): JobTransfer;
  /** Called after each pass, with whether that tried every item. */
  end(isTried: boolean, control: JobControl): Promise<PassEnding>;
  /** Called once a completed job's record has gone. */
  afterCompleting?(control: JobControl): Promise<void>;
  /** What the summary says besides the counts. */
  summary(): Partial<
    Pick<
      DownloadSummary,
      'tiles' | 'resources' | 'emptyZooms' | 'emptySources' | 'absentResources' | 'warnings' | 'dropped'
    >
  >;
}

export interface JobKind<S extends JobSpec = JobSpec> {
  /** The `kind` of its specs. */
  readonly name: string;
  readonly codec: RecordCodec<S>;
  outline(spec: S): JobOutline;
  /** The spec with which a new call takes over a stopped job of the same identity. Default: the new call's. */
  takeOver?(stored: S, given: S): S;
  work(services: JobServices, job: OwnedJob<S>): JobWork;
}

/** The kinds that not every app has. An app has one, in all of its roots, if it imports a function that starts it. */
const importedKinds = new Map<string, JobKind>();

/** Returns `starter`. Mark the call as pure, so that a bundler drops the kind together with a `starter` that is not used. */
export function needingKind<T>(kind: JobKind, starter: T): T {
  importedKinds.set(kind.name, kind);
  return starter;
}

/** The kinds of job that a root knows. */
export class JobKinds {
  /** The records of their specs. */
  readonly records: RecordFamily<JobSpec>;
  readonly #kinds = new Map<string, JobKind>();

  constructor(kinds: readonly JobKind[]) {
    for (const kind of kinds) this.add(kind);
    this.records = recordFamily('plan/', {
      // Each kind has versions of its own.
      newest: Infinity,
      encode: (spec) => this.of(spec).codec.encode(spec),
      decode: (stored, key) => {
        const name = (stored.value as JobSpec).kind;
        if (typeof name !== 'string') throw new Error('it has no kind');
        const codec = this.#find(name)?.codec;
        if (!codec) throw unknownKind(key, name);
        return decodeVersioned({ key, codec }, stored);
      },
    });
  }

  add(kind: JobKind): void {
    this.#kinds.set(kind.name, kind);
  }

  of(spec: JobSpec): JobKind {
    const kind = this.#find(spec.kind);
    if (!kind) throw unknownKind(this.records.prefix, spec.kind);
    return kind;
  }

  outline(spec: JobSpec): JobOutline {
    return this.of(spec).outline(spec);
  }

  #find(name: string): JobKind | undefined {
    return this.#kinds.get(name) ?? importedKinds.get(name);
  }
}
