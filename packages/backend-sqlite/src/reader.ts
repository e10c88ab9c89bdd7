import type { Entry, EntryInfo, ScanOptions, ScanPage, StoreUsage } from '@fmtc/core/backend';
import { IN_STORE, infoOf, LAST, META, metaOf, QUERIES, type Row, WITH_BYTES } from '@fmtc/sqlite-shared';
import type { Connection } from './binding.ts';

export interface Reader {
  listStores(): string[];
  usage(store: string): StoreUsage | undefined;
  read(store: string, keys: readonly string[]): (Entry | undefined)[];
  stat(store: string, keys: readonly string[]): (EntryInfo | undefined)[];
  scan(store: string, options: ScanOptions): ScanPage;
  leastRecentlyUsed(store: string, limit: number): EntryInfo[];
  readRecord(store: string, key: string): string | undefined;
  listRecords(store: string, prefix: string): string[];
  /** Each store's name, with a stamp that changes whenever the store does. */
  stamps(): Map<string, string>;
  hasDeletedStores(): boolean;
  bytesInUse(): number;
}

/** The queries. They run on the caller's thread: under WAL they wait for no writer. */
export function createReader(db: Connection): Reader {
  const names = db.prepare<[], string>(QUERIES.names).pluck();
  const usage = db.prepare<[string], StoreUsage>(QUERIES.usage);
  const entry = db
    .prepare<[string, string], Row<Buffer | null>>(
      `SELECT data, ${META} FROM ${WITH_BYTES} AND ${IN_STORE} AND key = ?`,
    )
    .raw();
  const info = db
    .prepare<[string, string], Row<number | null>>(`SELECT size, ${META} FROM entries WHERE ${IN_STORE} AND key = ?`)
    .raw();
  const keys = db.prepare<[string, string, string, number], string>(QUERIES.keys).pluck();
  const oldest = db.prepare<[string, number], Row<number | null>>(QUERIES.oldest).raw();
  const record = db.prepare<[string, string], string>(QUERIES.record).pluck();
  const recordKeys = db.prepare<[string, string, string], string>(QUERIES.recordKeys).pluck();
  const stamps = db
    .prepare<[], [string, string]>("SELECT name, id || '/' || revision FROM stores WHERE name IS NOT NULL")
    .raw();
  const deleted = db.prepare('SELECT 1 FROM stores WHERE name IS NULL');
  const bytes = db.prepare<[], number>(QUERIES.bytes).pluck();

  const inOneSnapshot = db.transaction((act: () => unknown) => act());
  const each = <T>(wanted: readonly string[], get: (key: string) => T): T[] =>
    wanted.length === 1 ? wanted.map(get) : (inOneSnapshot(() => wanted.map(get)) as T[]);

  return {
    listStores: () => names.all(),
    usage: (store) => usage.get(store),
    read: (store, wanted) =>
      each(wanted, (key) => {
        const row = entry.get(store, key);
        if (!row) return undefined;
        const found = metaOf(key, row) as Entry;
        found.data = row[0] && new Uint8Array(row[0].buffer, row[0].byteOffset, row[0].length);
        return found;
      }),
    stat: (store, wanted) =>
      each(wanted, (key) => {
        const row = info.get(store, key);
        return row && infoOf(key, row);
      }),
    scan(store, { prefix, cursor, limit }) {
      const found = keys.all(store, cursor ?? prefix, prefix + LAST, limit + 1);
      return found.length > limit ? { cursor: found.pop(), keys: found } : { keys: found };
    },
    leastRecentlyUsed: (store, limit) => oldest.all(store, limit).map((row) => infoOf(row[9] as string, row)),
    readRecord: (store, key) => record.get(store, key),
    listRecords: (store, prefix) => recordKeys.all(store, prefix, prefix + LAST),
    stamps: () => new Map(stamps.all()),
    hasDeletedStores: () => deleted.get() !== undefined,
    bytesInUse: () => bytes.get() ?? 0,
  };
}
