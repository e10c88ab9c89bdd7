import { bytesToHex } from '@noble/hashes/utils.js';
import type { SqlDriver, SqlRow, SqlStatement } from '../driver.ts';
import { turnsAt } from '../turns.ts';

/** The part of @capacitor-community/sqlite's `SQLiteDBConnection` that is used. */
export interface CapacitorDatabase {
  getConnectionDBName(): string;
  query(statement: string, values?: unknown[]): Promise<{ values?: SqlRow[] }>;
  executeSet(set: { statement: string; values: unknown[] }[], transaction?: boolean): Promise<unknown>;
}

/** On Android a set cannot carry a blob, and elsewhere one would cross as a list of numbers. Hex is shorter. */
function withoutBlobs({ sql, params }: SqlStatement): { statement: string; values: unknown[] } {
  let next = 0;
  return {
    statement: sql.replace(/\?/g, () => (params[next++] instanceof Uint8Array ? 'unhex(?)' : '?')),
    values: params.map((value) => (value instanceof Uint8Array ? bytesToHex(value) : value)),
  };
}

/** For a connection of @capacitor-community/sqlite that has been opened. */
export function capacitorDriver(db: CapacitorDatabase): SqlDriver {
  const inTurn = turnsAt(`capacitor ${db.getConnectionDBName()}`);
  return {
    hasOneProcess: true,
    query: (sql, params) => inTurn(async () => (await db.query(sql, params)).values ?? []),
    batch: (statements) => inTurn(async () => void (await db.executeSet(statements.map(withoutBlobs), true))),
  };
}
