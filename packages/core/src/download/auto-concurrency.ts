import { StrayRefusals } from './stray-refusals.ts';

const FIRST = 5;
const MOST = 64;
/** Answers that take this much longer than the quickest round's have waited in a queue. */
const SLOWER = 1.2;
/** Milliseconds of delay that mean nothing. */
const JITTER = 2;
/** How far a round lifts the ceiling that a refusal has set. */
const CREEP = 0.02;

/** Finds how many requests a server takes at once. It decides once a round: as many answers as the limit. */
export class AutoConcurrency {
  limit: number = FIRST;
  readonly #strays = new StrayRefusals();
  #ceiling = MOST;
  #rise = CREEP;
  /** How many requests were under way at the last refusal that was believed. */
  #refusedAt = Infinity;
  #growth = 1.5;
  #quickest = Infinity;
  #count = 0;
  #time = 0;

  /** `others` were under way when the request began. `isRefused` is true of 429 and 503. */
  record(ms: number, others: number, isRefused: boolean): void {
    const load = others + 1;
    // A request that was sent under a higher limit says nothing of the present one.
    const isCurrent = load <= this.limit;
    if (isRefused && isCurrent) this.#backOff(load);
    if (!isRefused) {
      if (isCurrent) this.#strays.noteServed();
      this.#time += ms;
      if (++this.#count >= this.limit) this.#endRound(this.#time / this.#count + JITTER);
    }
    this.limit = Math.max(1, Math.floor(Math.min(this.limit, this.#ceiling)));
  }

  #backOff(load: number): void {
    const verdict = this.#strays.judge(load);
    if (verdict === 'allStray') this.#ceiling = MOST;
    if (verdict !== 'overload') return;
    // One refusal takes off a quarter at most, even if few requests happened to be under way.
    this.#ceiling = Math.max(0.9 * load, 0.75 * this.limit);
    this.#rise = CREEP;
    this.#refusedAt = load;
  }

  #endRound(delay: number): void {
    // With so few under way the delay is none of our making: the network or the tiles have changed.
    this.#quickest = Math.min(this.limit < 3 ? delay : this.#quickest, delay);
    const slowdown = delay / this.#quickest;
    if (slowdown > SLOWER) this.#growth = 1;
    // It now serves well over what it refused, so it has recovered.
    if (this.limit > 1.25 * this.#refusedAt) this.#rise = Math.min(1, 2 * this.#rise);
    this.limit = 1 + this.limit * (slowdown > SLOWER ? 1 / slowdown : this.#growth);
    this.#ceiling = Math.min(MOST, this.#ceiling + this.#rise);
    this.#count = this.#time = 0;
  }
}
