/** A connection of better-sqlite3. */
interface Connection {
  pragma(source: string, options: { simple: true }): unknown;
}

/**
 * Whether a file ends inside a page that its header counts. SQLite itself notices only a page that is missing altogether, and
 * reads the rest of a partial one as zeros. `sizeOf` gives the length of the file with a suffix, or 0.
 */
export function isCutOff(db: Connection, sizeOf: (suffix: string) => number): boolean {
  const pageCount = Number(db.pragma('page_count', { simple: true }));
  const pageSize = Number(db.pragma('page_size', { simple: true }));
  const size = sizeOf('');
  // The WAL has the pages of a checkpoint that is under way, or that a full disk has stopped.
  return size % pageSize !== 0 && size < pageCount * pageSize && sizeOf('-wal') === 0;
}

export const CUT_OFF = 'it is shorter than its header says';
