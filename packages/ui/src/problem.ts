import type { FmtcErrorCode } from '@fmtc/core';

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
  if (status !== undefined && code === 'NO_CONNECTION') return 'server';
  return (code && BY_CODE[code]) || 'unknown';
}
