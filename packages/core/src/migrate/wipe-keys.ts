import { RESOURCE_PREFIX, urlOfKey } from '../backend/keys.ts';
import type { RecordAddress } from '../backend/record-codec.ts';
import { plainCodec } from '../backend/record-codec.ts';
import { changeRecord } from '../backend/records.ts';
import type { Storage } from '../backend/storage.ts';
import { batchesOf, READ_LENGTH } from '../backend/storage.ts';
import { shortHash } from '../base/bytes.ts';
import { itemAt } from '../base/lists.ts';
import { formatNamed } from '../http/content.ts';
import { CATALOG_STORE, storeNames } from '../records/store-records.ts';
import { formatOfUrl } from '../source/resource.ts';
import type { PendingWipe } from './as-if-wiped.ts';
import { asIfWiped } from './as-if-wiped.ts';
import { cleanEntry, cleanEntryKey, RecordCleaner, withoutStoredKeys } from './stored-keys.ts';

/** A store that has this record has been looked through, and holds no key of an earlier format. */
export const wipedRecord: RecordAddress<true> = { key: 'wiped', codec: plainCodec() };

/** Rewriting larger storage would keep an app from opening for many seconds. */
const MOST_ERASED_BYTES = 256_000_000;

const RECORDS_WITH_ADDRESSES = /^(source|region|plan|job|leftover)\//;

/** The keys of the resources that have a credential in their address or their text. */
async function resourcesWithKeys(storage: Storage, store: string): Promise<string[]> {
  const found: string[] = [];
  for await (const keys of storage.keys(store, RESOURCE_PREFIX)) {
    found.push(...keys.filter((key) => cleanEntryKey(key) !== key));
    // Nearly all of them are ranges of glyphs, and in a bucket each look is a request.
    const mayBeDocuments = keys.filter(
      (key) => cleanEntryKey(key) === key && /^(json)?$/.test(formatOfUrl(urlOfKey(key)) ?? ''),
    );
    for (const info of await storage.stat(store, mayBeDocuments)) {
      const [entry] = info && formatNamed(info.contentType) === 'json' ? await storage.read(store, [info.key]) : [];
      if (entry && (await cleanEntry(entry)) !== entry) found.push(entry.key);
    }
  }
  return found;
}

async function moveResources(storage: Storage, store: string, keys: readonly string[]): Promise<void> {
  for (const batch of batchesOf(keys, READ_LENGTH)) {
    const held = (await storage.read(store, batch)).filter((entry) => entry !== undefined);
    const entries = await Promise.all(held.map(cleanEntry));
    // Addresses that differed only in their keys are one now.
    await storage.write(store, [...new Map(entries.map((entry) => [entry.key, entry])).values()]);
    await storage.delete(
      store,
      batch.filter((key) => cleanEntryKey(key) !== key),
    );
  }
}

/** A catalog's last list is filed under a hash of its address. */
async function copySavedLists(storage: Storage, addresses: ReadonlyMap<string, string>): Promise<void> {
  for (const [url, clean] of addresses) {
    const next = url.includes('.json?')
      ? await storage.backend.readRecord(CATALOG_STORE, `list/${shortHash(url)}`)
      : undefined;
    if (next) await storage.swapRecord(CATALOG_STORE, { key: `list/${shortHash(clean)}`, expected: undefined, next });
  }
}

/** Resolves to what is left to do if the store cannot be written to, and else to whether it had keys. */
async function wipeStore(storage: Storage, store: string): Promise<PendingWipe | boolean> {
  const { backend } = storage;
  if (await backend.readRecord(store, wipedRecord.key)) return false;
  const keys = (await backend.listRecords(store, '')).filter((key) => RECORDS_WITH_ADDRESSES.test(key));
  const texts = await Promise.all(keys.map(async (key) => (await backend.readRecord(store, key)) ?? ''));
  const resources = await resourcesWithKeys(storage, store);
  const cleaner = new RecordCleaner(texts, resources);
  const swaps = texts
    .map((expected, i) => ({ key: itemAt(keys, i), expected, next: cleaner.clean(expected) }))
    .filter(({ expected, next }) => next !== expected)
    .map((swap) => ({ ...swap, next: asVersion4(swap.next) }));
  let isWhole = true;
  try {
    // Records go first, as a TileJSON's alias is worked out from its old key. Each step can be done again after a crash.
    await copySavedLists(storage, cleaner.addresses);
    for (const swap of swaps) isWhole = (await storage.swapRecord(store, swap)) && isWhole;
    await moveResources(storage, store, resources);
  } catch {
    return { resources, swaps };
  }
  // Opening does not wait for this, and storage that may only be read does without.
  if (isWhole) changeRecord(storage, store, wipedRecord, () => true).catch(() => {});
  return swaps.length + resources.length > 0;
}

function asVersion4(record: string): string {
  return record.includes('"alias":') ? record.replace(/^\{"version":[123],/, '{"version":4,') : record;
}

async function eraseDeleted({ backend }: Storage): Promise<void> {
  if (((await backend.space?.())?.used ?? 0) <= MOST_ERASED_BYTES) await backend.eraseDeleted?.();
}

/** Wipes the keys that earlier formats have left in a root. A store that is read-only or full is shown as if they were gone. */
export async function wipeStoredKeys(storage: Storage): Promise<void> {
  const pending = new Map<string, PendingWipe>();
  // Storage that cannot be read says so to whoever uses it next.
  const stores = await storeNames(storage).catch(() => []);
  const results = await Promise.all(stores.map((store) => wipeStore(storage, store).catch(() => false)));
  for (const [i, result] of results.entries()) if (typeof result === 'object') pending.set(itemAt(stores, i), result);
  if (results.includes(true) && pending.size === 0) await eraseDeleted(storage).catch(() => {});
  if (pending.size > 0) storage.wrapBackend((backend) => asIfWiped(backend, pending));
}

/** Does the same for an import, whose entries lie in `staged`. Resolves to its description. */
export async function wipeImportedKeys<T>(storage: Storage, staged: string, description: T): Promise<T> {
  const resources = await resourcesWithKeys(storage, staged);
  await moveResources(storage, staged, resources);
  return withoutStoredKeys(description, resources);
}
