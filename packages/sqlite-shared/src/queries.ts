import type { EntryInfo, EntryMeta } from '@fmtc/core/backend';

type Text = string | null;
/** The bytes or the size, then the columns of `META`. */
export type Row<First> = [First, Text, Text, Text, Text, number, number, number, number, string?];

export const META = 'content_type, content_encoding, etag, last_modified, fetched_at, expires_at, last_used_at, pinned';
export const IN_STORE = 'store = (SELECT id FROM stores WHERE name = ?)';
/** Sorts after any text that a key can go on with. */
export const LAST = '\u{10FFFF}';

export function metaOf(key: string, row: Row<unknown>): EntryMeta {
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

export function infoOf(key: string, row: Row<number | null>): EntryInfo {
  const info = metaOf(key, row) as EntryInfo;
  info.size = row[0];
  return info;
}

/** An entry whose bytes are gone reads as absent, not as a mark. */
export const WITH_BYTES = 'entries LEFT JOIN blobs ON blobs.id = blob WHERE (blob IS NULL OR blobs.id IS NOT NULL)';

export const QUERIES: Record<'names' | 'usage' | 'keys' | 'oldest' | 'record' | 'recordKeys' | 'bytes', string> = {
  names: 'SELECT name FROM stores WHERE name IS NOT NULL',
  usage: 'SELECT length, size FROM stores WHERE name = ?',
  keys: `SELECT key FROM entries WHERE ${IN_STORE} AND key >= ? AND key < ? ORDER BY key LIMIT ?`,
  oldest: `SELECT size, ${META}, key FROM entries WHERE ${IN_STORE} AND pinned = 0 ORDER BY last_used_at LIMIT ?`,
  record: `SELECT value FROM records WHERE ${IN_STORE} AND key = ?`,
  recordKeys: `SELECT key FROM records WHERE ${IN_STORE} AND key >= ? AND key < ?`,
  bytes: 'SELECT page_count * page_size AS bytes FROM pragma_page_count, pragma_page_size',
};
