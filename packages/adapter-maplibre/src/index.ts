export type { DownloadControlLabels } from '@fmtc/adapter-shared';
export {
  type DownloadStyleOptions,
  downloadStyle,
  type Style,
  type StyleAccess,
  type StyleSource,
  type StyleTargetOptions,
  stylePlanner,
  styleSource,
  styleTarget,
} from '@fmtc/styles';
export { type DownloadControlOptions, downloadControl } from './download-control.ts';
export {
  type MapLibre,
  type OfflineMapOptions,
  type OfflineRequests,
  type OfflineRequestsOptions,
  offlineMap,
  offlineRequests,
} from './offline-map.ts';
export { type OfflineMapsControlOptions, offlineMapsControl } from './offline-maps-control.ts';
export { downloadTarget } from './view-target.ts';
