import type { Clock } from '../base/clock.ts';
import { SerialQueue } from '../base/serial-queue.ts';
import { abortable, sleep } from '../base/timing.ts';
import type { RateLimiter } from '../job/job-options.ts';

/** Timers run late, so requests may catch up by this many milliseconds. */
const CATCH_UP = 10;

/** Spaces requests evenly, and holds them all when a server says so. */
export class Pacer {
  readonly #interval: number;
  readonly #limiter: RateLimiter | undefined;
  readonly #clock: Clock;
  #nextSlot: number | undefined;
  #heldUntil = -Infinity;
  #lastCapped = -Infinity;
  readonly #turns = new SerialQueue();

  /** `rate` is in requests a second, or 0 for no limit. */
  constructor(clock: Clock, rate: number, limiter?: RateLimiter) {
    this.#interval = rate > 0 ? 1000 / rate : 0;
    this.#limiter = limiter;
    this.#clock = clock;
  }

  get isHeld(): boolean {
    return this.#heldUntil > this.#clock.monotonic();
  }

  get isCapped(): boolean {
    return this.#clock.monotonic() - this.#lastCapped < 1000 + this.#interval;
  }

  hold(ms: number): void {
    this.#heldUntil = Math.max(this.#heldUntil, this.#clock.monotonic() + ms);
    Promise.resolve(this.#limiter?.hold?.(ms)).catch(() => {});
  }

  /** Resolves when a request may go; `undefined` if it may go now. */
  turn(signal: AbortSignal): Promise<void> | undefined {
    if (this.#interval === 0 && !this.#limiter && !this.isHeld) return undefined;
    return this.#turns.run(() => this.#wait(signal));
  }

  async #wait(signal: AbortSignal): Promise<void> {
    signal.throwIfAborted();
    for (;;) {
      const now = this.#clock.monotonic();
      const slot = this.#nextSlot ?? now;
      const due = Math.max(slot, this.#heldUntil);
      if (due <= now) {
        this.#nextSlot = Math.max(slot, now - CATCH_UP) + this.#interval;
        break;
      }
      if (due === slot) this.#lastCapped = now;
      await sleep(due - now, signal);
    }
    if (!this.#limiter) return;
    const asked = this.#clock.monotonic();
    await abortable(this.#limiter.acquire(signal), signal);
    if (this.#clock.monotonic() - asked > CATCH_UP) this.#lastCapped = this.#clock.monotonic();
  }
}
