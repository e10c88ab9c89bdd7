import type { SqlDriver, SqlRow, SqlValue } from '../driver.ts';
import { turnsAt } from '../turns.ts';

/** The part of expo-sqlite's `SQLiteDatabase` that is used. */
export interface ExpoDatabase {
  readonly databasePath: string;
  execAsync(source: string): Promise<void>;
  runAsync(source: string, params: SqlValue[]): Promise<unknown>;
  getAllAsync(source: string, params: SqlValue[]): Promise<unknown[]>;
}

/** On a device, `getAllAsync` stops after a step that gives no columns. Each step of this statement frees one page. */
const STEPS_WITHOUT_COLUMNS = /^PRAGMA incremental_vacuum/i;

/** For a database from expo-sqlite's `openDatabaseAsync`, which nothing else writes to. */
export function expoDriver(db: ExpoDatabase): SqlDriver {
  // Its own transactions take in any other query, or else open a second connection, which the web build cannot.
  const inTurn = turnsAt(`expo ${db.databasePath}`);
  return {
    hasOneProcess: true,
    query: (sql, params) =>
      inTurn(async () => {
        if (!STEPS_WITHOUT_COLUMNS.test(sql)) return (await db.getAllAsync(sql, params)) as SqlRow[];
        await db.execAsync(sql);
        return [];
      }),
    batch: (statements) =>
      inTurn(async () => {
        await db.execAsync('BEGIN IMMEDIATE');
        try {
          for (const { sql, params } of statements)
            await (params.length > 0 ? db.runAsync(sql, params) : db.execAsync(sql));
          await db.execAsync('COMMIT');
        } catch (error) {
          await db.execAsync('ROLLBACK').catch(() => {});
          throw error;
        }
      }),
  };
}
