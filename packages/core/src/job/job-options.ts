import type { Fields, Schema } from '../base/validate.ts';
import {
  anObject,
  callback,
  duration,
  flag,
  integer,
  listOf,
  optionsOf,
  positive,
  recordOf,
  rule,
  text,
  withDefaults,
} from '../base/validate.ts';
import { DEFAULT_MAX_TILE_BYTES } from '../http/answer.ts';
import { DEFAULT_TIMEOUT } from '../http/request.ts';
import type { SourceAccess } from '../source/restore.ts';
import { credentialOptions } from '../source/source-options.ts';
import type { ChangedTile } from './progress.ts';

/** How tiles are fetched and written. A job keeps these. */
export interface TransferOptions {
  /** Requests under way at once, 1–1024, or `auto` for as many as the server keeps up with, up to 64. Default 5. */
  concurrency?: number | 'auto';
  /** The most tiles that are fetched and not yet stored; 0 writes each at once. Default 200. */
  maxBufferLength?: number;
  /** The most requests a second, retries included. Default: no limit. */
  rateLimit?: number;
  /** Further tries for a tile after a network error, a timeout, 408, 429 or 5xx. Default 4. */
  retries?: number;
  /** Milliseconds before the first retry. It doubles each time, with jitter. Default 500. */
  retryDelay?: number;
  /** Milliseconds for one request, to its last byte. Default 30,000. */
  timeout?: number;
  /** The largest tile, in bytes after decoding. Default 32 MiB. */
  maxTileBytes?: number;
  /** The most milliseconds between two progress events. Default 1,000. */
  maxReportInterval?: number;
  /** When the storage is full, makes room by evicting what was only browsed, from any store. Default true. */
  evictWhenFull?: boolean;
  /** While no request is answered, waits for the connection to return, however long that takes. Default false: it stops. */
  waitForNetwork?: boolean;
}

/** What belongs to one run of a job, and cannot be stored. */
export interface RunOptions {
  /** Aborting it suspends the download. Default: none. */
  signal?: AbortSignal;
  /** Asked before each request. While it says no, the download waits. Default: always yes. */
  allowNetwork?: () => boolean | Promise<boolean>;
  /** A limit shared with other downloads. Default: none. */
  rateLimiter?: RateLimiter;
  /** In a page, keeps the screen on while tiles are being fetched, since a phone that sleeps stops them. Default false. */
  keepAwake?: boolean;
}

export interface ChangeOptions {
  /**
   * Told of the tiles whose bytes change, in batches. It is awaited before they are written, so that a crash loses none:
   * note them here, and purge a CDN once the job has ended. Default: none.
   */
  onChanged?: ((tiles: ChangedTile[]) => unknown) | undefined;
}

/** Paces the requests of several downloads, on one machine or many. */
export interface RateLimiter {
  /** Resolves when one request may be sent. */
  acquire(signal: AbortSignal): Promise<void>;
  /** Told when a server asks all requests to wait, in milliseconds. */
  hold?(ms: number): unknown;
}

/** Milliseconds between two questions to `allowNetwork`, while it says no. */
export const NETWORK_POLL_INTERVAL = 250;

/** What gives a stored job its credentials. */
export type JobAccess = SourceAccess & { alongside?: readonly string[] };

export type JobSettings = Required<Omit<TransferOptions, 'rateLimit'>> & {
  skipExistingTiles: boolean;
  skipSeaTiles: boolean;
  allowAllMissing: boolean;
  saveRegion: boolean;
  /** 0 for no limit. */
  rateLimit: number;
  /** Absent in older jobs. */
  requireProof?: boolean;
  /** True if it began with an `allowNetwork`. That cannot be stored, so a later root has to be given one. */
  hasNetworkRule?: boolean | undefined;
};

export const DEFAULT_SETTINGS: JobSettings = {
  concurrency: 5,
  maxBufferLength: 200,
  rateLimit: 0,
  retries: 4,
  retryDelay: 500,
  timeout: DEFAULT_TIMEOUT,
  maxTileBytes: DEFAULT_MAX_TILE_BYTES,
  maxReportInterval: 1000,
  evictWhenFull: true,
  waitForNetwork: false,
  skipExistingTiles: false,
  skipSeaTiles: false,
  allowAllMissing: false,
  requireProof: false,
  saveRegion: true,
};

/** What a new job stores of its options. */
export function settingsOf(options: TransferOptions & RunOptions, defaults: Partial<JobSettings> = {}): JobSettings {
  const settings = withDefaults({ ...DEFAULT_SETTINGS, ...defaults }, options);
  return options.allowNetwork ? { ...settings, hasNetworkRule: true } : settings;
}

/** A job stores these, and JSON has no Infinity. */
const finite = rule<number>(
  (value) => typeof value === 'number' && value > 0 && value < Infinity,
  'a finite number above 0',
);

export const runOptions: Fields<TransferOptions & RunOptions> = {
  concurrency: rule(
    (value) => value === 'auto' || (Number.isInteger(value) && Number(value) >= 1 && Number(value) <= 1024),
    "a whole number from 1 to 1024, or 'auto'",
  ),
  maxBufferLength: integer(0, 100_000),
  rateLimit: positive,
  retries: integer(0, 100),
  retryDelay: duration,
  timeout: finite,
  maxTileBytes: integer(1, 2 ** 30),
  maxReportInterval: finite,
  evictWhenFull: flag,
  waitForNetwork: flag,
  signal: anObject(),
  allowNetwork: callback(),
  rateLimiter: anObject(),
  keepAwake: flag,
};

export const accessOptions: Fields<JobAccess> = {
  ...credentialOptions,
  sources: listOf(anObject()),
  credentialsFor: recordOf(optionsOf(credentialOptions)),
  alongside: listOf(text),
};

export const jobId: Schema<string> = rule(
  (value) => typeof value === 'string' && /^[\w-]{1,100}$/.test(value),
  '1 to 100 letters, digits, - or _',
);

export interface JobLocation {
  /** The name of the job's store, where several stores have a job of that id. Default: the one that has it. */
  store?: string | undefined;
}

export interface CancelOptions {
  /** Frees what only this job has brought. Default false: its tiles stay. */
  discard?: boolean | undefined;
}

export const cancelSchema: Schema<CancelOptions & JobLocation> = optionsOf<CancelOptions & JobLocation>({
  discard: flag,
  store: text,
});
