/** So many steps down take two fifths off the load, which would have quietened a server that was only a little overloaded. */
const STEPS = 5;
/** A server that is overloaded by more than that refuses a larger share than this. */
const MOST_STRAY_SHARE = 0.13;
const FAR_BELOW = 0.7;
/** Refusals that are passed over before the server is tested again. */
const PARDONS = 60;
/** How many times as often as in the test, and how many in a row, they may come. */
const LEEWAY = 3;
const BURST = 4;

/** Refusals, each at a lower load than the one before, or far below the top one. */
interface Descent {
  topLoad: number;
  load: number;
  steps: number;
  answers: number;
}

/**
 * Tells the refusals that have nothing to do with load from those that do. Each is believed, until backing off from
 * several has been seen not to help. After that, only those are believed that come more often than they did then.
 */
export class StrayRefusals {
  #descent: Descent | undefined;
  /** Answers since the last refusal that was not passed over. */
  #served = 0;
  /** The share of requests that the server refuses whatever the load. */
  #share = 0;
  #pardons = 0;
  #credit = 0;

  noteServed(): void {
    this.#served++;
    this.#credit = Math.min(BURST, this.#credit + LEEWAY * this.#share);
  }

  /** `load` requests were under way. `allStray`: neither this refusal nor the last few should have been believed. */
  judge(load: number): 'overload' | 'stray' | 'allStray' {
    if (this.#pardons > 0 && this.#credit >= 1) {
      this.#pardons--;
      this.#credit--;
      return 'stray';
    }
    const last = this.#descent;
    const isLower = last !== undefined && (load < last.load || load <= Math.max(1, FAR_BELOW * last.topLoad));
    // A run of refusals is an overload, and says nothing of the loads below it.
    const topLoad = isLower && this.#served * MOST_STRAY_SHARE >= 1 ? last.topLoad : load;
    this.#descent = isLower
      ? { topLoad, load, steps: last.steps + 1, answers: last.answers + this.#served + 1 }
      : { topLoad, load, steps: 0, answers: 0 };
    this.#served = 0;
    const { steps, answers } = this.#descent;
    if (steps < STEPS) return 'overload';
    this.#descent = undefined;
    if (steps / answers > MOST_STRAY_SHARE) return 'overload';
    this.#share = steps / answers;
    this.#pardons = PARDONS;
    this.#credit = BURST;
    return 'allStray';
  }
}
