import type { StorageProblem } from '../backend/backend.ts';
import { withTrueEncoding } from '../backend/entry.ts';
import type { HeldEntry } from '../backend/held-entry.ts';
import type { Storage } from '../backend/storage.ts';
import type { TransferProgress } from '../base/progress-meter.ts';
import { meterOptions, ProgressMeter } from '../base/progress-meter.ts';
import { check, flag, optionsOf } from '../base/validate.ts';
import { readContent } from '../http/answer.ts';
import { formatNamed } from '../http/content.ts';
import type { JobServices } from '../job/job-kind.ts';
import { whileRemovingAnything } from '../records/removals.ts';
import { removeAbandonedImports } from '../records/staged-store.ts';
import { STAGING_PREFIX, storeNames } from '../records/store-records.ts';
import { checkRecords } from './verify-records.ts';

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

const schema = optionsOf<VerifyOptions>({ repair: flag, ...meterOptions });
const MAX_ENTRY_BYTES = 2 ** 30;

/** What is wrong with an entry, and the entry with its true labels if only they are. */
async function faultOf(entry: HeldEntry): Promise<{ fault: string; relabelled?: HeldEntry | undefined } | undefined> {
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

/** With `repair` it relabels what it can. `lost` are the keys of the other bad entries. */
async function checkEntries(
  storage: Storage,
  store: string,
  meter: ProgressMeter,
  repair: boolean,
): Promise<Verification & { lost: string[] }> {
  const problems: StorageProblem[] = [];
  const lost: string[] = [];
  const before = await storage.backend.usage(store);
  const counted = { length: 0, size: 0 };
  for await (const entries of storage.entries(store)) {
    meter.add(store, entries, counted);
    const mended: HeldEntry[] = [];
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

export async function verify(services: JobServices, options: VerifyOptions = {}): Promise<Verification> {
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
    await whileRemovingAnything(services, store, () => storage.delete(store, entries.lost));
    storage.announce({ store });
  }
  if (repair) await storage.backend.flush?.();
  return { checked, problems };
}
