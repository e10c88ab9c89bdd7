export type { DownloadControlLabels } from '@fmtc/adapter-shared';
export { type DownloadControlOptions, downloadControl } from './download-control.ts';
export type { OfflineLayer, OfflineOptions } from './offline-layer.ts';
export { type OfflineMapsControlOptions, offlineMapsControl } from './offline-maps-control.ts';
export { type OfflineTileLayer, type OfflineTileLayerOptions, offlineTileLayer } from './tile-layer.ts';
export { type OfflineWmsLayer, type OfflineWmsLayerOptions, offlineWmsLayer } from './wms-layer.ts';
