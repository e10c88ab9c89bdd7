import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { FmtcError, type TileCoords, type TileMatrix } from '@fmtc/core';
import { type ImportedTile, sniffFormat } from '@fmtc/core/format';
import { type Alignment, alignment, type Grid, parseGrid, TileExtent, webMercatorGrid } from '@fmtc/core/internal';
import type Database from 'better-sqlite3';
import { describedBy, isOnGrid, nameOf, type Tileset } from '../tileset.ts';
import { hasTable, readingError } from './sqlite-file.ts';

export interface GeoPackageOptions {
  /** Which of a GeoPackage's tile tables, or of several folders of tiles. Default: a GeoPackage's first. */
  table?: string | undefined;
}

/** Names the metadata in which our own files keep their attribution and other fields. */
export const FIELDS_URI = 'urn:fmtc:tileset-metadata:1';
const KIND = 'a GeoPackage of tiles';

interface Table {
  name: string;
  description: string | null;
  left: number;
  top: number;
  organization: string;
  code: number;
  definition: string;
}
type Held = Record<'z' | 'count' | 'left' | 'right' | 'first' | 'last', number>;

function chooseTable(db: Database.Database, path: string, wanted: string | undefined, warnings: string[]): Table {
  const all = hasTable(db, 'gpkg_tile_matrix_set')
    ? db
        .prepare<[], Table>(
          `SELECT c.table_name name, c.description, s.min_x "left", s.max_y top, upper(r.organization) organization,
             r.organization_coordsys_id code, r.definition
           FROM gpkg_contents c JOIN gpkg_tile_matrix_set s USING (table_name) JOIN gpkg_spatial_ref_sys r ON r.srs_id = s.srs_id
           WHERE lower(c.data_type) = 'tiles' ORDER BY c.rowid`,
        )
        .all()
    : [];
  const table = all.find(({ name }) => name === (wanted ?? name));
  const names = db.prepare<[], string>('SELECT table_name FROM gpkg_contents').pluck().all();
  if (!table)
    throw new FmtcError(
      'UNKNOWN_FORMAT',
      `${path} has no table of picture tiles${wanted ? ` named "${wanted}"` : ''}. Its tables: ${names.join(', ') || 'none'}.`,
    );
  const others = names.filter((name) => name !== table.name);
  if (others.length > 0 && wanted === undefined)
    warnings.push(`Read "${table.name}", and left out: ${others.join(', ')}. Choose by table (--layer).`);
  return table;
}

function fieldsOf(db: Database.Database, { description }: Table): Record<string, unknown> {
  const json = hasTable(db, 'gpkg_metadata')
    ? db
        .prepare<[string], string>(
          'SELECT metadata FROM gpkg_metadata WHERE md_standard_uri = ? AND json_valid(metadata)',
        )
        .pluck()
        .get(FIELDS_URI)
    : undefined;
  return json ? Object(JSON.parse(json)) : description ? { description } : {};
}

