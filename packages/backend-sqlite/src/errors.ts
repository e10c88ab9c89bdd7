import { FmtcError } from '@fmtc/core/backend';

export function codeOf(error: unknown): string {
  return String((error as { code?: unknown } | undefined)?.code);
}

export function isFull(error: unknown): boolean {
  return /^(SQLITE_(FULL|IOERR_(WRITE|SHMSIZE))|ENOSPC|EDQUOT)/.test(codeOf(error));
}

/** An error of SQLite or of the file system, in the library's own terms. */
export function translate(error: unknown, path: string): unknown {
  if (error instanceof FmtcError || !(error instanceof Error)) return error;
  const code = codeOf(error);
  const typed = (as: FmtcError['code'], message: string): FmtcError =>
    new FmtcError(as, `${path} ${message}`, { cause: error });
  if (isFull(error)) {
    return typed(
      'STORAGE_FULL',
      `cannot be written to, most likely because the disk is full (${error.message}). Make room, then resume.`,
    );
  }
  if (/^(SQLITE_(READONLY|PERM)|EROFS|EACCES)/.test(code)) {
    return typed(
      'STORAGE_READ_ONLY',
      `may not be accessed in this way (${error.message}). Check the permissions of the file and its folder.`,
    );
  }
  if (/^SQLITE_(CORRUPT|NOTADB)/.test(code)) {
    return typed(
      'STORAGE_DAMAGED',
      `is damaged (${error.message}). Restore it from a copy, or download into a new file.`,
    );
  }
  if (/^SQLITE_(BUSY|LOCKED)/.test(code))
    return typed('STORAGE_UNAVAILABLE', 'stayed locked by another process. Try again when that has finished.');
  return /^(SQLITE_|E[A-Z]+$)/.test(code)
    ? typed('STORAGE_UNAVAILABLE', `cannot be used: ${error.message}. Check the path.`)
    : error;
}
