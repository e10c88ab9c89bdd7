export { DuplicateFinder } from '../archive/duplicate-finder.ts';
export type { ImportedResource, ImportedTile, TileImport } from '../archive/import-tiles.ts';
export type { OpenedBytes } from '../archive/io.ts';
export { openBytes, replacePath, writeBytes } from '../archive/io.ts';
export { importTiles } from '../archives.ts';
export { sniffFormat } from '../http/content.ts';
export { decodeTile } from '../http/decode.ts';
export { withoutCredentials } from '../source/credentials.ts';
