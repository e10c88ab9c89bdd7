import type { FmtcError, Report } from '../base/errors.ts';
import { Listeners } from '../base/listeners.ts';
import { RecentMap } from '../base/recent-map.ts';
import type { Download } from './download.ts';
import type { RunOptions } from './job-options.ts';
import type { JobOutline } from './job-spec.ts';

export interface RunningDownload {
  readonly handle: Download;
  /** Unknown for a moment while a job is being looked up. */
  store(): string | undefined;
  /** Resolves once its job is open, or never will be. */
  readonly opened: Promise<unknown>;
  /** `undefined` until its job is open, and once that has been dropped. */
  job(): { outline: JobOutline; createdAt: number; isStored: boolean } | undefined;
  /** Ends it without writing any more. */
  fail(error: FmtcError): Promise<void>;
}

const MOST_RULES = 10_000;

/** The downloads that one root is running. */
export class RunningDownloads {
  readonly starts: Listeners<Download>;
  /** The `allowNetwork` that each job was last given, which cannot be stored. */
  readonly networkRules: RecentMap<NonNullable<RunOptions['allowNetwork']>> = new RecentMap(MOST_RULES);
  readonly #running = new Set<RunningDownload>();

  constructor(report: Report) {
    this.starts = new Listeners(report);
  }

  list(): RunningDownload[] {
    return [...this.#running];
  }

  /** Returns the function that takes it off the list. */
  add(download: RunningDownload): () => void {
    this.#running.add(download);
    this.starts.emit(download.handle);
    return () => void this.#running.delete(download);
  }
}
