import { urlOfKey } from '../backend/keys.ts';
import { FmtcError, hasCode, messageOf } from '../base/errors.ts';
import type { Timer } from '../base/timing.ts';
import { callHook, onAbort, sleep, startTimer } from '../base/timing.ts';
import type { Item } from '../plan/plan-items.ts';
import type { Transport } from '../transport/transport.ts';
import { countsOf } from './checkpoint.ts';
import { Connection } from './connection.ts';
import type { Download } from './download.ts';
import { DownloadEmitter } from './download.ts';
import { dropJob } from './drop-job.ts';
import type { JobControl, JobServices, JobTransfer, JobWork, OwnedJob, PassEnding } from './job-kind.ts';
import type { CancelOptions, RunOptions } from './job-options.ts';
import { NETWORK_POLL_INTERVAL } from './job-options.ts';
import type { OpenJob } from './open-job.ts';
import type { DownloadProgress, DownloadStatus, DownloadSummary, FinalStatus, TileOutcome } from './progress.ts';
import { addToTally, emptyTally } from './progress.ts';
import { progressOf } from './progress-report.ts';
import { RateMeter } from './rate-meter.ts';

export interface JobStart {
  id: string;
  /** What is known before the job is open. */
  store?: string | undefined;
  /** True if the job is one that exists already. */
  isResume?: boolean;
  total?: number;
  run: RunOptions;
  /** The job is to use these services, whose requests go through its connection. */
  open(services: JobServices, isStopped: () => boolean): Promise<OpenJob>;
}

/** One run of a job, from opening it to leaving it finished or resumable. */
export class JobRun implements JobControl {
  readonly emitter: DownloadEmitter;
  readonly done: Promise<DownloadSummary>;
  isPaused = false;
  /** Set by `cancel`. */
  cancelOptions: CancelOptions = {};
  /** Why a cancelled job could not be dropped. */
  dropFailure: { error: unknown } | undefined;
  job: OwnedJob | undefined;
  /** Settles when `job` is known, or never will be. */
  readonly opened: Promise<OpenJob>;
  readonly #services: JobServices;
  readonly #start: JobStart;
  readonly #speed: RateMeter;
  readonly #connection: Connection;
  #lastError: FmtcError | undefined;
  #failed = { negativeResponse: 0, failedRequest: 0 };
  #tally = emptyTally();
  #transfer: JobTransfer | undefined;
  #followed: Download | undefined;
  #isWaitingForNetwork = false;
  /** Why an item was last given up for want of a network. */
  #networkError: FmtcError | undefined;
  readonly #stopping = new AbortController();
  #stopReason: 'suspended' | 'cancelled' | FmtcError | undefined;
  /** True if the root's closing stopped it, which nobody chose for this job. */
  #isInterrupted = false;
  #final: FinalStatus | undefined;
  #reportTimer: Timer | undefined;

