import { batchesOf, PAGE_LENGTH, type Storage } from '../backend/storage.ts';
import { worthOf } from '../backend/worth.ts';
import type { Clock } from '../base/clock.ts';
import { FmtcError } from '../base/errors.ts';
import { sleep } from '../base/timing.ts';
import type { Answer, Failure } from '../http/answer.ts';
import type { RequestOptions } from '../http/request.ts';
import type { Item } from '../plan/plan-items.ts';
import { partOf, RESOURCES } from '../plan/plan-items.ts';
import type { Transport } from '../transport/transport.ts';
import { AutoConcurrency } from './auto-concurrency.ts';
import { BatchWriter } from './batch-writer.ts';
import type { RunOptions } from './download-options.ts';
import type { OpenJob } from './open-job.ts';
import { Pacer } from './pacer.ts';
import type { TileOutcome } from './progress.ts';
import { RequestGate } from './request-gate.ts';
import { RetryQueue, retryDelayFor } from './retry.ts';
import type { CheckRequest, Verdicts } from './source-monitor.ts';
import { downloadStopped, SourceMonitor } from './source-monitor.ts';
import { sourceRules } from './source-rules.ts';
import { TaskFetcher } from './task-fetcher.ts';
import type { Task } from './task-supply.ts';
import { taskBatches } from './task-supply.ts';
import type { Result } from './write-guard.ts';

const MAX_QUEUED_RETRIES = 1000;
const NETWORK_POLL_INTERVAL = 250;

export interface TransferParts {
  storage: Storage;
  transport: Transport;
  clock: Clock;
  random(): number;
  job: OpenJob;
  run: RunOptions;
  /** The layers whose source lacks its key. */
  keyless: ReadonlySet<number>;
  onOutcome(task: Task, outcome: TileOutcome, isRetry: boolean): void;
  /** Its state has changed in a way that progress shows. */
  onChange(): void;
}

/** Moves a job's items from their servers to the store: starts requests, checks and retries, each when it is due. */
export class Transfer {
  readonly pacer: Pacer;
  isWaitingForNetwork = false;
  lastError: FmtcError | undefined;
  readonly #parts: TransferParts;
  readonly #gate: RequestGate;
  readonly #auto: AutoConcurrency | undefined;
  readonly #fetcher: TaskFetcher;
  readonly #writer: BatchWriter;
  readonly #retries: RetryQueue<Task>;
  /** By the number of their part, from that of the resources. */
  readonly #monitors: SourceMonitor[];
  /** Where further tasks come from, the last first. */
  readonly #supplies: (AsyncIterator<Task[], void> | Iterator<Task[], void>)[];
  /** In reverse order. */
  #tasks: Task[] = [];
  #knowsSeas: boolean;
  #failure: { error: unknown } | undefined;
  /** A source that is down, and has had items left out for it. */
  #abandoned: SourceMonitor | undefined;
  #successes = 0;
  #lost = 0;

  constructor(parts: TransferParts) {
    const { storage, transport, clock, job, run, keyless } = parts;
    const { settings, kind } = job.spec;
    const pins = kind !== 'refreshStore';
    this.#parts = parts;
    this.#retries = new RetryQueue(clock);
    this.#auto = settings.concurrency === 'auto' ? new AutoConcurrency() : undefined;
    this.#knowsSeas = !settings.skipSeaTiles;
    this.pacer = new Pacer(clock, settings.rateLimit, run.rateLimiter);
    const common = { transport, clock, isBulk: true, timeout: settings.timeout, maxBytes: settings.maxTileBytes };
    this.#gate = new RequestGate(common, this.pacer);
    this.#fetcher = new TaskFetcher(job.live, { keyless, pins });
    this.#writer = new BatchWriter(
      storage,
      job.jobOwner,
      { maxBufferLength: settings.maxBufferLength, pins },
      { onRoom: () => this.#gate.wake(), onError: (error) => this.fail(error) },
    );
    const verdicts: Verdicts = {
      settle: (task, answer) => this.#settle(this.#fetcher.resultOf(task, answer, clock.now())),
      fail: (task, { error }) => this.#lose(task, error),
      requeue: (tasks) => void this.#supplies.push(batchesOf(tasks, PAGE_LENGTH)),
    };
    this.#monitors = sourceRules(storage, job).map((rules) => new SourceMonitor(rules, verdicts));
    this.#supplies = [taskBatches(parts, job, keyless, (part) => this.#leavesOut(this.#monitorOf(part)))];
  }

  get queuedForRetry(): number {
    return this.#retries.length;
  }

  /** Items that the server says it lacks, and that have no verdict yet. */
  get undecided(): number {
    return this.#monitors.reduce((sum, monitor) => sum + monitor.undecided, 0);
  }

  /** The layers whose source has answered nothing but "no such tile", for which their items were left undone. */
  get unproven(): number[] {
    return this.#monitors.flatMap(({ isUnproven }, i) => (isUnproven ? i + RESOURCES : []));
  }

