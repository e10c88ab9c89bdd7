import { storeNotFound } from '../backend/entry.ts';
import { changeRecord, readRecord, removeRecord, removeRecords } from '../backend/records.ts';
import type { Storage } from '../backend/storage.ts';
import { FmtcError } from '../base/errors.ts';
import { check, optionsOf, rule } from '../base/validate.ts';
import type { JobKinds } from '../job/job-kind.ts';
import { jobLock, jobRecords, readJobStates } from '../job/job-records.ts';
import { journalRecords } from '../job/journal.ts';
import type { RunningDownloads } from '../job/running-downloads.ts';
import { evict, trimMarks } from '../records/eviction.ts';
import type { LeaseServices } from '../records/leases.ts';
import { leftoverRecords } from '../records/leftovers.ts';
import type { PendingWrites } from '../records/pending-writes.ts';
import { publishStore } from '../records/publish.ts';
import { regionRecords } from '../records/region-records.ts';
import { whileRemoving, whileRemovingAnything } from '../records/removals.ts';
import { sourceRecords } from '../records/source-records.ts';
import type { StoreLimits } from '../records/store-records.ts';
import { checkName, countersRecord, limitsRecord, readLimits, requireStore } from '../records/store-records.ts';
import type { OpenSources } from '../source/open-sources.ts';

export interface StoreStats {
  /** Entries that hold bytes. */
  length: number;
  /** The sum of their bytes. Identical bytes count each time, though a backend may keep them once. */
  size: number;
  hits: number;
  misses: number;
}

/** `null` removes a limit. One that is left out stays as it is. */
export type StoreLimitChanges = { [K in keyof StoreLimits]?: number | null | undefined };

interface ManageServices extends LeaseServices {
  writeBehind: PendingWrites;
  downloads: RunningDownloads;
  jobKinds: JobKinds;
  openSources: OpenSources;
}

const limit = rule<number | null>(
  (value) => value === null || (typeof value === 'number' && value >= 0),
  'a number from 0, or null',
);
const limitsSchema = optionsOf<StoreLimitChanges>({ maxLength: limit, maxBytes: limit, maxUnusedDuration: limit });

export async function readStats(storage: Storage, store: string): Promise<StoreStats | undefined> {
  const usage = await storage.backend.usage(store);
  const counters = await readRecord(storage, store, countersRecord);
  return usage && { length: usage.length, size: usage.size, hits: counters?.hits ?? 0, misses: counters?.misses ?? 0 };
}

export async function setLimits(services: ManageServices, store: string, changes: StoreLimitChanges): Promise<void> {
  check(limitsSchema, changes, 'The limits');
  const given = Object.entries(changes).filter(([, value]) => value !== undefined);
  if (given.length === 0) return;
  await changeRecord(services.storage, store, limitsRecord, (held) =>
    Object.fromEntries(
      Object.entries({ ...held, ...Object.fromEntries(given) }).filter(([, value]) => Number.isFinite(value)),
    ),
  );
  await services.writeBehind.sweep(store);
}

export async function createStore(
  services: ManageServices,
  store: string,
  limits: StoreLimitChanges = {},
): Promise<void> {
  check(limitsSchema, limits, 'The limits');
  await services.storage.createStore(store);
  await setLimits(services, store, limits);
}

export async function pruneStore(services: ManageServices, store: string): Promise<number> {
  await requireStore(services.storage, store);
  await services.writeBehind.flush({ sweeps: false });
  const limits = await readLimits(services.storage, store);
  await trimMarks(services.storage, store, limits);
  return evict(services.storage, store, limits, services.clock.now());
}

/** Tiles written under the old name while a store moves could be left behind, so a download must stop first. */
export async function assertNoDownload(services: ManageServices, store: string, action: string): Promise<void> {
  const isOwn = services.downloads.list().some((download) => download.handle.store === store);
  const states = await readJobStates(services.storage, store);
  const areRunning = await Promise.all(
    states.map(({ id, owner }) => services.leases.isAtWork(jobLock(store, id), owner)),
  );
  if (!isOwn && !areRunning.includes(true)) return;
  throw new FmtcError(
    'JOB_RUNNING',
    `A download into ${JSON.stringify(store)} is running. Suspend it before you ${action} the store; it can be resumed afterwards.`,
  );
}

export async function renameStore(services: ManageServices, from: string, to: string): Promise<void> {
  checkName(to);
  if (from === to) return requireStore(services.storage, from);
  await assertNoDownload(services, from, 'rename');
  await services.writeBehind.flush();
  await services.storage.renameStore(from, to, false);
  // Whoever is reading it must notice, also if it gets its name back.
  await whileRemoving(services, to, async () => {});
  await publishStore(services.storage, to);
}

/** Ends this root's downloads into a store, and lets pending writes land, so that none outlives what follows. */
export async function stopWriters(
  services: Pick<ManageServices, 'downloads' | 'writeBehind'>,
  store: string,
  error: FmtcError,
): Promise<void> {
  await Promise.all(
    services.downloads.list().map((download) => download.handle.store === store && download.fail(error)),
  );
  await services.writeBehind.flush({ sweeps: false });
}

export async function deleteStore(services: ManageServices, store: string): Promise<void> {
  await stopWriters(services, store, storeNotFound(store));
  await services.storage.deleteStore(store);
  services.openSources.clear(store);
}

export async function resetStore(services: ManageServices, store: string): Promise<void> {
  const { storage } = services;
  await requireStore(storage, store);
  await stopWriters(
    services,
    store,
    new FmtcError('JOB_LOST', `The store ${JSON.stringify(store)} was reset, which ends its downloads.`),
  );
  await whileRemovingAnything(services, store, async () => {
    // Jobs go first: a checkpoint must not outlive the tiles that it counts.
    for (const family of [jobRecords, services.jobKinds.records, journalRecords, regionRecords, leftoverRecords])
      await removeRecords(storage, store, family);
    await removeRecord(storage, store, countersRecord);
    await storage.clear(store);
    // A download in another root may have ended just as this began.
    for (const family of [regionRecords, sourceRecords]) await removeRecords(storage, store, family);
  });
  services.openSources.clear(store);
}
