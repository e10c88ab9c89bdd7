import { stat } from 'node:fs/promises';
import { resolve } from 'node:path';
import { FmtcError } from '@fmtc/core';
import { openBytes } from '@fmtc/core/format';
import type Database from 'better-sqlite3';
import { hasPmtilesMagic } from '../pmtiles/header.ts';
import { openPmtiles, type PmtilesOptions } from '../pmtiles/open-pmtiles.ts';
import type { Tileset } from '../tileset.ts';
import { folderTree } from './file-tree.ts';
import { describeGeoPackage, type GeoPackageOptions } from './open-geopackage.ts';
import { describeMbtiles, MBTILES } from './open-mbtiles.ts';
import { describeOsmAnd } from './open-osmand.ts';
import { openTileTree } from './open-tile-tree.ts';
import { refuseByColumns, refuseByName, refuseByStart } from './other-formats.ts';
import type { SchemeOptions } from './scheme.ts';
import { hasTable, readSqlite } from './sqlite-file.ts';
import { zipTree } from './zip-tree.ts';

export interface OpenTilesetOptions extends SchemeOptions, PmtilesOptions, GeoPackageOptions {}

function describeSqlite(db: Database.Database, path: string, options: OpenTilesetOptions): Promise<Tileset> {
  if (hasTable(db, 'gpkg_contents')) return describeGeoPackage(db, path, options);
  const columns = db.prepare<[], string>("SELECT lower(name) FROM pragma_table_info('tiles')").pluck().all();
  const hasOsmAndColumns = ['x', 'y', 'z', 'image'].every((name) => columns.includes(name));
  if (hasOsmAndColumns && (columns.includes('s') || hasTable(db, 'info'))) return describeOsmAnd(db, path, options);
  refuseByColumns(path, columns);
  return describeMbtiles(db, path, options);
}

/**
 * Opens MBTiles, PMTiles, a GeoPackage, an OsmAnd file, or a folder or ZIP of tiles, told apart by content, or PMTiles at a URL.
 * Anything else is `UNKNOWN_FORMAT`.
 */
export async function openTileset(location: string, options: OpenTilesetOptions = {}): Promise<Tileset> {
  if (/^https?:\/\//i.test(location)) return openPmtiles(location, options);
  if ((await stat(location).catch(() => undefined))?.isDirectory()) return openTileTree(folderTree(location), options);
  const file = await openBytes(location);
  const start = await file.read(0, 512).finally(() => file.close());
  const magic = String.fromCharCode(...start.subarray(0, 16));
  if (hasPmtilesMagic(start)) return openPmtiles(resolve(location));
  if (magic === 'SQLite format 3\0')
    return readSqlite(location, MBTILES.kind, (db) => describeSqlite(db, location, options));
  if (magic.startsWith('PK')) return openTileTree(await zipTree(location), options);
  refuseByStart(location, start);
  refuseByName(location);
  throw new FmtcError(
    'UNKNOWN_FORMAT',
    `${location} is neither MBTiles, nor PMTiles 3, nor a GeoPackage, nor OsmAnd's, nor a folder or ZIP of tiles.`,
  );
}