  /** Resolves once all that was fetched is stored: to true if every item has been tried, to false if it was stopped. */
  async run(): Promise<boolean> {
    const isFinished = await this.#dispatch().catch((error) => this.fail(error));
    await this.#gate.quiet();
    await this.#writer.drain();
    if (this.#failure) throw this.#failure.error;
    if (isFinished && this.#abandoned) throw downloadStopped(this.#abandoned, this.#lost);
    return isFinished === true;
  }

  async pause(): Promise<void> {
    await this.#gate.pause();
    await this.#writer.drain().catch(() => {});
  }

  resume(): void {
    this.#gate.resume();
  }

  stop(manner: { isGentle: boolean }): void {
    this.#gate.stop(manner);
  }

  fail(error: unknown, { discards }: { discards?: boolean } = {}): void {
    this.#failure ??= { error };
    if (discards) this.#writer.discard(error);
    this.stop({ isGentle: false });
  }

  #monitorOf(part: number): SourceMonitor {
    const monitor = this.#monitors[part - RESOURCES];
    if (!monitor) throw new RangeError(`The job has no part ${part}.`);
    return monitor;
  }

  #leavesOut(monitor: SourceMonitor): boolean {
    if (monitor.isDown) this.#abandoned ??= monitor;
    return monitor.isDown;
  }

  async #dispatch(): Promise<boolean> {
    const [gate, { concurrency }] = [this.#gate, this.#parts.job.spec.settings];
    while (!gate.isStopped) {
      const next = this.#tasks.at(-1);
      if (gate.isPaused || gate.underWay >= (this.#auto?.limit ?? Number(concurrency)) || !this.#writer.hasRoom)
        await gate.nextChange();
      else if (!next && this.#supplies.length > 0) await this.#takeBatch();
      else if (next && this.#needsNoRequest(next)) this.#tasks.pop();
      else if (!next && this.#isIdle && !this.#monitors.some((monitor) => monitor.needsCheck(true))) return true;
      else if (!this.#parts.run.allowNetwork || (await this.#mayUseNetwork())) {
        const waiting = this.#startWhatIsDue();
        if (waiting) await waiting;
      }
    }
    return false;
  }

  get #isIdle(): boolean {
    return this.#gate.underWay === 0 && this.#retries.length === 0;
  }

  async #takeBatch(): Promise<void> {
    const supply = this.#supplies.at(-1);
    const { done, value: tasks = [] } = (await supply?.next()) ?? {};
    if (done && supply) this.#supplies.splice(this.#supplies.indexOf(supply), 1);
    for (const task of tasks) this.#monitorOf(partOf(task)).expect(task);
    this.#fetcher.prepare(tasks, this.#parts.transport);
    // A pause may have put tasks back meanwhile.
    this.#tasks = [...tasks.reverse(), ...this.#tasks];
  }

  /** Settles a task whose result is known, and says whether it has been dealt with. */
  #needsNoRequest(task: Task): boolean {
    const { existingBytes: bytes, believed } = task;
    if (bytes !== undefined) this.#settle({ item: task, outcome: { type: 'existing', bytes } });
    else if (believed) this.#settle(this.#fetcher.resultOf(task, believed, this.#parts.clock.now()));
    else return this.#leavesOut(this.#monitorOf(partOf(task)));
    return true;
  }

  /** Starts one request. Returns what to wait for, if the next must not start at once. */
  #startWhatIsDue(): Promise<void> | undefined {
    if (!this.#knowsSeas) {
      return this.#request(async (requestOptions) => {
        await this.#fetcher.learnSeas(requestOptions);
        this.#knowsSeas = true;
      });
    }
    const next = this.#tasks.at(-1);
    const isLast = !next && this.#supplies.length === 0 && this.#isIdle;
    const toCheck = this.#monitors.find((monitor) => monitor.needsCheck(isLast));
    if (toCheck) {
      void this.#request((requestOptions, waits) =>
        toCheck.check(this.#checkRequest(requestOptions, waits), isLast, this.#monitors),
      );
      return undefined;
    }
    const monitor = next && this.#monitorOf(partOf(next));
    const isFailing = monitor !== undefined && monitor.failures.verdict !== 'goOn';
    if (isFailing && this.#isIdle)
      return this.#request((requestOptions, waits) => monitor.checkAlive(this.#checkRequest(requestOptions, waits)));
    const mayStart =
      next && !isFailing && !monitor?.isDown && !next.believed && this.#retries.length < MAX_QUEUED_RETRIES;
    const task = this.#retries.takeDue() ?? (mayStart ? this.#tasks.pop() : undefined);
    if (task) void this.#request((requestOptions) => this.#attempt(task, requestOptions), task);
    const hasMore = next ? monitor?.isDown : this.#supplies.length > 0;
    return task || hasMore || this.#isIdle ? undefined : this.#gate.nextChange(this.#retries.wait);
  }

