import { FmtcError, type StorageProblem } from '@fmtc/core/backend';

const USES = 'SELECT blob, count(*) AS uses FROM entries WHERE blob IS NOT NULL GROUP BY blob';
const TRUE_COUNTS = 'SELECT count(entries.size), coalesce(sum(entries.size), 0) FROM entries WHERE store = stores.id';
const STORELESS = ['entries', 'records'].map((table) => `${table} WHERE store NOT IN (SELECT id FROM stores)`);
const UNUSED = 'blobs WHERE id NOT IN (SELECT blob FROM entries WHERE blob IS NOT NULL)';

/** `altered` are the ids of the blobs whose bytes do not have their hash. */
const badEntries = (altered: readonly number[]): string =>
  `entries WHERE blob IS NOT NULL AND NOT EXISTS (SELECT 1 FROM blobs WHERE id = blob AND length(data) = size AND id NOT IN (${altered.join()}))`;

export const INTEGRITY = 'SELECT integrity_check AS verdict FROM pragma_integrity_check LIMIT 1';

export function assertIntact(verdict: unknown, name: string): void {
  if (verdict === 'ok') return;
  throw new FmtcError(
    'STORAGE_DAMAGED',
    `${name} is damaged beyond repair (${String(verdict).replaceAll('\n', ' ')}). Restore it from a copy, or download into a new file.`,
  );
}

/** A query, each row of which is a problem. */
export interface Check {
  sql: string;
  problemOf(row: Record<string, unknown>): StorageProblem;
}

export function checksFor(altered: readonly number[]): Check[] {
  const counted = (kind: StorageProblem['kind'], what: string, from: string): Check => ({
    sql: `SELECT found FROM (SELECT count(*) AS found FROM ${from}) WHERE found > 0`,
    problemOf: ({ found }) => ({ kind, message: `${what}: ${found}.` }),
  });
  return [
    {
      sql: `SELECT name, key FROM (SELECT store, key FROM ${badEntries(altered)}) JOIN stores ON id = store WHERE name IS NOT NULL`,
      problemOf: ({ name, key }) => ({
        kind: 'corrupt',
        store: String(name),
        key: String(key),
        message: 'Its bytes are lost or altered.',
      }),
    },
    {
      sql: `SELECT name FROM stores WHERE name IS NOT NULL AND (length, size) != (${TRUE_COUNTS})`,
      problemOf: ({ name }) => ({
        kind: 'counters',
        store: String(name),
        message: 'Its length or size does not match its entries.',
      }),
    },
    ...STORELESS.map((from) => counted('orphan', 'Rows that belong to no store', from)),
    counted('orphan', 'Stored bytes that no entry uses', UNUSED),
    counted(
      'counters',
      'Stored bytes with a wrong count of uses',
      `(${USES}) JOIN blobs ON id = blob WHERE refs != uses`,
    ),
  ];
}

/** Statements for one transaction. */
export function repairsFor(altered: readonly number[]): string[] {
  return [
    ...[badEntries(altered), ...STORELESS, UNUSED].map((from) => `DELETE FROM ${from}`),
    `UPDATE blobs SET refs = uses FROM (${USES}) WHERE id = blob AND refs != uses`,
    `UPDATE stores SET (length, size) = (${TRUE_COUNTS}), revision = revision + 1`,
  ];
}
