import type { StorageProblem } from '@fmtc/core/backend';
import { assertIntact, checksFor, INTEGRITY, repairsFor } from '@fmtc/sqlite-shared';
import { bytesOf, type SqlDriver, statement } from './driver.ts';
import { hashesOf } from './hashing.ts';
import type { Transact } from './transactor.ts';

const PAGE_LENGTH = 50;

async function alteredBlobs(driver: SqlDriver): Promise<number[]> {
  const altered: number[] = [];
  const sql = `SELECT id, hash, CAST(data AS BLOB) AS data FROM blobs WHERE id > ? ORDER BY id LIMIT ${PAGE_LENGTH}`;
  for (
    let rows = await driver.query(sql, [0]);
    rows.length > 0;
    rows = await driver.query(sql, [Number(rows.at(-1)?.id)])
  ) {
    const hashes = await hashesOf(
      driver,
      rows.map(({ data }) => bytesOf(data)),
    );
    for (const [i, { id, hash }] of rows.entries()) if (hashes[i] !== hash) altered.push(Number(id));
  }
  return altered;
}

/** Checks bytes against their hashes, and counters against what they count. */
export async function verifyDatabase(
  driver: SqlDriver,
  transact: Transact,
  repair: boolean,
): Promise<StorageProblem[]> {
  assertIntact((await driver.query(INTEGRITY, []))[0]?.verdict, 'The database');
  let problems: StorageProblem[] = [];
  await transact('', async () => {
    const altered = await alteredBlobs(driver);
    problems = [];
    for (const { sql, problemOf } of checksFor(altered)) problems.push(...(await driver.query(sql, [])).map(problemOf));
    return repair && problems.length > 0 ? repairsFor(altered).map((sql) => statement(sql)) : undefined;
  });
  return problems;
}
