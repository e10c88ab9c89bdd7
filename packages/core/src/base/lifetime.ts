import { rootClosed } from './errors.ts';

/** The time for which a root is open. */
export class Lifetime {
  readonly #controller = new AbortController();
  readonly #unfinished = new Set<Promise<unknown>>();

  /** Aborts when closing begins. */
  get closing(): AbortSignal {
    return this.#controller.signal;
  }

  /** Runs work that must not be cut in two: closing waits for it, and once closing has begun it does not start. */
  async uninterrupted<T>(work: () => Promise<T>): Promise<T> {
    this.closing.throwIfAborted();
    const working = work();
    this.#unfinished.add(working);
    return working.finally(() => this.#unfinished.delete(working));
  }

  /** Resolves when no such work is left. */
  async end(): Promise<void> {
    this.#controller.abort(rootClosed());
    await Promise.allSettled(this.#unfinished);
  }
}
