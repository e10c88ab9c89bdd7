import type { StoreUsage } from '../backend/backend.ts';
import type { HeldEntry } from '../backend/held-entry.ts';
import { removeRecord } from '../backend/records.ts';
import type { Report } from '../base/errors.ts';
import { FmtcError, hasCode } from '../base/errors.ts';
import type { Lifetime } from '../base/lifetime.ts';
import type { TransferProgress } from '../base/progress-meter.ts';
import { meterOptions } from '../base/progress-meter.ts';
import type { Fields } from '../base/validate.ts';
import { oneOf, text } from '../base/validate.ts';
import { wipeImportedKeys } from '../migrate/wipe-keys.ts';
import { withRoom } from '../records/eviction.ts';
import type { PendingWrites } from '../records/pending-writes.ts';
import { publishStore } from '../records/publish.ts';
import { measuredRegions } from '../records/region-figures.ts';
import type { StagedStore } from '../records/staged-store.ts';
import { removeAbandonedImports, stageStore, stagingRecord } from '../records/staged-store.ts';
import type { RecordServices } from '../records/store-records.ts';
import { checkName, MAX_NAME_LENGTH, storeIsThere } from '../records/store-records.ts';
import type { MergeServices } from './merge.ts';
import { asImported, planMerge } from './merge.ts';
import type { StoreDescription } from './store-description.ts';
import { addDescription } from './store-description.ts';

/** What to do where a store of the same name exists. `rename` adds the date and time to the new one's name. */
export type OnConflict = 'skip' | 'replace' | 'rename' | 'merge';

export interface ImportOptions {
  /** Default `rename`. */
  onConflict?: OnConflict | undefined;
  /** Another name for the store, where there is just one. Default: its own. */
  as?: string | undefined;
  /** Aborting it rejects with the signal's reason. Default: none. */
  signal?: AbortSignal | undefined;
  /** Called after each batch. Default: none. */
  onProgress?: ((progress: TransferProgress) => unknown) | undefined;
}

/** What became of one store. `length` and `size` count what was read for it. */
export interface ImportResult extends StoreUsage {
  name: string;
  /** Its name in the root. */
  store: string;
  outcome: 'created' | 'skipped' | 'replaced' | 'renamed' | 'merged';
}

export const importOptions = (): Fields<ImportOptions> => ({
  onConflict: oneOf('skip', 'replace', 'rename', 'merge'),
  as: text,
  ...meterOptions,
});
const MAX_BATCH_LENGTH = 50_000;
const MAX_BATCH_BYTES = 12_000_000;
const OUTCOMES = { skip: 'skipped', replace: 'replaced', rename: 'renamed', merge: 'merged' } as const;

export interface ImportServices extends MergeServices {
  writeBehind: PendingWrites;
  lifetime: Lifetime;
  /** Ends this root's downloads into a store, and lets pending writes land. */
  stopWriters(store: string, error: FmtcError): Promise<void>;
  askToPersist(): void;
  report: Report;
}

export function datedName(name: string, time: number, attempt: number): string {
  const suffix = ` ${new Date(time).toISOString().slice(0, 19).replace('T', ' ').replaceAll(':', '-')}${attempt > 1 ? ` (${attempt})` : ''}`;
  return name.slice(0, MAX_NAME_LENGTH - suffix.length).replace(/[\ud800-\udbff]$/, '') + suffix;
}

/** Decides what will become of a store, by the names that are taken now. */
export async function planImport(
  services: RecordServices,
  name: string,
  { as = name, onConflict = 'rename' }: ImportOptions,
): Promise<ImportResult> {
  const exists = await storeIsThere(services.storage, checkName(as));
  const outcome = exists ? OUTCOMES[onConflict] : 'created';
  let store = as;
  for (let attempt = 1; outcome === 'renamed' && (await storeIsThere(services.storage, store)); attempt++)
    store = datedName(as, services.clock.now(), attempt);
  return { name, store, outcome, length: 0, size: 0 };
}

/** One import. Stores are staged as they are read, and take their places only when `finish` is called. */
export class Importer {
  readonly #services: ImportServices;
  readonly #options: ImportOptions;
  readonly #staged: StagedStore[] = [];
  #writing: Promise<void> = Promise.resolve();
  #batch: { staged?: StagedStore; entries: Map<string, HeldEntry>; bytes: number } = { entries: new Map(), bytes: 0 };
  #count = 0;

