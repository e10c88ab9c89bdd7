import type { SqlDriver, SqlRow, SqlStatement, SqlValue } from '../driver.ts';
import { turns } from '../turns.ts';

type Command = [string, SqlValue[]] | [string, SqlValue[][]];

/** The part of op-sqlite's `DB` that is used. */
export interface OpSqliteDatabase {
  execute(query: string, params?: SqlValue[]): Promise<{ rows: SqlRow[] }>;
  executeBatch(commands: Command[]): Promise<unknown>;
}

/** On a device, any object as the first value is taken for the first of several lists of values. */
function commandOf({ sql, params }: SqlStatement): Command {
  return params[0] instanceof Uint8Array ? [sql, [params]] : [sql, params];
}

/** For a database from `open` of @op-engineering/op-sqlite. */
export function opSqliteDriver(db: OpSqliteDatabase): SqlDriver {
  const inTurn = turns();
  return {
    hasOneProcess: true,
    query: (sql, params) => inTurn(async () => (await db.execute(sql, params)).rows),
    batch: (statements) =>
      inTurn(async () => {
        // It refuses a batch of nothing.
        if (statements.length > 0) await db.executeBatch(statements.map(commandOf));
      }),
  };
}
