import type { Problem } from '../problem.ts';

/** Every word of the panel. All are shown as text. Sizes, dates and shares come formatted for the locale. */
export interface OfflineMapsLabels {
  /** The name of the button, and the panel's heading. */
  title: string;
  close: string;
  saveView: string;
  name: string;
  /** For a map that is saved with no name. */
  defaultName(date: string): string;
  /** For a region that the app has saved with no name. */
  unnamed: string;
  detail: string;
  basic: string;
  basicHint: string;
  standard: string;
  standardHint: string;
  detailed: string;
  detailedHint: string;
  estimating: string;
  estimate(size: string): string;
  /** In place of the size, for an area that saved maps cover. */
  alreadySaved: string;
  /** In place of the size, for an area of which browsing has brought all. */
  nothingToDownload: string;
  /** Follows the size of a download of over 300 MB. */
  largeDownload: string;
  save: string;
  cancel: string;
  savedMaps: string;
  loading: string;
  noSavedMaps: string;
  incomplete: string;
  updateAvailable(size: string | undefined): string;
  /** These stand before and after the problem of an update that has stopped. */
  notUpdated: string;
  stillWorks: string;
  cancelUpdate: string;
  show: string;
  rename: string;
  update: string;
  delete: string;
  /** The size is `undefined` until it is known. */
  confirmDelete(size: string | undefined): string;
  keep: string;
  moreMaps: string;
  install: string;
  downloading(share: string, size: string): string;
  /** While `allowNetwork` says no. */
  waiting: string;
  noConnection(share: string): string;
  weakConnection: string;
  paused(share: string): string;
  stopped(share: string): string;
  elsewhere(share: string): string;
  confirmCancel: string;
  discard: string;
  cancelling: string;
  pause: string;
  resume: string;
  makeRoom: string;
  storageUsed(size: string): string;
  saved(name: string): string;
  updated(name: string): string;
  deleted(name: string, size: string): string;
  /** The accessible name of a button that acts on one map. */
  actionOn(action: string, name: string): string;
  problems: Record<Problem, string>;
}
