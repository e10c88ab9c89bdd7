import { RESOURCE_PREFIX } from '../backend/keys.ts';
import type { Context, RunningDownload } from '../context.ts';
import { FmtcError, hasCode, messageOf } from '../errors.ts';
import { recountMarks } from '../store/region-records.ts';
import { keylessWarning } from '../store/source-records.ts';
import { onAbort, startTimer, type Timer } from '../timing.ts';
import { countsOf } from './checkpoint.ts';
import { type Download, DownloadEmitter } from './download.ts';
import type { RunOptions } from './download-options.ts';
import { emptyZoomsOf, finishJob, reopenRemoved } from './finish-job.ts';
import { keylessLayers, type OpenJob } from './open-job.ts';
import {
  addToTally,
  type DownloadProgress,
  type DownloadStatus,
  type DownloadSummary,
  emptyTally,
  type FinalStatus,
  Speedometer,
  settledIn,
  type TileOutcome,
} from './progress.ts';
import type { LivePlan } from './target.ts';
import type { Task } from './task-supply.ts';
import { Transfer } from './transfer.ts';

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
  readonly #context: Context;
  readonly #start: JobStart;
  readonly #speed = new Speedometer();
  #emptySources: string[] = [];
  #lastError: FmtcError | undefined;
  #failed = { negativeResponse: 0, failedRequest: 0 };
  #tally = emptyTally();
  #transfer: Transfer | undefined;
  #wish: 'suspended' | 'cancelled' | FmtcError | undefined;
  #final: FinalStatus | undefined;
  #reportTimer: Timer | undefined;

  constructor(context: Context, start: JobStart) {
    this.#context = context;
    this.#start = start;
    this.emitter = new DownloadEmitter(context.report);
    const stopListening = onAbort(start.run.signal, () => this.stop('suspended'));
    this.opened = context.closing.aborted ? Promise.reject(context.closing.reason) : start.open();
    this.done = this.#run().finally(stopListening);
  }

  get progress(): DownloadProgress {
    const transfer = this.#transfer;
    const stored = this.job?.keeper.state.checkpoint;
    const tally = this.#tally;
    const failed = this.#failed.negativeResponse + this.#failed.failedRequest;
    const undecided = this.#final ? 0 : (transfer?.undecided ?? 0);
    const attempted = settledIn(tally) + failed + undecided;
    const total = Math.max(attempted, stored?.total ?? this.#start.total ?? 0);
    const { elapsed } = this.#speed;
    const tilesPerSecond = transfer ? this.#speed.rate(attempted) : 0;
    const timeLeft =
      total === attempted && transfer
        ? 0
        : tilesPerSecond > 0
          ? ((total - attempted) * 1000) / tilesPerSecond
          : undefined;
    return {
      status: this.#status,
      total,
      successful: tally.successful,
      existing: tally.existing,
      sea: tally.sea,
      missing: tally.missing + undecided,
      notModified: tally.notModified,
      failed,
      bytes: tally.bytes,
      existingBytes: tally.existingBytes,
      seaBytes: tally.seaBytes,
      negativeResponses: this.#failed.negativeResponse,
      failedRequests: this.#failed.failedRequest,
      buffered: tally.successful - (stored?.tally.successful ?? 0),
      bufferedBytes: tally.bytes - (stored?.tally.bytes ?? 0),
      flushed: stored?.tally.successful ?? 0,
      flushedBytes: stored?.tally.bytes ?? 0,
      attempted,
      remaining: total - attempted,
      queuedForRetry: transfer?.queuedForRetry ?? 0,
      percentage: total > 0 ? (100 * attempted) / total : this.#final === 'completed' ? 100 : 0,
      elapsed,
      tilesPerSecond,
      isRateCapped: transfer?.pacer.isCapped ?? false,
      isThrottled: transfer?.pacer.isHeld ?? false,
      estimatedTotalTime: timeLeft === undefined ? undefined : elapsed + timeLeft,
      estimatedRemainingTime: timeLeft,
    };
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

  stop(wish: 'suspended' | 'cancelled' | FmtcError): void {
    if (this.#wish === undefined || (this.#wish === 'suspended' && wish !== 'suspended')) this.#wish = wish;
    if (typeof wish === 'string') this.#transfer?.stop({ isGentle: wish === 'suspended' });
    else this.#transfer?.fail(wish, { discards: true });
  }

  async #run(): Promise<DownloadSummary> {
    try {
      const job = await this.opened;
      this.job = job;
      const status = await this.#carryOut(job);
      await this.#context.storage.backend.flush?.();
      this.#final = status;
      const [lastError, emptySources] = [this.#lastError, this.#emptySources];
      return {
        ...countsOf(job.keeper.state.checkpoint),
        status,
        emptyZooms: emptyZoomsOf(job, emptySources),
        ...(emptySources.length > 0 && { emptySources }),
        ...(lastError &&
          job.keeper.state.checkpoint.failed.length > 0 && {
            lastError,
            failedRanges: job.keeper.state.checkpoint.failed,
          }),
      };
    } catch (error) {
      this.#final = 'failed';
      const cause = hasCode(error, 'DOWNLOAD_STOPPED') ? error.cause : error;
      const code = cause instanceof FmtcError ? cause.code : undefined;
      // Another error's message could hold anything, credentials too, so it is not stored.
      await this.job?.keeper.release({ status: 'failed', code, message: code && messageOf(error) }).catch(() => {});
      throw error;
    } finally {
      this.isPaused = false;
      this.#tally = this.job?.keeper.state.checkpoint.tally ?? this.#tally;
      clearTimeout(this.#reportTimer);
      this.#onChange();
    }
  }

  async #carryOut(job: OpenJob): Promise<DownloadSummary['status']> {
    const { keeper, spec, live } = job;
    const { storage, report } = this.#context;
    const keyless = await keylessLayers(storage, keeper.store, live);
    for (const at of keyless) report(keylessWarning(live.sources[at]?.id ?? '', keeper.store));
    // This timer also keeps the process alive while the download is paused.
    const tell = (): void => {
      this.#reportTimer = startTimer(tell, spec.settings.maxReportInterval);
      if (this.#transfer) this.emitter.progress.emit(this.progress);
    };
    tell();

    let isFinished = await this.#transferAll(job, keyless);
    while (isFinished && (await reopenRemoved(storage, job, () => this.#wish !== undefined)))
      isFinished = await this.#transferAll(job, keyless);
    if (this.#wish instanceof FmtcError) throw this.#wish;
    const unproven = this.#transfer?.unproven ?? [];
    if (this.#wish && unproven.length > 0) isFinished = false;
    if (spec.settings.saveRegion && this.#tally.successful > 0) await recountMarks(storage, keeper.store);
    if (isFinished) this.#emptySources = await finishJob(this.#context, job, unproven);
    const status = !isFinished ? 'suspended' : keeper.state.checkpoint.failed.length > 0 ? 'incomplete' : 'completed';
    if (status === 'completed' || this.#wish === 'cancelled') {
      await keeper.remove();
      return status === 'completed' ? status : 'cancelled';
    }
    const { code, message } = this.#lastError ?? {};
    await keeper.release(this.isInterrupted && !isFinished ? undefined : { status, code, message });
    return status;
  }

  /** One pass over what the checkpoint lists. Resolves to false if it was stopped. */
  async #transferAll(job: OpenJob, keyless: ReadonlySet<number>): Promise<boolean> {
    const { storage, transport, now, random } = this.#context;
    this.#tally = { ...job.keeper.state.checkpoint.tally };
    this.#failed = { negativeResponse: 0, failedRequest: 0 };
    const transfer = new Transfer({
      storage,
      transport,
      now,
      random,
      job,
      run: this.#start.run,
      keyless,
      onOutcome: (task, outcome, isRetry) => this.#onOutcome(job.live, task, outcome, isRetry),
      onChange: () => this.#onChange(),
    });
    this.#transfer = transfer;
    if (this.#wish) this.stop(this.#wish);
    if (this.isPaused) void transfer.pause();
    this.#onChange();
    return transfer.run().finally(() => {
      this.#lastError = transfer.lastError ?? this.#lastError;
    });
  }

  #onOutcome({ sources }: LivePlan, { tile, at, key }: Task, outcome: TileOutcome, isRetry: boolean): void {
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
export function runJob(context: Context, start: JobStart): Download {
  const run = new JobRun(context, start);
  // Handling the rejection here means that a download which nobody awaits cannot end the process.
  const forget = (): void => void context.downloads.delete(running);
  const ended = run.done.then(forget, forget);
  const stop = (wish: Parameters<JobRun['stop']>[0]): Promise<void> => {
    run.stop(wish);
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
    store: () => run.job?.keeper.store ?? start.store,
    job: () => run.opened.catch(() => undefined),
    interrupt() {
      run.isInterrupted = true;
      return stop('suspended');
    },
    fail: stop,
  };
  context.downloads.add(running);
  context.downloadStarts.emit(handle);
  return handle;
}
