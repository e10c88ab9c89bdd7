import type { Estimate } from '@fmtc/core';
import { problemOf } from '@fmtc/ui';
import { PROBLEMS_IN_ENGLISH } from '@fmtc/ui/internal';

/** The control's words. All are shown as text. */
export interface DownloadControlLabels {
  /** Default "Download 85 tiles". */
  download(tiles: number): string;
  /** Said before a large download, which starts at the next press. Default "About 120 MB". */
  estimate?(estimate: Estimate): string;
  /** Default "Estimating the size". */
  estimating?: string;
  /** Default "12 of 85 tiles". */
  progress(done: number, total: number): string;
  /** Default "Pause". */
  pause: string;
  /** Default "Resume". */
  resume: string;
  /** Default "Cancel". */
  cancel: string;
  /** Default "Waiting for the network". */
  waiting: string;
  /** Default "Saved for offline use". */
  completed: string;
  /** Default "Stopped". */
  stopped: string;
  /** Default "3 tiles failed." The last failure's `error` follows it. */
  incomplete(failed: number): string;
  /** Default: what an end user can do about it, with no address or code. */
  error(error: Error): string;
}

const tilesText = (count: number): string => `${count.toLocaleString('en')} tile${count === 1 ? '' : 's'}`;

const sizeText = (bytes: number): string =>
  bytes < 1e9 ? `${Math.max(1, Math.round(bytes / 1e6))} MB` : `${(bytes / 1e9).toFixed(1)} GB`;

export const ENGLISH: Required<DownloadControlLabels> = {
  download: (tiles) => `Download ${tilesText(tiles)}`,
  estimate: ({ bytes, fits }) => `About ${sizeText(bytes)}${fits ? '' : ', which may not fit'}`,
  estimating: 'Estimating the size',
  progress: (done, total) => `${done.toLocaleString('en')} of ${tilesText(total)}`,
  pause: 'Pause',
  resume: 'Resume',
  cancel: 'Cancel',
  waiting: 'Waiting for the network',
  completed: 'Saved for offline use',
  stopped: 'Stopped',
  incomplete: (failed) => `${tilesText(failed)} failed.`,
  error: (error) => PROBLEMS_IN_ENGLISH[problemOf(error)],
};
