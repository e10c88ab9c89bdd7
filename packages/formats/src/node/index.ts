export { exportMbtiles } from './export-mbtiles.ts';
export { exportFolder, openFolder } from './folder.ts';
export { openMbtiles } from './open-mbtiles.ts';
export { type OpenTilesetOptions, openTileset } from './open-tileset.ts';
