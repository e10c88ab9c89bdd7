import { batchesOf, keysOf, PAGE_LENGTH, type Storage } from '../backend/storage.ts';
import { worthOf } from '../backend/worth.ts';
import { isSparse } from '../plan/plan.ts';
import { isSteady, readEdition } from '../records/edition.ts';
import { quickPin } from '../records/holdings.ts';
import type { PendingWrites } from '../records/pending-writes.ts';
import { publishStore } from '../records/publish.ts';
import { markRefreshed, recordDownload, regionIdOf } from '../records/region-records.ts';
import type { RecordServices } from '../records/store-records.ts';
import type { Range } from '../region/ranges.ts';
import { mergeRanges, rangesLength, rangesWithin, subtractRanges } from '../region/ranges.ts';
import { reopen } from './checkpoint.ts';
import { judgeSources } from './empty-sources.ts';
import type { OpenJob, PlannedJob } from './open-job.ts';
import { settledIn } from './progress.ts';

/** The zooms at which a server had none of the job's tiles. A sparse source that has none at all is not meant. */
export function emptyZoomsOf({ spec, planItems, jobOwner }: OpenJob, emptySources: readonly string[]): number[] {
  if (!planItems || spec.kind !== 'download') return [];
  const { missing } = jobOwner.state.checkpoint;
  const counts = spec.plan.layers.map(
    (layer) => !(isSparse(layer, spec.plan) && emptySources.includes(layer.source.id)),
  );
  const empty = planItems
    .zoomRuns()
    .filter(
      ({ at, zoom, range }) =>
        counts[at] && missing[`${at}/${zoom}`] === rangesLength(rangesWithin([spec.range], ...range)),
    );
  return [...new Set(empty.map(({ zoom }) => zoom))].sort((a, b) => a - b);
}

/**
 * If entries may have been removed since the job counted them, puts those that are gone back on its list. Resolves to
 * whether there is more to do. It looks until the store has stayed the same for one whole look.
 */
export async function reopenRemoved(storage: Storage, job: PlannedJob, isStopped: () => boolean): Promise<boolean> {
  const { jobOwner, spec, planItems } = job;
  for (;;) {
    const edition = await readEdition(storage, jobOwner.store);
    if (edition === job.checkedEdition || (edition === spec.edition && isSteady(edition))) return false;
    const { checkpoint } = jobOwner.state;
    const pin = await quickPin(storage, jobOwner.store, { datesMarks: false });
    const settled = subtractRanges([spec.range], mergeRanges([...checkpoint.todo, ...checkpoint.failed]));
    const gone: Range[] = [];
    for (const items of batchesOf(planItems.items(settled), PAGE_LENGTH)) {
      if (isStopped()) return true;
      const held = await pin(keysOf(items));
      const lacking = items.filter((_item, i) => !worthOf(held[i]).isCoverage);
      gone.push(...mergeRanges(lacking.map(({ index }) => [index, index + 1])));
    }
    job.checkedEdition = edition;
    if (gone.length === 0) continue;
    await jobOwner.setCheckpoint(reopen(checkpoint, gone, ['sea', 'successful', 'existing', 'notModified', 'missing']));
    return true;
  }
}

/** What follows once every item has been tried. Resolves to the ids of the sources that are empty, and may be. */
export async function finishJob(
  services: RecordServices & { writeBehind: PendingWrites },
  job: OpenJob,
  unproven: readonly number[],
): Promise<string[]> {
  const { jobOwner } = job;
  const { checkpoint } = jobOwner.state;
  const { tally, total } = checkpoint;
  const failed = rangesLength(checkpoint.failed);
  if (!job.planItems) {
    // The store may have gained or lost entries since they were counted.
    await jobOwner.setCheckpoint({ ...checkpoint, todo: [], total: settledIn(tally) + failed });
    await markRefreshed(services, jobOwner.store, undefined, failed === 0);
    return [];
  }
  const { spec, planItems } = job;
  const emptySources = await judgeSources(services, job, unproven);
  if (spec.kind === 'refreshRegion') {
    await markRefreshed(services, jobOwner.store, spec.regionId, failed === 0);
    return emptySources;
  }
  await services.writeBehind.sweep(jobOwner.store);
  if (!spec.settings.saveRegion) return emptySources;
  // Only if it has fetched every item itself does a job know what the store holds. Any other piece is measured.
  const isKnown = tally.successful === total && job.checkedEdition === undefined;
  const piece = {
    range: spec.range,
    size: tally.bytes,
    lacking: 0,
    missing: 0,
    edition: isKnown ? spec.edition : undefined,
  };
  const { plan, name, regionId: id = regionIdOf(plan, name), settings } = spec;
  const region = { id, name, plan, total: planItems.total, allowAllMissing: settings.allowAllMissing || undefined };
  await recordDownload(services, jobOwner.store, region, piece);
  await publishStore(services.storage, jobOwner.store);
  return emptySources;
}
