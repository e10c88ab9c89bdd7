import { onAbort } from '../base/timing.ts';

/** One piece of work and those who wait for it. */
export class Work<T> {
  askers = 0;
  #controller: AbortController | undefined;
  readonly result: Promise<T>;

  constructor(start: (work: Work<T>) => Promise<T>) {
    this.result = start(this);
  }

  /** Made on demand: a cache hit never needs one. */
  get controller(): AbortController {
    this.#controller ??= new AbortController();
    return this.#controller;
  }
}

/** Lets askers of one key share one piece of work, which is aborted only when all of them have left. */
export class SharedWork<T> {
  readonly #running = new Map<string, Work<T>>();

  join(key: string, signal: AbortSignal | undefined, start: (work: Work<T>) => Promise<T>): Promise<T> {
    if (signal?.aborted) return Promise.reject(signal.reason);
    const work = this.#running.get(key) ?? this.#begin(key, start);
    work.askers++;
    if (!signal) return work.result;
    return new Promise((resolve, reject) => {
      const stopListening = onAbort(signal, () => {
        reject(signal.reason);
        if (this.#running.get(key) !== work || --work.askers > 0) return;
        this.#running.delete(key);
        work.controller.abort(signal.reason);
      });
      work.result.then(resolve, reject).finally(stopListening);
    });
  }

  #begin(key: string, start: (work: Work<T>) => Promise<T>): Work<T> {
    const work = new Work(start);
    const end = (): void => {
      if (this.#running.get(key) === work) this.#running.delete(key);
    };
    this.#running.set(key, work);
    work.result.then(end, end);
    return work;
  }
}
