import type { Entry } from '@fmtc/core/backend';
import type { Connection } from './connection.ts';
import type { EntryRow, StoreRow } from './schema.ts';
import { infoOf } from './schema.ts';

interface Wish {
  store: string;
  keys: readonly string[];
  resolve(entries: (Entry | undefined)[]): void;
  reject(error: unknown): void;
}

function entryOf(row: EntryRow, buffer: ArrayBuffer | null): Entry {
  const { size: _size, ...meta } = infoOf(row);
  return { ...meta, data: buffer && new Uint8Array(buffer) };
}

/**
 * Serves the reads of one turn of the event loop from one transaction: a map asks for a screenful of tiles at once,
 * and a transaction costs more than a lookup. It uses IndexedDB's own requests, to spare each lookup a promise.
 */
export class BatchedReader {
  readonly #connection: Connection;
  readonly #ids = new Map<string, number | undefined>();
  #wishes: Wish[] = [];

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  read(store: string, keys: readonly string[]): Promise<(Entry | undefined)[]> {
    return new Promise((resolve, reject) => {
      if (this.#wishes.push({ store, keys, resolve, reject }) > 1) return;
      let wishes: Wish[] | undefined;
      const take = (): Wish[] => (wishes ??= this.#wishes.splice(0));
      // Not at once, so that the turn's other reads can join.
      Promise.resolve()
        .then(() =>
          this.#connection.direct<(Entry | undefined)[][]>(
            (db) => db.transaction(['stores', 'entries', 'blobs']),
            (transaction, done) => this.#serve(transaction, take(), done),
          ),
        )
        .then(
          (results) => take().forEach((wish, i) => void wish.resolve(results[i] ?? [])),
          (error) => take().forEach((wish) => void wish.reject(error)),
        );
    });
  }

  #serve(
    transaction: IDBTransaction,
    wishes: readonly Wish[],
    resolve: (results: (Entry | undefined)[][]) => void,
  ): void {
    const results = wishes.map(({ keys }) => keys.map((): Entry | undefined => undefined));
    let pending = 0;
    const get = <T>(from: IDBObjectStore | IDBIndex, key: IDBValidKey, then: (found: T | undefined) => void): void => {
      const request = from.get(key);
      pending++;
      request.onsuccess = () => {
        then(request.result);
        if (--pending === 0) resolve(results);
      };
    };
    const [entries, blobs] = [transaction.objectStore('entries'), transaction.objectStore('blobs')];
    const fill = (name: string, id: number, isRightId: () => boolean): void => {
      for (const [at, { store, keys }] of wishes.entries()) {
        const into = results[at] ?? [];
        for (const [i, key] of store === name ? keys.entries() : []) {
          get<EntryRow>(entries, [id, key], (row) => {
            if (!row || !isRightId()) return;
            if (row.blob === undefined) into[i] = entryOf(row, null);
            else
              get<ArrayBuffer>(blobs, row.blob, (buffer) => {
                into[i] = buffer && entryOf(row, buffer);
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
