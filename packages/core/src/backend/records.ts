import { sleep } from '../base/timing.ts';
import type { RecordAddress, RecordFamily } from './record-codec.ts';
import { decodeRecord, encodeRecord } from './record-codec.ts';
import type { Storage } from './storage.ts';

export async function readRecord<T>(
  storage: Storage,
  store: string,
  address: RecordAddress<T>,
): Promise<T | undefined> {
  const text = await storage.backend.readRecord(store, address.key);
  return text === undefined ? undefined : decodeRecord(address, text);
}

/** As `readRecord`, but one that cannot be read is reported, and counts as absent. */
export async function readOrReport<T>(
  storage: Storage,
  store: string,
  address: RecordAddress<T>,
): Promise<T | undefined> {
  const text = await storage.backend.readRecord(store, address.key);
  try {
    return text === undefined ? undefined : decodeRecord(address, text);
  } catch (error) {
    storage.report(error);
    return undefined;
  }
}

/** `report`: a record that cannot be read is left out, so that it hides no other. `refuse`: it fails the whole list. */
export type IfUnreadable = 'report' | 'refuse';

export async function readRecords<T>(
  storage: Storage,
  store: string,
  { prefix, codec }: RecordFamily<T>,
  ifUnreadable: IfUnreadable = 'report',
): Promise<T[]> {
  const read = ifUnreadable === 'report' ? readOrReport : readRecord;
  const keys = (await storage.backend.listRecords(store, prefix)).sort();
  const values: (T | undefined)[] = await Promise.all(keys.map((key) => read(storage, store, { key, codec })));
  return values.filter((value) => value !== undefined);
}

/** Applies `change` to a record until no other writer comes between. `undefined` stands for no record. */
export async function changeRecord<T>(
  storage: Storage,
  store: string,
  address: RecordAddress<T>,
  change: (held: T | undefined) => T | undefined,
): Promise<void> {
  const { key } = address;
  for (let attempt = 0; ; attempt++) {
    const expected = await storage.backend.readRecord(store, key);
    const value = change(expected === undefined ? undefined : decodeRecord(address, expected));
    const next = value === undefined ? undefined : encodeRecord(address, value);
    if (next === expected || (await storage.swapRecord(store, { key, expected, next }))) return;
    await sleep(Math.random() * Math.min(2 ** attempt, 500));
  }
}

/** Works on a record that cannot be read too. */
export async function removeRecord(storage: Storage, store: string, { key }: { key: string }): Promise<void> {
  for (;;) {
    const expected = await storage.backend.readRecord(store, key);
    if (expected === undefined || (await storage.swapRecord(store, { key, expected, next: undefined }))) return;
  }
}

export async function removeRecords(storage: Storage, store: string, { prefix }: { prefix: string }): Promise<void> {
  for (const key of await storage.backend.listRecords(store, prefix)) await removeRecord(storage, store, { key });
}
