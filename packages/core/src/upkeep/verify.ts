import { Meter, meterOptions, type TransferProgress } from '../archive/importer.ts';
import { removeAbandonedImports } from '../archive/staged-store.ts';
import type { Entry, StorageProblem } from '../backend/backend.ts';
import { readRecord, removeRecord } from '../backend/records.ts';
import { isGzip } from '../bytes.ts';
import type { Context } from '../context.ts';
import type { JobSpec } from '../download/job-keeper.ts';
import { hasCode } from '../errors.ts';
import { readContent } from '../http/answer.ts';
import { formatNamed } from '../http/content.ts';
import { inNewEdition } from '../store/edition.ts';
import { RECORDS, STAGING_PREFIX, storeNames } from '../store/store-records.ts';
import { check, flag, optionsOf } from '../validate.ts';

export interface VerifyOptions {
  /** Mends the books and drops bad entries, so that filling the gaps fetches them again. Default false. */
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

async function faultOf({ data, contentType, contentEncoding }: Entry): Promise<string | undefined> {
  if (!data) return undefined;
  if (contentEncoding === 'gzip' && !isGzip(data)) return 'not the gzip that it is marked as';
  const content = await readContent(data, {}, formatNamed(contentType), MAX_ENTRY_BYTES);
  return 'fault' in content ? content.fault : undefined;
}

async function checkRecords({ storage, now }: Context, store: string, repair: boolean): Promise<StorageProblem[]> {
  const problems: StorageProblem[] = [];
  const has = async (key: string): Promise<boolean> => (await storage.backend.readRecord(store, key)) !== undefined;
  // Plans sort after jobs, and are looked at first, as a job whose plan is dropped must go too.
  for (const key of (await storage.backend.listRecords(store, '')).sort().reverse()) {
    const id = key.slice(key.indexOf('/') + 1);
    let isLeftover = false;
    try {
      const record = await readRecord<JobSpec>(storage, store, key);
      isLeftover =
        key.startsWith(RECORDS.plan) &&
        now() - (record?.createdAt ?? 0) > LEFTOVER_AGE &&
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

async function checkEntries({ storage }: Context, store: string, meter: Meter): Promise<Verification> {
  const problems: StorageProblem[] = [];
  const [before, counted] = [await storage.backend.usage(store), { length: 0, size: 0 }];
  for await (const entries of storage.entries(store)) {
    meter.add(store, entries, counted);
    for (const entry of entries) {
      const fault = await faultOf(entry);
      if (fault) problems.push({ kind: 'corrupt', store, key: entry.key, message: `Its bytes are ${fault}.` });
    }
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
  return { checked: counted.length, problems };
}

export async function verify(context: Context, options: VerifyOptions = {}): Promise<Verification> {
  check(schema, options, 'verify');
  const { storage } = context;
  const { repair = false } = options;
  await context.writeBehind.flush();
  if (repair) await removeAbandonedImports(context);
  const problems = ((await storage.backend.verify?.({ repair })) ?? []).filter(
    ({ store }) => !store?.startsWith(STAGING_PREFIX),
  );
  const stores = await storeNames(storage);
  const lengths = await Promise.all(stores.map(async (store) => (await storage.backend.usage(store))?.length ?? 0));
  const meter = new Meter(
    context,
    options,
    lengths.reduce((sum, length) => sum + length, 0),
  );
  let checked = 0;
  for (const store of stores) {
    const own = problems.filter((problem) => problem.store === store);
    const known = new Set(own.map(({ key }) => key));
    const records = await checkRecords(context, store, repair);
    const entries = await checkEntries(context, store, meter);
    checked += entries.checked;
    for (const problem of [...records, ...entries.problems])
      if (problem.key === undefined || !known.has(problem.key)) problems.push(problem);
    if (!repair || own.length + records.length + entries.problems.length === 0) continue;
    await inNewEdition(context, store, () =>
      storage.delete(
        store,
        entries.problems.flatMap(({ key }) => key ?? []),
      ),
    );
    storage.announce({ store });
  }
  if (repair) await storage.backend.flush?.();
  return { checked, problems };
}
