import type { Entry } from '@fmtc/core/backend';
import { unwrap } from 'idb';
import type { Connection } from './connection.ts';
import { type EntryRow, infoOf, type StoreRow } from './schema.ts';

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
  #wishes: Wish[] = [];

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  read(store: string, keys: readonly string[]): Promise<(Entry | undefined)[]> {
    return new Promise((resolve, reject) => {
      if (this.#wishes.push({ store, keys, resolve, reject }) > 1) return;
      let wishes: Wish[] | undefined;
      const take = (): Wish[] => (wishes ??= this.#wishes.splice(0));
      this.#connection
        .use((db) => this.#serve(unwrap(db), take()))
        .then(
          (results) => take().forEach((wish, i) => void wish.resolve(results[i] ?? [])),
          (error) => take().forEach((wish) => void wish.reject(error)),
        );
    });
  }

  #serve(db: IDBDatabase, wishes: readonly Wish[]): Promise<(Entry | undefined)[][]> {
    return new Promise((resolve, reject) => {
      const transaction = db.transaction(['stores', 'entries', 'blobs']);
      const results = wishes.map(({ keys }) => keys.map((): Entry | undefined => undefined));
      let pending = 0;
      const get = <T>(from: IDBObjectStore | IDBIndex, key: IDBValidKey, then: (found: T) => void): void => {
        const request = from.get(key);
        pending++;
        request.onsuccess = () => {
          if (request.result !== undefined) then(request.result);
          if (--pending === 0) resolve(results);
        };
      };
      const [entries, blobs] = [transaction.objectStore('entries'), transaction.objectStore('blobs')];
      const fill = (id: number, keys: readonly string[], into: (Entry | undefined)[]): void => {
        for (const [i, key] of keys.entries()) {
          get<EntryRow>(entries, [id, key], (row) => {
            if (row.blob === undefined) into[i] = entryOf(row, null);
            else
              get<ArrayBuffer>(blobs, row.blob, (buffer) => {
                into[i] = entryOf(row, buffer);
              });
          });
        }
      };
      for (const name of new Set(wishes.map(({ store }) => store))) {
        get<StoreRow>(transaction.objectStore('stores').index('name'), name, ({ id }) => {
          for (const [i, { store, keys }] of wishes.entries()) if (store === name) fill(id, keys, results[i] ?? []);
        });
      }
      transaction.onabort = () => reject(transaction.error);
    });
  }
}
