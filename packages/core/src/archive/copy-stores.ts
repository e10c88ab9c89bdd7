import type { Entry } from '../backend/backend.ts';
import { contextOf, type Root } from '../root.ts';
import { publishStore } from '../store/contents.ts';
import { inNewEdition } from '../store/edition.ts';
import { requireStore } from '../store/store-records.ts';
import { check } from '../validate.ts';
import { chooseStores } from './export-archive.ts';
import { assertOneForAs, type ImportArchiveOptions, importArchiveSchema } from './import-archive.ts';
import { Importer, type ImportResult, Meter, planImport } from './importer.ts';
import { asImported, planMerge } from './merge.ts';
import { addDescription, readDescription } from './store-description.ts';

/**
 * Copies stores between two roots, as exporting and importing would. Except to `replace`, it writes straight into the
 * target, one write a tile; a copy that was cut short is finished by copying again with `merge`.
 */
export async function copyStores(from: Root, to: Root, options: ImportArchiveOptions = {}): Promise<ImportResult[]> {
  check(importArchiveSchema, options, 'copyStores');
  const [origin, target] = [contextOf(from), contextOf(to)];
  const stores = await chooseStores(origin, options.stores);
  assertOneForAs(options, stores.length);
  const meter = new Meter(
    target,
    options,
    stores.reduce((sum, { length }) => sum + length, 0),
  );

  return Importer.run(target, options, async (importer) => {
    const results: ImportResult[] = [];
    for (const { name } of stores) {
      let result = await planImport(target, name, options);
      const { store, outcome } = result;
      const description = await readDescription(origin.storage, name);
      const pour = async (write: (entries: Entry[]) => Promise<void>): Promise<void> => {
        let writing: Promise<void> = Promise.resolve();
        try {
          for await (const entries of origin.storage.entries(name)) {
            meter.add(name, entries, result);
            target.closing.throwIfAborted();
            await writing;
            writing = write(entries.map(asImported));
            writing.catch(() => {});
          }
        } finally {
          await writing;
        }
        await requireStore(origin.storage, name);
      };
      if (outcome === 'replaced') {
        const staged = await importer.stage();
        await pour((entries) => importer.write(staged, entries));
        result = await importer.land(() => importer.finish(staged, result, description));
      } else if (outcome !== 'skipped') {
        await target.uninterrupted(async () => {
          const { storage } = target;
          await storage.createStore(store);
          const merge = outcome === 'merged' ? await planMerge(storage, store, description) : undefined;
          await inNewEdition(target, store, async () => {
            await addDescription(storage, store, merge?.description ?? description, { isNew: !merge });
            await pour(merge?.write ?? ((entries) => storage.write(store, entries)));
          });
          await publishStore(target, store);
          await storage.backend.flush?.();
        });
      }
      results.push(result);
    }
    return results;
  });
}
