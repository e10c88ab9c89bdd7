import { RESOURCE_PREFIX } from '../backend/keys.ts';
import type { Report } from '../base/errors.ts';
import { FmtcError, hasCode, messageOf } from '../base/errors.ts';
import type { Lifetime } from '../base/lifetime.ts';
import type { Timer } from '../base/timing.ts';
import { onAbort, startTimer } from '../base/timing.ts';
import type { LeaseServices } from '../records/leases.ts';
import type { PendingWrites } from '../records/pending-writes.ts';
import { recountMarks } from '../records/region-records.ts';
import { keylessWarning } from '../records/source-records.ts';
import type { Keyring } from '../source/keyring.ts';
import type { LiveSources } from '../source/source-list.ts';
import type { Transport } from '../transport/transport.ts';
import { countsApart, countsOf } from './checkpoint.ts';
import type { Download } from './download.ts';
import { DownloadEmitter } from './download.ts';
import type { RunOptions } from './download-options.ts';
import { emptyZoomsOf, finishJob, reopenRemoved } from './finish-job.ts';
import { keepAwakeFor } from './keep-awake.ts';
import type { OpenJob } from './open-job.ts';
import { keylessSources } from './open-job.ts';
import type { DownloadProgress, DownloadStatus, DownloadSummary, FinalStatus, TileOutcome } from './progress.ts';
import { addToTally, emptyTally } from './progress.ts';
import { progressOf } from './progress-report.ts';
import { RateMeter } from './rate-meter.ts';
import type { RunningDownload, RunningDownloads } from './running-downloads.ts';
import type { Task } from './task-supply.ts';
import { Transfer } from './transfer.ts';

/** What it takes to start and run a job. */
export interface JobServices extends LeaseServices {
  transport: Transport;
  keyring: Keyring;
  writeBehind: PendingWrites;
  downloads: RunningDownloads;
  lifetime: Lifetime;
  random(): number;
  report: Report;
}

export interface JobStart {
  id: string;
  /** What is known before the job is open. */
  store?: string;
  total?: number;
  run: RunOptions;
  open(): Promise<OpenJob>;
}

/** One run of a job, from opening it to leaving it finished or resumable. */
class JobRun {
  readonly emitter: DownloadEmitter;
  readonly done: Promise<DownloadSummary>;
  isPaused = false;
  isInterrupted = false;
  job: OpenJob | undefined;
  /** Settles when `job` is known, or never will be. */
  readonly opened: Promise<OpenJob>;
  readonly #services: JobServices;
  readonly #start: JobStart;
  readonly #speed: RateMeter;
  #emptySources: string[] = [];
  #lastError: FmtcError | undefined;
  #failed = { negativeResponse: 0, failedRequest: 0 };
  #tally = emptyTally();
  #transfer: Transfer | undefined;
  #stopReason: 'suspended' | 'cancelled' | FmtcError | undefined;
  #final: FinalStatus | undefined;
  #reportTimer: Timer | undefined;

