import type { Store } from '@fmtc/core';
import { TileExport, type TilesetExportOptions, type TilesetExportResult } from '../export-plan.ts';
import { BIG_PLANET } from './open-osmand.ts';
import { PictureSizes } from './picture-size.ts';
import { writeSqlite } from './sqlite-file.ts';

const SCHEMA = `
  CREATE TABLE android_metadata (locale TEXT);
  CREATE TABLE tiles (x INTEGER, y INTEGER, z INTEGER, s INTEGER, image BLOB, PRIMARY KEY (x, y, z, s));
  CREATE TABLE info (tilenumbering TEXT, minzoom INTEGER, maxzoom INTEGER, ellipsoid INTEGER, inverted_y INTEGER,
    timecolumn TEXT, expireminutes INTEGER, tilesize INTEGER);`;

/** Writes one raster source of a store as OsmAnd's `.sqlitedb`. */
export async function exportOsmAnd(
  store: Store,
  path: string,
  options: TilesetExportOptions = {},
): Promise<TilesetExportResult> {
  const tiles = await TileExport.plan(store, options, { gzipsVectors: false, mixesFormats: true });
  tiles.assertRaster("OsmAnd's file");
  await writeSqlite(path, async (db) => {
    const addTile = db.exec(SCHEMA).prepare(`INSERT INTO tiles VALUES (:x, :y, ${BIG_PLANET} - :z, 0, :data)`);
    const sizes = new PictureSizes();
    for await (const tile of tiles.tiles()) {
      addTile.run(tile);
      sizes.add(tile.data);
    }
    const width = sizes.usual?.width ?? tiles.source.tileSize ?? 256;
    tiles.result.warnings.push(...sizes.warningsFor({ width, height: width }));
    const { minZoom, maxZoom } = await tiles.summary();
    db.prepare("INSERT INTO info VALUES ('BigPlanet', ?, ?, 0, 0, 'no', -1, ?)").run(
      BIG_PLANET - maxZoom,
      BIG_PLANET - minZoom,
      width,
    );
  });
  return tiles.result;
}
