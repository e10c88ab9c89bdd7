import { storeNotFound } from '../backend/entry.ts';
import { changeRecord, readRecord, readRecords } from '../backend/records.ts';
import type { Storage } from '../backend/storage.ts';
import { FmtcError } from '../errors.ts';
import type { SourceInfo } from '../source/source-options.ts';

/** Which entries a store gives up. Only those that browsing added are evicted, least recently used first. */
export interface StoreLimits {
  /** The most entries, downloaded ones included. Default: no limit. */
  maxLength?: number | undefined;
  /** The most bytes, downloaded ones included. Default: no limit. */
  maxBytes?: number | undefined;
  /** Milliseconds that an entry may go unused. Default: no limit. */
  maxUnusedDuration?: number | undefined;
}

export interface Counters {
  hits: number;
  misses: number;
}

/** The keys of a store's records, or how they start. */
export const RECORDS = {
  limits: 'limits',
  /** A list of `[name, value]`, as an object would mishandle a name such as `__proto__`. */
  metadata: 'metadata',
  counters: 'counters',
  /** Changes whenever pinned entries are removed, which tells saved regions that their figures may be out of date. */
  edition: 'edition',
  source: 'source/',
  region: 'region/',
  job: 'job/',
  plan: 'plan/',
  staging: 'staging',
} as const;

/** Starts the name of a store that an import is still filling. No user's name can hold a control character. */
export const STAGING_PREFIX = '\u0001';
export const MAX_NAME_LENGTH = 200;

export function checkName(name: string, what = 'A store'): string {
  if (typeof name === 'string' && name.length <= MAX_NAME_LENGTH && /^[^\p{Cc}\p{Cs}]+$/u.test(name)) return name;
  throw new FmtcError(
    'INVALID_ARGUMENT',
    `${what}'s name must be text of 1 to ${MAX_NAME_LENGTH} characters, with no control character.`,
  );
}

export async function storeNames(storage: Storage): Promise<string[]> {
  return (await storage.backend.listStores()).filter((name) => !name.startsWith(STAGING_PREFIX)).sort();
}

export async function storeIsThere(storage: Storage, store: string): Promise<boolean> {
  return (await storage.backend.listStores()).includes(store);
}

export async function requireStore(storage: Storage, store: string): Promise<void> {
  if (!(await storeIsThere(storage, store))) throw storeNotFound(store);
}

export async function readLimits(storage: Storage, store: string): Promise<StoreLimits> {
  return (await readRecord<StoreLimits>(storage, store, RECORDS.limits)) ?? {};
}

export function sourceRecordKey(id: string): string {
  return RECORDS.source + encodeURIComponent(id);
}

export function readSources(storage: Storage, store: string): Promise<SourceInfo[]> {
  return readRecords<SourceInfo>(storage, store, RECORDS.source);
}

/** Keeps what an earlier record knew and this one does not say, such as the template of a source that is now a file. */
export function recordSource(storage: Storage, store: string, info: SourceInfo): Promise<void> {
  return changeRecord<SourceInfo>(storage, store, sourceRecordKey(info.id), (held) => {
    if (!held) return info;
    if (info.urls.length === 0) return { ...held, ...info, urls: held.urls };
    const { attribution, format, tileSize, vectorLayers } = held;
    return {
      ...info,
      attribution: info.attribution ?? attribution,
      format: info.format ?? format,
      tileSize: info.tileSize ?? tileSize,
      vectorLayers: info.vectorLayers ?? vectorLayers,
    };
  });
}
