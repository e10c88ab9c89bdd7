import { abortable, sleep } from '../timing.ts';
import type { RateLimiter } from './download-options.ts';

/** Timers run late, so requests may catch up by this many milliseconds. */
const CATCH_UP = 10;

/** Spaces requests evenly, and holds them all when a server says so. */
export class Pacer {
  readonly #interval: number;
  readonly #limiter: RateLimiter | undefined;
  #nextSlot: number | undefined;
  #heldUntil = 0;
  #lastCapped = -Infinity;
  #queue: Promise<unknown> = Promise.resolve();

  /** `rate` is in requests a second, or 0 for no limit. */
  constructor(rate: number, limiter?: RateLimiter) {
    this.#interval = rate > 0 ? 1000 / rate : 0;
    this.#limiter = limiter;
  }

  get isHeld(): boolean {
    return this.#heldUntil > performance.now();
  }

  get isCapped(): boolean {
    return performance.now() - this.#lastCapped < 1000 + this.#interval;
  }

  hold(ms: number): void {
    this.#heldUntil = Math.max(this.#heldUntil, performance.now() + ms);
    Promise.resolve(this.#limiter?.hold?.(ms)).catch(() => {});
  }

  /** Resolves when a request may go; `undefined` if it may go now. */
  turn(signal: AbortSignal): Promise<void> | undefined {
    if (this.#interval === 0 && !this.#limiter && !this.isHeld) return undefined;
    const turn = this.#queue.then(() => this.#wait(signal));
    this.#queue = turn.catch(() => {});
    return turn;
  }

  async #wait(signal: AbortSignal): Promise<void> {
    signal.throwIfAborted();
    for (;;) {
      const now = performance.now();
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
    const asked = performance.now();
    await abortable(this.#limiter.acquire(signal), signal);
    if (performance.now() - asked > CATCH_UP) this.#lastCapped = performance.now();
  }
}