  constructor(services: JobServices, start: JobStart) {
    this.#services = services;
    this.#start = start;
    this.#speed = new RateMeter(services.clock);
    const { closing } = services.lifetime;
    this.emitter = new DownloadEmitter(services.report);
    const stopListening = onAbort(start.run.signal, () => this.stop('suspended'));
    this.opened = closing.aborted ? Promise.reject(closing.reason) : start.open();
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
      transfer: transfer && {
        queuedForRetry: transfer.queuedForRetry,
        isCapped: transfer.pacer.isCapped,
        isHeld: transfer.pacer.isHeld,
      },
    });
  }

  get #status(): DownloadStatus {
    if (this.#final) return this.#final;
    if (this.isPaused) return 'paused';
    if (!this.#transfer) return 'starting';
    return this.#transfer.isWaitingForNetwork ? 'waitingForNetwork' : 'running';
  }

  async pause(): Promise<void> {
    if (this.#final) return;
    this.isPaused = true;
    await this.#transfer?.pause();
    this.#onChange();
  }

  resume(): void {
    if (!this.isPaused) return;
    this.isPaused = false;
    this.#transfer?.resume();
    this.#onChange();
  }

  stop(reason: 'suspended' | 'cancelled' | FmtcError): void {
    if (this.#stopReason === undefined || (this.#stopReason === 'suspended' && reason !== 'suspended'))
      this.#stopReason = reason;
    if (typeof reason === 'string') this.#transfer?.stop({ isGentle: reason === 'suspended' });
    else this.#transfer?.fail(reason, { discards: true });
  }

  async #run(): Promise<DownloadSummary> {
    try {
      const job = await this.opened;
      this.job = job;
      const status = await this.#carryOut(job);
      await this.#services.storage.backend.flush?.();
      this.#final = status;
      const [lastError, emptySources] = [this.#lastError, this.#emptySources];
      return {
        ...countsOf(job.jobOwner.state.checkpoint),
        ...(job.planItems &&
          countsApart(job.jobOwner.state.checkpoint, job.spec.range, job.spec.plan.resources.length)),
        status,
        emptyZooms: emptyZoomsOf(job, emptySources),
        ...(emptySources.length > 0 && { emptySources }),
        ...(lastError &&
          job.jobOwner.state.checkpoint.failed.length > 0 && {
            lastError,
            failedRanges: job.jobOwner.state.checkpoint.failed,
          }),
      };
    } catch (error) {
      this.#final = 'failed';
      const cause = hasCode(error, 'DOWNLOAD_STOPPED') ? error.cause : error;
      const code = cause instanceof FmtcError ? cause.code : undefined;
      // Another error's message could hold anything, credentials too, so it is not stored.
      await this.job?.jobOwner.release({ status: 'failed', code, message: code && messageOf(error) }).catch(() => {});
      throw error;
    } finally {
      this.isPaused = false;
      this.#tally = this.job?.jobOwner.state.checkpoint.tally ?? this.#tally;
      clearTimeout(this.#reportTimer);
      this.#onChange();
    }
  }

  async #carryOut(job: OpenJob): Promise<DownloadSummary['status']> {
    const { jobOwner, spec, live } = job;
    const { storage, report } = this.#services;
    const keyless = await keylessSources(storage, job);
    for (const at of keyless) report(keylessWarning(live.sources[at]?.id ?? '', jobOwner.store));
    // This timer also keeps the process alive while the download is paused.
    const tell = (): void => {
      this.#reportTimer = startTimer(tell, spec.settings.maxReportInterval);
      if (this.#transfer) this.emitter.progress.emit(this.progress);
    };
    tell();

    let isFinished = await this.#transferAll(job, keyless);
    while (isFinished && job.planItems && (await reopenRemoved(storage, job, () => this.#stopReason !== undefined)))
      isFinished = await this.#transferAll(job, keyless);
    if (this.#stopReason instanceof FmtcError) throw this.#stopReason;
    const unproven = this.#transfer?.unproven ?? [];
    if (this.#stopReason && unproven.length > 0) isFinished = false;
    if (spec.settings.saveRegion && this.#tally.successful > 0) await recountMarks(storage, jobOwner.store);
    if (isFinished) this.#emptySources = await finishJob(this.#services, job, unproven);
    const status = !isFinished ? 'suspended' : jobOwner.state.checkpoint.failed.length > 0 ? 'incomplete' : 'completed';
    if (status === 'completed' || this.#stopReason === 'cancelled') {
      await jobOwner.remove();
      return status === 'completed' ? status : 'cancelled';
    }
    const { code, message } = this.#lastError ?? {};
    await jobOwner.release(this.isInterrupted && !isFinished ? undefined : { status, code, message });
    return status;
  }

  /** One pass over what the checkpoint lists. Resolves to false if it was stopped. */
  async #transferAll(job: OpenJob, keyless: ReadonlySet<number>): Promise<boolean> {
    const { storage, transport, clock, random } = this.#services;
    this.#tally = { ...job.jobOwner.state.checkpoint.tally };
    this.#failed = { negativeResponse: 0, failedRequest: 0 };
    const transfer = new Transfer({
      storage,
      transport,
      clock,
      random,
      job,
      run: this.#start.run,
      keyless,
      onOutcome: (task, outcome, isRetry) => this.#onOutcome(job.live, task, outcome, isRetry),
      onChange: () => this.#onChange(),
    });
    this.#transfer = transfer;
    if (this.#stopReason) this.stop(this.#stopReason);
    if (this.isPaused) void transfer.pause();
    this.#onChange();
    return transfer.run().finally(() => {
      this.#lastError = transfer.lastError ?? this.#lastError;
    });
  }

  #onOutcome({ sources }: LiveSources, { tile, at, key }: Task, outcome: TileOutcome, isRetry: boolean): void {
    addToTally(this.#tally, outcome);
    if ('error' in outcome && !outcome.willRetry) this.#failed[outcome.type]++;
    const { emitter } = this;
    if (!emitter.tile.isEmpty) {
      const subject = tile ? { sourceId: sources[at]?.id ?? '', ...tile } : { url: key.slice(RESOURCE_PREFIX.length) };
      emitter.tile.emit({ ...outcome, ...subject, isRetry });
    }
    if (!emitter.progress.isEmpty) emitter.progress.emit(this.progress);
  }

  #onChange(): void {
    this.#speed.setRunning(this.#status === 'running');
    if (!this.emitter.progress.isEmpty) this.emitter.progress.emit(this.progress);
  }
}

/** Starts a job at once, and returns its handle. */
export function runJob(services: JobServices, start: JobStart): Download {
  const run = new JobRun(services, start);
  // Handling the rejection here means that a download which nobody awaits cannot end the process.
  const onEnd = (): void => forget();
  const ended = run.done.then(onEnd, onEnd);
  const stop = (reason: Parameters<JobRun['stop']>[0]): Promise<void> => {
    run.stop(reason);
    return ended;
  };
  const handle: Download = {
    id: start.id,
    done: run.done,
    get progress() {
      return run.progress;
    },
    get isPaused() {
      return run.isPaused;
    },
    ...run.emitter.methods(run.done),
    pause: () => run.pause(),
    resume: () => run.resume(),
    cancel: () => stop('cancelled'),
    suspend: () => stop('suspended'),
  };
  const running: RunningDownload = {
    handle,
    store: () => run.job?.jobOwner.store ?? start.store,
    job: () => run.opened.catch(() => undefined),
    interrupt() {
      run.isInterrupted = true;
      return stop('suspended');
    },
    fail: stop,
  };
  const forget = services.downloads.add(running);
  if (start.run.keepAwake) keepAwakeFor(handle);
  return handle;
}
