import { type Entry, type EntryPatch, entryToStore } from '@fmtc/core/backend';
import { bytesOf, type SqlDriver, type SqlStatement, statement } from './driver.ts';

// Each crossing to native code is dear, so rows travel as one JSON list, and blobs many to a statement.

export const LISTED = '(SELECT value FROM json_each(?))';
const BLOBS_A_STATEMENT = 250;

const column = (index: number): string => `json_extract(value, '$[${index}]')`;
const columns = (count: number): string => Array.from({ length: count }, (_, i) => column(i)).join(', ');

export interface Held {
  key: string;
  blob: number | null;
  size: number | null;
  pinned: number;
}

export async function heldEntries(driver: SqlDriver, store: number, keys: readonly string[]): Promise<Held[]> {
  if (keys.length === 0) return [];
  const sql = `SELECT key, blob, size, pinned FROM entries WHERE store = ? AND key IN ${LISTED}`;
  return (await driver.query(sql, [store, JSON.stringify(keys)])) as unknown as Held[];
}

/** The change to the uses of blobs, and to a store's counters. */
class Books {
  readonly #uses = new Map<number, number>();
  #length = 0;
  #size = 0;

  add({ blob, size }: Pick<Held, 'blob' | 'size'>, sign: number): void {
    if (!blob) return;
    this.#uses.set(blob, (this.#uses.get(blob) ?? 0) + sign);
    this.#length += sign;
    this.#size += sign * (size ?? 0);
  }

  /** Takes a new blob's uses out of the books, as it is inserted with them. */
  take(blob: number): number {
    const uses = this.#uses.get(blob) ?? 0;
    this.#uses.delete(blob);
    return uses;
  }

  statements(store: number): SqlStatement[] {
    const changed = [...this.#uses].filter(([, change]) => change !== 0);
    const counters = statement(
      'UPDATE stores SET length = length + ?, size = size + ?, revision = revision + 1 WHERE id = ?',
      this.#length,
      this.#size,
      store,
    );
    if (changed.length === 0) return [counters];
    return [
      ...[...new Set(changed.map(([, change]) => change))].map((change) =>
        statement(
          `UPDATE blobs SET refs = refs + ? WHERE id IN ${LISTED}`,
          change,
          JSON.stringify(changed.flatMap(([id, own]) => (own === change ? id : []))),
        ),
      ),
      statement(`DELETE FROM blobs WHERE refs <= 0 AND id IN ${LISTED}`, JSON.stringify(changed.map(([id]) => id))),
      counters,
    ];
  }
}

interface StoredBlob {
  id: number;
  hash: number;
  data: Uint8Array;
}

function isSame(a: Uint8Array, b: Uint8Array): boolean {
  if (a.length !== b.length) return false;
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i]) return false;
  return true;
}

/** `hashes` has one for the bytes of each entry that has any. */
export async function writing(
  driver: SqlDriver,
  { store, lastBlob }: { store: number; lastBlob: number },
  entries: readonly Entry[],
  hashes: ReadonlyMap<Uint8Array, number>,
): Promise<SqlStatement[]> {
  const held = new Map(
    (
      await heldEntries(
        driver,
        store,
        entries.map(({ key }) => key),
      )
    ).map((row) => [row.key, row]),
  );
  const byHash = new Map<number, StoredBlob[]>();
  const note = (blob: StoredBlob): unknown => byHash.set(blob.hash, [...(byHash.get(blob.hash) ?? []), blob]);
  const wanted = JSON.stringify([...hashes.values()]);
  for (const row of hashes.size > 0
    ? await driver.query(`SELECT id, hash, data FROM blobs WHERE hash IN ${LISTED}`, [wanted])
    : [])
    note({ id: Number(row.id), hash: Number(row.hash), data: bytesOf(row.data) });

  const books = new Books();
  const added: StoredBlob[] = [];
  const blobOf = (data: Uint8Array): number => {
    const hash = hashes.get(data) ?? 0;
    const same = byHash.get(hash)?.find((each) => isSame(each.data, data));
    if (same) return same.id;
    const blob = { id: lastBlob + added.length + 1, hash, data };
    added.push(blob);
    note(blob);
    return blob.id;
  };
  const rows = entries.flatMap((given) => {
    const old = held.get(given.key);
    const entry = entryToStore(old && { size: old.size, pinned: old.pinned === 1 }, given);
    if (!entry) return [];
    const { key, data, contentType, contentEncoding, etag, lastModified, fetchedAt, expiresAt, lastUsedAt } = entry;
    const [blob, size] = data ? [blobOf(data), data.length] : [null, null];
    books.add({ blob, size }, 1);
    if (old) books.add(old, -1);
    return [
      [
        key,
        blob,
        size,
        contentType,
        contentEncoding,
        etag,
        lastModified,
        fetchedAt,
        expiresAt,
        lastUsedAt,
        Number(entry.pinned),
      ],
    ];
  });

  const statements: SqlStatement[] = [];
  for (let start = 0; start < added.length; start += BLOBS_A_STATEMENT) {
    const part = added.slice(start, start + BLOBS_A_STATEMENT);
    // Some drivers bind no bytes as NULL.
    const values = part.map(
      ({ id, hash, data }) => `(${id}, ${hash}, ${books.take(id)}, ${data.length > 0 ? '?' : "x''"})`,
    );
    const params = part.flatMap(({ data }) => (data.length > 0 ? [data] : []));
    statements.push({ sql: `INSERT INTO blobs (id, hash, refs, data) VALUES ${values.join(', ')}`, params });
  }
  if (rows.length > 0)
    statements.push(
      statement(
        `INSERT OR REPLACE INTO entries SELECT ?, ${columns(11)} FROM json_each(?)`,
        store,
        JSON.stringify(rows),
      ),
    );
  return [...statements, ...books.statements(store)];
}

export function removing(store: number, held: readonly Held[]): SqlStatement[] {
  const books = new Books();
  for (const each of held) books.add(each, -1);
  const keys = JSON.stringify(held.map(({ key }) => key));
  return [
    statement(`DELETE FROM entries WHERE store = ? AND key IN ${LISTED}`, store, keys),
    ...books.statements(store),
  ];
}

export function patching(store: number, patches: readonly EntryPatch[]): SqlStatement[] {
  const rows = patches.map(({ key, etag, fetchedAt, expiresAt, lastUsedAt, pinned }) => [
    key,
    etag,
    fetchedAt,
    expiresAt,
    lastUsedAt,
    pinned ? 1 : 0,
  ]);
  const [etag, ...times] = ['etag', 'fetched_at', 'expires_at', 'last_used_at'].map(
    (name, i) => `coalesce(${column(i + 1)}, ${name})`,
  );
  const fields = [etag, 'last_modified', ...times, `max(${column(5)}, pinned)`];
  return [
    statement(
      `INSERT OR REPLACE INTO entries SELECT store, entries.key, blob, size, content_type, content_encoding, ${fields.join(', ')}
       FROM json_each(?) CROSS JOIN entries ON store = ? AND entries.key = ${column(0)}`,
      JSON.stringify(rows),
      store,
    ),
    ...new Books().statements(store),
  ];
}
