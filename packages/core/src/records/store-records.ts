import { storeNotFound } from '../backend/entry.ts';
import type { RecordAddress } from '../backend/record-codec.ts';
import { plainCodec } from '../backend/record-codec.ts';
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
  /** The marks that browsing has written since they were last trimmed. */
  newMarks?: number | undefined;
}

export const limitsRecord: RecordAddress<StoreLimits> = { key: 'limits', codec: plainCodec() };
export const countersRecord: RecordAddress<Counters> = { key: 'counters', codec: plainCodec() };

/** Starts the name of a store that an import is still filling. No user's name can hold a control character. */
export const STAGING_PREFIX = '\u0001';
/** The hidden store that has the last list of each catalog. The names of installs' own hidden stores start with it. */
export const CATALOG_STORE = '\u0001catalogs';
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
  return (await readRecord(storage, store, limitsRecord)) ?? {};
}

/** What it takes to write a record that bears a date. */
export interface RecordServices {
  storage: Storage;
  clock: Clock;
}
