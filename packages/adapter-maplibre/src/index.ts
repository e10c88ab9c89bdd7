export {
  downloadTarget,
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
