import type { Revision } from './writer.ts';

/** Milliseconds between looks. SQLite has no notices across processes. */
const POLL_INTERVAL = 200;

/** Notices the changes that other connections make. */
export class ChangePoller {
  readonly #readStamps: () => Map<string, string>;
  readonly #listeners = new Set<(store: string) => void>();
  #known = new Map<string, string>();
  #timer: NodeJS.Timeout | undefined;

  constructor(readStamps: () => Map<string, string>) {
    this.#readStamps = readStamps;
  }

  subscribe(listener: (store: string) => void): () => void {
    if (this.#listeners.size === 0) {
      this.#known = this.#readStamps();
      this.#timer = setInterval(() => this.#look(), POLL_INTERVAL).unref();
    }
    this.#listeners.add(listener);
    return () => {
      this.#listeners.delete(listener);
      if (this.#listeners.size === 0) this.stop();
    };
  }

  /** Takes note of a change of our own, unless it has come on top of one that has yet to be told. */
  acknowledge(store: string, revision: Revision | undefined): void {
    if (revision && this.#known.get(store) === revision.before) this.#known.set(store, revision.after);
  }

  stop(): void {
    clearInterval(this.#timer);
  }

  #look(): void {
    const before = this.#known;
    try {
      this.#known = this.#readStamps();
    } catch {
      // Whoever next uses the database gets the error.
      return;
    }
    for (const store of new Set([...before.keys(), ...this.#known.keys()])) {
      if (before.get(store) !== this.#known.get(store)) for (const listener of this.#listeners) listener(store);
    }
  }
}
