import { statSync } from 'node:fs';
import { realpath, rm } from 'node:fs/promises';
import { FmtcError } from '@fmtc/core';
import { replacePath } from '@fmtc/core/format';
import { CUT_OFF, isCutOff } from '@fmtc/sqlite-shared';
import type Database from 'better-sqlite3';
import { damagedFile } from '../damaged-file.ts';
import { openReadOnly } from './sqlite-read-only.ts';

/** better-sqlite3 is an optional peer, as only these files need it. */
async function loadSqlite(): Promise<typeof Database> {
  try {
    const { default: Sqlite } = await import('better-sqlite3');
    new Sqlite(':memory:').close();
    return Sqlite;
  } catch (cause) {
    throw new FmtcError(
      'STORAGE_UNAVAILABLE',
      'MBTiles, GeoPackage and OsmAnd files need better-sqlite3 with its native binding. Run "npm install better-sqlite3".',
      { cause },
    );
  }
}

function sqliteCode(error: unknown): string | undefined {
  return /^SQLITE_\w+/.exec(String((error as { code?: unknown } | undefined)?.code))?.[0];
}

/** `kind` completes "is not …". */
export function readingError(error: unknown, path: string, kind: string): unknown {
  const code = sqliteCode(error);
  const { message } = error as Error;
  if (!code) return error;
  if (/CANTOPEN|READONLY|BUSY/.test(code))
    return new FmtcError('FILE_UNAVAILABLE', `${path} cannot be opened: ${message}.`, { cause: error });
  if (/ERROR|NOTADB/.test(code))
    return new FmtcError('UNKNOWN_FORMAT', `${path} is not ${kind}: ${message}.`, { cause: error });
  return damagedFile(path, message, error);
}

/** Opens a file read-only, and leaves it open unless `describe` fails. */
export async function readSqlite<T>(
  path: string,
  kind: string,
  describe: (db: Database.Database) => Promise<T>,
): Promise<T> {
  const Sqlite = await loadSqlite();
  if (!statSync(path, { throwIfNoEntry: false })?.isFile())
    throw new FmtcError('FILE_UNAVAILABLE', `${path} does not exist, or is not a file.`);
  let db: Database.Database | undefined;
  try {
    db = await openReadOnly(Sqlite, path);
    db.pragma('trusted_schema = OFF');
    const file = await realpath(path);
    if (isCutOff(db, (suffix) => statSync(file + suffix, { throwIfNoEntry: false })?.size ?? 0))
      throw damagedFile(path, CUT_OFF);
    return await describe(db);
  } catch (error) {
    db?.close();
    throw readingError(error, path, kind);
  }
}

export function hasTable(db: Database.Database, name: string): boolean {
  return db.prepare('SELECT 1 FROM sqlite_schema WHERE name = ? COLLATE NOCASE').get(name) !== undefined;
}

/** Has `fill` write a new file in one transaction. An earlier file at that path stays until the new one is whole. */
export async function writeSqlite(path: string, fill: (db: Database.Database) => Promise<void>): Promise<void> {
  const Sqlite = await loadSqlite();
  await replacePath(path, async (temporary) => {
    const db = new Sqlite(temporary);
    try {
      // The file is thrown away if anything fails, so it needs no journal on disk.
      await fill(db.exec('PRAGMA journal_mode = MEMORY; PRAGMA synchronous = OFF; BEGIN'));
      db.exec('COMMIT');
    } finally {
      db.close();
    }
    // SQLite would read the new file through what another program has left of the old one.
    const replaced = await realpath(path).catch(() => path);
    for (const suffix of ['-wal', '-shm', '-journal']) await rm(replaced + suffix, { force: true });
  }).catch((error) => {
    const code = sqliteCode(error);
    if (!code) throw error;
    throw new FmtcError(
      /FULL|IOERR_WRITE/.test(code) ? 'STORAGE_FULL' : 'FILE_UNAVAILABLE',
      `${path} cannot be written: ${error.message}.`,
      { cause: error },
    );
  });
}

/** Opens any SQLite file read-only, as a pack for `importPack` is. It refuses one that is cut off. `kind` completes "is not …". */
export function openSqliteFile(path: string, kind = 'a SQLite file'): Promise<Database.Database> {
  return readSqlite(path, kind, async (db) => db);
}
