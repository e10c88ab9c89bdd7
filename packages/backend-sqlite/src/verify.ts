import type { StorageProblem } from '@fmtc/core/backend';
import { assertIntact, checksFor, repairsFor } from '@fmtc/sqlite-shared';
import type { Connection } from './binding.ts';
import { hashOf } from './blobs.ts';

/** Checks bytes against their hashes, and counters against what they count. Call it within a transaction. */
export function verifyDatabase(db: Connection, repair: boolean): StorageProblem[] {
  assertIntact(db.pragma('integrity_check(1)', { simple: true }), db.name);
  const altered: number[] = [];
  const blobs = db.prepare<[], [number, number, Buffer]>('SELECT id, hash, CAST(data AS BLOB) FROM blobs').raw();
  for (const [id, hash, data] of blobs.iterate()) if (hashOf(data) !== hash) altered.push(id);
  const problems = checksFor(altered).flatMap(({ sql, problemOf }) =>
    db.prepare<[], Record<string, unknown>>(sql).all().map(problemOf),
  );
  if (repair && problems.length > 0) db.exec([...repairsFor(altered), 'PRAGMA incremental_vacuum'].join(';'));
  return problems;
}
