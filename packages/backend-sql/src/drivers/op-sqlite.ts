import type { SqlDriver, SqlRow, SqlValue } from '../driver.ts';
import { turns } from '../turns.ts';

/** The part of op-sqlite's `DB` that is used. */
export interface OpSqliteDatabase {
  execute(query: string, params?: SqlValue[]): Promise<{ rows: SqlRow[] }>;
  executeBatch(commands: [string, SqlValue[]][]): Promise<unknown>;
}

/** For a database from `open` of @op-engineering/op-sqlite. */
export function opSqliteDriver(db: OpSqliteDatabase): SqlDriver {
  const inTurn = turns();
  return {
    hasOneProcess: true,
    query: (sql, params) => inTurn(async () => (await db.execute(sql, params)).rows),
    batch: (statements) =>
      inTurn(async () => void (await db.executeBatch(statements.map(({ sql, params }) => [sql, params])))),
  };
}
