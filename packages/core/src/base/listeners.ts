/** Runs a user's callback so that neither a throw nor a rejection reaches the caller. */
export function callSafely<T>(listener: (value: T) => unknown, value: T, report: (error: unknown) => void): void {
  try {
    const result = listener(value);
    if (result instanceof Promise) result.catch(report);
  } catch (error) {
    report(error);
  }
}

export class Listeners<T> {
  readonly #listeners = new Set<{ listener: (value: T) => unknown }>();
  readonly #report: (error: unknown) => void;

  constructor(report: (error: unknown) => void) {
    this.#report = report;
  }

  get isEmpty(): boolean {
    return this.#listeners.size === 0;
  }

  /** Returns the function that removes the listener. */
  add(listener: (value: T) => unknown): () => void {
    const slot = { listener };
    this.#listeners.add(slot);
    return () => void this.#listeners.delete(slot);
  }

  emit(value: T): void {
    for (const { listener } of this.#listeners) callSafely(listener, value, this.#report);
  }
}
