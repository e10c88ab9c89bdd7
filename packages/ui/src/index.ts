export type { OfflineMapsLabels } from './labels/labels.ts';
export { labelsFor } from './labels/languages.ts';
export type { OfflineMaps, OfflineMapsOptions } from './model.ts';
export { offlineMaps } from './offline-maps.ts';
export type { Problem } from './problem.ts';
export { problemOf } from './problem.ts';
export type { CatalogItem, DownloadItem, Draft, Notice, OfflineMapsSnapshot, RegionItem } from './snapshot.ts';