/** One tile table. On the Web Mercator pyramid its tiles get their usual numbers, wherever the file's own begin. */
export async function describeGeoPackage(
  db: Database.Database,
  path: string,
  options: GeoPackageOptions,
): Promise<Tileset> {
  const warnings: string[] = [];
  const table = chooseTable(db, path, options.table, warnings);
  const from = `"${table.name.replaceAll('"', '""')}"`;
  const rows = db
    .prepare<[string], Omit<TileMatrix, 'id'> & { zoom: number; cellHeight: number }>(
      `SELECT zoom_level zoom, pixel_x_size cellSize, pixel_y_size cellHeight, tile_width tileWidth, tile_height tileHeight,
         matrix_width matrixWidth, matrix_height matrixHeight FROM gpkg_tile_matrix WHERE table_name = ? ORDER BY zoom_level LIMIT 65`,
    )
    .all(table.name);
  if (rows.some(({ cellSize, cellHeight }) => Math.abs(cellHeight / cellSize - 1) > 1e-6))
    throw new FmtcError(
      'UNSUPPORTED_GRID',
      `${path} has pixels that are not square. Resample it, as gdalwarp -tr does.`,
    );
  const own: Grid = parseGrid({
    crs: `${table.organization}:${table.code}`,
    orderedAxes: ['E', 'N'],
    definition: table.organization === 'EPSG' ? undefined : table.definition,
    tileMatrices: rows.map((row) => ({ ...row, id: row.zoom, pointOfOrigin: [table.left, table.top] })),
  });
  const held = db
    .prepare<[], Held>(
      `SELECT zoom_level z, count(*) count, min(tile_column) "left", max(tile_column) "right", min(tile_row) first, max(tile_row) last
       FROM ${from} GROUP BY 1 ORDER BY 1`,
    )
    .all()
    .map((each) => ({ ...each, at: rows.findIndex(({ zoom }) => zoom === each.z) }))
    .filter(({ at }) => at >= 0);
  if (held.length === 0) throw new FmtcError('UNKNOWN_FORMAT', `${path} holds no tiles.`);
  const pyramid = webMercatorGrid();
  const isWebMercator = held.every(({ at }) => alignment(own, at, pyramid));
  const levels = new Map(
    held.map(({ z, at }) => [z, { at, ...(alignment(own, at, isWebMercator ? pyramid : own) as Alignment) }]),
  );
  const numbered = (tile: TileCoords): TileCoords | undefined => {
    const level = levels.get(tile.z);
    const { matrixWidth = 0, matrixHeight = 0 } = rows[level?.at ?? -1] ?? {};
    const isInside =
      [tile.x, tile.y].every((each) => Number.isInteger(each) && each >= 0) &&
      tile.x < matrixWidth &&
      tile.y < matrixHeight;
    const result = isInside ? level?.to(tile) : undefined;
    return result && (!isWebMercator || isOnGrid(result)) ? result : undefined;
  };
  const extent = new TileExtent();
  for (const { z, left, right, first, last } of held)
    for (const corner of [
      { z, x: left, y: first },
      { z, x: right, y: last },
    ])
      extent.add(levels.get(z)?.to(corner) ?? corner);
  const samples = db
    .prepare<[], Buffer>(`SELECT CAST(tile_data AS BLOB) FROM ${from} WHERE length(tile_data) > 0 LIMIT 20`)
    .pluck()
    .all();
  const one = db
    .prepare<number[], Buffer | null>(
      `SELECT CAST(tile_data AS BLOB) FROM ${from} WHERE zoom_level = ? AND tile_column = ? AND tile_row = ?`,
    )
    .pluck();
  const described = describedBy(fieldsOf(db, table), warnings);

  return {
    info: {
      ...described,
      kind: 'geopackage',
      grid: isWebMercator ? undefined : own,
      name: nameOf(path),
      location: resolve(path),
      format: samples.map((data) => sniffFormat(data)).find((format) => format !== undefined),
      tileSize: described.tileSize ?? rows[0]?.tileWidth,
      minZoom: extent.minZoom,
      maxZoom: extent.maxZoom,
      bounds: isWebMercator ? extent.bounds : undefined,
      length: held.reduce((sum, { count }) => sum + count, 0),
      modifiedAt: Math.floor(statSync(path).mtimeMs),
    },
    warnings,
    async getTile(tile) {
      const [zoom, level] = [...levels].find(([, { z }]) => z === tile.z) ?? [];
      const { x, y } = level?.from(tile) ?? tile;
      try {
        const data = zoom === undefined ? undefined : one.get(zoom, x, y);
        return data?.length ? data : null;
      } catch (error) {
        throw readingError(error, path, KIND);
      }
    },
    async *tiles(): AsyncGenerator<ImportedTile, void> {
      let outside = 0;
      try {
        const all = db.prepare<[], TileCoords & { data: Buffer | null }>(
          `SELECT zoom_level z, tile_column x, tile_row y, CAST(tile_data AS BLOB) data FROM ${from}`,
        );
        for (const row of all.iterate()) {
          const tile = numbered(row);
          if (tile) yield { ...tile, data: row.data ?? new Uint8Array() };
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
