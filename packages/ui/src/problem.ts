import type { FmtcErrorCode } from '@fmtc/core';
import { isCorsError } from '@fmtc/core/internal';

/** What has gone wrong, as far as an end user can do anything about it. */
export type Problem =
  | 'offline'
  | 'full'
  | 'server'
  | 'access'
  | 'forbidden'
  | 'noMap'
  | 'tooLarge'
  | 'busy'
  | 'changed'
  | 'removed'
  | 'withdrawn'
  | 'oldApp'
  | 'storage'
  | 'name'
  | 'unknown';

const BY_CODE: Partial<Record<FmtcErrorCode, Problem>> = {
  NO_CONNECTION: 'offline',
  NOT_CACHED: 'offline',
  STORAGE_FULL: 'full',
  NOT_ENOUGH_SPACE: 'full',
  NEGATIVE_RESPONSE: 'server',
  INVALID_DATA: 'server',
  DOWNLOAD_STOPPED: 'server',
  FILE_DAMAGED: 'server',
  UNKNOWN_FORMAT: 'server',
  CREDENTIALS_REQUIRED: 'access',
  BULK_DOWNLOAD_FORBIDDEN: 'forbidden',
  UNSUPPORTED_GRID: 'forbidden',
  ALL_TILES_MISSING: 'noMap',
  TILE_MISSING: 'noMap',
  INVALID_REGION: 'noMap',
  JOB_RUNNING: 'busy',
  SOURCE_CHANGED: 'changed',
  JOB_LOST: 'removed',
  JOB_NOT_FOUND: 'removed',
  STORE_NOT_FOUND: 'removed',
  REGION_NOT_FOUND: 'removed',
  NEWER_FORMAT: 'oldApp',
  STORAGE_UNAVAILABLE: 'storage',
  STORAGE_READ_ONLY: 'storage',
  STORAGE_DAMAGED: 'storage',
};

/** For an error, or a job's `error`. */
export function problemOf(error: unknown): Problem {
  const { code, status, cause }: { code?: FmtcErrorCode; status?: number; cause?: { code?: unknown } } = Object(error);
  if (code === 'DOWNLOAD_STOPPED' && cause?.code !== undefined) return problemOf(cause);
  if (status === 401 || status === 403) return 'access';
  if (code === 'NO_CONNECTION' && (status !== undefined || isCorsError(error))) return 'server';
  return (code && BY_CODE[code]) || 'unknown';
}

/** For the error of opening a catalog, or of installing from it. */
export function catalogProblemOf(error: unknown): Problem {
  const { code, status }: { code?: FmtcErrorCode; status?: number } = Object(error);
  return code === 'REGION_NOT_FOUND' || status === 404 || status === 410 ? 'withdrawn' : problemOf(error);
}
