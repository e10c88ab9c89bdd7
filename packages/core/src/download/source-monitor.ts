import { FmtcError } from '../base/errors.ts';
import type { Answer, Failure, Missing } from '../http/answer.ts';
import { disbelieved } from '../http/answer.ts';
import type { Item } from '../plan/plan-items.ts';
import type { Range } from '../region/ranges.ts';
import { mergeRanges, rangesLength } from '../region/ranges.ts';
import type { FailureJudge } from './failure-judge.ts';
import { MarkJudge } from './mark-judge.ts';
import { MissingPlaces } from './missing-places.ts';
import type { Task } from './task.ts';

export type Served = Exclude<Answer, Failure | Missing>;

interface Claim {
  task: Task;
  answer: Missing;
}

/** Makes one request for a check. With `via`, it asks the host that was asked for that item. */
export type CheckRequest = (item: Item, via: Item | undefined, hasRetries: boolean) => Promise<Answer>;

/** What one source of a job is allowed, and where its witnesses come from. */
export interface SourceRules {
  failures: FailureJudge;
  /** Each of several hosts has to serve a tile before its own "no such tile" is believed. */
  hasMirrors: boolean;
  /** With no witness of its own, what it takes for its marks to be stored. */
  emptyNeeds: 'nothing' | 'anotherSource' | 'impossible';
  /** True if it is an error for it to be empty, which is left to whoever finishes the job. Otherwise its items fail. */
  isJudgedAtEnd: boolean;
  /** True if the job is a part of a larger one, which may have tiles where this has none. */
  isPartial: boolean;
  nameOf(item: Item): string;
  /** One of the `doubted` only if there is no other. */
  storedWitness(doubted: readonly string[]): Promise<Item | undefined>;
  likeliestTile(): Item | undefined;
  /** Absent if items have no lasting numbers. */
  itemsIn: ((ranges: readonly Range[]) => Iterable<Item>) | undefined;
}

/** Where a monitor sends the items that it has judged. */
export interface Verdicts {
  settle(task: Task, answer: Exclude<Answer, Failure>): void;
  fail(task: Task, failure: Failure): void;
  /** Back into the queue: to be asked for again, or with `believed` to be stored as marks. */
  requeue(tasks: Iterable<Task>): void;
}

type WitnessResult = { kind: 'served'; ticket: number; origin: string } | { kind: 'failed' | 'none' };

/** Watches one source through a run: holds back its marks until it is shown to serve tiles, and notices when it is down. */
export class SourceMonitor {
  /** Its remaining items are left for another run. */
  isDown = false;
  /** It has answered nothing but "no such tile", and those items are left undone. */
  isUnproven = false;
  lastError: FmtcError | undefined;
  readonly failures: FailureJudge;
  readonly #rules: SourceRules;
  readonly #verdicts: Verdicts;
  readonly #marks = new MarkJudge<Claim>();
  readonly #places = new MissingPlaces();
  /** Claims from before there was any witness. There may be millions, so they are kept as ranges. */
  #backlog: { ranges: Range[]; length: number; answer: Missing } | undefined;
  readonly #known: { latest?: Item; first?: Item; held?: Item } = {};
  #stored: Promise<Item | undefined> | undefined;
  #hasMainServed = false;
  #isChecking = false;
  /** Set if the last witness could not be reached. Then it is the network that leaves its claims in doubt. */
  #outage: Failure | undefined;

  constructor(rules: SourceRules, verdicts: Verdicts) {
    this.#rules = rules;
    this.#verdicts = verdicts;
    this.failures = rules.failures;
  }

  /** The number of claims that have no verdict yet. */
  get undecided(): number {
    return this.#marks.length + (this.#backlog?.length ?? 0);
  }

  expect(task: Task): void {
    if (task.existingBytes === undefined) this.#marks.expectRequest();
    else if (task.existingBytes > 0) this.#known.held ??= task;
  }

  ticket(): number {
    return this.#marks.ticket();
  }

