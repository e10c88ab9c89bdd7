import type { Clock } from '../base/clock.ts';

const RATE_WINDOW = 10_000;
const SAMPLE_INTERVAL = 500;

/** Measures the time that a download has been at work, and its recent rate. */
export class RateMeter {
  readonly #samples: { elapsed: number; count: number }[] = [];
  readonly #clock: Clock;
  #banked = 0;
  #runningSince: number | undefined;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  get elapsed(): number {
    return this.#banked + (this.#runningSince === undefined ? 0 : this.#clock.monotonic() - this.#runningSince);
  }

  setRunning(isRunning: boolean): void {
    this.#banked = this.elapsed;
    this.#runningSince = isRunning ? this.#clock.monotonic() : undefined;
  }

  /** Items a second, given the number done so far. */
  rate(count: number): number {
    const { elapsed } = this;
    const samples = this.#samples;
    if (elapsed - (samples.at(-1)?.elapsed ?? -Infinity) >= SAMPLE_INTERVAL) samples.push({ elapsed, count });
    while (samples[1] && elapsed - samples[1].elapsed > RATE_WINDOW) samples.shift();
    const [oldest] = samples;
    return oldest && elapsed > oldest.elapsed ? ((count - oldest.count) * 1000) / (elapsed - oldest.elapsed) : 0;
  }
}
