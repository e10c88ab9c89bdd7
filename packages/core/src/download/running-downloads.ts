import type { FmtcError, Report } from '../base/errors.ts';
import { Listeners } from '../base/listeners.ts';
import type { Download } from './download.ts';
import type { OpenJob } from './open-job.ts';

export interface RunningDownload {
  readonly handle: Download;
  /** Unknown for a moment while a job is being looked up. */
  store(): string | undefined;
  /** Resolves once its job is open, or to `undefined` if that fails. */
  job(): Promise<OpenJob | undefined>;
  /** Suspends it, but leaves its job marked as interrupted, since nobody chose to stop it. */
  interrupt(): Promise<void>;
  /** Ends it without writing any more. */
  fail(error: FmtcError): Promise<void>;
}

/** The downloads that one root is running. */
export class RunningDownloads {
  readonly starts: Listeners<Download>;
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
