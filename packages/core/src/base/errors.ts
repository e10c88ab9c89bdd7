/** The stable code of an {@link FmtcError}. Later versions may add codes. */
export type FmtcErrorCode =
  | 'INVALID_ARGUMENT'
  | 'INVALID_REGION'
  | 'INVALID_SOURCE'
  | 'UNSUPPORTED_GRID'
  | 'BULK_DOWNLOAD_FORBIDDEN'
  | 'CREDENTIALS_REQUIRED'
  | 'NOT_CACHED'
  | 'NO_CONNECTION'
  | 'NEGATIVE_RESPONSE'
  | 'INVALID_DATA'
  | 'TILE_MISSING'
  | 'SOURCE_CHANGED'
  | 'DOWNLOAD_STOPPED'
  | 'ALL_TILES_MISSING'
  | 'NOT_ENOUGH_SPACE'
  | 'JOB_NOT_FOUND'
  | 'JOB_RUNNING'
  | 'JOB_LOST'
  | 'STORE_NOT_FOUND'
  | 'STORE_EXISTS'
  | 'REGION_NOT_FOUND'
  | 'ROOT_CLOSED'
  | 'STORAGE_FULL'
  | 'STORAGE_READ_ONLY'
  | 'STORAGE_DAMAGED'
  | 'STORAGE_MISCONFIGURED'
  | 'STORAGE_UNAVAILABLE'
  | 'UNKNOWN_FORMAT'
  | 'NEWER_FORMAT'
  | 'FILE_DAMAGED'
  | 'FILE_UNAVAILABLE';

/** Every error of this library. The message names the cause and the remedy, and never holds a credential. */
export class FmtcError extends Error {
  override readonly name: string = 'FmtcError';
  readonly code: FmtcErrorCode;
  /** The HTTP status, where a server's answer is the cause. */
  readonly status: number | undefined;
  /** With `TILE_MISSING`: true if the server said that the tile is empty (204), and not that there is none (404). */
  declare readonly isEmpty?: boolean;

  constructor(code: FmtcErrorCode, message: string, options: { cause?: unknown; status?: number } = {}) {
    super(message, options.cause === undefined ? undefined : { cause: options.cause });
    this.code = code;
    this.status = options.status;
  }
}

/** Compares the code rather than the class, which differs when two copies of this package are loaded. */
export function hasCode(error: unknown, code: FmtcErrorCode): error is FmtcError {
  return error instanceof Error && 'code' in error && error.code === code;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export function rootClosed(): FmtcError {
  return new FmtcError('ROOT_CLOSED', 'This root has been closed. Open a new one.');
}

/** Takes an error that has no caller to go to. */
export type Report = (error: unknown) => void;

/** Waits for a write that can be done without. If the storage is full, `instead` is done in its place. */
export async function unlessFull(write: Promise<unknown>, instead?: () => Promise<unknown>): Promise<void> {
  await write.catch((error) => (hasCode(error, 'STORAGE_FULL') ? instead?.() : Promise.reject(error)));
}
