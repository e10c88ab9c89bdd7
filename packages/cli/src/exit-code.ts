import type { FmtcErrorCode } from '@fmtc/core';

export const EXIT = { done: 0, failed: 1, usage: 2, interrupted: 130 } as const;

/** A mistake in the command or its input. */
export class UsageError extends Error {}

const USERS_MISTAKES: readonly FmtcErrorCode[] = [
  'INVALID_ARGUMENT',
  'INVALID_REGION',
  'INVALID_SOURCE',
  'UNSUPPORTED_GRID',
  'BULK_DOWNLOAD_FORBIDDEN',
  'CREDENTIALS_REQUIRED',
  'JOB_NOT_FOUND',
  'STORE_NOT_FOUND',
  'STORE_EXISTS',
  'REGION_NOT_FOUND',
  'STORAGE_MISCONFIGURED',
  'UNKNOWN_FORMAT',
  'NEWER_FORMAT',
  'FILE_DAMAGED',
  'FILE_UNAVAILABLE',
];

export function codeOf(error: unknown): unknown {
  return (error as { code?: unknown } | undefined)?.code;
}

export function exitCodeFor(error: unknown): number {
  if (error instanceof Error && error.name === 'AbortError') return EXIT.interrupted;
  return error instanceof UsageError || USERS_MISTAKES.some((code) => code === codeOf(error))
    ? EXIT.usage
    : EXIT.failed;
}
