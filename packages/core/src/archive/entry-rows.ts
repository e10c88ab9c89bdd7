import type { EntryMeta } from '../backend/backend.ts';
import { decodeEntry, encodeEntry, makerOfMark } from '../backend/entry-codec.ts';
import type { HeldEntry } from '../backend/held-entry.ts';
import { parseKey } from '../backend/keys.ts';

/** Where the bytes of an entry were first written: in which store and entry, at which byte, with which CRC-32. */
export type Reference = [store: number, key: string, offset: number, checksum: number];

/** An entry in an archive. `size` is `null` for a mark. Without `same`, its bytes come next in the frame's body. */
export interface EntryRow extends Omit<EntryMeta, 'pinned'> {
  size: number | null;
  same?: Reference | undefined;
  /** For a mark: true if a download made it. Absent in older archives. */
  pinned?: boolean | undefined;
}

const MAX_KEY_LENGTH = 32_768;
const isCount = (value: unknown): boolean => typeof value === 'number' && Number.isSafeInteger(value) && value >= 0;
const isTime = (value: unknown): boolean => typeof value === 'number' && Math.abs(value) <= 8.64e15;
/** These go into HTTP headers when the entry is served or revalidated. */
export const isHeader = (value: unknown): boolean =>
  value === undefined || (typeof value === 'string' && /^[ -~]{1,256}$/.test(value));
const isKey = (key: unknown): boolean =>
  typeof key === 'string' &&
  key.length <= MAX_KEY_LENGTH &&
  !/[\p{Cc}\p{Cs}]/u.test(key) &&
  parseKey(key) !== undefined;

/** By hand, since an archive may hold millions. */
export function isEntryRow(value: unknown): value is EntryRow {
  const row = (value ?? {}) as EntryRow;
  const { same } = row;
  return (
    isKey(row.key) &&
    (row.size === null || isCount(row.size)) &&
    [row.fetchedAt, row.expiresAt, row.lastUsedAt].every(isTime) &&
    [row.contentType, row.etag, row.lastModified].every(isHeader) &&
    (row.contentEncoding === undefined || row.contentEncoding === 'gzip') &&
    (same === undefined ||
      (Array.isArray(same) && row.size !== null && isKey(same[1]) && [same[0], same[2], same[3]].every(isCount)))
  );
}

export function rowOf(entry: HeldEntry, same: Reference | undefined): EntryRow {
  const { data, pinned, ...meta } = encodeEntry(entry);
  return data ? { ...meta, size: data.length, same } : { ...meta, size: null, pinned };
}

/** Whether a mark is a download's. One of which neither its archive nor its lifetime tells counts within a saved region. */
function isDownloadsMark(row: EntryRow, isSaved: (key: string) => boolean): boolean {
  if (typeof row.pinned === 'boolean') return row.pinned;
  const maker = makerOfMark(row);
  return maker ? maker === 'download' : isSaved(row.key);
}

/** `isSaved` tells whether a key lies in one of the store's saved regions. */
export function entryOfRow(row: EntryRow, data: Uint8Array | null, isSaved: (key: string) => boolean): HeldEntry {
  return decodeEntry({ ...row, data, pinned: data !== null || isDownloadsMark(row, isSaved) });
}
