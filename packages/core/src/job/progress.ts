import type { FmtcError } from '../base/errors.ts';
import type { TileCoords } from '../region/mercator.ts';

/** Tiles by what became of them, over all runs of a job. */
export interface DownloadCounts {
  total: number;
  /** Fetched, and stored or about to be. */
  successful: number;
  /** Held already, so not asked for. */
  existing: number;
  /** Fetched, and left out as open sea. */
  sea: number;
  /** The server has no such tile. While it runs, this includes those that have yet to be checked against an outage. */
  missing: number;
  /** The server confirmed the stored copy. */
  notModified: number;
  /** Given up on, after any retries. Resuming tries them again. */
  failed: number;
  /** The bytes of the successful tiles. */
  bytes: number;
}

/** `incomplete`: every tile was tried and some failed. `failed`: it stopped on an error. Both keep their job. */
export type FinalStatus = 'completed' | 'incomplete' | 'suspended' | 'cancelled' | 'failed';
export type DownloadStatus = 'starting' | 'running' | 'paused' | 'waitingForNetwork' | FinalStatus;

export interface DownloadSummary extends DownloadCounts {
  status: Exclude<FinalStatus, 'failed'>;
  /** The counts take in styles, glyphs and the like. Where a download has any, these two count them apart. */
  tiles?: DownloadCounts | undefined;
  resources?: DownloadCounts | undefined;
  /** Held tiles that the server now says are empty or gone, and that stay as they are. Absent if there are none. */
  kept?: number | undefined;
  /** Such tiles that have been dropped. Absent if there are none. */
  dropped?: number | undefined;
  /** Zooms at which a server had none of the tiles: likely beyond its range. */
  emptyZooms: number[];
  /** The ids of the sources of which the server has no tile here, if there are any and that is allowed. */
  emptySources?: string[] | undefined;
  /** The URLs of the sprites, font files, images and GeoJSON that the server does not have, if there are any. */
  absentResources?: string[] | undefined;
  /** The target's own: what its style names and the download leaves out. */
  warnings?: string[] | undefined;
  /** Where tiles have failed: their `[start, end)` in the download's order. */
  failedRanges?: [start: number, end: number][] | undefined;
  /** Why the last failed tile failed. */
  lastError?: FmtcError | undefined;
}

export interface DownloadProgress extends DownloadCounts {
  status: DownloadStatus;
  existingBytes: number;
  seaBytes: number;
  /** Of `failed`: the server refused, or sent something that is no tile. */
  negativeResponses: number;
  /** Of `failed`: no answer came. */
  failedRequests: number;
  /** Of `successful` and `bytes`: still in memory. */
  buffered: number;
  bufferedBytes: number;
  /** Of `successful` and `bytes`: in the store. */
  flushed: number;
  flushedBytes: number;
  /** Tiles that have their result. */
  attempted: number;
  remaining: number;
  queuedForRetry: number;
  /** 0–100. Failed tiles are no progress, so only a download that lacks nothing reaches 100. */
  percentage: number;
  /** Milliseconds of this run, without pauses. */
  elapsed: number;
  /** Over the last ten seconds or so. */
  tilesPerSecond: number;
  /** True while the rate limit is what holds it back. */
  isRateCapped: boolean;
  /** True while the server has asked it to wait. */
  isThrottled: boolean;
  /** `weak`: no answer has come for some seconds. `lost`: with `waitForNetwork`, it is waiting for the connection to return. */
  connection: 'good' | 'weak' | 'lost';
  /** Milliseconds; `undefined` until there is a rate to go by. */
  estimatedTotalTime: number | undefined;
  estimatedRemainingTime: number | undefined;
}

/** A tile whose bytes are other than they were. */
export interface ChangedTile extends TileCoords {
  sourceId: string;
}

export type TileOutcome =
  | { type: 'successful' | 'existing' | 'sea' | 'missing' | 'notModified'; bytes: number }
  | { type: 'negativeResponse' | 'failedRequest'; error: FmtcError; willRetry: boolean };

/** What one attempt came to. A tile has `sourceId` and coordinates; a style, glyph range or sprite has `url`. */
export type TileEvent = TileOutcome & { isRetry: boolean } & (
    | ({ sourceId: string; url?: undefined } & TileCoords)
    | { url: string; sourceId?: undefined }
  );

/** The part of the counts that a checkpoint stores. */
export type Tally = Omit<DownloadCounts, 'total' | 'failed'> & Pick<DownloadProgress, 'existingBytes' | 'seaBytes'>;

export function emptyTally(): Tally {
  return { successful: 0, existing: 0, sea: 0, missing: 0, notModified: 0, bytes: 0, existingBytes: 0, seaBytes: 0 };
}

/** The progress of a download of which nothing is known yet. */
export function startingProgress(): DownloadProgress {
  return {
    ...emptyTally(),
    status: 'starting',
    total: 0,
    failed: 0,
    negativeResponses: 0,
    failedRequests: 0,
    buffered: 0,
    bufferedBytes: 0,
    flushed: 0,
    flushedBytes: 0,
    attempted: 0,
    remaining: 0,
    queuedForRetry: 0,
    percentage: 0,
    elapsed: 0,
    tilesPerSecond: 0,
    isRateCapped: false,
    isThrottled: false,
    connection: 'good',
    estimatedTotalTime: undefined,
    estimatedRemainingTime: undefined,
  };
}

export function addToTally(tally: Tally, outcome: TileOutcome): void {
  if ('error' in outcome) return;
  tally[outcome.type]++;
  if (outcome.type === 'successful') tally.bytes += outcome.bytes;
  else if (outcome.type === 'sea') tally.seaBytes += outcome.bytes;
  else tally.existingBytes += outcome.bytes;
}

export function settledIn(tally: Tally): number {
  return tally.successful + tally.existing + tally.sea + tally.missing + tally.notModified;
}
