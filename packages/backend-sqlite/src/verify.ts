import { FmtcError, type StorageProblem } from '@fmtc/core/backend';
import type { Connection } from './binding.ts';
import { hashOf } from './blobs.ts';

const BAD_ENTRIES = `FROM entries WHERE blob IS NOT NULL AND NOT EXISTS
  (SELECT 1 FROM blobs WHERE id = blob AND length(data) = size AND id NOT IN (SELECT value FROM json_each(?)))`;
const USES = 'SELECT blob, count(*) uses FROM entries WHERE blob IS NOT NULL GROUP BY blob';
const TRUE_COUNTS = 'SELECT count(entries.size), coalesce(sum(entries.size), 0) FROM entries WHERE store = stores.id';

/** Checks bytes against their hashes, and counters against what they count. Call it within a transaction. */
export function verifyDatabase(db: Connection, repair: boolean): StorageProblem[] {
  const damage = db.pragma('integrity_check(1)', { simple: true });
  if (damage !== 'ok') {
    throw new FmtcError(
      'STORAGE_DAMAGED',
      `${db.name} is damaged beyond repair (${String(damage).replaceAll('\n', ' ')}). Restore it from a copy, or download into a new file.`,
    );
  }
  const altered: number[] = [];
  for (const [id, hash, data] of db
    .prepare<[], [number, number, Buffer]>('SELECT id, hash, CAST(data AS BLOB) FROM blobs')
    .raw()
    .iterate()) {
    if (hashOf(data) !== hash) altered.push(id);
  }
  const alteredIds = JSON.stringify(altered);
  const rows = <T>(sql: string, ...params: unknown[]): T[] => db.prepare<unknown[], T>(sql).all(...params);
  const problems: StorageProblem[] = [];

  for (const { name, key } of rows<{ name: string | null; key: string }>(
    `SELECT (SELECT name FROM stores WHERE id = store) name, key ${BAD_ENTRIES}`,
    alteredIds,
  )) {
    if (name !== null) problems.push({ kind: 'corrupt', store: name, key, message: 'Its bytes are lost or altered.' });
  }
  for (const { name } of rows<{ name: string }>(
    `SELECT name FROM stores WHERE name IS NOT NULL AND (length, size) != (${TRUE_COUNTS})`,
  )) {
    problems.push({ kind: 'counters', store: name, message: 'Its length or size does not match its entries.' });
  }
  const count = (kind: StorageProblem['kind'], what: string, from: string): void => {
    const found = db.prepare<[], number>(`SELECT count(*) FROM ${from}`).pluck().get();
    if (found) problems.push({ kind, message: `${what}: ${found}.` });
  };
  const storeless = ['entries', 'records'].map((table) => `${table} WHERE store NOT IN (SELECT id FROM stores)`);
  const unused = 'blobs WHERE id NOT IN (SELECT blob FROM entries WHERE blob IS NOT NULL)';
  for (const from of storeless) count('orphan', 'Rows that belong to no store', from);
  count('orphan', 'Stored bytes that no entry uses', unused);
  count('counters', 'Stored bytes with a wrong count of uses', `(${USES}) JOIN blobs ON id = blob WHERE refs != uses`);

  if (repair && problems.length > 0) {
    db.prepare(`DELETE ${BAD_ENTRIES}`).run(alteredIds);
    for (const from of [...storeless, unused]) db.exec(`DELETE FROM ${from}`);
    db.exec(`UPDATE blobs SET refs = uses FROM (${USES}) WHERE id = blob AND refs != uses`);
    db.exec(`UPDATE stores SET (length, size) = (${TRUE_COUNTS}), revision = revision + 1; PRAGMA incremental_vacuum`);
  }
  return problems;
}