  served(task: Task, ticket: number, answer: Served): void {
    // A fallback's tile says nothing of a main server that has been seen to work.
    if (answer.standIn === 'empty' || (answer.standIn === 'fallback' && this.#hasMainServed)) return;
    this.#hasMainServed ||= answer.standIn !== 'fallback';
    this.#known.latest = task;
    this.#known.first ??= task;
    this.#marks.served(ticket, answer.origin);
    this.#believeCleared();
  }

  missing(task: Task, answer: Missing): void {
    const origin = answer.isElsewhere || this.#rules.hasMirrors ? answer.origin : undefined;
    if (this.isDown) this.#disbelieve([{ task, answer }]);
    else this.#marks.missing({ task, answer }, origin, this.#places.add(task, answer));
  }

  /** Whether `check` has something to do. `isLast`: the job has no further request to make. */
  needsCheck(isLast: boolean): boolean {
    return !this.#isChecking && this.#marks.next(isLast) !== 'wait';
  }

  async check(request: CheckRequest, isLast: boolean, others: readonly SourceMonitor[]): Promise<void> {
    const step = this.#marks.next(isLast);
    this.#isChecking = true;
    try {
      if (step === 'askAgain') await this.#askAgain(request, this.#marks.sample);
      if (step === 'askWitness') await this.#askWitness(request, isLast, others);
    } finally {
      this.#isChecking = false;
    }
    this.#believeCleared();
  }

  /** After a run of failures: goes on if a tile that worked before is served again, and is down otherwise. */
  async checkAlive(request: CheckRequest): Promise<void> {
    const result = this.failures.verdict === 'giveUp' ? undefined : await this.#askKnownTiles(request);
    if (result?.kind !== 'served') return this.#goDown();
    this.failures.forgive();
    this.#marks.served(result.ticket, result.origin, true);
    this.#believeCleared();
  }

  #believeCleared(): void {
    if (!this.#isChecking && this.#marks.next(false) === 'believe') this.#believe(this.#marks.takeCleared());
  }

  #believe(claims: readonly Claim[]): void {
    for (const { task, answer } of claims) this.#verdicts.settle(task, answer);
    this.#requeueBacklog(true);
  }

  #disbelieve(claims: readonly Claim[]): void {
    for (const { task, answer } of claims)
      this.#verdicts.fail(task, this.#outage ?? disbelieved(this.#rules.nameOf(task), answer));
  }

