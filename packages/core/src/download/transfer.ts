import type { Context } from '../context.ts';
import { FmtcError } from '../errors.ts';
import type { Failure } from '../http/answer.ts';
import type { Asking } from '../http/ask.ts';
import { Pulse, startTimer, within } from '../timing.ts';
import { BatchWriter, type Result } from './batch-writer.ts';
import type { JobSettings, RunOptions } from './download-options.ts';
import type { JobKeeper } from './job-keeper.ts';
import { Pacer } from './pacer.ts';
import type { TileOutcome } from './progress.ts';
import { RetryQueue, retryDelayFor } from './retry.ts';
import type { TaskFetcher } from './task-fetcher.ts';
import type { Task } from './task-supply.ts';

/** After this many failures in a row, no new tile is started until one of the failed ones succeeds. */
const FAILURES_IN_A_ROW = 20;
/** A server that serves a known tile is alive, and the download goes on, up to this many failed tiles in a row… */
const MAX_FAILED_IN_A_ROW = 1000;
/** …and this many in one run, which bounds the job's record. */
const MAX_FAILED = 10_000;
const MAX_QUEUED_RETRIES = 1000;
/** Milliseconds that a pause leaves for requests under way, before they are dropped to be made again. */
const GRACE = 1000;
const NETWORK_POLL_INTERVAL = 250;

export interface TransferParts {
  context: Context;
  keeper: JobKeeper;
  settings: JobSettings;
  run: RunOptions;
  fetcher: TaskFetcher;
  batches: AsyncIterator<Task[], void>;
  onOutcome(task: Task, outcome: TileOutcome, isRetry: boolean): void;
  /** Its state has changed in a way that progress shows. */
  onChange(): void;
}

/** Moves a job's tiles from the server to the store: starts requests, retries them, and gives up when it should. */
export class Transfer {
  readonly pacer: Pacer;
  isWaitingForNetwork = false;
  lastError: FmtcError | undefined;
  readonly #parts: TransferParts;
  readonly #writer: BatchWriter;
  readonly #retries = new RetryQueue<Task>();
  readonly #pulse = new Pulse();
  /** In reverse order. */
  #tasks: Task[] = [];
  #isExhausted = false;
  #knowsSeas: boolean;
  #underWay = 0;
  #isPaused = false;
  #isStopped = false;
  #failure: { error: unknown } | undefined;
  /** Ends the waiting of requests that have not been sent. */
  #gate = new AbortController();
  #requests = new AbortController();
  #successes = 0;
  #lastSuccess: Task | undefined;
  #failuresInARow = 0;
  #failedInARow = 0;
  #failed = 0;

