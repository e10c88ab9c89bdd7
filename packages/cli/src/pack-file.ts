import { rm } from 'node:fs/promises';
import { nodeSqliteDriver } from '@fmtc/backend-sql';
import type { Store } from '@fmtc/core';
import { replacePath } from '@fmtc/core/format';
import { openSqliteFile } from '@fmtc/formats/internal';
import {
  exportPack,
  inspectPack,
  type PackDriver,
  type PackExportOptions,
  type PackExportResult,
} from '@fmtc/formats/native';
import Database from 'better-sqlite3';
import { codeOf } from './exit-code.ts';

export { importPack, inspectPack } from '@fmtc/formats/native';

export async function withPack<T>(
  path: string,
  isReadOnly: boolean,
  act: (driver: PackDriver) => Promise<T>,
): Promise<T> {
  const db = isReadOnly ? await openSqliteFile(path, 'a pack') : new Database(path);
  if (!isReadOnly) db.pragma('synchronous = OFF');
  return act(nodeSqliteDriver(db)).finally(() => db.close());
}

export function isPack(path: string): Promise<boolean> {
  return withPack(path, true, inspectPack).then(
    () => true,
    (error) => codeOf(error) === 'NEWER_FORMAT',
  );
}

/** An earlier file at that path stays until the new one is whole. */
export async function writePack(store: Store, path: string, options: PackExportOptions): Promise<PackExportResult> {
  let result: PackExportResult | undefined;
  await replacePath(path, async (temporary) => {
    result = await withPack(temporary, false, (driver) => exportPack(store, driver, options));
    for (const suffix of ['-wal', '-shm', '-journal']) await rm(path + suffix, { force: true });
  });
  return result as PackExportResult;
}
