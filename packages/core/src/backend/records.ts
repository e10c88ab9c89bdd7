import { FmtcError } from '../base/errors.ts';
import { sleep } from '../base/timing.ts';
import { newerFormat } from './entry.ts';
import type { Storage } from './storage.ts';

/** The newest version of the records that core stores: settings, sources, saved regions and jobs. */
const RECORD_VERSION = 2;

/**
 * Version 2 has grids, which a reader of version 1 would take for Web Mercator, and automatic concurrency.
 * All else stays at version 1.
 */
export function versionOf(json: string): number {
  return /"(matrixSet|tileLimits)":[[{]|"concurrency":"auto",/.test(json) ? 2 : 1;
}

export function encodeRecord(value: unknown): string {
  const json = JSON.stringify(value);
  return `{"version":${versionOf(json)},"value":${json}}`;
}

export function decodeRecord<T>(key: string, text: string): T {
  let record: { version: number; value: T };
  try {
    record = JSON.parse(text);
    if (!Number.isInteger(record.version)) throw new Error('it has no version');
  } catch (cause) {
    throw new FmtcError('STORAGE_DAMAGED', `The record "${key}" is damaged. Run verify with repair.`, { cause });
  }
  if (record.version > RECORD_VERSION) throw newerFormat(`The record "${key}"`, record.version, RECORD_VERSION);
  return record.value;
}

export async function readRecord<T>(storage: Storage, store: string, key: string): Promise<T | undefined> {
  const text = await storage.backend.readRecord(store, key);
  return text === undefined ? undefined : decodeRecord<T>(key, text);
}

export async function readRecords<T>(storage: Storage, store: string, prefix: string): Promise<T[]> {
  const keys = (await storage.backend.listRecords(store, prefix)).sort();
  const values: (T | undefined)[] = await Promise.all(keys.map((key) => readRecord<T>(storage, store, key)));
  return values.filter((value) => value !== undefined);
}

/** Applies `change` to a record until no other writer comes between. `undefined` stands for no record. */
export async function changeRecord<T>(
  storage: Storage,
  store: string,
  key: string,
  change: (held: T | undefined) => T | undefined,
): Promise<void> {
  for (let attempt = 0; ; attempt++) {
    const expected = await storage.backend.readRecord(store, key);
    const value = change(expected === undefined ? undefined : decodeRecord<T>(key, expected));
    const next = value === undefined ? undefined : encodeRecord(value);
    if (next === expected || (await storage.swapRecord(store, { key, expected, next }))) return;
    await sleep(Math.random() * Math.min(2 ** attempt, 500));
  }
}

/** Works on a damaged record too. */
export async function removeRecord(storage: Storage, store: string, key: string): Promise<void> {
  for (;;) {
    const expected = await storage.backend.readRecord(store, key);
    if (expected === undefined || (await storage.swapRecord(store, { key, expected, next: undefined }))) return;
  }
}
