import { realpath, rm } from 'node:fs/promises';
import { FmtcError, type Store } from '@fmtc/core';
import { replacePath } from '@fmtc/core/format';
import { metadataRows, TileExport, type TilesetExportOptions, type TilesetExportResult } from '../export-plan.ts';
import { inScheme } from './scheme.ts';
import { loadSqlite, sqliteCode } from './sqlite-file.ts';

/** The file is thrown away if anything fails, so it needs no journal. */
const SCHEMA = `
  PRAGMA journal_mode = OFF;
  PRAGMA synchronous = OFF;
  PRAGMA application_id = 0x4d504258;
  BEGIN;
  CREATE TABLE metadata (name TEXT, value TEXT);
  CREATE TABLE tiles (zoom_level INTEGER, tile_column INTEGER, tile_row INTEGER, tile_data BLOB);`;
const INDEXES = `
  CREATE UNIQUE INDEX name ON metadata (name);
  CREATE UNIQUE INDEX tile_index ON tiles (zoom_level, tile_column, tile_row);
  COMMIT;`;

/** Writes one source of a store as MBTiles 1.3. An earlier file at that path stays until the new one is whole. */
export async function exportMbtiles(
  store: Store,
  path: string,
  options: TilesetExportOptions = {},
): Promise<TilesetExportResult> {
  const Sqlite = await loadSqlite();
  const tiles = await TileExport.plan(store, options, { gzipsVectors: true });
  await replacePath(path, async (temporary) => {
    const db = new Sqlite(temporary);
    try {
      const addTile = db.exec(SCHEMA).prepare('INSERT INTO tiles VALUES (:z, :x, :y, :data)');
      for await (const tile of tiles.tiles()) addTile.run(inScheme(tile, 'tms'));
      for (const row of Object.entries(metadataRows(await tiles.summary())))
        db.prepare('INSERT INTO metadata VALUES (?, ?)').run(row);
      db.exec(INDEXES);
    } finally {
      db.close();
    }
    // SQLite would read the new file through what another program has left of the old one.
    const replaced = await realpath(path).catch(() => path);
    for (const suffix of ['-wal', '-shm', '-journal']) await rm(replaced + suffix, { force: true });
  }).catch((error) => {
    const code = sqliteCode(error);
    throw code
      ? new FmtcError(
          /FULL|IOERR_WRITE/.test(code) ? 'STORAGE_FULL' : 'FILE_UNAVAILABLE',
          `${path} cannot be written: ${error.message}.`,
          { cause: error },
        )
      : error;
  });
  return tiles.result;
}
