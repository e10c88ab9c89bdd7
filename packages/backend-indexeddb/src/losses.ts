import type { Connection } from './connection.ts';
import { isReadable } from './read-packs.ts';
import type { EntryRow } from './schema.ts';

/**
 * What is known of values whose files the browser has lost, as to a disk cleaner. Their entries count as absent, so that a
 * download fetches them again. Nothing is deleted for it, since the fault may pass.
 */
export class Losses {
  /** By the key of a pack or a blob. Sound blobs are not listed. */
  readonly #isLost = new Map<string, boolean>();
  readonly #connection: Connection;
  readonly #onLoss: (store: string) => Promise<void>;

  constructor(connection: Connection, onLoss: (store: string) => Promise<void>) {
    this.#connection = connection;
    this.#onLoss = onLoss;
  }

  noteSound(key: string): void {
    this.#isLost.set(key, false);
  }

  /** For bytes that have been read, or written again under the same key. */
  forget(key: string): void {
    this.#isLost.delete(key);
  }

  async noteLost(store: string, key: string): Promise<void> {
    if (this.#isLost.get(key)) return;
    this.#isLost.set(key, true);
    await this.#onLoss(store).catch(() => {});
  }

  /** The same rows, less those whose bytes are lost. Each pack is tried once. */
  async sift(store: string, rows: readonly (EntryRow | undefined)[]): Promise<(EntryRow | undefined)[]> {
    const packs = new Set(rows.flatMap((row) => row?.place?.pack ?? []));
    const untried = [...packs].filter((id) => !this.#isLost.has(id));
    if (untried.length > 0) {
      const blobs = await this.#connection.transact('r', async (db) => db.packs?.blobs.getMany(untried));
      const tries = untried.map(async (id, i) => {
        // One that has gone since has been rewritten, or has no entries left.
        if (!blobs?.[i]) return;
        await ((await isReadable(blobs[i])) ? this.noteSound(id) : this.noteLost(store, id));
      });
      await Promise.all(tries);
    }
    return rows.map((row) => (this.#isLost.get(row?.place?.pack ?? row?.blob ?? '') ? undefined : row));
  }
}
