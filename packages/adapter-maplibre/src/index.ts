export type { DownloadControlLabels } from '../../adapter-shared/src/control-labels.ts';
export { type DownloadControlOptions, downloadControl } from './download-control.ts';
export {
  type MapLibre,
  type OfflineMapOptions,
  type OfflineRequests,
  type OfflineRequestsOptions,
  offlineMap,
  offlineRequests,
} from './offline-map.ts';
export type { Style, StyleSource } from './style.ts';
export { type StyleAccess, styleSource } from './style-source.ts';
export { type DownloadStyleOptions, downloadStyle, type StyleTargetOptions, styleTarget } from './style-target.ts';
export { downloadTarget } from './view-target.ts';
