import { type Entry, FmtcError } from '@fmtc/core/backend';
import type { Bodies } from './bodies.ts';
import { looseBodies, packedBodies } from './bodies.ts';
import type { Connection } from './connection.ts';

/** Chooses between packs and rows of bytes for each batch. */
export class BodyChooser {
  readonly #connection: Connection;
  #areBlobsRefused = typeof Blob === 'undefined';

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** Has `write` store a batch in packs if it can. Private Safari refuses Blobs, which shows only once one is written. */
  async write<T>(entries: readonly Entry[], write: (bodies: Bodies) => Promise<T>): Promise<T> {
    const packed = this.#areBlobsRefused ? undefined : packedBodies(entries);
    if (!packed || !(await this.#connection.makePackTables())) return write(looseBodies(entries));
    try {
      return await write(packed);
    } catch (error) {
      if (!(error instanceof FmtcError) || error.code !== 'STORAGE_UNAVAILABLE') throw error;
      const result = await write(looseBodies(entries));
      this.#areBlobsRefused = true;
      return result;
    }
  }
}
