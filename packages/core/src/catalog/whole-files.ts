import type { FileRef } from './format.ts';

const MOST_BYTES = 32 * 1024 * 1024;

/** The data files that have lately come whole where a part was wanted, as from a host that ignores ranges. */
export class WholeFiles {
  /** The least recently used first. */
  readonly #files = new Map<string, Uint8Array>();
  readonly #lastReads = new Map<string, Promise<unknown>>();
  #bytes = 0;

  get({ hash }: FileRef): Uint8Array | undefined {
    return this.#files.get(hash);
  }

  keep({ hash }: FileRef, bytes: Uint8Array): void {
    if (!this.#files.delete(hash)) this.#bytes += bytes.length;
    this.#files.set(hash, bytes);
    for (const [oldest, { length }] of this.#files) {
      if (this.#bytes <= MOST_BYTES) break;
      this.#files.delete(oldest);
      this.#bytes -= length;
    }
  }

  /** Runs the reads of one file one after another, since any may bring all of it. */
  async inTurn<T>({ hash }: FileRef, read: () => Promise<T>): Promise<T> {
    const own = (this.#lastReads.get(hash) ?? Promise.resolve()).then(read, read);
    this.#lastReads.set(hash, own);
    try {
      return await own;
    } finally {
      if (this.#lastReads.get(hash) === own) this.#lastReads.delete(hash);
    }
  }
}
