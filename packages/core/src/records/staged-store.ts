import type { RecordAddress } from '../backend/record-codec.ts';
import { plainCodec } from '../backend/record-codec.ts';
import { changeRecord, readRecord } from '../backend/records.ts';
import { FmtcError } from '../base/errors.ts';
import type { Timer } from '../base/timing.ts';
import { startBackgroundTimer } from '../base/timing.ts';
import { randomId } from '../platform/runtime.ts';
import type { Lease, LeaseServices } from './leases.ts';
import { CATALOG_STORE, STAGING_PREFIX, storeIsThere } from './store-records.ts';

export const stagingRecord: RecordAddress<Lease> = { key: 'staging', codec: plainCodec() };

/** A hidden store that an import fills, so that no store changes until the whole input has been read. */
export interface StagedStore {
  readonly name: string;
  /** Stops renewing its lease. Call it before the store is renamed. */
  settle(): Promise<void>;
  /** Throws if another root has taken it for abandoned, and removed it. */
  assertKept(): Promise<void>;
  /** Deletes it, unless it has been renamed. */
  discard(): Promise<void>;
}

export async function stageStore({ storage, clock, leases }: LeaseServices): Promise<StagedStore> {
  const name = `${STAGING_PREFIX}${clock.now()}-${randomId()}`;
  const held = await leases.claim(name);
  let timer: Timer | undefined;
  let renewal: Promise<void> = Promise.resolve();
  const renew = (): Promise<void> => {
    timer = startBackgroundTimer(() => renew().catch(() => {}), leases.duration / 3);
    renewal = changeRecord(storage, name, stagingRecord, () => held?.lease());
    return renewal;
  };
  const settle = async (): Promise<void> => {
    clearTimeout(timer);
    await renewal.catch(() => {});
  };
  const discard = async (): Promise<void> => {
    await settle();
    await storage.deleteStore(name).finally(() => held?.release());
  };
  try {
    await storage.createStore(name);
    await renew();
  } catch (error) {
    await discard().catch(() => {});
    throw error;
  }
  const assertKept = async (): Promise<void> => {
    if ((await storeIsThere(storage, name)) && (await readRecord(storage, name, stagingRecord))) return;
    throw new FmtcError(
      'JOB_LOST',
      'The import was silent for longer than its lease, as when a device sleeps, and another process has removed what it had read. Import it again.',
    );
  };
  return { name, settle, assertKept, discard };
}

/** Deletes what imports left when their process died. */
export async function removeAbandonedImports({ storage, clock, leases }: LeaseServices): Promise<void> {
  for (const name of await storage.backend.listStores()) {
    if (!name.startsWith(STAGING_PREFIX) || name.startsWith(CATALOG_STORE)) continue;
    const lease = await readRecord(storage, name, stagingRecord);
    const isJustMade = !lease && clock.now() - Number.parseInt(name.slice(1), 10) < leases.duration;
    if (!isJustMade && !(await leases.isAtWork(name, lease))) await storage.deleteStore(name);
  }
}