  constructor(services: ImportServices, options: ImportOptions) {
    this.#services = services;
    this.#options = options;
  }

  /** Runs `act`, and then removes whatever is still staged. */
  static async run<T>(
    services: ImportServices,
    options: ImportOptions,
    act: (importer: Importer) => Promise<T>,
  ): Promise<T> {
    services.askToPersist();
    await services.writeBehind.flush();
    await removeAbandonedImports(services);
    const importer = new Importer(services, options);
    try {
      return await act(importer);
    } catch (error) {
      if (hasCode(error, 'STORE_NOT_FOUND')) for (const staged of importer.#staged) await staged.assertKept();
      throw error;
    } finally {
      await importer.#writing.catch(() => {});
      // What a closed root cannot remove goes at the next opening.
      const report = (error: unknown): unknown => services.lifetime.closing.aborted || services.report(error);
      for (const staged of importer.#staged) await staged.discard().catch(report);
    }
  }

  async stage(): Promise<StagedStore> {
    const staged = await stageStore(this.#services);
    this.#staged.push(staged);
    return staged;
  }

  /**
   * Gathers entries into batches that grow with the import, since each transaction rewrites much of a large index of
   * hashes. It resolves when the batch before is stored, so that reading and writing overlap.
   */
  async write(staged: StagedStore, entries: readonly HeldEntry[]): Promise<void> {
    if (this.#batch.staged !== staged) await this.#send();
    const batch = this.#batch;
    batch.staged = staged;
    for (const entry of entries) {
      batch.entries.set(entry.key, asImported(entry));
      batch.bytes += entry.data?.length ?? 0;
    }
    this.#count += entries.length;
    if (batch.entries.size >= Math.min(MAX_BATCH_LENGTH, this.#count / 32) || batch.bytes >= MAX_BATCH_BYTES)
      await this.#send();
  }

  async #send(): Promise<void> {
    const { staged, entries } = this.#batch;
    this.#batch = { entries: new Map(), bytes: 0 };
    await this.#writing;
    if (!staged) return;
    const { storage } = this.#services;
    this.#writing = withRoom(storage, true, () => storage.write(staged.name, [...entries.values()]));
    this.#writing.catch(() => {});
  }

  async read(staged: StagedStore, key: string): Promise<Uint8Array | null | undefined> {
    const gathered = this.#batch.staged === staged ? this.#batch.entries.get(key) : undefined;
    if (gathered) return gathered.data;
    await this.#writing;
    return (await this.#services.storage.read(staged.name, [key]))[0]?.data;
  }

  /** Runs the last step, in which stores take their places. Closing the root waits for it. */
  async land<T>(finishAll: () => Promise<T>): Promise<T> {
    await this.#send();
    await this.#writing;
    return this.#services.lifetime.uninterrupted(async () => {
      for (const staged of this.#staged) await staged.assertKept();
      return finishAll();
    });
  }

  /** Within `land`: puts a staged store in its place. Names may have been taken since the import began, so it looks again. */
  async finish(
    staged: StagedStore,
    { name, length, size }: ImportResult,
    given: StoreDescription,
  ): Promise<ImportResult> {
    const services = this.#services;
    const { storage } = services;
    await this.#writing;
    const description = await wipeImportedKeys(storage, staged.name, given);
    for (;;) {
      const result = { ...(await planImport(services, name, this.#options)), length, size };
      const { store, outcome } = result;
      if (outcome === 'merged') {
        const merge = await planMerge(services, store, description);
        for await (const entries of storage.entries(staged.name)) await merge.write(entries);
        // A store that has gone reads as empty.
        await staged.assertKept();
        await merge.describe();
        await merge.settle();
      } else if (outcome !== 'skipped') {
        await addDescription(storage, staged.name, description, { isNew: true });
        if (outcome === 'replaced')
          await services.stopWriters(
            store,
            new FmtcError('JOB_LOST', `The store ${JSON.stringify(store)} was replaced by an import.`),
          );
        await staged.settle();
        try {
          await storage.renameStore(staged.name, store, outcome === 'replaced');
        } catch (error) {
          if (hasCode(error, 'STORE_EXISTS') && (await storeIsThere(storage, store))) continue;
          throw error;
        }
        this.#staged.splice(this.#staged.indexOf(staged), 1);
        await staged.discard();
        await removeRecord(storage, store, stagingRecord);
        await measuredRegions(services, store);
      }
      await publishStore(services.storage, store);
      await storage.backend.flush?.();
      return result;
    }
  }
}
