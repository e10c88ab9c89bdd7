import { isGzip } from '../base/bytes.ts';
import { FmtcError } from '../base/errors.ts';
import type { Entry, EntryInfo, EntryMeta, EntryPatch } from './backend.ts';

/**
 * What a backend stores when `next` is written over `held`: `undefined` to leave things as they are. A pinned key
 * stays pinned, and a mark never replaces bytes. Decide and write in one transaction where the storage has them.
 */
export function entryToStore(held: Pick<EntryInfo, 'size' | 'pinned'> | undefined, next: Entry): Entry | undefined {
  if (!held) return next;
  if (next.data === null && held.size !== null) return undefined;
  return held.pinned && !next.pinned ? { ...next, pinned: true } : next;
}

/** An entry with its size in place of its bytes. */
export function entryInfo({ data, ...meta }: Entry): EntryInfo {
  return { ...meta, size: data ? data.length : null };
}

/** An entry with a patch applied. */
export function patchedEntry<T extends EntryMeta>(entry: T, patch: EntryPatch): T {
  return {
    ...entry,
    etag: patch.etag ?? entry.etag,
    fetchedAt: patch.fetchedAt ?? entry.fetchedAt,
    expiresAt: patch.expiresAt ?? entry.expiresAt,
    lastUsedAt: patch.lastUsedAt ?? entry.lastUsedAt,
    pinned: patch.pinned ?? entry.pinned,
  };
}

/** The error for a store that does not exist. */
export function storeNotFound(name: string): FmtcError {
  return new FmtcError(
    'STORE_NOT_FOUND',
    `There is no store named ${JSON.stringify(name)}. Create it, or check the name.`,
  );
}

/** The error for a name that is taken. */
export function storeExists(name: string): FmtcError {
  return new FmtcError(
    'STORE_EXISTS',
    `A store named ${JSON.stringify(name)} exists. Choose another name, or delete it.`,
  );
}

/** The error for data that a later release wrote. */
export function newerFormat(what: string, found: number, supported: number): FmtcError {
  return new FmtcError(
    'NEWER_FORMAT',
    `${what} has format version ${found}, and this release reads up to ${supported}. Upgrade the @fmtc packages.`,
  );
}

/** The same entry, labelled with the encoding that its bytes have. Some object stores unzip an object and keep its label. */
export function withTrueEncoding<T extends Pick<Entry, 'data' | 'contentEncoding'>>(entry: T): T {
  const contentEncoding = entry.data && isGzip(entry.data) ? 'gzip' : undefined;
  return contentEncoding === entry.contentEncoding ? entry : { ...entry, contentEncoding };
}
