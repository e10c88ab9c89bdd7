import type { Entry, StoreUsage } from '../backend/backend.ts';
import { removeRecord } from '../backend/records.ts';
import type { Context } from '../context.ts';
import { FmtcError, hasCode } from '../errors.ts';
import { callSafely } from '../listeners.ts';
import { publishStore } from '../store/contents.ts';
import { inNewEdition } from '../store/edition.ts';
import { quieten } from '../store/lifecycle.ts';
import { checkName, MAX_NAME_LENGTH, RECORDS, storeIsThere } from '../store/store-records.ts';
import { anObject, callback, oneOf, type Schema, text } from '../validate.ts';
import { asImported, planMerge } from './merge.ts';
import { removeAbandonedImports, type StagedStore, stageStore } from './staged-store.ts';
import { addDescription, type StoreDescription } from './store-description.ts';

/** What to do where a store of the same name exists. `rename` adds the date and time to the new one's name. */
export type OnConflict = 'skip' | 'replace' | 'rename' | 'merge';

export interface TransferProgress {
  /** The store that is being read. */
  store: string;
  /** Entries with bytes so far, over all stores. */
  done: number;
  /** `undefined` if it is not known beforehand. */
  total: number | undefined;
  bytes: number;
}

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

export const meterOptions: Record<string, Schema> = { signal: anObject, onProgress: callback };
export const importOptions: Record<string, Schema> = {
  onConflict: oneOf('skip', 'replace', 'rename', 'merge'),
  as: text,
  ...meterOptions,
};
const OUTCOMES = { skip: 'skipped', replace: 'replaced', rename: 'renamed', merge: 'merged' } as const;

/** Counts what passes, reports it, and throws once the signal has aborted. */
export class Meter {
  readonly #context: Context;
  readonly #options: ImportOptions;
  readonly #sum: Omit<TransferProgress, 'store'>;

  constructor(context: Context, options: ImportOptions, total: number | undefined) {
    this.#context = context;
    this.#options = options;
    this.#sum = { done: 0, total, bytes: 0 };
    options.signal?.throwIfAborted();
  }

  add(store: string, entries: readonly Entry[], usage: StoreUsage): void {
    const { onProgress, signal } = this.#options;
    for (const { data } of entries) {
      if (!data) continue;
      usage.length++;
      usage.size += data.length;
      this.#sum.done++;
      this.#sum.bytes += data.length;
    }
    if (onProgress) callSafely(onProgress, { store, ...this.#sum }, this.#context.report);
    signal?.throwIfAborted();
  }
}

export function datedName(name: string, time: number, attempt: number): string {
  const suffix = ` ${new Date(time).toISOString().slice(0, 19).replace('T', ' ').replaceAll(':', '-')}${attempt > 1 ? ` (${attempt})` : ''}`;
  return name.slice(0, MAX_NAME_LENGTH - suffix.length).replace(/[\ud800-\udbff]$/, '') + suffix;
}

/** Decides what will become of a store, by the names that are taken now. */
export async function planImport(
  context: Context,
  name: string,
  { as = name, onConflict = 'rename' }: ImportOptions,
): Promise<ImportResult> {
  const exists = await storeIsThere(context.storage, checkName(as));
  const outcome = exists ? OUTCOMES[onConflict] : 'created';
  let store = as;
  for (let attempt = 1; outcome === 'renamed' && (await storeIsThere(context.storage, store)); attempt++)
    store = datedName(as, context.now(), attempt);
  return { name, store, outcome, length: 0, size: 0 };
}

/** One import. Stores are staged as they are read, and take their places only when `finish` is called. */
export class Importer {
  readonly #context: Context;
  readonly #options: ImportOptions;
  readonly #staged: StagedStore[] = [];
  #writing: Promise<void> = Promise.resolve();

  constructor(context: Context, options: ImportOptions) {
    this.#context = context;
    this.#options = options;
  }

  /** Runs `act`, and then removes whatever is still staged. */
  static async run<T>(context: Context, options: ImportOptions, act: (importer: Importer) => Promise<T>): Promise<T> {
    await context.writeBehind.flush();
    await removeAbandonedImports(context);
    const importer = new Importer(context, options);
    try {
      return await act(importer);
    } catch (error) {
      if (hasCode(error, 'STORE_NOT_FOUND')) for (const staged of importer.#staged) await staged.assertKept();
      throw error;
    } finally {
      await importer.#writing.catch(() => {});
      // What a closed root cannot remove goes at the next opening.
      const report = (error: unknown): unknown => context.closing.aborted || context.report(error);
      for (const staged of importer.#staged) await staged.discard().catch(report);
    }
  }

  async stage(): Promise<StagedStore> {
    const staged = await stageStore(this.#context);
    this.#staged.push(staged);
    return staged;
  }

  /** Resolves when the batch before is stored, so that reading and writing overlap. */
  async write(staged: StagedStore, entries: readonly Entry[]): Promise<void> {
    await this.#writing;
    const distinct = [...new Map(entries.map((entry) => [entry.key, asImported(entry)])).values()];
    this.#writing = this.#context.storage.write(staged.name, distinct);
    this.#writing.catch(() => {});
  }

  async read(staged: StagedStore, key: string): Promise<Uint8Array | null | undefined> {
    await this.#writing;
    return (await this.#context.storage.backend.read(staged.name, [key]))[0]?.data;
  }

  /** Runs the last step, in which stores take their places. Closing the root waits for it. */
  async land<T>(finishAll: () => Promise<T>): Promise<T> {
    await this.#writing;
    return this.#context.uninterrupted(async () => {
      for (const staged of this.#staged) await staged.assertKept();
      return finishAll();
    });
  }

  /** Within `land`: puts a staged store in its place. Names may have been taken since the import began, so it looks again. */
  async finish(
    staged: StagedStore,
    { name, length, size }: ImportResult,
    description: StoreDescription,
  ): Promise<ImportResult> {
    const context = this.#context;
    const { storage } = context;
    await this.#writing;
    for (;;) {
      const result = { ...(await planImport(context, name, this.#options)), length, size };
      const { store, outcome } = result;
      if (outcome === 'merged') {
        const merge = await planMerge(storage, store, description);
        await inNewEdition(context, store, async () => {
          for await (const entries of storage.entries(staged.name)) await merge.write(entries);
          // A store that has gone reads as empty.
          await staged.assertKept();
          await addDescription(storage, store, merge.description, { isNew: false });
        });
      } else if (outcome !== 'skipped') {
        await addDescription(storage, staged.name, description, { isNew: true });
        if (outcome === 'replaced')
          await quieten(
            context,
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
        await removeRecord(storage, store, RECORDS.staging);
      }
      await publishStore(context, store);
      await storage.backend.flush?.();
      return result;
    }
  }
}
