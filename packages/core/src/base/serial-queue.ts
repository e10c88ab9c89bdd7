/** Runs pieces of work one after the other. One that fails does not stop the next. */
export class SerialQueue {
  #last: Promise<unknown> = Promise.resolve();

  run<T>(work: () => Promise<T>): Promise<T> {
    const done = this.#last.then(work);
    this.#last = done.catch(() => {});
    return done;
  }

  /** Resolves when what is queued now has ended. */
  async idle(): Promise<void> {
    await this.#last;
  }
}
