import { FmtcError, type Store, type StoredSource, type TileCoords, type TileMatrix } from '@fmtc/core';
import { alignment, type Grid, northWestGridOf, placementOf } from '@fmtc/core/internal';
import { OUTSIDE_GRID, TileExport, type TilesetExportOptions, type TilesetExportResult } from '../export-plan.ts';
import { GEOPACKAGE_SCHEMA, wktOf } from './geopackage-schema.ts';
import { FIELDS_URI } from './open-geopackage.ts';
import { type PictureSize, PictureSizes } from './picture-size.ts';
import { writeSqlite } from './sqlite-file.ts';

export interface GeoPackageExportOptions extends TilesetExportOptions {
  /** Gives the WKT of a CRS such as `EPSG:2056`, for readers that do not look its code up. Default: none. */
  wktOf?: ((crs: string) => string | undefined) | undefined;
}

const CUSTOM_SRS = 100_000;

/** A GeoPackage has one extent and one corner for all its levels, which go from coarse to fine. */
function fileGridOf(source: StoredSource, own: Grid): { grid: Grid; extent: number[] } {
  const corners = northWestGridOf(source);
  const boxes = source.zooms.map((z) => {
    const [left, top, across, down] = placementOf(corners, z);
    const { matrixWidth = 0, matrixHeight = 0 } = corners.tileMatrices[z] ?? {};
    return { left, top, right: left + across * matrixWidth, bottom: top - down * matrixHeight };
  });
  const [left, top] = [Math.min(...boxes.map((box) => box.left)), Math.max(...boxes.map((box) => box.top))];
  const [right, bottom] = [Math.max(...boxes.map((box) => box.right)), Math.min(...boxes.map((box) => box.bottom))];
  const tileMatrices = corners.tileMatrices
    .slice(0, Math.max(...source.zooms) + 1)
    .map((matrix) => ({
      ...matrix,
      pointOfOrigin: [left, top],
      matrixWidth: Math.ceil((right - left) / matrix.cellSize / matrix.tileWidth - 1e-3),
      matrixHeight: Math.ceil((top - bottom) / matrix.cellSize / matrix.tileHeight - 1e-3),
    }))
    .sort((a, b) => b.cellSize - a.cellSize);
  const grid = { ...corners, tileMatrices };
  const stray = source.zooms.find((z) => !alignment(own, z, grid));
  if (stray === undefined) return { grid, extent: [left, bottom, right, top] };
  throw new FmtcError(
    'UNSUPPORTED_GRID',
    `A GeoPackage's levels share their north-west corner, and zoom ${stray} of "${source.id}" has another. Export a .fmtc archive.`,
  );
}

/** A row of gpkg_tile_matrix. The same ground may be drawn with more pixels than its grid has, as @2x tiles are. */
function matrixRow(
  { matrixWidth, matrixHeight, tileWidth, tileHeight, cellSize }: TileMatrix,
  size: PictureSize | undefined,
): number[] {
  const { width = tileWidth, height = tileHeight } = size ?? {};
  return [matrixWidth, matrixHeight, width, height, cellSize * (tileWidth / width), cellSize * (tileHeight / height)];
}

/** The standard wants every level to end where the extent does (requirement 45). Most national grids do not. */
function overhangWarnings({ tileMatrices }: Grid, [left = 0, bottom = 0, right = 0, top = 0]: number[]): string[] {
  const overhanging = tileMatrices.flatMap(({ matrixWidth, matrixHeight, tileWidth, tileHeight, cellSize }, zoom) => {
    const across = matrixWidth * tileWidth - (right - left) / cellSize;
    const down = matrixHeight * tileHeight - (top - bottom) / cellSize;
    return Math.max(Math.abs(across), Math.abs(down)) > 0.5 ? zoom : [];
  });
  if (overhanging.length === 0) return [];
  return [
    `The grid's levels do not all end at one edge, as the GeoPackage standard demands (zoom ${overhanging.join(', ')}). GDAL and QGIS draw the file rightly; some other readers may misplace those levels.`,
  ];
}

