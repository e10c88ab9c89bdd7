export { exportFolder } from './export-folder.ts';
export { exportGeoPackage, type GeoPackageExportOptions } from './export-geopackage.ts';
export { exportMbtiles } from './export-mbtiles.ts';
export { exportOsmAnd } from './export-osmand.ts';
export { type OpenTilesetOptions, openTileset } from './open-tileset.ts';
