const FIRST = 5;
const MOST = 64;
/** Answers that take this much longer than the quickest round's have waited in a queue. */
const SLOWER = 1.2;
/** Milliseconds of delay that mean nothing. */
const JITTER = 2;

/** Finds how many requests a server takes at once. It decides once a round: as many answers as the limit. */
export class AutoConcurrency {
  limit: number = FIRST;
  #ceiling = MOST;
  #growth = 1.5;
  #quickest = Infinity;
  #count = 0;
  #time = 0;

  /** `others` were under way when the request began. `isRefused` is true of 429 and 503. */
  record(ms: number, others: number, isRefused: boolean): void {
    if (isRefused) this.#ceiling = Math.min(this.#ceiling, 0.9 * (others + 1));
    else {
      this.#time += ms;
      if (++this.#count >= this.limit) this.#endRound(this.#time / this.#count + JITTER);
    }
    this.limit = Math.max(1, Math.floor(Math.min(this.limit, this.#ceiling)));
  }

  #endRound(delay: number): void {
    // With so few under way the delay is none of our making: the network or the tiles have changed.
    this.#quickest = Math.min(this.limit < 3 ? delay : this.#quickest, delay);
    const slowdown = delay / this.#quickest;
    if (slowdown > SLOWER) this.#growth = 1;
    this.limit = 1 + this.limit * (slowdown > SLOWER ? 1 / slowdown : this.#growth);
    this.#ceiling = Math.min(MOST, this.#ceiling + 0.02);
    this.#count = this.#time = 0;
  }
}
