import type { HeldEntry } from '../backend/held-entry.ts';
import { ProgressMeter } from '../base/progress-meter.ts';
import { publishStore } from '../records/publish.ts';
import { guardReading } from '../records/reading-guard.ts';
import { remeasure } from '../records/region-figures.ts';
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
      const assertWhole = await guardReading(origin, name, options.signal);
      const description = await readDescription(origin.storage, name);
      const pour = async (write: (entries: HeldEntry[]) => Promise<void>): Promise<void> => {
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
        await assertWhole();
      };
      if (outcome === 'replaced') {
        const staged = await importer.stage();
        await pour((entries) => importer.write(staged, entries));
        result = await importer.land(() => importer.finish(staged, result, description));
      } else if (outcome !== 'skipped') {
        await target.lifetime.uninterrupted(async () => {
          const { storage } = target;
          await storage.createStore(store);
          if (outcome === 'merged') {
            const merge = await planMerge(target, store, description);
            await merge.describe();
            await pour(merge.write);
            await merge.settle();
          } else {
            await addDescription(storage, store, description, { isNew: true });
            await pour((entries) => storage.write(store, entries));
            await remeasure(target, store, () => true);
          }
          await publishStore(target.storage, store);
          await storage.backend.flush?.();
        });
      }
      results.push(result);
    }
    return results;
  });
}
