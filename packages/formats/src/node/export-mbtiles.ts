import type { Store } from '@fmtc/core';
import { metadataRows, TileExport, type TilesetExportOptions, type TilesetExportResult } from '../export-plan.ts';
import { inScheme } from './scheme.ts';
import { writeSqlite } from './sqlite-file.ts';

const SCHEMA = `
  PRAGMA application_id = 0x4d504258;
  CREATE TABLE metadata (name TEXT, value TEXT);
  CREATE TABLE tiles (zoom_level INTEGER, tile_column INTEGER, tile_row INTEGER, tile_data BLOB);`;
const INDEXES = `
  CREATE UNIQUE INDEX name ON metadata (name);
  CREATE UNIQUE INDEX tile_index ON tiles (zoom_level, tile_column, tile_row);`;

/** Writes one source of a store as MBTiles 1.3. An earlier file at that path stays until the new one is whole. */
export async function exportMbtiles(
  store: Store,
  path: string,
  options: TilesetExportOptions = {},
): Promise<TilesetExportResult> {
  const tiles = await TileExport.plan(store, options, { gzipsVectors: true });
  await writeSqlite(path, async (db) => {
    const addTile = db.exec(SCHEMA).prepare('INSERT INTO tiles VALUES (:z, :x, :y, :data)');
    for await (const tile of tiles.tiles()) addTile.run(inScheme(tile, 'tms'));
    for (const row of Object.entries(metadataRows(await tiles.summary())))
      db.prepare('INSERT INTO metadata VALUES (?, ?)').run(row);
    db.exec(INDEXES);
  });
  return tiles.result;
}
