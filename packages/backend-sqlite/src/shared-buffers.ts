import type { Entry } from '@fmtc/core/backend';

const SMALLEST = 64 * 1024;
const LARGEST_KEPT = 16 * 1024 * 1024;
const MOST_KEPT = 3;

/**
 * Carries the bytes of batches to the writer's thread in shared memory that is used again and again. A new buffer for
 * each batch, even a transferred one, sets off a full garbage collection on both threads every few thousand tiles.
 */
export class SharedBuffers {
  readonly #free: SharedArrayBuffer[] = [];

  async lend<T>(entries: readonly Entry[], send: (entries: readonly Entry[]) => Promise<T>): Promise<T> {
    const size = entries.reduce((sum, { data }) => sum + (data?.length ?? 0), 0);
    if (entries.length === 0) return send(entries);
    const kept = this.#free.pop();
    const buffer =
      kept && kept.byteLength >= size
        ? kept
        : new SharedArrayBuffer(size > LARGEST_KEPT ? size : Math.max(SMALLEST, 2 ** Math.ceil(Math.log2(size))));
    let offset = 0;
    const shared = entries.map((entry) => {
      if (!entry.data) return entry;
      const data = new Uint8Array(buffer, offset, entry.data.length);
      // Unlike `set`, this is a plain memcpy on shared memory.
      if (data.length > 0) Buffer.from(buffer, offset, data.length).fill(entry.data);
      offset += data.length;
      return { ...entry, data };
    });
    try {
      return await send(shared);
    } finally {
      if (buffer.byteLength <= LARGEST_KEPT && this.#free.length < MOST_KEPT) this.#free.push(buffer);
    }
  }
}
