/**
 * Lets the changes of one entry take turns. A pin leaves an object's ETag as it is, so no condition can keep a change
 * that looked before the pin from undoing it.
 */
export class EntryTurns {
  /** By store and key, the end of the last change that has asked for a turn. */
  readonly #ends = new Map<string, Promise<unknown>>();

  async run(store: string, entries: readonly { key: string }[], change: () => Promise<void>): Promise<void> {
    const names = entries.map(({ key }) => JSON.stringify([store, key]));
    const earlier = new Set(names.map((name) => this.#ends.get(name)));
    const end = Promise.allSettled(earlier).then(change);
    for (const name of names) this.#ends.set(name, end);
    try {
      await end;
    } finally {
      for (const name of names) if (this.#ends.get(name) === end) this.#ends.delete(name);
    }
  }
}
