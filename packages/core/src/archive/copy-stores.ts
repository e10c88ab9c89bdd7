import type { Entry } from '../backend/backend.ts';
import { ProgressMeter } from '../base/progress-meter.ts';
import { inNewEdition } from '../records/edition.ts';
import { publishStore } from '../records/publish.ts';
import { requireStore } from '../records/store-records.ts';
import type { ExportServices } from './export-archive.ts';
import { chooseStores } from './export-archive.ts';
import type { ImportArchiveOptions } from './import-archive.ts';
import { assertOneForAs } from './import-archive.ts';
import type { ImportResult, ImportServices } from './importer.ts';
import { Importer, planImport } from './importer.ts';
import { asImported, planMerge } from './merge.ts';
import { addDescription, readDescription } from './store-description.ts';

export async function copyBetween(
  origin: ExportServices,
  target: ImportServices,
  options: ImportArchiveOptions,
): Promise<ImportResult[]> {
  const stores = await chooseStores(origin, options.stores);
  assertOneForAs(options, stores.length);
  const meter = new ProgressMeter(
    options,
    stores.reduce((sum, { length }) => sum + length, 0),
    target.report,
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
            target.lifetime.closing.throwIfAborted();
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
        await target.lifetime.uninterrupted(async () => {
          const { storage } = target;
          await storage.createStore(store);
          const merge = outcome === 'merged' ? await planMerge(storage, store, description) : undefined;
          await inNewEdition(target, store, async () => {
            await addDescription(storage, store, merge?.description ?? description, { isNew: !merge });
            await pour(merge?.write ?? ((entries) => storage.write(store, entries)));
          });
          await publishStore(target.storage, store);
          await storage.backend.flush?.();
        });
      }
      results.push(result);
    }
    return results;
  });
}
