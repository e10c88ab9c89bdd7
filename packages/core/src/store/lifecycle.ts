import { storeNotFound } from '../backend/entry.ts';
import { changeRecord, readRecord, removeRecord } from '../backend/records.ts';
import type { Context } from '../context.ts';
import { jobsOf } from '../download/recovery.ts';
import { FmtcError } from '../errors.ts';
import { check, optionsOf, rule } from '../validate.ts';
import { publishStore } from './contents.ts';
import { inNewEdition } from './edition.ts';
import { evict } from './eviction.ts';
import { type Counters, checkName, RECORDS, readLimits, requireStore, type StoreLimits } from './store-records.ts';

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

const limit = rule((value) => value === null || (typeof value === 'number' && value >= 0), 'a number from 0, or null');
const limitsSchema = optionsOf({}, { maxLength: limit, maxBytes: limit, maxUnusedDuration: limit });

export async function readStats({ storage }: Context, store: string): Promise<StoreStats | undefined> {
  const usage = await storage.backend.usage(store);
  const counters = await readRecord<Counters>(storage, store, RECORDS.counters);
  return usage && { length: usage.length, size: usage.size, hits: counters?.hits ?? 0, misses: counters?.misses ?? 0 };
}

export async function setLimits(context: Context, store: string, changes: StoreLimitChanges): Promise<void> {
  check(limitsSchema, changes, 'The limits');
  const given = Object.entries(changes).filter(([, value]) => value !== undefined);
  if (given.length === 0) return;
  await changeRecord<StoreLimits>(context.storage, store, RECORDS.limits, (held) =>
    Object.fromEntries(
      Object.entries({ ...held, ...Object.fromEntries(given) }).filter(([, value]) => Number.isFinite(value)),
    ),
  );
  await context.writeBehind.sweep(store);
}

export async function createStore(context: Context, store: string, limits: StoreLimitChanges = {}): Promise<void> {
  check(limitsSchema, limits, 'The limits');
  await context.storage.createStore(store);
  await setLimits(context, store, limits);
}

export async function pruneStore(context: Context, store: string): Promise<number> {
  await requireStore(context.storage, store);
  await context.writeBehind.flush({ sweeps: false });
  return evict(context.storage, store, await readLimits(context.storage, store), context.now());
}

/** Tiles written under the old name while a store moves could be left behind, so a download must stop first. */
export async function assertNoDownload(context: Context, store: string, action: string): Promise<void> {
  const isOwn = [...context.downloads].some((download) => download.store() === store);
  if (!isOwn && (await jobsOf(context, store)).every((job) => job.isFailed)) return;
  throw new FmtcError(
    'JOB_RUNNING',
    `A download into ${JSON.stringify(store)} is running. Suspend it before you ${action} the store; it can be resumed afterwards.`,
  );
}

export async function renameStore(context: Context, from: string, to: string): Promise<void> {
  checkName(to);
  if (from === to) return requireStore(context.storage, from);
  await assertNoDownload(context, from, 'rename');
  await context.writeBehind.flush();
  await context.storage.renameStore(from, to, false);
  await publishStore(context, to);
}

/** Ends this root's downloads into a store, and lets pending writes land, so that none outlives what follows. */
export async function quieten(context: Context, store: string, error: FmtcError): Promise<void> {
  await Promise.all([...context.downloads].map((download) => download.store() === store && download.fail(error)));
  await context.writeBehind.flush({ sweeps: false });
}

export async function deleteStore(context: Context, store: string): Promise<void> {
  await quieten(context, store, storeNotFound(store));
  await context.storage.deleteStore(store);
}

export async function resetStore(context: Context, store: string): Promise<void> {
  const { storage } = context;
  await requireStore(storage, store);
  await quieten(
    context,
    store,
    new FmtcError('JOB_LOST', `The store ${JSON.stringify(store)} was reset, which ends its downloads.`),
  );
  await inNewEdition(context, store, async () => {
    // Jobs go first: a checkpoint must not outlive the tiles that it counts.
    for (const prefix of [RECORDS.job, RECORDS.plan, RECORDS.region, RECORDS.counters]) {
      for (const key of await storage.backend.listRecords(store, prefix)) await removeRecord(storage, store, key);
    }
    await storage.clear(store);
    for (const key of await storage.backend.listRecords(store, RECORDS.source)) await removeRecord(storage, store, key);
  });
}
