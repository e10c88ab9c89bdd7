import type { Entry } from '@fmtc/core/backend';
import type { Connection } from './connection.ts';
import { isLostValue } from './errors.ts';
import type { Losses } from './losses.ts';
import type { Slice } from './read-packs.ts';
import { readSlices } from './read-packs.ts';
import type { EntryRow, StoreRow } from './schema.ts';
import { infoOf } from './schema.ts';

interface Wish {
  store: string;
  keys: readonly string[];
  resolve(entries: (Entry | undefined)[]): void;
  reject(error: unknown): void;
}

/** The entries that are wanted of one pack. */
interface PackRead {
  store: string;
  blob?: Blob | undefined;
  slices: (Slice & { take(bytes: Uint8Array): void })[];
}

/** What one transaction has found. */
interface Findings {
  /** For each wish. Entries in packs are added once those have been read. */
  results: (Entry | undefined)[][];
  packs: Map<string, PackRead>;
  /** By the key of each blob that cannot be read, the store that wanted it. */
  lost: Map<string, string>;
}

const TABLES = ['stores', 'entries', 'blobs'];

function entryOf(row: EntryRow, data: Uint8Array | null): Entry {
  const { size: _size, ...meta } = infoOf(row);
  return { ...meta, data };
}

/**
 * Serves the reads of one turn of the event loop from one transaction: a map asks for a screenful of tiles at once,
 * and a transaction costs more than a lookup. It uses IndexedDB's own requests, to spare each lookup a promise.
 */
export class BatchedReader {
  readonly #connection: Connection;
  readonly #losses: Losses;
  readonly #ids = new Map<string, number | undefined>();
  #wishes: Wish[] = [];

  constructor(connection: Connection, losses: Losses) {
    this.#connection = connection;
    this.#losses = losses;
  }

  read(store: string, keys: readonly string[]): Promise<(Entry | undefined)[]> {
    return new Promise((resolve, reject) => {
      if (this.#wishes.push({ store, keys, resolve, reject }) > 1) return;
      let wishes: Wish[] | undefined;
      const take = (): Wish[] => (wishes ??= this.#wishes.splice(0));
      // Not at once, so that the turn's other reads can join.
      Promise.resolve()
        .then(() => this.#readAll(take, true))
        .then(
          (results) => take().forEach((wish, i) => void wish.resolve(results[i] ?? [])),
          (error) => take().forEach((wish) => void wish.reject(error)),
        );
    });
  }

  async #readAll(take: () => Wish[], mayTryAgain: boolean): Promise<Findings['results']> {
    const { results, packs, lost } = await this.#connection.direct<Findings>(
      (db) => db.transaction(db.version > 1 ? [...TABLES, 'packs'] : TABLES),
      (transaction, done) => this.#find(transaction, take(), done),
    );
    const readPack = async ([id, { store, blob, slices }]: [string, PackRead]): Promise<void> => {
      const found = blob && (await readSlices(blob, slices));
      if (!found) return void lost.set(id, store);
      this.#losses.noteSound(id);
      for (const slice of slices) slice.take(found.get(slice) ?? new Uint8Array());
    };
    await Promise.all([...packs].map(readPack));
    // A pack may have been rewritten since it was looked up.
    if (lost.size > 0 && mayTryAgain) return this.#readAll(take, false);
    for (const [key, store] of lost) await this.#losses.noteLost(store, key);
    return results;
  }

  #find(transaction: IDBTransaction, wishes: readonly Wish[], resolve: (findings: Findings) => void): void {
    const results = wishes.map(({ keys }) => keys.map((): Entry | undefined => undefined));
    const findings: Findings = { results, packs: new Map(), lost: new Map() };
    let pending = 0;
    const get = <T>(from: IDBObjectStore | IDBIndex, key: IDBValidKey, then: (found: T | undefined) => void): void => {
      const request = from.get(key);
      const settle = (found: T | undefined): void => {
        then(found);
        if (--pending === 0) resolve(findings);
      };
      pending++;
      request.onsuccess = () => settle(request.result);
      request.onerror = (event) => {
        if (!isLostValue(request.error)) return;
        // Or else it would end the transaction, and with it the other reads.
        event.preventDefault();
        settle(undefined);
      };
    };
    const entries = transaction.objectStore('entries');
    const blobs = transaction.objectStore('blobs');
    const getBytes = (
      store: string,
      { blob, place, size }: EntryRow,
      take: (data: Uint8Array | null) => void,
    ): void => {
      if (place) {
        const read = findings.packs.get(place.pack) ?? { store, slices: [] };
        findings.packs.set(place.pack, read);
        if (read.slices.push({ offset: place.offset, size: size ?? 0, take }) > 1) return;
        get<Blob>(transaction.objectStore('packs'), place.pack, (found) => {
          read.blob = found;
        });
      } else if (blob !== undefined) {
        get<ArrayBuffer>(blobs, blob, (buffer) => {
          if (!buffer) return void findings.lost.set(blob, store);
          this.#losses.forget(blob);
          take(new Uint8Array(buffer));
        });
      } else take(null);
    };
    const fill = (name: string, id: number, isRightId: () => boolean): void => {
      for (const [at, { store, keys }] of wishes.entries()) {
        const into = results[at] ?? [];
        for (const [i, key] of store === name ? keys.entries() : []) {
          get<EntryRow>(entries, [id, key], (row) => {
            if (!row || !isRightId()) return;
            getBytes(store, row, (data) => {
              into[i] = entryOf(row, data);
            });
          });
        }
      }
    };
    // The id that a store had last time is tried at once, which saves a round trip. Answers come in order, so it
    // is known to be right or wrong before any entry arrives.
    for (const name of new Set(wishes.map(({ store }) => store))) {
      const guess = this.#ids.get(name);
      let actual: number | undefined;
      get<StoreRow>(transaction.objectStore('stores').index('name'), name, (row) => {
        actual = row?.id;
        this.#ids.set(name, actual);
        if (actual !== undefined && actual !== guess) fill(name, actual, () => true);
      });
      if (guess !== undefined) fill(name, guess, () => actual === guess);
    }
  }
}
