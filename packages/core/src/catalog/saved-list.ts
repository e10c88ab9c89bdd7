import type { RecordFamily } from '../backend/record-codec.ts';
import { plainCodec, recordFamily } from '../backend/record-codec.ts';
import { changeRecord, readOrReport, removeRecord } from '../backend/records.ts';
import type { Storage } from '../backend/storage.ts';
import { shortHash } from '../base/bytes.ts';
import { hasCode } from '../base/errors.ts';
import { CATALOG_STORE, storeIsThere } from '../records/store-records.ts';
import type { List } from './format.ts';

const lists = (): RecordFamily<List> => recordFamily('list/', plainCodec());

export function readSavedList(storage: Storage, url: string): Promise<List | undefined> {
  return readOrReport(storage, CATALOG_STORE, lists().at(shortHash(url)));
}

/** Keeps a catalog's list for when there is no network. A storage that is full or read-only does without. */
export async function saveList({ storage }: { storage: Storage }, url: string, list: List): Promise<void> {
  const address = lists().at(shortHash(url));
  const write = (): Promise<void> => changeRecord(storage, CATALOG_STORE, address, () => list);
  try {
    if (!(await storeIsThere(storage, CATALOG_STORE))) await storage.createStore(CATALOG_STORE);
    // One that cannot be read gives way.
    await write().catch((error) =>
      hasCode(error, 'STORAGE_DAMAGED')
        ? removeRecord(storage, CATALOG_STORE, address).then(write)
        : Promise.reject(error),
    );
  } catch (error) {
    if (hasCode(error, 'ROOT_CLOSED')) throw error;
    if (!hasCode(error, 'STORAGE_FULL') && !hasCode(error, 'STORAGE_READ_ONLY')) storage.report(error);
  }
}
