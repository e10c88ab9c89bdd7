import { batchesOf, PAGE_LENGTH } from '../backend/storage.ts';
import { worthOf } from '../backend/worth.ts';
import { FmtcError } from '../base/errors.ts';
import { sleep } from '../base/timing.ts';
import type { Answer, Failure } from '../http/answer.ts';
import type { RequestOptions } from '../http/request.ts';
import type { JobControl, JobTransfer, OwnedJob } from '../job/job-kind.ts';
import { NETWORK_POLL_INTERVAL } from '../job/job-options.ts';
import type { TileOutcome } from '../job/progress.ts';
import type { Item } from '../plan/plan-items.ts';
import { partOf, RESOURCES } from '../plan/plan-items.ts';
import type { RecordServices } from '../records/store-records.ts';
import type { Transport } from '../transport/transport.ts';
import { AutoConcurrency } from './auto-concurrency.ts';
import { BatchWriter } from './batch-writer.ts';
import { tellOfChanges } from './changed-tiles.ts';
import { Pacer } from './pacer.ts';
import { RequestGate } from './request-gate.ts';
import { RetryQueue, retryDelayFor } from './retry.ts';
import { ofWantedVersion } from './snapshots.ts';
import type { CheckRequest, SourceRules, Verdicts } from './source-monitor.ts';
import { downloadStopped, SourceMonitor } from './source-monitor.ts';
import type { Task } from './task.ts';
import { TaskFetcher } from './task-fetcher.ts';
import type { Result, WriteRules } from './write-guard.ts';

const MAX_QUEUED_RETRIES = 1000;

interface TransferServices extends RecordServices {
  transport: Transport;
  random(): number;
}

/** What a kind of job tells a transfer. */
export interface TransferOrders extends WriteRules {
  /** Told of each held tile that the server no longer has. */
  onKept?: ((result: Result) => void) | undefined;
  /** For the resources, and then for each source. */
  rules: SourceRules[];
  /** The remaining items. `leavesOut` is asked about a part that has some, and spares listing them. */
  tasks(leavesOut: (part: number) => boolean): AsyncIterator<Task[], void>;
}

/** Moves a job's items from their servers to the store: starts requests, checks and retries, each when it is due. */
export class Transfer implements JobTransfer {
  readonly #pacer: Pacer;
  isWaitingForNetwork = false;
  lastError: FmtcError | undefined;
  readonly #services: TransferServices;
  readonly #job: OwnedJob;
  readonly #control: JobControl;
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

