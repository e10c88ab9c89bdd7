import { FmtcError } from '@fmtc/core/backend';

/** Drivers have no codes in common, but all pass on SQLite's words. */
export const wordsOf = (error: unknown): string => String((error as Error | undefined)?.message ?? error);

const KINDS: [RegExp, FmtcError['code'], string][] = [
  [
    /is full|ENOSPC|quota|SQLITE_(FULL|IOERR_SHMSIZE)/i,
    'STORAGE_FULL',
    'cannot be written to, as the disk is full. Make room, then resume.',
  ],
  [/readonly|read-only/i, 'STORAGE_READ_ONLY', 'is read-only. Copy it to a folder that the app may write to.'],
  [/malformed|not a database/i, 'STORAGE_DAMAGED', 'is damaged. Restore it from a copy, or download into a new file.'],
];

export function isFull(error: unknown): boolean {
  return error instanceof FmtcError && error.code === 'STORAGE_FULL';
}

export function translate(error: unknown): FmtcError {
  if (error instanceof FmtcError) return error;
  const words = wordsOf(error);
  const given = (error as { code?: unknown } | undefined)?.code;
  const [, code = 'STORAGE_UNAVAILABLE', advice = 'cannot be used. Check that it is open.'] =
    KINDS.find(([pattern]) => pattern.test(`${words} ${given}`)) ?? [];
  return new FmtcError(code, `The database ${advice} The driver says: ${words.slice(0, 300)}`, { cause: error });
}
