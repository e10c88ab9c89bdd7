import { setTimeout as sleep } from 'node:timers/promises';

/** Milliseconds. R2 and Google Cloud Storage take one write a second for each key. */
const INTERVAL = 1050;
const MOST_KEYS = 1000;

/** Keeps writes of one key apart, once the server has refused one as too frequent. */
export class WriteSpacing {
  #isNeeded = false;
  readonly #writtenAt = new Map<string, number>();

  get interval(): number {
    return this.#isNeeded ? INTERVAL : 0;
  }

  refused(): void {
    this.#isNeeded = true;
  }

  written(key: string): void {
    this.#writtenAt.delete(key);
    this.#writtenAt.set(key, performance.now());
    if (this.#writtenAt.size > MOST_KEYS) this.#writtenAt.delete(this.#writtenAt.keys().next().value ?? '');
  }

  async turn(key: string): Promise<void> {
    const wait = (this.#writtenAt.get(key) ?? -Infinity) + this.interval - performance.now();
    if (wait > 0) await sleep(wait);
  }
}
