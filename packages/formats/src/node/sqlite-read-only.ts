import { constants, existsSync, rmSync } from 'node:fs';
import { copyFile, mkdtemp, realpath } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { FmtcError } from '@fmtc/core';
import type Database from 'better-sqlite3';

function opened(Sqlite: typeof Database, path: string): Database.Database {
  const db = new Sqlite(path, { readonly: true });
  try {
    db.pragma('schema_version');
    return db;
  } catch (error) {
    db.close();
    throw error;
  }
}

async function openCopy(Sqlite: typeof Database, path: string): Promise<Database.Database> {
  const folder = await mkdtemp(join(tmpdir(), 'fmtc-'));
  const remove = (): void => rmSync(folder, { recursive: true, force: true });
  try {
    const copy = join(folder, 'copy');
    for (const suffix of ['', '-wal'].filter((each) => existsSync(path + each)))
      await copyFile(path + suffix, copy + suffix, constants.COPYFILE_FICLONE);
    const db = opened(Sqlite, copy);
    const close = db.close.bind(db);
    // A command may keep a file open until it ends.
    process.once('exit', remove);
    db.close = () => {
      close();
      remove();
      process.off('exit', remove);
      return db;
    };
    return db;
  } catch (error) {
    remove();
    throw error;
  }
}

/** To read a file in WAL mode, SQLite must make two files beside it. Where it may not, it reads a temporary copy. */
export async function openReadOnly(Sqlite: typeof Database, path: string): Promise<Database.Database> {
  try {
    return opened(Sqlite, path);
  } catch (error) {
    if (!/^SQLITE_(READONLY|CANTOPEN)/.test(String((error as { code?: unknown }).code))) throw error;
  }
  return openCopy(Sqlite, await realpath(path)).catch((cause) => {
    const why = `${path} cannot be read where it lies, nor from a temporary copy: ${cause.message}.`;
    throw new FmtcError('FILE_UNAVAILABLE', `${why} Copy it to a folder that may be written to.`, { cause });
  });
}
