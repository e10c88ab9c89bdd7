import { READ_LENGTH, regionsNamed } from './archive/chosen-regions.ts';
import { assertNoGaps } from './archive/export-archive.ts';
import type { Storage } from './backend/storage.ts';
import { batchesOf } from './backend/storage.ts';
import { FmtcError } from './base/errors.ts';
import { readJobs } from './job/jobs.ts';
import { ExtentUnion, runsOf } from './plan/extent.ts';
import type { DownloadTarget } from './plan/target.ts';
import { planOf } from './plan/target.ts';
import { readRegions, regionIdAmong } from './records/region-records.ts';
import { planInStore } from './records/source-records.ts';
import type { StoredEntry } from './records/stored-entry.ts';
import { sumOf, survey } from './records/survey.ts';
import { tilesIn } from './region/bands.ts';
import type { Store } from './store.ts';
import { contextOfStore } from './store.ts';
import type { SavedRegion } from './upkeep/saved-regions.ts';

/** Some of a store's saved regions, for a file that holds one source. */
export interface RegionTiles {
  sourceIds: string[];
  /** The tiles of all their sources. */
  total: number;
  /** Each place once, as `readTiles` gives it. */
  entries(sourceId: string): AsyncIterable<StoredEntry>;
}

function storageOf(store: Store): Storage {
  const context = contextOfStore(store);
  if (!context) throw new FmtcError('INVALID_ARGUMENT', 'It needs a store, as from `root.store(name)`.');
  return context.storage;
}

export async function regionTilesOf(store: Store, names: readonly string[]): Promise<RegionTiles> {
  const storage = storageOf(store);
  const regions = (await regionsNamed(storage, [store.name], names)).get(store.name) ?? [];
  return {
    sourceIds: regions.flatMap(({ plan }) => plan.layers.map(({ source }) => source.id)),
    total: regions.reduce((sum, { total }) => sum + total, 0),
    async *entries(sourceId) {
      // Whatever release they are of, so that two regions do not give one place twice.
      const plans = regions.map(({ plan }) => ({
        ...plan,
        layers: plan.layers.flatMap((layer) => (layer.source.id === sourceId ? { ...layer, release: undefined } : [])),
      }));
      for (const run of runsOf(new ExtentUnion(plans).footprint()))
        for (const tiles of batchesOf(tilesIn(run.bands(), run.zoom), READ_LENGTH))
          yield* (await store.readTiles(sourceId, tiles)).filter((entry) => entry !== undefined);
    },
  };
}

/** For a file of one source, which cannot say what it lacks. Throws if a region, or a download that has not ended, has gaps in it. */
export async function assertWholeSource(
  store: Store,
  sourceId: string,
  names: readonly string[] | undefined,
): Promise<void> {
  const context = contextOfStore(store);
  const regions = await store.regions.list();
  const isChosen = ({ id, name = id, sources }: SavedRegion): boolean =>
    sources.some((source) => source.id === sourceId) && (!names || names.includes(id) || names.includes(name));
  assertNoGaps(regions.filter(isChosen));
  if (!context || names) return;
  for (const { state, spec } of await readJobs(context, store.name)) {
    const { label, name, regionId, claim } = context.jobKinds.outline(spec);
    if (label !== 'download' || !claim || regions.some(({ id }) => id === regionId)) continue;
    const layers = claim.layers.filter(({ source }) => source.id === sourceId);
    const { zooms } = await survey(context, store.name, { ...claim, layers, resources: [] }, { takesAnyRelease: true });
    assertNoGaps([{ id: state.id, name, ...sumOf(zooms) }]);
  }
}

/** The id of the saved region that a download of this target, under this name, has made. */
export async function savedRegionIdOf(store: Store, target: DownloadTarget, name: string | undefined): Promise<string> {
  const storage = storageOf(store);
  const plan = await planInStore(storage, store.name, planOf(target).plan);
  return regionIdAmong(await readRegions(storage, store.name), plan, name);
}
