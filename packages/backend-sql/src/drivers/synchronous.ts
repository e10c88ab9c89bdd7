import type { SqlDriver, SqlRow, SqlValue } from '../driver.ts';

/** The part of `node:sqlite`, `bun:sqlite` or better-sqlite3 that is used. */
export interface SyncDatabase {
  exec(sql: string): unknown;
  prepare(sql: string): {
    all(...params: SqlValue[]): unknown[];
    run(...params: SqlValue[]): unknown;
    /** False in better-sqlite3 for a statement that gives no rows. */
    reader?: boolean;
    finalize?(): unknown;
  };
}

/** For a `DatabaseSync` of `node:sqlite`, or a database of better-sqlite3. */
export function nodeSqliteDriver(db: SyncDatabase): SqlDriver {
  const run = (sql: string, params: SqlValue[], wantsRows: boolean): SqlRow[] => {
    const prepared = db.prepare(sql);
    try {
      if (wantsRows && prepared.reader !== false) return prepared.all(...params) as SqlRow[];
      // `run` takes one step, and each step of `PRAGMA incremental_vacuum` frees one page.
      if (wantsRows && params.length === 0) db.exec(sql);
      else prepared.run(...params);
      return [];
    } finally {
      prepared.finalize?.();
    }
  };
  return {
    query: async (sql, params) => run(sql, params, true),
    async batch(statements) {
      db.exec('BEGIN IMMEDIATE');
      try {
        for (const { sql, params } of statements) run(sql, params, false);
        db.exec('COMMIT');
      } catch (error) {
        try {
          db.exec('ROLLBACK');
        } catch {
          // A full disk has rolled it back already.
        }
        throw error;
      }
    },
  };
}

/** For a `Database` of `bun:sqlite`. */
export function bunSqliteDriver(db: SyncDatabase): SqlDriver {
  return nodeSqliteDriver(db);
}
