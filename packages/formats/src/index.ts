export type { TilesetExportOptions, TilesetExportResult } from './export-plan.ts';
export { importTileset, type TilesetImportOptions, type TilesetImportResult, tilesetSource } from './import-tileset.ts';
export { exportPmtiles } from './pmtiles/export-pmtiles.ts';
export { openPmtiles, type PmtilesOptions } from './pmtiles/open-pmtiles.ts';
export { pmtilesReader } from './pmtiles/pmtiles-reader.ts';
export { type ReadRegionOptions, readRegion } from './region/read-region.ts';
export type { Tileset, TilesetInfo } from './tileset.ts';
export { type VectorLayer, vectorLayersOf } from './vector-layers.ts';
