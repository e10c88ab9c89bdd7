import { FmtcError, newerFormat } from '@fmtc/core/backend';

/** "FMTC", in the file's header. */
export const APPLICATION_ID = 0x464d5443;
export const SCHEMA_VERSION = 1;
/** A typical tile then fits in one page. */
export const PAGE_SIZE = 16_384;

export const SCHEMA = `
-- A store with no name has been deleted, and its entries are being removed a batch at a time.
CREATE TABLE stores (
  id INTEGER PRIMARY KEY AUTOINCREMENT,
  name TEXT UNIQUE,
  length INTEGER NOT NULL DEFAULT 0,
  size INTEGER NOT NULL DEFAULT 0,
  revision INTEGER NOT NULL DEFAULT 0
);
-- hash is the first 48 bits of the SHA-256. It finds candidates; bytes are shared only once they compare equal.
CREATE TABLE blobs (
  id INTEGER PRIMARY KEY,
  hash INTEGER NOT NULL,
  refs INTEGER NOT NULL,
  data BLOB NOT NULL
);
CREATE INDEX blobs_by_hash ON blobs (hash);
-- blob and size are NULL for the mark "the server has no such tile".
CREATE TABLE entries (
  store INTEGER NOT NULL,
  key TEXT NOT NULL,
  blob INTEGER,
  size INTEGER,
  content_type TEXT,
  content_encoding TEXT,
  etag TEXT,
  last_modified TEXT,
  fetched_at NUMERIC NOT NULL,
  expires_at NUMERIC NOT NULL,
  last_used_at NUMERIC NOT NULL,
  pinned INTEGER NOT NULL,
  PRIMARY KEY (store, key)
) WITHOUT ROWID;
CREATE INDEX entries_by_use ON entries (store, last_used_at) WHERE pinned = 0;
CREATE TABLE records (
  store INTEGER NOT NULL,
  key TEXT NOT NULL,
  value TEXT NOT NULL,
  PRIMARY KEY (store, key)
);
`;

/** Small enough that other processes are not kept waiting, and that deleting needs little free space. */
export const PURGE_LENGTH = 500;

/** The `hash` of a blob, from its SHA-256. */
export function hashFrom(digest: Uint8Array): number {
  let hash = ((digest[0] ?? 0) << 24) >> 24;
  for (let i = 1; i < 6; i++) hash = hash * 256 + (digest[i] ?? 0);
  return hash;
}

export const IDENTITY =
  "SELECT application_id AS id, user_version AS version, (SELECT count(*) FROM sqlite_master WHERE name != 'android_metadata') AS tables FROM pragma_application_id, pragma_user_version";

export function notOurs(name: string): FmtcError {
  return new FmtcError(
    'UNKNOWN_FORMAT',
    `${name} is not an FMTC database, and was left as it is. Choose another path; to use an MBTiles file or an archive, import it.`,
  );
}

/** From the row of `IDENTITY`: true if it has our schema, false if it has none. */
export function hasOurSchema(identity: unknown, name: string): boolean {
  const { id, version, tables } = identity as { id: number; version: number; tables: number };
  if (id === 0 && tables === 0) return false;
  if (id !== APPLICATION_ID) throw notOurs(name);
  if (version > SCHEMA_VERSION) throw newerFormat(name, version, SCHEMA_VERSION);
  return true;
}
