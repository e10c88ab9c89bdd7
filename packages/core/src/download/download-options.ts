import type { Schema } from '../base/validate.ts';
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
} from '../base/validate.ts';
import { DEFAULT_MAX_TILE_BYTES } from '../http/answer.ts';
import { DEFAULT_TIMEOUT } from '../http/request.ts';
import type { DownloadTarget } from '../plan/target.ts';
import { targetOptions } from '../plan/target.ts';
import type { TileRange } from '../region/area.ts';
import { credentialOptions } from '../source/source-options.ts';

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

/** Paces the requests of several downloads, on one machine or many. */
export interface RateLimiter {
  /** Resolves when one request may be sent. */
  acquire(signal: AbortSignal): Promise<void>;
  /** Told when a server asks all requests to wait, in milliseconds. */
  hold?(ms: number): unknown;
}

export interface DownloadOptions extends DownloadTarget, TileRange, TransferOptions, RunOptions {
  /** The name of the saved region. Default: none. */
  name?: string;
  /** Leaves out what the store holds, and pins it. Default false. */
  skipExistingTiles?: boolean;
  /** Does not store a tile that equals 17/0/0, which is open sea. The map has holes there. Default false. */
  skipSeaTiles?: boolean;
  /** Keeps no job, so the download cannot be resumed. Default false. */
  disableRecovery?: boolean;
  /** Accepts a download in which the server has none of the tiles, as in a part that is all ocean. Default false. */
  allowAllMissing?: boolean;
  /** With `allowAllMissing`: accepts it only from a server that is shown to serve other tiles. Default false. */
  requireProof?: boolean;
  /** Records the finished download as a saved region. Default true. */
  saveRegion?: boolean;
  /** Names the job (letters, digits, `-`, `_`). If that job exists and has stopped, it goes on. Default: a new id. */
  jobId?: string;
  /** Bytes that the download will need, as from `estimate`. It does not start if less is free. Default: no check. */
  expectedBytes?: number;
}

export type JobSettings = Required<Omit<TransferOptions, 'rateLimit'>> &
  Required<Pick<DownloadOptions, 'skipExistingTiles' | 'skipSeaTiles' | 'allowAllMissing' | 'saveRegion'>> & {
    /** 0 for no limit. */
    rateLimit: number;
    /** Absent in older jobs. */
    requireProof?: boolean;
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
  skipExistingTiles: false,
  skipSeaTiles: false,
  allowAllMissing: false,
  requireProof: false,
  saveRegion: true,
};

/** A job stores these, and JSON has no Infinity. */
const finite = rule((value) => typeof value === 'number' && value > 0 && value < Infinity, 'a finite number above 0');

export const runOptions: Record<string, Schema> = {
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
  signal: anObject,
  allowNetwork: callback,
  rateLimiter: anObject,
  keepAwake: flag,
};

export const accessOptions: Record<string, Schema> = {
  ...credentialOptions,
  sources: listOf(anObject),
  credentialsFor: recordOf(optionsOf({}, credentialOptions)),
  alongside: listOf(text),
};

export const jobId: Schema = rule(
  (value) => typeof value === 'string' && /^[\w-]{1,100}$/.test(value),
  '1 to 100 letters, digits, - or _',
);

export const downloadOptions: Record<string, Schema> = {
  ...targetOptions,
  ...runOptions,
  start: integer(0),
  end: integer(0),
  shard: anObject,
  name: text,
  skipExistingTiles: flag,
  skipSeaTiles: flag,
  disableRecovery: flag,
  allowAllMissing: flag,
  requireProof: flag,
  saveRegion: flag,
  jobId,
  expectedBytes: duration,
};
