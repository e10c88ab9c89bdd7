import type { Entry, StorageProblem } from '../backend/backend.ts';
import { withTrueEncoding } from '../backend/entry.ts';
import { readRecord, removeRecord } from '../backend/records.ts';
import type { Storage } from '../backend/storage.ts';
import type { Report } from '../base/errors.ts';
import { hasCode } from '../base/errors.ts';
import type { TransferProgress } from '../base/progress-meter.ts';
import { meterOptions, ProgressMeter } from '../base/progress-meter.ts';
import { check, flag, optionsOf } from '../base/validate.ts';
import { readContent } from '../http/answer.ts';
import { formatNamed } from '../http/content.ts';
import { inNewEdition } from '../records/edition.ts';
import type { LeaseServices } from '../records/leases.ts';
import type { PendingWrites } from '../records/pending-writes.ts';
import { removeAbandonedImports } from '../records/staged-store.ts';
import type { RecordServices } from '../records/store-records.ts';
import { RECORDS, STAGING_PREFIX, storeNames } from '../records/store-records.ts';

export interface VerifyOptions {
  /** Mends the books and wrong labels, and drops bad entries, so that filling the gaps fetches them again. Default false. */
  repair?: boolean | undefined;
  /** Default: none. */
  signal?: AbortSignal | undefined;
  /** Called after each batch of entries. Default: none. */
  onProgress?: ((progress: TransferProgress) => unknown) | undefined;
}

export interface Verification {
  /** Entries whose bytes were read. */
  checked: number;
  /** What was found. With `repair`, these have been mended. */
  problems: StorageProblem[];
}

const schema = optionsOf({}, { repair: flag, ...meterOptions });
const MAX_ENTRY_BYTES = 2 ** 30;
/** A job's plan is written just before the job, so only an old one without a job is a leftover. */
const LEFTOVER_AGE = 3_600_000;

/** What is wrong with an entry, and the entry with its true labels if only they are. */
async function faultOf(entry: Entry): Promise<{ fault: string; relabelled?: Entry | undefined } | undefined> {
  const { data } = entry;
  if (!data) return undefined;
  const content = await readContent(data, {}, formatNamed(entry.contentType), MAX_ENTRY_BYTES);
  const relabelled = withTrueEncoding(entry);
  if (!('fault' in content))
    return relabelled === entry ? undefined : { fault: 'not in the encoding that it names', relabelled };
  const other = await readContent(data, {}, undefined, MAX_ENTRY_BYTES);
  const isKnown = 'data' in other && formatNamed(other.contentType);
  return { fault: content.fault, relabelled: isKnown ? { ...relabelled, contentType: other.contentType } : undefined };
}

async function checkRecords(
  { storage, clock }: RecordServices,
  store: string,
  repair: boolean,
): Promise<StorageProblem[]> {
  const problems: StorageProblem[] = [];
  const has = async (key: string): Promise<boolean> => (await storage.backend.readRecord(store, key)) !== undefined;
  // Plans sort after jobs, and are looked at first, as a job whose plan is dropped must go too.
  for (const key of (await storage.backend.listRecords(store, '')).sort().reverse()) {
    const id = key.slice(key.indexOf('/') + 1);
    let isLeftover = false;
    try {
      const record = await readRecord<{ createdAt?: number }>(storage, store, key);
      isLeftover =
        key.startsWith(RECORDS.plan) &&
        clock.now() - (record?.createdAt ?? 0) > LEFTOVER_AGE &&
        !(await has(RECORDS.job + id));
      if (key.startsWith(RECORDS.job) && !(await has(RECORDS.plan + id)) && (await has(key)))
        problems.push({ kind: 'orphan', store, key, message: 'The job has no plan.' });
    } catch (error) {
      if (!hasCode(error, 'STORAGE_DAMAGED')) throw error;
      problems.push({ kind: 'corrupt', store, key, message: 'The record cannot be read.' });
    }
    if (repair && (isLeftover || problems.at(-1)?.key === key)) await removeRecord(storage, store, key);
  }
  return problems;
}

/** With `repair` it relabels what it can. `lost` are the keys of the other bad entries. */
async function checkEntries(
  storage: Storage,
  store: string,
  meter: ProgressMeter,
  repair: boolean,
): Promise<Verification & { lost: string[] }> {
  const [problems, lost]: [StorageProblem[], string[]] = [[], []];
  const [before, counted] = [await storage.backend.usage(store), { length: 0, size: 0 }];
  for await (const entries of storage.entries(store)) {
    meter.add(store, entries, counted);
    const mended: Entry[] = [];
    for (const entry of entries) {
      const { fault, relabelled } = (await faultOf(entry)) ?? {};
      if (!fault) continue;
      problems.push({ kind: 'corrupt', store, key: entry.key, message: `Its bytes are ${fault}.` });
      if (relabelled) mended.push(relabelled);
      else lost.push(entry.key);
    }
    if (repair) await storage.write(store, mended);
  }
  // A backend with checks of its own compares the counters within a transaction. Here a writer could come between.
  const after = storage.backend.verify ? undefined : await storage.backend.usage(store);
  if (
    after &&
    after.length === before?.length &&
    after.size === before.size &&
    (after.length !== counted.length || after.size !== counted.size)
  ) {
    problems.push({
      kind: 'counters',
      store,
      message: 'Its length or size does not match its entries, which only its backend can mend.',
    });
  }
  return { checked: counted.length, problems, lost };
}

export async function verify(
  services: LeaseServices & { writeBehind: PendingWrites; report: Report },
  options: VerifyOptions = {},
): Promise<Verification> {
  check(schema, options, 'verify');
  const { storage } = services;
  const { repair = false } = options;
  await services.writeBehind.flush();
  if (repair) await removeAbandonedImports(services);
  const problems = ((await storage.backend.verify?.({ repair })) ?? []).filter(
    ({ store }) => !store?.startsWith(STAGING_PREFIX),
  );
  const stores = await storeNames(storage);
  const lengths = await Promise.all(stores.map(async (store) => (await storage.backend.usage(store))?.length ?? 0));
  const meter = new ProgressMeter(
    options,
    lengths.reduce((sum, length) => sum + length, 0),
    services.report,
  );
  let checked = 0;
  for (const store of stores) {
    const own = problems.filter((problem) => problem.store === store);
    const known = new Set(own.map(({ key }) => key));
    const records = await checkRecords(services, store, repair);
    const entries = await checkEntries(services.storage, store, meter, repair);
    checked += entries.checked;
    for (const problem of [...records, ...entries.problems])
      if (problem.key === undefined || !known.has(problem.key)) problems.push(problem);
    if (!repair || own.length + records.length + entries.problems.length === 0) continue;
    await inNewEdition(services, store, () => storage.delete(store, entries.lost));
    storage.announce({ store });
  }
  if (repair) await storage.backend.flush?.();
  return { checked, problems };
}