  async #mayUseNetwork(): Promise<boolean> {
    const [gate, { run, onChange }] = [this.#gate, this.#parts];
    const isAllowed = await gate.ask(() => run.allowNetwork?.() ?? true);
    if (isAllowed === undefined) return false;
    if (this.isWaitingForNetwork === isAllowed) {
      this.isWaitingForNetwork = !isAllowed;
      for (const { failures } of this.#monitors) failures.forgive();
      onChange();
    }
    if (!isAllowed && !gate.isStopped) await gate.nextChange(NETWORK_POLL_INTERVAL);
    return isAllowed && !gate.isPaused && !gate.isStopped;
  }

  /** Never rejects. A task whose request is dropped by a pause goes back in the queue. */
  #request(act: (requestOptions: RequestOptions, waits: AbortSignal) => Promise<void>, task?: Task): Promise<void> {
    return this.#gate.run(act, {
      onDropped: task && (() => this.#tasks.push(task)),
      onError: (error) => this.fail(error),
    });
  }

  async #attempt(task: Task, requestOptions: RequestOptions): Promise<void> {
    const monitor = this.#monitorOf(partOf(task));
    const { held } = task;
    if (held && held.size !== null && (held.etag || held.lastModified)) requestOptions.validators = held;
    requestOptions.wantsStandIn = () => this.#lacksTile(task);
    const ticket = monitor.ticket();
    const [{ clock }, others] = [this.#parts, this.#gate.underWay - 1];
    const began = clock.monotonic();
    const answer = await this.#fetcher.fetch(task, requestOptions);
    this.#auto?.record(
      clock.monotonic() - began,
      others,
      answer.kind === 'failed' && /429|503/.test(`${answer.error.status}`),
    );
    if (answer.kind === 'failed') return this.#retryOrLose(task, answer);
    this.#successes++;
    monitor.failures.answered();
    if (answer.kind === 'missing') {
      monitor.missing(task, answer);
      return this.#parts.onChange();
    }
    monitor.served(task, ticket, answer);
    this.#settle(this.#fetcher.resultOf(task, answer, this.#parts.clock.now()));
  }

  async #lacksTile({ key }: Item): Promise<boolean> {
    const { storage, job } = this.#parts;
    return worthOf((await storage.backend.stat(job.jobOwner.store, [key]))[0]).kind !== 'tile';
  }

  /** Milliseconds until the next try, or `undefined` to give up. All requests are held if the server asks for that. */
  #delayAfter(failure: Failure, failures: number, othersSucceed: boolean): number | undefined {
    const { settings } = this.#parts.job.spec;
    const delay = retryDelayFor(failure, { failures, othersSucceed }, settings, this.#parts.random());
    if (failure.holdFor !== undefined) this.pacer.hold(failure.holdFor || (delay ?? settings.retryDelay));
    return delay;
  }

  #checkRequest(requestOptions: RequestOptions, waits: AbortSignal): CheckRequest {
    return async (item, via, hasRetries): Promise<Answer> => {
      for (let failures = 1; ; failures++) {
        const answer = await this.#fetcher.fetch(
          item,
          { ...requestOptions, wantsStandIn: () => this.#lacksTile(item) },
          via,
        );
        const delay = answer.kind === 'failed' ? this.#delayAfter(answer, failures, false) : undefined;
        if (delay === undefined || !hasRetries) return answer;
        await sleep(delay, waits);
      }
    };
  }

  #retryOrLose(task: Task, failure: Failure): void {
    const { error } = failure;
    const failures = (task.failures ?? 0) + 1;
    const delay = this.#delayAfter(failure, failures, this.#successes > (task.successesAtFailure ?? 0));
    this.#monitorOf(partOf(task)).failures.attemptFailed();
    if (delay === undefined) {
      this.#lose(task, error);
      return;
    }
    this.#retries.add({ ...task, failures, successesAtFailure: this.#successes }, delay);
    this.#parts.onOutcome(task, failedOutcome(error, true), failures > 1);
  }

  #lose(task: Task, given: FmtcError): void {
    const hint =
      ' Others arrive, so it may mean "no such tile", as in a bucket: set missingStatuses (--missing-status 403).';
    const mayBeAbsence = given.status === 403 && task.tile && this.#successes > 0;
    const error = mayBeAbsence ? new FmtcError(given.code, given.message + hint, { status: 403 }) : given;
    const monitor = this.#monitorOf(partOf(task));
    monitor.failures.tileLost(error.status, task.wasLostBefore === true);
    this.lastError = monitor.lastError = error;
    this.#lost++;
    this.#settle({ item: task, outcome: failedOutcome(error, false) });
  }

  #settle(result: Result & { item: Task }): void {
    this.#writer.add(result);
    this.#parts.onOutcome(result.item, result.outcome, result.item.failures !== undefined);
  }
}

function failedOutcome(error: FmtcError, willRetry: boolean): TileOutcome {
  return { type: error.code === 'NO_CONNECTION' ? 'failedRequest' : 'negativeResponse', error, willRetry };
}
