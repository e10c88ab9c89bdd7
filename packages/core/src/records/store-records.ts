import { storeNotFound } from '../backend/entry.ts';
import { readRecord } from '../backend/records.ts';
import type { Storage } from '../backend/storage.ts';
import type { Clock } from '../base/clock.ts';
import { FmtcError } from '../base/errors.ts';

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

/** What it takes to write a record that bears a date. */
export interface RecordServices {
  storage: Storage;
  clock: Clock;
}
