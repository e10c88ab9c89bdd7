export type { DownloadControlLabels } from '@fmtc/adapter-shared';
export { type DownloadControlOptions, downloadControl } from './download-control.ts';
export { type OfflineMapsControlOptions, offlineMapsControl } from './offline-maps-control.ts';
export type { OfflineOptions, OfflineRasterOptions, OfflineSource } from './options.ts';
export { OfflineTileWMS, type OfflineTileWMSOptions } from './tile-wms.ts';
export { OfflineVectorTile, type OfflineVectorTileOptions } from './vector-tile.ts';
export { OfflineWMTS, type OfflineWMTSOptions } from './wmts.ts';
export { OfflineXYZ, type OfflineXYZOptions } from './xyz.ts';
