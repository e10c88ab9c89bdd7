import type { Clock } from '../base/clock.ts';
import type { Failure } from '../http/answer.ts';
import { backoffAfter } from '../http/backoff.ts';
import type { JobSettings } from '../job/job-options.ts';

/** A server that throttles and yet serves other tiles is working, so a tile gets this many further tries. */
const THROTTLED_RETRIES = 10;

/** Milliseconds until the next try of a tile that has failed `failures` times, or `undefined` to give it up. */
export function retryDelayFor(
  failure: Failure,
  { failures, othersSucceed }: { failures: number; othersSucceed: boolean },
  { retries, retryDelay }: Pick<JobSettings, 'retries' | 'retryDelay'>,
  random: number,
): number | undefined {
  const allowed = retries + (failure.holdFor !== undefined && othersSucceed ? THROTTLED_RETRIES : 0);
  if (!failure.isWorthRetrying || failures > allowed) return undefined;
  return backoffAfter(failure, failures, retryDelay, random);
}

/** Tiles that wait for another try, soonest first. */
export class RetryQueue<T> {
  readonly #waiting: { task: T; due: number }[] = [];
  readonly #clock: Clock;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  get length(): number {
    return this.#waiting.length;
  }

  /** Milliseconds until one is due. */
  get wait(): number | undefined {
    return this.#waiting[0] && this.#waiting[0].due - this.#clock.monotonic();
  }

  add(task: T, delay: number): void {
    const due = this.#clock.monotonic() + delay;
    this.#waiting.splice(this.#waiting.findLastIndex((each) => each.due <= due) + 1, 0, { task, due });
  }

  takeDue(): T | undefined {
    return (this.wait ?? 1) <= 0 ? this.#waiting.shift()?.task : undefined;
  }
}