  constructor(services: JobServices, start: JobStart) {
    this.#services = services;
    this.#start = start;
    this.#speed = new RateMeter(services.clock);
    const { closing } = services.lifetime;
    this.emitter = new DownloadEmitter(services.report);
    const stopListening = onAbort(start.run.signal, () => this.stop('suspended'));
    this.#connection = new Connection(services.transport, services.clock, this);
    const transport: Transport = { ...services.transport, send: (request) => this.#connection.send(request) };
    this.opened = closing.aborted
      ? Promise.reject(closing.reason)
      : start.open({ ...services, transport }, () => this.isStopped);
    this.done = this.#run().finally(stopListening);
  }

  get progress(): DownloadProgress {
    const transfer = this.#transfer;
    return progressOf({
      status: this.#status,
      total: this.#start.total,
      stored: this.job?.jobOwner.state.checkpoint,
      tally: this.#tally,
      failed: this.#failed,
      undecided: this.#final ? 0 : (transfer?.undecided ?? 0),
      meter: this.#speed,
      connection: this.#connection.state,
      transfer,
    });
  }

  get options(): RunOptions {
    return this.#start.run;
  }

  get isStopped(): boolean {
    return this.#stopReason !== undefined;
  }

  get signal(): AbortSignal {
    return this.#stopping.signal;
  }

  waitsForNetwork(): boolean {
    return this.job?.spec.settings.waitForNetwork === true;
  }

  async untilNetworkAllowed(): Promise<void> {
    const { allowNetwork = () => true } = this.options;
    const limits = { timeout: this.job?.spec.settings.timeout ?? Infinity, signal: this.signal };
    for (;;) {
      const isAllowed = Boolean(await callHook(allowNetwork, limits, () => false));
      if (this.#isWaitingForNetwork === isAllowed) {
        this.#isWaitingForNetwork = !isAllowed;
        this.onChange();
      }
      if (isAllowed && !this.isPaused) return;
      await sleep(NETWORK_POLL_INTERVAL, this.signal);
    }
  }

  follow(download: Download): Promise<DownloadSummary> {
    this.#followed = download;
    if (this.isPaused) void download.pause();
    if (this.#stopReason) this.stop(this.#stopReason);
    return download.done.finally(() => {
      this.#followed = undefined;
    });
  }

  throwIfFailed(): void {
    if (this.#stopReason instanceof FmtcError) throw this.#stopReason;
  }

  get #status(): DownloadStatus {
    if (this.#final) return this.#final;
    if (this.isPaused) return 'paused';
    if (this.#isWaitingForNetwork || this.#transfer?.isWaitingForNetwork || this.#connection.state === 'lost')
      return 'waitingForNetwork';
    return this.#transfer ? 'running' : 'starting';
  }

  async pause(): Promise<void> {
    if (this.#final) return;
    this.isPaused = true;
    await (this.#followed ?? this.#transfer)?.pause();
    this.onChange();
  }

  resume(): void {
    if (!this.isPaused) return;
    this.isPaused = false;
    (this.#followed ?? this.#transfer)?.resume();
    this.onChange();
  }

  stop(reason: 'suspended' | 'cancelled' | FmtcError): void {
    if (!this.isStopped) this.#isInterrupted = this.#services.lifetime.closing.aborted;
    if (this.#stopReason === undefined || (this.#stopReason === 'suspended' && reason !== 'suspended'))
      this.#stopReason = reason;
    this.#stopping.abort();
    void (reason === 'cancelled' ? this.#followed?.cancel() : this.#followed?.suspend());
    if (typeof reason === 'string') this.#transfer?.stop({ isGentle: reason === 'suspended' });
    else this.#transfer?.fail(reason, { discards: true });
  }

  async #run(): Promise<DownloadSummary> {
    try {
      const { job, work } = await this.opened;
      this.job = job;
      const status = await this.#carryOut(job, work);
      await this.#services.storage.backend.flush?.();
      this.#final = status;
      const { checkpoint } = job.jobOwner.state;
      const lastError = this.#lastError;
      const summary = work.summary();
      const { kept = 0 } = checkpoint;
      return {
        ...countsOf(checkpoint),
        status,
        emptyZooms: [],
        ...summary,
        ...(kept > 0 && { kept }),
        ...(lastError && checkpoint.failed.length > 0 && { lastError, failedRanges: checkpoint.failed }),
      };
    } catch (error) {
      this.#final = 'failed';
      const cause = hasCode(error, 'DOWNLOAD_STOPPED') ? (this.#networkError ?? error.cause) : error;
      const code = cause instanceof FmtcError ? cause.code : undefined;
      if (this.#stopReason === 'cancelled' && this.job && !this.job.jobOwner.isDropped)
        await this.#drop(this.job).catch(() => {});
      // Another error's message could hold anything, credentials too, so it is not stored.
      await this.job?.jobOwner.release({ status: 'failed', code, message: code && messageOf(error) }).catch(() => {});
      throw error;
    } finally {
      this.isPaused = false;
      this.#tally = this.job?.jobOwner.state.checkpoint.tally ?? this.#tally;
      clearTimeout(this.#reportTimer);
      // A request that was dropped may have left a wait for the network behind.
      this.#stopping.abort();
      this.onChange();
    }
  }

  async #drop({ jobOwner, spec }: OwnedJob): Promise<void> {
    const services = this.#services;
    this.dropFailure = undefined;
    await dropJob(services, jobOwner, services.jobKinds.outline(spec), this.cancelOptions).catch((error) => {
      this.dropFailure = { error };
      throw error;
    });
  }

  async #carryOut(job: OwnedJob, work: JobWork): Promise<DownloadSummary['status']> {
    const { jobOwner, spec } = job;
    // This timer also keeps the process alive while the download is paused.
    const tell = (): void => {
      this.#reportTimer = startTimer(tell, spec.settings.maxReportInterval);
      if (this.#transfer || this.#connection.state !== 'good') this.emitter.progress.emit(this.progress);
    };
    tell();

    const ending = await this.#doWork(job, work).catch((error): PassEnding => {
      if (!this.isStopped || error !== this.signal.reason) throw error;
      this.throwIfFailed();
      return 'unfinished';
    });
    const isFinished = ending === 'finished';
    const status = !isFinished ? 'suspended' : jobOwner.state.checkpoint.failed.length > 0 ? 'incomplete' : 'completed';
    if (status === 'completed') {
      await jobOwner.remove();
      // What cannot be freed now is on record, and goes later.
      await work
        .afterCompleting?.(this)
        .catch(
          (error) =>
            this.#services.lifetime.closing.aborted || error === this.signal.reason || this.#services.report(error),
        );
      return status;
    }
    if (this.#stopReason === 'cancelled') {
      await this.#drop(job);
      return 'cancelled';
    }
    const { code, message } = this.#networkError ?? this.#lastError ?? {};
    await jobOwner.release(this.#isInterrupted && !isFinished ? undefined : { status, code, message });
    return status;
  }

  async #doWork(job: OwnedJob, work: JobWork): Promise<PassEnding> {
    await work.prepare(this);
    let ending: PassEnding = 'again';
    while (ending === 'again') ending = await work.end(await this.#transferAll(job, work), this);
    return ending;
  }

  /** One pass over what the checkpoint lists. Resolves to false if it was stopped. */
  async #transferAll({ jobOwner }: OwnedJob, work: JobWork): Promise<boolean> {
    this.#tally = { ...jobOwner.state.checkpoint.tally };
    this.#failed = { negativeResponse: 0, failedRequest: 0 };
    const transfer = work.transfer(this);
    this.#transfer = transfer;
    if (this.#stopReason) this.stop(this.#stopReason);
    if (this.isPaused) void transfer.pause();
    this.onChange();
    return transfer.run().finally(() => {
      this.#lastError = transfer.lastError ?? this.#lastError;
    });
  }

  onOutcome({ tile, at, key }: Item, outcome: TileOutcome, isRetry: boolean): void {
    addToTally(this.#tally, outcome);
    if ('error' in outcome && !outcome.willRetry) this.#failed[outcome.type]++;
    if (outcome.type === 'failedRequest' && !outcome.willRetry) this.#networkError = outcome.error;
    const { emitter } = this;
    if (!emitter.tile.isEmpty) {
      const subject = tile ? { sourceId: this.job?.live.sources[at]?.id ?? '', ...tile } : { url: urlOfKey(key) };
      emitter.tile.emit({ ...outcome, ...subject, isRetry });
    }
    if (!emitter.progress.isEmpty) emitter.progress.emit(this.progress);
  }

  onChange(): void {
    this.#speed.setRunning(this.#status === 'running');
    if (!this.emitter.progress.isEmpty) this.emitter.progress.emit(this.progress);
  }
}
