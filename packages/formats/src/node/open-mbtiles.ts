import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { FmtcError, type TileCoords } from '@fmtc/core';
import { decodeTile, type ImportedTile, sniffFormat } from '@fmtc/core/format';
import type Database from 'better-sqlite3';
import { Extent } from '../extent.ts';
import { describedBy, isOnGrid, MAX_TILE_BYTES, MAX_ZOOM, nameOf, type Tileset, unsniffed } from '../tileset.ts';
import { describeGeoPackage, type GeoPackageOptions } from './open-geopackage.ts';
import { chooseScheme, inScheme, type SchemeOptions, schemeShownBy } from './scheme.ts';
import { hasTable, readingError, readSqlite } from './sqlite-file.ts';

interface ZoomRow {
  z: number;
  count: number;
  left: number;
  right: number;
  first: number;
  last: number;
}

/** Adding 0 makes numbers of the text that some writers store. */
const PLACES = 'zoom_level + 0 z, tile_column + 0 x, tile_row + 0 y';
const DATA = 'CAST(tile_data AS BLOB)';

const KIND = 'an MBTiles file';

async function describe(db: Database.Database, path: string, options: SchemeOptions): Promise<Tileset> {
  const has = (table: string): boolean => hasTable(db, table);
  const fields = Object.fromEntries(
    has('metadata')
      ? db.prepare<[], [string, string]>('SELECT name, CAST(value AS TEXT) FROM metadata').raw().all()
      : [],
  );
  const zooms = db
    .prepare<[], ZoomRow>(
      `SELECT z, count(*) count, min(x) "left", max(x) "right", min(y) first, max(y) last FROM (SELECT ${PLACES} FROM tiles)
       WHERE z BETWEEN 0 AND ${MAX_ZOOM} AND min(x, y) >= 0 AND max(x, y) < (1 << z) GROUP BY z ORDER BY z`,
    )
    .all();
  const deepest = zooms.at(-1);
  if (!deepest) throw new FmtcError('UNKNOWN_FORMAT', `${path} holds no tiles on the Web Mercator grid.`);
  const warnings: string[] = [];
  const described = describedBy(fields, warnings);
  if (has('grids') && db.prepare('SELECT 1 FROM grids LIMIT 1').get()) warnings.push('Left out its UTFGrids.');
  const scheme = chooseScheme(
    options.scheme,
    schemeShownBy(described.bounds, deepest.z, deepest.first, deepest.last),
    undefined,
    'tms',
    warnings,
  );
  const extent = new Extent();
  for (const { z, left, right, first, last } of zooms) {
    extent.add(inScheme({ z, x: left, y: first }, scheme));
    extent.add(inScheme({ z, x: right, y: last }, scheme));
  }
  const samples = db
    .prepare<[], Buffer>(`SELECT ${DATA} FROM tiles WHERE length(tile_data) > 0 LIMIT 20`)
    .pluck()
    .all();
  const formats = await Promise.all(
    samples.map((data) => decodeTile(data, { maxBytes: MAX_TILE_BYTES }).then(sniffFormat, () => undefined)),
  );
  const one = db
    .prepare<number[], Buffer | null>(
      `SELECT ${DATA} FROM tiles WHERE zoom_level = ? AND tile_column = ? AND tile_row = ?`,
    )
    .pluck();

  return {
    info: {
      ...described,
      kind: 'mbtiles',
      name: nameOf(path),
      location: resolve(path),
      format: formats.find((format) => format !== undefined) ?? unsniffed(fields.format),
      minZoom: zooms[0]?.z ?? 0,
      maxZoom: deepest.z,
      bounds: described.bounds ?? extent.bounds,
      length: zooms.reduce((sum, { count }) => sum + count, 0),
      modifiedAt: Math.floor(statSync(path).mtimeMs),
    },
    warnings,
    async getTile(tile: TileCoords) {
      const { z, x, y } = inScheme(tile, scheme);
      try {
        const data = one.get(z, x, y);
        return data?.length ? data : null;
      } catch (error) {
        throw readingError(error, path, KIND);
      }
    },
    async *tiles(): AsyncGenerator<ImportedTile, void> {
      let outside = 0;
      try {
        const rows = db
          .prepare<[], [number, number, number, Buffer | null]>(`SELECT ${PLACES}, ${DATA} FROM tiles`)
          .raw();
        for (const [z, x, y, data] of rows.iterate()) {
          const row = { z, x, y, data: data ?? new Uint8Array() };
          if (isOnGrid(row)) yield inScheme(row, scheme);
          else outside++;
        }
      } catch (error) {
        throw readingError(error, path, KIND);
      }
      if (outside > 0) warnings.push(`Skipped ${outside} rows that lie outside their zoom's grid.`);
    },
    close: async () => void db.close(),
  };
}

/** Opens an MBTiles file or a GeoPackage, read-only. */
export function openSqliteTiles(path: string, options: SchemeOptions & GeoPackageOptions = {}): Promise<Tileset> {
  return readSqlite(path, KIND, (db) =>
    hasTable(db, 'gpkg_contents') ? describeGeoPackage(db, path, options) : describe(db, path, options),
  );
}