  constructor(services: TransferServices, job: OwnedJob, orders: TransferOrders, control: JobControl) {
    const { storage, transport, clock } = services;
    const { settings } = job.spec;
    const { pins, expectsHeld } = orders;
    this.#services = services;
    this.#job = job;
    this.#control = control;
    this.#retries = new RetryQueue(clock);
    this.#auto = settings.concurrency === 'auto' ? new AutoConcurrency() : undefined;
    this.#knowsSeas = !settings.skipSeaTiles;
    this.#pacer = new Pacer(clock, settings.rateLimit, control.options.rateLimiter);
    const common = { transport, clock, isBulk: true, timeout: settings.timeout, maxBytes: settings.maxTileBytes };
    this.#gate = new RequestGate(common, this.#pacer);
    this.#fetcher = new TaskFetcher(job.live);
    this.#writer = new BatchWriter(
      storage,
      job.jobOwner,
      { maxBufferLength: settings.maxBufferLength, pins, expectsHeld },
      {
        onRoom: () => this.#gate.wake(),
        onError: (error) => this.fail(error),
        beforeWrite(entries, batch) {
          for (const result of batch) if (result.isKept) orders.onKept?.(result);
          return tellOfChanges(storage, job.jobOwner.store, entries, control.options);
        },
      },
    );
    const verdicts: Verdicts = {
      settle: (task, answer) => this.#settle(this.#fetcher.resultOf(task, answer, clock.now())),
      fail: (task, { error }) => this.#lose(task, error),
      requeue: (tasks) => void this.#supplies.push(batchesOf(tasks, PAGE_LENGTH)),
    };
    this.#monitors = orders.rules.map((rules) => new SourceMonitor(rules, verdicts));
    this.#supplies = [orders.tasks((part) => this.#leavesOut(this.#monitorOf(part)))];
  }

  get isCapped(): boolean {
    return this.#pacer.isCapped;
  }

  get isHeld(): boolean {
    return this.#pacer.isHeld;
  }

  get queuedForRetry(): number {
    return this.#retries.length;
  }

  get undecided(): number {
    return this.#monitors.reduce((sum, monitor) => sum + monitor.undecided, 0);
  }

  /** The layers whose source has answered nothing but "no such tile", for which their items were left undone. */
  get unproven(): number[] {
    return this.#monitors.flatMap(({ isUnproven }, i) => (isUnproven ? i + RESOURCES : []));
  }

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
    const gate = this.#gate;
    const { concurrency } = this.#job.spec.settings;
    while (!gate.isStopped) {
      const next = this.#tasks.at(-1);
      if (gate.isPaused || gate.underWay >= (this.#auto?.limit ?? Number(concurrency)) || !this.#writer.hasRoom)
        await gate.nextChange();
      else if (!next && this.#supplies.length > 0) await this.#takeBatch();
      else if (next && this.#needsNoRequest(next)) this.#tasks.pop();
      else if (!next && this.#isIdle && !this.#monitors.some((monitor) => monitor.needsCheck(true))) return true;
      else if (!this.#control.options.allowNetwork || (await this.#mayUseNetwork())) {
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
    this.#fetcher.prepare(tasks, this.#services.transport);
    // A pause may have put tasks back meanwhile.
    this.#tasks = [...tasks.reverse(), ...this.#tasks];
  }

  /** Settles a task whose result is known, and says whether it has been dealt with. */
  #needsNoRequest(task: Task): boolean {
    const { existingBytes: bytes, believed } = task;
    if (bytes !== undefined)
      this.#settle({
        item: task,
        outcome: { type: task.countsAs ?? 'existing', bytes },
        fetchedAt: task.existingSince,
      });
    else if (believed) this.#settle(this.#fetcher.resultOf(task, believed, this.#services.clock.now()));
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
    const gate = this.#gate;
    const isAllowed = await gate.ask(() => this.#control.options.allowNetwork?.() ?? true);
    if (isAllowed === undefined) return false;
    if (this.isWaitingForNetwork === isAllowed) {
      this.isWaitingForNetwork = !isAllowed;
      for (const { failures } of this.#monitors) failures.forgive();
      this.#control.onChange();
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
    if (held) requestOptions.validators = held.size === null ? {} : held;
    requestOptions.wantsStandIn = () => this.#lacksTile(task);
    const ticket = monitor.ticket();
    const { clock } = this.#services;
    const others = this.#gate.underWay - 1;
    const began = clock.monotonic();
    const fetched = await this.#fetcher.fetch(task, requestOptions);
    const answer = task.tile ? fetched : ofWantedVersion(task.key, fetched);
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
      return this.#control.onChange();
    }
    monitor.served(task, ticket, answer);
    this.#settle(this.#fetcher.resultOf(task, answer, this.#services.clock.now()));
  }

  async #lacksTile({ key }: Item): Promise<boolean> {
    const [held] = await this.#services.storage.stat(this.#job.jobOwner.store, [key]);
    return worthOf(held).kind !== 'tile';
  }

  /** Milliseconds until the next try, or `undefined` to give up. All requests are held if the server asks for that. */
  #delayAfter(failure: Failure, failures: number, othersSucceed: boolean): number | undefined {
    const { settings } = this.#job.spec;
    const delay = retryDelayFor(failure, { failures, othersSucceed }, settings, this.#services.random());
    if (failure.holdFor !== undefined) this.#pacer.hold(failure.holdFor || (delay ?? settings.retryDelay));
    return delay;
  }

  #checkRequest(requestOptions: RequestOptions, waits: AbortSignal): CheckRequest {
    return async (item, via, hasRetries): Promise<Answer> => {
      for (let failures = 1; ; failures++) {
        const answer = await this.#fetcher.fetch(
          item,
          { ...requestOptions, validators: {}, wantsStandIn: () => this.#lacksTile(item) },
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
    this.#control.onOutcome(task, failedOutcome(error, true), failures > 1);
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

  #settle(result: Result): void {
    this.#writer.add(result);
    this.#control.onOutcome(result.item, result.outcome, result.item.failures !== undefined);
  }
}

function failedOutcome(error: FmtcError, willRetry: boolean): TileOutcome {
  return { type: error.code === 'NO_CONNECTION' ? 'failedRequest' : 'negativeResponse', error, willRetry };
}
