import type { DBCoreIndex, DBCoreKeyRange, DBCoreMutateRequest, DBCoreTable } from 'dexie';
import { isLostValue } from './errors.ts';

/** From one key to another, both included unless it says otherwise. */
export type KeyRange = readonly [lower: IDBValidKey, upper: IDBValidKey, excludesUpper?: boolean];

const PAGE_LENGTH = 200;

/** The numbers are those of `DBCoreRangeType`, which exists only as a type. */
function rangeOf(range: KeyRange | undefined): DBCoreKeyRange {
  return { type: range ? 2 : 3, lower: range?.[0], upper: range?.[1], upperOpen: range?.[2] };
}

/**
 * A table within one transaction, on Dexie's core layer. Dexie's own tables would not do: when the connection closes
 * midway they go on in a new transaction, and a checkpoint could be stored without its tiles.
 */
export class Table<Key extends IDBValidKey, Row> {
  readonly #core: DBCoreTable;
  readonly #trans: IDBTransaction;
  readonly #lostRows: Set<string>;

  /** `lostRows` names the rows that are not to be read, and takes those that are found lost. */
  constructor(core: DBCoreTable, transaction: IDBTransaction, lostRows: Set<string>) {
    this.#lostRows = lostRows;
    this.#core = core;
    this.#trans = transaction;
  }

  /** The same table, on which `put` does nothing. */
  ignoringPuts(): Table<Key, Row> {
    return Object.assign(new Table<Key, Row>(this.#core, this.#trans, this.#lostRows), { put: async () => undefined });
  }

  get(key: Key): Promise<Row | undefined> {
    return this.#core.get({ trans: this.#trans, key });
  }

  async getMany(keys: Key[]): Promise<(Row | undefined)[]> {
    return keys.length > 0 ? this.#core.getMany({ trans: this.#trans, keys }) : [];
  }

  /** As `getMany`, with `lost` in place of a row whose file the browser has lost. */
  getManyOr(keys: Key[], lost: Row): Promise<(Row | undefined)[]> {
    const get = async (key: Key): Promise<Row | undefined> => {
      const name = JSON.stringify([this.#core.name, key]);
      try {
        return this.#lostRows.has(name) ? lost : await this.get(key);
      } catch (error) {
        if (!isLostValue(error)) throw error;
        this.#lostRows.add(name);
        return lost;
      }
    };
    const getEach = (): Promise<(Row | undefined)[]> => Promise.all(keys.map(get));
    if (this.#lostRows.size > 0) return getEach();
    return this.getMany(keys).catch((error) => (isLostValue(error) ? getEach() : Promise.reject(error)));
  }

  rows(range?: KeyRange, limit?: number, index?: string): Promise<Row[]> {
    return this.#query(true, rangeOf(range), limit, index);
  }

  keys(range?: KeyRange, limit?: number): Promise<Key[]> {
    return this.#query(false, rangeOf(range), limit);
  }

  /** Every row, with a page of them in memory at a time. */
  async *[Symbol.asyncIterator](): AsyncGenerator<[Key, Row]> {
    for (let range = rangeOf(undefined); ; ) {
      const [keys, rows] = await Promise.all([
        this.#query<Key>(false, range, PAGE_LENGTH),
        this.#query<Row>(true, range, PAGE_LENGTH),
      ]);
      for (const [i, key] of keys.entries()) yield [key, rows[i] as Row];
      if (keys.length < PAGE_LENGTH) return;
      range = { type: 2, lower: keys.at(-1), lowerOpen: true, upper: undefined };
    }
  }

  /** `keys` are for a table whose rows do not hold theirs. Resolves to the last row's key. */
  put(rows: readonly Row[], keys?: Key[]): Promise<Key> {
    return this.#mutate({ trans: this.#trans, type: 'put', values: rows, keys });
  }

  delete(keys: Key[]): Promise<unknown> {
    return this.#mutate({ trans: this.#trans, type: 'delete', keys });
  }

  /** With no range, everything. */
  clear(range?: KeyRange): Promise<unknown> {
    return this.#mutate({ trans: this.#trans, type: 'deleteRange', range: rangeOf(range) });
  }

  async #query<T>(values: boolean, range: DBCoreKeyRange, limit?: number, name?: string): Promise<T[]> {
    const { primaryKey, indexes } = this.#core.schema;
    const index: DBCoreIndex = indexes.find((each) => each.name === name) ?? primaryKey;
    return (await this.#core.query({ trans: this.#trans, values, limit, query: { index, range } })).result;
  }

  async #mutate(request: DBCoreMutateRequest): Promise<Key> {
    const { numFailures, failures, lastResult } = await this.#core.mutate(request);
    if (numFailures > 0) throw Object.values(failures)[0];
    return lastResult;
  }
}
