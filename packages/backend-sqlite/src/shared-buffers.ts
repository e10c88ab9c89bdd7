import type { Entry } from '@fmtc/core/backend';

const SMALLEST = 64 * 1024;
const LARGEST_KEPT = 16 * 1024 * 1024;
const MOST_KEPT = 3;

/** Entries as one flat list, which crosses between threads several times as fast as objects do. */
export interface PackedEntries {
  buffer: SharedArrayBuffer | undefined;
  values: unknown[];
}

const VALUES_AN_ENTRY = 10;

export function sizeOfPacked({ values }: PackedEntries): { entries: number; bytes: number } {
  let bytes = 0;
  for (let i = 0; i < values.length; i += VALUES_AN_ENTRY) bytes += (values[i + 1] as number | undefined) ?? 0;
  return { entries: values.length / VALUES_AN_ENTRY, bytes };
}

export function unpack({ buffer, values }: PackedEntries): Entry[] {
  const entries: Entry[] = [];
  let offset = 0;
  for (let i = 0; buffer && i < values.length; i += VALUES_AN_ENTRY) {
    const length = values[i + 1] as number | undefined;
    entries.push({
      key: values[i],
      data: length === undefined ? null : new Uint8Array(buffer, offset, length),
      contentType: values[i + 2],
      contentEncoding: values[i + 3],
      etag: values[i + 4],
      lastModified: values[i + 5],
      fetchedAt: values[i + 6],
      expiresAt: values[i + 7],
      lastUsedAt: values[i + 8],
      pinned: values[i + 9],
    } as Entry);
    offset += length ?? 0;
  }
  return entries;
}

/**
 * Carries the bytes of batches to the writer's thread in shared memory that is used again and again. A new buffer for
 * each batch, even a transferred one, sets off a full garbage collection on both threads every few thousand tiles.
 */
export class SharedBuffers {
  readonly #free: SharedArrayBuffer[] = [];

  async lend<T>(entries: readonly Entry[], send: (packed: PackedEntries) => Promise<T>): Promise<T> {
    const size = entries.reduce((sum, { data }) => sum + (data?.length ?? 0), 0);
    if (entries.length === 0) return send({ buffer: undefined, values: [] });
    const kept = this.#free.pop();
    const buffer =
      kept && kept.byteLength >= size
        ? kept
        : new SharedArrayBuffer(size > LARGEST_KEPT ? size : Math.max(SMALLEST, 2 ** Math.ceil(Math.log2(size))));
    const bytes = Buffer.from(buffer);
    const values: unknown[] = [];
    let offset = 0;
    for (const {
      key,
      data,
      contentType,
      contentEncoding,
      etag,
      lastModified,
      fetchedAt,
      expiresAt,
      lastUsedAt,
      pinned,
    } of entries) {
      values.push(
        key,
        data?.length,
        contentType,
        contentEncoding,
        etag,
        lastModified,
        fetchedAt,
        expiresAt,
        lastUsedAt,
        pinned,
      );
      if (!data?.length) continue;
      // Unlike `set`, this is a plain memcpy on shared memory.
      bytes.fill(data, offset, offset + data.length);
      offset += data.length;
    }
    try {
      return await send({ buffer, values });
    } finally {
      if (buffer.byteLength <= LARGEST_KEPT && this.#free.length < MOST_KEPT) this.#free.push(buffer);
    }
  }
}
