export { exportMbtiles } from './export-mbtiles.ts';
export { exportFolder } from './folder.ts';
export { type OpenTilesetOptions, openTileset } from './open-tileset.ts';
