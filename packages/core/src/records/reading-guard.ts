import { storeNotFound } from '../backend/entry.ts';
import { readRecord } from '../backend/records.ts';
import type { Storage } from '../backend/storage.ts';
import { FmtcError } from '../base/errors.ts';
import { readEdition } from './edition.ts';
import type { LeaseServices } from './leases.ts';
import { removalsRecord, untilCalm } from './removals.ts';
import { requireStore } from './store-records.ts';

/** Rejects unless the store is still the one that it was, with nothing pinned removed. */
export type ReadingGuard = () => Promise<void>;

async function stampOf(storage: Storage, store: string): Promise<string> {
  return `${await readEdition(storage, store)}/${(await readRecord(storage, store, removalsRecord))?.token}`;
}

/**
 * For whoever reads a store page by page. What has gone reads as empty, so the guard has to pass after the last page, before
 * the pages count as the store's contents.
 */
export async function guardReading(
  services: LeaseServices,
  store: string,
  signal?: AbortSignal,
): Promise<ReadingGuard> {
  const { storage } = services;
  await requireStore(storage, store);
  // This fails on storage that may only be read, where the stamp is taken as it is.
  await untilCalm(services, store, () => signal?.aborted === true).catch(() => {});
  const before = await stampOf(storage, store);
  return async () => {
    const after = await stampOf(storage, store);
    if (!(await storage.backend.usage(store))) throw storeNotFound(store);
    if (after === before) return;
    throw new FmtcError(
      'SOURCE_CHANGED',
      `The store ${JSON.stringify(store)} was reset, replaced or had tiles removed while it was being read. Try again.`,
    );
  };
}