  #requeueBacklog(isBelieved: boolean): void {
    if (!this.#backlog) return;
    const { ranges, answer } = this.#backlog;
    const items = this.#rules.itemsIn?.(ranges) ?? [];
    this.#backlog = undefined;
    this.#verdicts.requeue(
      (function* (): Generator<Task, void> {
        for (const item of items) yield isBelieved ? { ...item, believed: answer } : item;
      })(),
    );
  }

  #goDown(): void {
    this.isDown = true;
    this.lastError = this.#outage?.error ?? this.lastError;
    this.#disbelieve(this.#marks.take());
    // Left undone, as failures would swell the job's record.
    if (this.#backlog) this.#requeueBacklog(false);
  }

  async #askAgain(request: CheckRequest, claim: Claim | undefined): Promise<void> {
    if (!claim) return;
    const sample = claim.task;
    const answer = await request(sample, undefined, true);
    if (answer.kind === 'missing') return this.#marks.confirm(claim);
    if (answer.kind === 'failed') {
      if (this.#marks.withdraw(claim)) this.#verdicts.fail(sample, answer);
      return;
    }
    this.#places.clear();
    // It is there after all, so the others may be too. This request is not held against the budget.
    const tasks = this.#marks.take().map(({ task }) => task);
    if (tasks.includes(sample)) this.#verdicts.settle(sample, answer);
    this.#verdicts.requeue(tasks.filter((task) => task !== sample));
    this.#requeueBacklog(false);
  }

  async #askWitness(request: CheckRequest, isLast: boolean, others: readonly SourceMonitor[]): Promise<void> {
    const { unproven } = this.#marks;
    const isRedirected = unproven?.claim.answer.isElsewhere ?? false;
    const result = await this.#askKnownTiles(request, unproven?.claim.task, isRedirected);
    if (result.kind === 'served') this.#marks.served(result.ticket, result.origin, true);
    if (unproven && (result.kind === 'served' || unproven.isAlone)) {
      if (this.#marks.unproven?.origin === unproven.origin) this.#disbelieve(this.#marks.take(unproven.origin));
    } else if (result.kind === 'failed' || (result.kind === 'none' && isRedirected)) {
      this.#goDown();
    } else if (result.kind === 'none') {
      await (isLast ? this.#judgeAsEmpty(request, others) : this.#setAside());
    }
  }

  #setAside(): void {
    const claims = this.#marks.setAside();
    const [first] = claims;
    if (!first) return;
    if (!this.#rules.itemsIn) {
      this.#believe(claims);
      return;
    }
    const added = claims.map(({ task }): Range => [task.index, task.index + 1]);
    const ranges = mergeRanges([...(this.#backlog?.ranges ?? []), ...added]);
    this.#backlog = { ranges, length: rangesLength(ranges), answer: first.answer };
  }

  /** It has never served a tile. Another source can still tell whether the network is to blame. */
  async #judgeAsEmpty(request: CheckRequest, others: readonly SourceMonitor[]): Promise<void> {
    const { emptyNeeds, isJudgedAtEnd } = this.#rules;
    let network: WitnessResult['kind'] = 'none';
    for (const other of others) {
      const { kind } = other === this ? { kind: 'none' as const } : await other.#askKnownTiles(request);
      if (kind !== 'none') network = kind;
      if (kind === 'failed') this.#outage = other.#outage;
      if (kind === 'served') break;
    }
    if (network === 'failed') return this.#goDown();
    if (emptyNeeds === 'nothing' || (emptyNeeds === 'anotherSource' && network === 'served')) {
      // The network may have come back only since.
      if (network === 'served') await this.#askAgain(request, this.#marks.sample);
      for (let [claim] = this.#marks.vital; claim; [claim] = this.#marks.vital) await this.#askAgain(request, claim);
      return this.#believe(this.#marks.take());
    }
    if (!isJudgedAtEnd || this.lastError) return this.#goDown();
    this.isUnproven = true;
    this.#marks.take();
    this.#backlog = undefined;
  }

  /** Asks for tiles that worked before, until one is served. After a run of failures, enough has been retried. */
  async #askKnownTiles(request: CheckRequest, via?: Item, triesAnyTile = false): Promise<WitnessResult> {
    const { latest, first, held } = this.#known;
    if (!latest) this.#stored ??= this.#rules.storedWitness(this.#marks.waiting.map(({ task }) => task.key));
    const known = [latest, first, held, await this.#stored].filter((item) => item !== undefined);
    const witnesses = [...new Map(known.map((item) => [item.key, item])).values()];
    const guess = witnesses.length === 0 && (triesAnyTile || this.#rules.isPartial) && this.#rules.likeliestTile();
    for (const item of guess ? [guess] : witnesses) {
      const ticket = this.#marks.ticket();
      const answer = await request(item, via, this.failures.verdict === 'goOn');
      this.#marks.witnessAsked();
      this.#outage = answer.kind === 'failed' && answer.error.code === 'NO_CONNECTION' ? answer : undefined;
      // A tile that was only guessed at may be refused as one that is not there.
      if (answer.kind === 'failed' && (answer.isWorthRetrying || !guess)) return { kind: 'failed' };
      if (answer.kind === 'failed' || answer.kind === 'missing' || answer.standIn === 'empty') continue;
      if (answer.standIn === 'fallback' && this.#hasMainServed) continue;
      this.#known.latest = item;
      return { kind: 'served', ticket, origin: answer.origin };
    }
    return { kind: witnesses.length > 0 ? 'failed' : 'none' };
  }
}

/** The error for a run that has left items undone because their source is down. */
export function downloadStopped({ lastError: cause }: SourceMonitor, failed: number): FmtcError {
  const message = `The download stopped after ${failed} tiles failed; resume it once the cause is mended. ${cause?.message ?? ''}`;
  return new FmtcError('DOWNLOAD_STOPPED', message, { cause, status: cause?.status });
}
