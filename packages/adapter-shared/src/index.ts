export { safeAttribution } from './attribution.ts';
export type { DownloadControlLabels } from './control-labels.ts';
export { type DownloadPanelOptions, downloadPanel, joinTargets, zoomsToSave } from './download-panel.ts';
export { ENDLESS, regionAround } from './grid-view.ts';
export { overridden, policyOf, type SourceOptions, withId, withPolicy } from './source-options.ts';
export { type ShowTile, showUrl, tileImages } from './tile-images.ts';
