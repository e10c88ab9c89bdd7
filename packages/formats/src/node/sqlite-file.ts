import { FmtcError } from '@fmtc/core';
import type Database from 'better-sqlite3';

/** better-sqlite3 is an optional peer, as only MBTiles needs it. */
export async function loadSqlite(): Promise<typeof Database> {
  try {
    const { default: Sqlite } = await import('better-sqlite3');
    new Sqlite(':memory:').close();
    return Sqlite;
  } catch (cause) {
    throw new FmtcError(
      'STORAGE_UNAVAILABLE',
      'MBTiles needs better-sqlite3 with its native binding. Run "npm install better-sqlite3".',
      { cause },
    );
  }
}

export function sqliteCode(error: unknown): string | undefined {
  return /^SQLITE_\w+/.exec(String((error as { code?: unknown } | undefined)?.code))?.[0];
}
