/** Keeps the most recently used bodies, up to a total size. */
export class BodyCache {
  readonly #bodies = new Map<string, Uint8Array>();
  #freeBytes: number;

  constructor(maxBytes: number) {
    this.#freeBytes = maxBytes;
  }

  get(key: string, create: () => Uint8Array): Uint8Array {
    // The copy keeps a small Buffer from pinning the whole pool that it was cut from.
    const body = this.#bodies.get(key) ?? new Uint8Array(create());
    if (!this.#bodies.delete(key)) this.#freeBytes -= body.length;
    this.#bodies.set(key, body);
    for (const [oldKey, oldBody] of this.#bodies) {
      if (this.#freeBytes >= 0) break;
      this.#bodies.delete(oldKey);
      this.#freeBytes += oldBody.length;
    }
    return body;
  }
}
