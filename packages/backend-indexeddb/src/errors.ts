import { FmtcError } from '@fmtc/core/backend';

/** What is thrown once a connection has been dropped under a call, as Safari does in a background tab. */
const CONNECTION_LOST = /UnknownError|InvalidStateError|DatabaseClosedError/;

/** WebKit says only this, in an UnknownError, when the disk fills up before the quota does. */
const DISK_FULL = /Unable to store record in object store$/m;

/** An error, and those that Dexie has wrapped in it. */
export function chainOf(error: unknown): Error[] {
  return error ? [error as Error, ...chainOf((error as { inner?: unknown }).inner)] : [];
}

export function translate(errors: readonly Error[], name: string): FmtcError {
  const options = { cause: errors[0] };
  if (errors.some((each) => each.name === 'QuotaExceededError' || DISK_FULL.test(each.message))) {
    return new FmtcError(
      'STORAGE_FULL',
      "The browser's storage for this site is full. Delete a store or free disk space, then resume.",
      options,
    );
  }
  return new FmtcError(
    'STORAGE_UNAVAILABLE',
    `The IndexedDB database "${name}" cannot be used; the browser may block storage here. ${errors[0]}`,
    options,
  );
}

/** The result of `act`, or of `otherwise` if `act` finds the storage full. */
export function unlessFull<T>(act: () => Promise<T>, otherwise: () => Promise<T>): Promise<T> {
  return act().catch((error) => {
    if (error instanceof FmtcError && error.code === 'STORAGE_FULL') return otherwise();
    throw error;
  });
}

export function isConnectionLost(errors: readonly Error[]): boolean {
  return errors.some(({ name }) => CONNECTION_LOST.test(name));
}

/** Chromium keeps a value of over 64 kB in a file of its own. This is what reading it gives once that has gone. */
export function isLostValue(error: unknown): boolean {
  return chainOf(error).some(
    ({ name, message }) => /^Not(Readable|Found)Error$/.test(name) || /read large IndexedDB value/.test(message),
  );
}
