import type { Entry, EntryInfo, EntryMeta, ScanOptions, ScanPage, StoreUsage } from '@fmtc/core/backend';
import type { Connection } from './binding.ts';

type Text = string | null;
type Row<First> = [First, Text, Text, Text, Text, number, number, number, number, string?];

const META = 'content_type, content_encoding, etag, last_modified, fetched_at, expires_at, last_used_at, pinned';
const IN_STORE = 'store = (SELECT id FROM stores WHERE name = ?)';
/** Sorts after any text that a key can go on with. */
const LAST = '\u{10FFFF}';

function metaOf(key: string, row: Row<unknown>): EntryMeta {
  return {
    key,
    contentType: row[1] ?? undefined,
    contentEncoding: row[2] ?? undefined,
    etag: row[3] ?? undefined,
    lastModified: row[4] ?? undefined,
    fetchedAt: row[5],
    expiresAt: row[6],
    lastUsedAt: row[7],
    pinned: row[8] === 1,
  };
}

function infoOf(key: string, row: Row<number | null>): EntryInfo {
  const info = metaOf(key, row) as EntryInfo;
  info.size = row[0];
  return info;
}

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
  const names = db.prepare<[], string>('SELECT name FROM stores WHERE name IS NOT NULL').pluck();
  const usage = db.prepare<[string], StoreUsage>('SELECT length, size FROM stores WHERE name = ?');
  // An entry whose bytes are gone reads as absent, not as a mark.
  const entry = db
    .prepare<[string, string], Row<Buffer | null>>(
      `SELECT data, ${META} FROM entries LEFT JOIN blobs ON blobs.id = blob WHERE ${IN_STORE} AND key = ? AND (blob IS NULL OR blobs.id IS NOT NULL)`,
    )
    .raw();
  const info = db
    .prepare<[string, string], Row<number | null>>(`SELECT size, ${META} FROM entries WHERE ${IN_STORE} AND key = ?`)
    .raw();
  const keys = db
    .prepare<[string, string, string, number], string>(
      `SELECT key FROM entries WHERE ${IN_STORE} AND key >= ? AND key < ? ORDER BY key LIMIT ?`,
    )
    .pluck();
  const oldest = db
    .prepare<[string, number], Row<number | null>>(
      `SELECT size, ${META}, key FROM entries WHERE ${IN_STORE} AND pinned = 0 ORDER BY last_used_at LIMIT ?`,
    )
    .raw();
  const record = db
    .prepare<[string, string], string>(`SELECT value FROM records WHERE ${IN_STORE} AND key = ?`)
    .pluck();
  const recordKeys = db
    .prepare<[string, string, string], string>(`SELECT key FROM records WHERE ${IN_STORE} AND key >= ? AND key < ?`)
    .pluck();
  const stamps = db
    .prepare<[], [string, string]>("SELECT name, id || '/' || revision FROM stores WHERE name IS NOT NULL")
    .raw();
  const deleted = db.prepare('SELECT 1 FROM stores WHERE name IS NULL');
  const bytes = db
    .prepare<[], number>('SELECT page_count * page_size FROM pragma_page_count, pragma_page_size')
    .pluck();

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