  constructor(parts: TransferParts) {
    const { context, keeper, settings, run } = parts;
    this.#parts = parts;
    this.#knowsSeas = !settings.skipSeaTiles;
    this.pacer = new Pacer(settings.rateLimit, run.rateLimiter);
    this.#writer = new BatchWriter(context.storage, keeper, settings.maxBufferLength, {
      onRoom: () => this.#pulse.fire(),
      onError: (error) => this.fail(error),
    });
  }

  get queuedForRetry(): number {
    return this.#retries.length;
  }

  /** Resolves once all that was fetched is stored: to true if every item has a result, to false if it was stopped. */
  async run(): Promise<boolean> {
    const isFinished = await this.#dispatch().catch((error) => this.fail(error));
    await this.#quiet();
    await this.#writer.drain();
    if (this.#failure) throw this.#failure.error;
    return isFinished === true;
  }

  async pause(): Promise<void> {
    this.#isPaused = true;
    await this.#interrupt(GRACE);
    await this.#writer.drain().catch(() => {});
  }

  resume(): void {
    this.#isPaused = false;
    this.#pulse.fire();
  }

  stop({ isGentle }: { isGentle: boolean }): void {
    this.#isStopped = true;
    void this.#interrupt(isGentle ? GRACE : 0);
  }

  fail(error: unknown, { discards }: { discards?: boolean } = {}): void {
    this.#failure ??= { error };
    if (discards) this.#writer.discard(error);
    this.stop({ isGentle: false });
  }

  async #interrupt(grace: number): Promise<void> {
    const requests = this.#requests;
    this.#gate.abort();
    this.#gate = new AbortController();
    this.#pulse.fire();
    if (grace > 0) await within(this.#quiet(), grace);
    if (!this.#isPaused && !this.#isStopped) return;
    if (requests === this.#requests) this.#requests = new AbortController();
    requests.abort();
    await this.#quiet();
  }

  /** Until no request is under way, or until a pause has been lifted. */
  async #quiet(): Promise<void> {
    while (this.#underWay > 0 && (this.#isPaused || this.#isStopped)) await this.#pulse.wait();
  }

  async #nap(ms: number | undefined): Promise<void> {
    const timer = ms === undefined ? undefined : startTimer(() => this.#pulse.fire(), ms);
    await this.#pulse.wait();
    clearTimeout(timer);
  }

  async #dispatch(): Promise<boolean> {
    const { settings, run, batches, fetcher } = this.#parts;
    const tooManyFailures = Math.max(FAILURES_IN_A_ROW, 2 * settings.concurrency);
    while (!this.#isStopped) {
      if (this.#isPaused || this.#underWay >= settings.concurrency || !this.#writer.hasRoom) {
        await this.#pulse.wait();
        continue;
      }
      const next = this.#tasks.at(-1);
      if (!next && !this.#isExhausted) {
        const batch = await batches.next();
        this.#isExhausted = batch.done === true;
        fetcher.prepare(batch.value ?? []);
        // A pause may have put tasks back meanwhile.
        this.#tasks = [...(batch.value?.reverse() ?? []), ...this.#tasks];
        continue;
      }
      if (next?.existingBytes !== undefined) {
        this.#tasks.pop();
        this.#settle({ item: next, outcome: { type: 'existing', bytes: next.existingBytes } });
        continue;
      }
      const isIdle = this.#underWay === 0 && this.#retries.length === 0;
      if (!next && isIdle) return true;
      if (run.allowNetwork && !(await this.#mayUseNetwork())) continue;

      const isFailing = this.#failuresInARow >= tooManyFailures || this.#failed >= MAX_FAILED;
      const mayStart = !isFailing && this.#retries.length < MAX_QUEUED_RETRIES;
      if (!this.#knowsSeas) {
        await this.#request((asking) =>
          fetcher.learnSeas(asking).then(() => {
            this.#knowsSeas = true;
          }),
        );
      } else if (isFailing && this.#underWay === 0 && this.#retries.length === 0) {
        if (next) await this.#request((asking) => this.#checkServer(asking));
      } else {
        const task = this.#retries.takeDue() ?? (mayStart ? this.#tasks.pop() : undefined);
        if (task) void this.#request((asking) => this.#attempt(task, asking), task);
        else if (this.#underWay > 0 || this.#retries.length > 0) await this.#nap(this.#retries.wait);
      }
    }
    return false;
  }

  async #mayUseNetwork(): Promise<boolean> {
    const isAllowed = (await this.#parts.run.allowNetwork?.()) ?? false;
    if (this.isWaitingForNetwork === isAllowed) {
      this.isWaitingForNetwork = !isAllowed;
      this.#failuresInARow = 0;
      this.#parts.onChange();
    }
    if (!isAllowed && !this.#isStopped) await this.#nap(NETWORK_POLL_INTERVAL);
    return isAllowed && !this.#isPaused && !this.#isStopped;
  }

  /** Never rejects. A task whose request is dropped by a pause goes back in the queue. */
  async #request(act: (asking: Asking) => Promise<void>, task?: Task): Promise<void> {
    const { context, settings } = this.#parts;
    const [gate, signal] = [this.#gate.signal, this.#requests.signal];
    const held = task?.held;
    this.#underWay++;
    try {
      await act({
        transport: context.transport,
        now: context.now,
        validators: held && held.size !== null && (held.etag || held.lastModified) ? held : undefined,
        isBulk: true,
        timeout: settings.timeout,
        maxBytes: settings.maxTileBytes,
        signal,
        turn: () => this.pacer.turn(gate),
      });
    } catch (error) {
      const isDropped = (signal.aborted && error === signal.reason) || (gate.aborted && error === gate.reason);
      if (!isDropped) this.fail(error);
      else if (task) this.#tasks.push(task);
    }
    this.#underWay--;
    this.#pulse.fire();
  }

  async #attempt(task: Task, asking: Asking): Promise<void> {
    const { fetcher, context } = this.#parts;
    const answer = await fetcher.fetch(task, asking);
    if (answer.kind === 'failed') return this.#onFailure(task, answer);
    this.#successes++;
    this.#lastSuccess = task;
    this.#failuresInARow = this.#failedInARow = 0;
    this.#settle(fetcher.resultOf(task, answer, context.now()));
  }

  #onFailure(task: Task, failure: Failure): void {
    const { settings, context, onOutcome } = this.#parts;
    const { error, holdFor } = failure;
    const failures = (task.failures ?? 0) + 1;
    const othersSucceed = this.#successes > (task.successesAtFailure ?? 0);
    const delay = retryDelayFor(failure, { failures, othersSucceed }, settings, context.random());
    const type = error.code === 'NO_CONNECTION' ? 'failedRequest' : 'negativeResponse';
    this.#failuresInARow++;
    if (holdFor !== undefined) this.pacer.hold(holdFor || (delay ?? settings.retryDelay));
    if (delay !== undefined) {
      this.#retries.add({ ...task, failures, successesAtFailure: this.#successes }, delay);
      onOutcome(task, { type, error, willRetry: true }, failures > 1);
      return;
    }
    this.#failed++;
    this.#failedInARow++;
    this.lastError = error;
    this.#settle({ item: task, outcome: { type, error, willRetry: false } });
  }

  #settle(result: Result & { item: Task }): void {
    this.#writer.add(result);
    this.#parts.onOutcome(result.item, result.outcome, result.item.failures !== undefined);
  }

  /** Tells a patch of bad tiles from a server that is gone, by asking again for a tile that it has served. */
  async #checkServer(asking: Asking): Promise<void> {
    const cause = this.lastError;
    const isRefused = cause?.status === 401 || cause?.status === 403;
    const known =
      !isRefused && this.#failedInARow < MAX_FAILED_IN_A_ROW && this.#failed < MAX_FAILED
        ? this.#lastSuccess
        : undefined;
    if (known && (await this.#parts.fetcher.fetch(known, asking)).kind !== 'failed') {
      this.#failuresInARow = 0;
      return;
    }
    const message = `The download stopped after ${this.#failed} tiles failed; resume it once the cause is mended. ${cause?.message}`;
    throw new FmtcError('DOWNLOAD_STOPPED', message, { cause, status: cause?.status });
  }
}
