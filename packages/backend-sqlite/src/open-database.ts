import { closeSync, existsSync, mkdirSync, openSync, readFileSync, readSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { FmtcError } from '@fmtc/core/backend';
import {
  APPLICATION_ID,
  CUT_OFF,
  hasOurSchema,
  IDENTITY,
  isCutOff,
  notOurs,
  PAGE_SIZE,
  SCHEMA,
  SCHEMA_VERSION,
} from '@fmtc/sqlite-shared';
import type { Connect, Connection } from './binding.ts';
import { codeOf, isFull } from './errors.ts';
import { Reserve } from './reserve.ts';

export const IN_MEMORY = ':memory:';
/** Milliseconds to wait for another process to finish a write. */
export const BUSY_TIMEOUT = 60_000;
const MAX_SNAPSHOT_BYTES = 2 ** 30;

/**
 * Refuses a foreign file before SQLite opens it, which could create files beside it. Closing a descriptor drops the
 * process's locks on the file, so this is left to SQLite if a WAL shows that the file may be in use.
 */
function assertHeader(path: string): void {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (stats && !stats.isFile()) throw notOurs(path);
  if (!stats?.size || existsSync(`${path}-wal`) || existsSync(`${path}-journal`)) return;
  const header = Buffer.alloc(108);
  const descriptor = openSync(path, 'r');
  try {
    readSync(descriptor, header);
  } finally {
    closeSync(descriptor);
  }
  const isBlank = header.readUInt32BE(68) === 0 && header[100] === 13 && header.readUInt16BE(103) === 0;
  if (
    header.toString('latin1', 0, 16) !== 'SQLite format 3\0' ||
    !(isBlank || header.readUInt32BE(68) === APPLICATION_ID)
  )
    throw notOurs(path);
}

function hasSchema(db: Connection, path: string): boolean {
  if (isCutOff(db, (suffix) => statSync(path + suffix, { throwIfNoEntry: false })?.size ?? 0))
    throw new FmtcError('STORAGE_DAMAGED', `${path} is damaged: ${CUT_OFF}. Copy or download it again.`);
  return hasOurSchema(db.prepare(IDENTITY).get(), path);
}

function prepare(db: Connection, path: string): void {
  if (!hasSchema(db, path)) {
    db.pragma(`page_size = ${PAGE_SIZE}`);
    db.pragma('auto_vacuum = INCREMENTAL');
    db.transaction(() => {
      if (hasSchema(db, path)) return;
      db.exec(`${SCHEMA} PRAGMA application_id = ${APPLICATION_ID}; PRAGMA user_version = ${SCHEMA_VERSION};`);
    }).immediate();
  }
  db.pragma('journal_mode = WAL');
}

/** SQLite cannot read a WAL database in a folder that it may not write to, so such a file is read into memory. */
function snapshotOf(connect: Connect, path: string): Connection | undefined {
  const size = statSync(path, { throwIfNoEntry: false })?.size ?? 0;
  if (size === 0 || size > MAX_SNAPSHOT_BYTES || statSync(`${path}-wal`, { throwIfNoEntry: false })?.size)
    return undefined;
  const db = connect(readFileSync(path).fill(1, 18, 20), { readonly: true });
  return hasSchema(db, path) ? db : undefined;
}

async function openFile(connect: Connect, path: string, readOnly: boolean): Promise<Connection> {
  if (path !== IN_MEMORY) {
    assertHeader(path);
    if (!readOnly) mkdirSync(dirname(path), { recursive: true });
    if (existsSync(`${path}-wal`) && existsSync(path)) {
      // Closing a connection that may write would fold a foreign database's WAL into it.
      const peek = connect(path, { readonly: true, timeout: BUSY_TIMEOUT });
      try {
        hasSchema(peek, path);
      } catch (error) {
        if (error instanceof FmtcError) throw error;
      } finally {
        peek.close();
      }
    }
  }
  const deadline = performance.now() + BUSY_TIMEOUT;
  for (;;) {
    const db = connect(path, { readonly: readOnly, timeout: BUSY_TIMEOUT });
    try {
      if (!readOnly) prepare(db, path);
      else if (!hasSchema(db, path)) throw notOurs(path);
      return db;
    } catch (error) {
      db.close();
      const snapshot = /^SQLITE_(READONLY|CANTOPEN)/.test(codeOf(error)) ? snapshotOf(connect, path) : undefined;
      if (snapshot) return snapshot;
      // A change of journal mode does not wait for other processes by itself.
      if (!codeOf(error).startsWith('SQLITE_BUSY') || performance.now() > deadline) throw error;
      await sleep(5 + Math.random() * 20);
    }
  }
}

/** Opens the database, creating it if need be. */
export async function openDatabase(connect: Connect, path: string, readOnly: boolean): Promise<Connection> {
  try {
    return await openFile(connect, path, readOnly);
  } catch (error) {
    if (readOnly || !isFull(error)) throw error;
  }
  // Even reading takes space, for the index of the WAL.
  const reserve = new Reserve(path);
  const { size } = reserve;
  reserve.shrink(0);
  return openFile(connect, path, readOnly).finally(() => reserve.resize(size));
}
