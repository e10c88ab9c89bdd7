export { type DownloadStyleOptions, downloadStyle } from './download-style.ts';
export type { Style, StyleSource } from './style.ts';
export { type StyleAccess, styleSource } from './style-source.ts';
export { type StyleTargetOptions, stylePlanner, styleTarget } from './style-target.ts';
