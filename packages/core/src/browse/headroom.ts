import type { Storage } from '../backend/storage.ts';
import { hasCode } from '../base/errors.ts';
import { evictBrowsed } from '../records/eviction.ts';
import { storeNames } from '../records/store-records.ts';

/** The share of the storage's whole room that browsing leaves free, and the most that this comes to, in bytes. */
const FREE_SHARE = 0.1;
const MOST_KEPT_FREE = 500_000_000;

/** Keeps browsing from filling the storage, which the app's other data and its saved maps need too. */
export class Headroom {
  readonly #storage: Storage;
  /** Bytes that may be written before the free space is looked at again. */
  #allowance = 0;

  constructor(storage: Storage) {
    this.#storage = storage;
  }

  /** Writes this many bytes of browsed entries, and evicts older ones where that leaves too little free. */
  async write<T>(bytes: number, write: () => Promise<T>): Promise<T> {
    const result = await write().catch(async (error) => {
      // A browser may report far more free space than its quota has, and tell the truth only by refusing a write.
      if (!hasCode(error, 'STORAGE_FULL')) throw error;
      if (!(await evictBrowsed(this.#storage, bytes + keptFreeOf(await this.#storedBytes())))) throw error;
      return write();
    });
    this.#allowance -= bytes;
    if (this.#allowance < 0) await this.#look();
    return result;
  }

  async #look(): Promise<void> {
    const { used = 0, free = Infinity } = (await this.#storage.backend.space?.()) ?? {};
    const keptFree = keptFreeOf(used + free);
    this.#allowance = Math.max(free - keptFree, keptFree) / 4;
    if (free < keptFree) await evictBrowsed(this.#storage, keptFree - free);
  }

  async #storedBytes(): Promise<number> {
    let bytes = 0;
    for (const store of await storeNames(this.#storage)) bytes += (await this.#storage.backend.usage(store))?.size ?? 0;
    return bytes;
  }
}

function keptFreeOf(room: number): number {
  return Math.min(FREE_SHARE * room, MOST_KEPT_FREE);
}
