import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { FmtcError } from '@fmtc/core';
import type Database from 'better-sqlite3';
import { assertWebMercator, describedBy, nameOf, type Tileset, unsniffed } from '../tileset.ts';
import { chooseScheme, type SchemeOptions, schemeShownBy } from './scheme.ts';
import { hasTable } from './sqlite-file.ts';
import { type TableLayout, TileTable } from './tile-table.ts';

export const MBTILES: TableLayout = {
  kind: 'an MBTiles file',
  // Adding 0 makes numbers of the text that some writers store.
  places: 'zoom_level + 0 z, tile_column + 0 x, tile_row + 0 y',
  data: 'tile_data',
  isAt: 'zoom_level = :z AND tile_column = :x AND tile_row = :y',
};

export async function describeMbtiles(db: Database.Database, path: string, options: SchemeOptions): Promise<Tileset> {
  const fields = Object.fromEntries(
    hasTable(db, 'metadata')
      ? db.prepare<[], [string, string]>('SELECT name, CAST(value AS TEXT) FROM metadata').raw().all()
      : [],
  );
  assertWebMercator(path, fields);
  const table = new TileTable(db, path, MBTILES);
  const deepest = table.zooms.at(-1);
  if (!deepest) throw new FmtcError('UNKNOWN_FORMAT', `${path} holds no tiles on the Web Mercator grid.`);
  const warnings: string[] = [];
  const described = describedBy(fields, warnings);
  if (hasTable(db, 'grids') && db.prepare('SELECT 1 FROM grids LIMIT 1').get()) warnings.push('Left out its UTFGrids.');
  const shown = schemeShownBy(described.bounds, deepest.z, deepest.first, deepest.last);
  const scheme = chooseScheme(options.scheme, shown, undefined, 'tms', warnings);

  return {
    info: {
      ...described,
      kind: 'mbtiles',
      name: nameOf(path),
      location: resolve(path),
      format: (await table.format()) ?? unsniffed(fields.format),
      minZoom: table.zooms[0]?.z ?? 0,
      maxZoom: deepest.z,
      bounds: described.bounds ?? table.boundsIn(scheme),
      length: table.length,
      modifiedAt: Math.floor(statSync(path).mtimeMs),
    },
    warnings,
    getTile: async (tile) => table.getTile(tile, scheme),
    tiles: () => table.tiles(scheme, warnings),
    close: async () => void db.close(),
  };
}
