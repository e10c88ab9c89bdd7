import { FmtcError } from '../base/errors.ts';
import { Listeners } from '../base/listeners.ts';
import { eventStream } from './event-stream.ts';
import type { CancelOptions } from './job-options.ts';
import type { DownloadProgress, DownloadSummary, TileEvent } from './progress.ts';

export interface DownloadEvents {
  /** After each tile, on each change of status, and at least every `maxReportInterval`. */
  progress: DownloadProgress;
  /** After each attempt. */
  tile: TileEvent;
}

/** A download that is under way. */
export interface Download {
  /** The id of its job. */
  readonly id: string;
  /** The name of its store. A resume that was not told it has none until it has found its job. */
  readonly store: string | undefined;
  /** Resolves when it has completed, been suspended or been cancelled. Rejects if it stopped on an error. */
  readonly done: Promise<DownloadSummary>;
  /** The state at this moment. */
  readonly progress: DownloadProgress;
  readonly isPaused: boolean;
  /** Returns the function that removes the listener. A listener that throws changes nothing. */
  on<K extends keyof DownloadEvents>(type: K, listener: (event: DownloadEvents[K]) => unknown): () => void;
  /** For `for await`. A slow reader gets the latest progress, and the newest 10,000 tile events. */
  events<K extends keyof DownloadEvents>(type: K): AsyncIterableIterator<DownloadEvents[K]>;
  /** Resolves when no request is under way and all that was fetched is stored. */
  pause(): Promise<void>;
  resume(): void;
  /** Stores what was fetched, stops, and drops the job. */
  cancel(): Promise<void>;
  cancel(options: CancelOptions): Promise<void>;
  /** Stores what was fetched, stops, and keeps the job for `root.recovery.resume`. */
  suspend(): Promise<void>;
}

const STREAM_CAPACITY: Record<keyof DownloadEvents, number> = { progress: 1, tile: 10_000 };

/** The listening side of a download. */
export class DownloadEmitter {
  readonly progress: Listeners<DownloadProgress>;
  readonly tile: Listeners<TileEvent>;

  constructor(report: (error: unknown) => void) {
    this.progress = new Listeners(report);
    this.tile = new Listeners(report);
  }

  methods(done: Promise<unknown>, onListen?: (type: keyof DownloadEvents) => void): Pick<Download, 'on' | 'events'> {
    const on: Download['on'] = (type, listener) => {
      onListen?.(type);
      if (type === 'progress' || type === 'tile') return this[type].add(listener as (event: unknown) => unknown);
      throw new FmtcError(
        'INVALID_ARGUMENT',
        `A download has the events "progress" and "tile", not ${JSON.stringify(type)}.`,
      );
    };
    return { on, events: (type) => eventStream((listener) => on(type, listener), done, STREAM_CAPACITY[type]) };
  }
}
