export { DuplicateFinder } from '../archive/duplicate-finder.ts';
export { type ImportedTile, importTiles, type TileImport } from '../archive/import-tiles.ts';
export { type OpenedBytes, openBytes, replacePath, writeBytes } from '../archive/io.ts';
export { sniffFormat } from '../http/content.ts';
export { decodeTile } from '../http/decode.ts';
export { withoutCredentials } from '../source/credentials.ts';