/** Writes one raster source of a store, on any grid, as GeoPackage 1.3. */
export async function exportGeoPackage(
  store: Store,
  path: string,
  options: GeoPackageExportOptions = {},
): Promise<TilesetExportResult> {
  const tiles = await TileExport.plan(store, options, { gzipsVectors: false, takesGrids: true, mixesFormats: true });
  tiles.assertRaster('A GeoPackage');
  const { source } = tiles;
  const own = source.matrixSet ?? northWestGridOf(source);
  const { grid, extent } = fileGridOf(source, own);
  const levels = own.tileMatrices.map((_matrix, z) => alignment(own, z, grid));
  const [, organization = 'NONE', code = CUSTOM_SRS] = /^(EPSG|ESRI):(\d+)$/.exec(grid.crs) ?? [];

  await writeSqlite(path, async (db) => {
    const run = (sql: string, ...values: unknown[]): unknown => db.prepare(sql).run(...values);
    const addTile = db.exec(GEOPACKAGE_SCHEMA).prepare('INSERT INTO tiles VALUES (NULL, ?, ?, ?, ?)');
    const fits = ({ z, x, y }: TileCoords): boolean =>
      Math.min(x, y) >= 0 &&
      x < (grid.tileMatrices[z]?.matrixWidth ?? 0) &&
      y < (grid.tileMatrices[z]?.matrixHeight ?? 0);
    const faultOf = (tile: TileCoords): string | undefined => {
      const place = levels[tile.z]?.to(tile);
      return place && fits(place) ? undefined : OUTSIDE_GRID;
    };
    const sizes = new PictureSizes();
    let hasWebp = false;
    for await (const tile of tiles.tiles(faultOf)) {
      const place = levels[tile.z]?.to(tile);
      sizes.add(tile.data);
      hasWebp ||= tile.format === 'webp';
      addTile.run(place?.z, place?.x, place?.y, tile.data);
    }

    // The contents are those of the deepest level, which is the one that GIS programs open.
    const [z = 0, x = 0, y = 0, lastX = 0, lastY = 0] =
      db
        .prepare<[], number[]>(
          'SELECT zoom_level, min(tile_column), min(tile_row), max(tile_column), max(tile_row) FROM tiles GROUP BY 1 ORDER BY 1 DESC',
        )
        .raw()
        .get() ?? [];
    const [left, top, across, down] = placementOf(grid, z);
    const contents = [left + x * across, top - (lastY + 1) * down, left + (lastX + 1) * across, top - y * down];
    const { fields } = await tiles.summary();
    const wkt = wktOf(grid.crs, options.wktOf?.(grid.crs) ?? grid.definition);
    run(
      'INSERT OR IGNORE INTO gpkg_spatial_ref_sys VALUES (?, ?, ?, ?, ?, NULL)',
      grid.crs,
      Number(code),
      organization,
      Number(code),
      wkt,
    );
    run(
      "INSERT INTO gpkg_contents (table_name, data_type, identifier, description, min_x, min_y, max_x, max_y, srs_id) VALUES ('tiles', 'tiles', ?, ?, ?, ?, ?, ?, ?)",
      fields.name,
      fields.description ?? fields.attribution ?? '',
      ...contents,
      Number(code),
    );
    run("INSERT INTO gpkg_tile_matrix_set VALUES ('tiles', ?, ?, ?, ?, ?)", Number(code), ...extent);
    for (const [zoom, matrix] of grid.tileMatrices.entries())
      run(
        "INSERT INTO gpkg_tile_matrix VALUES ('tiles', ?, ?, ?, ?, ?, ?, ?)",
        zoom,
        ...matrixRow(matrix, sizes.usual),
      );
    const { tileWidth: width = 0, tileHeight: height = 0 } = grid.tileMatrices[z] ?? {};
    tiles.result.warnings.push(
      ...sizes.warningsFor(sizes.usual ?? { width, height }),
      ...overhangWarnings(grid, extent),
    );
    if (wkt === 'undefined')
      tiles.result.warnings.push(
        `The file names ${grid.crs} without its definition, which the standard demands. Give wktOf.`,
      );
    run(
      "INSERT INTO gpkg_metadata VALUES (1, 'dataset', ?, 'application/json', ?)",
      FIELDS_URI,
      JSON.stringify(fields),
    );
    run("INSERT INTO gpkg_metadata_reference (reference_scope, table_name, md_file_id) VALUES ('table', 'tiles', 1)");

    const isHalved = grid.tileMatrices.every(
      ({ cellSize }, i, all) => Math.abs((all[i - 1]?.cellSize ?? 2 * cellSize) / cellSize - 2) < 1e-5,
    );
    const extend = (table: string, column: string | null, name: string, anchor: string): unknown =>
      run(
        "INSERT INTO gpkg_extensions VALUES (?, ?, ?, ?, 'read-write')",
        table,
        column,
        name,
        `http://www.geopackage.org/spec130/#extension_${anchor}`,
      );
    for (const table of ['gpkg_metadata', 'gpkg_metadata_reference']) extend(table, null, 'gpkg_metadata', 'metadata');
    if (!isHalved) extend('tiles', 'tile_data', 'gpkg_zoom_other', 'zoom_other_intervals');
    if (hasWebp) extend('tiles', 'tile_data', 'gpkg_webp', 'tiles_webp');
  });
  return tiles.result;
}
