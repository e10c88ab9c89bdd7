// For our own adapters. Nothing here is promised.

export { PROBLEMS_IN_ENGLISH } from '../labels/english.ts';
export { savesTheSame } from '../same-target.ts';
export type { MapBinding, OfflineMapsPanel, PanelOptions } from '../view/panel.ts';
export { offlineMapsPanel } from '../view/panel.ts';
