import { batchesOf, keysOf, PAGE_LENGTH, type Storage } from '../backend/storage.ts';
import { worthOf } from '../backend/worth.ts';
import type { Context } from '../context.ts';
import { mergeRanges, type Range, rangesLength, rangesWithin, subtractRanges } from '../region/ranges.ts';
import { publishStore } from '../store/contents.ts';
import { isSteady, readEdition } from '../store/edition.ts';
import { quickPin } from '../store/holdings.ts';
import { markRefreshed, recordDownload, regionIdOf } from '../store/region-records.ts';
import { reopen } from './checkpoint.ts';
import { judgeSources } from './empty-sources.ts';
import type { OpenJob } from './open-job.ts';
import { settledIn } from './progress.ts';
import { isSparse } from './target.ts';

/** The zooms at which a server had none of the job's tiles. A sparse source that has none at all is not meant. */
export function emptyZoomsOf({ spec, itinerary, keeper }: OpenJob, emptySources: readonly string[]): number[] {
  if (spec.kind !== 'download') return [];
  const { missing } = keeper.state.checkpoint;
  const counts = spec.plan.layers.map(
    (layer) => !(isSparse(layer, spec.plan) && emptySources.includes(layer.source.id)),
  );
  const empty = itinerary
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
export async function reopenRemoved(storage: Storage, job: OpenJob, isStopped: () => boolean): Promise<boolean> {
  const { keeper, spec, itinerary } = job;
  if (spec.kind === 'refreshStore') return false;
  for (;;) {
    const edition = await readEdition(storage, keeper.store);
    if (edition === job.checkedEdition || (edition === spec.edition && isSteady(edition))) return false;
    const { checkpoint } = keeper.state;
    const pin = await quickPin(storage, keeper.store, { datesMarks: false });
    const settled = subtractRanges([spec.range], mergeRanges([...checkpoint.todo, ...checkpoint.failed]));
    const gone: Range[] = [];
    for (const items of batchesOf(itinerary.items(settled), PAGE_LENGTH)) {
      if (isStopped()) return true;
      const held = await pin(keysOf(items));
      const lacking = items.filter((_item, i) => !worthOf(held[i]).isCoverage);
      gone.push(...mergeRanges(lacking.map(({ index }) => [index, index + 1])));
    }
    job.checkedEdition = edition;
    if (gone.length === 0) continue;
    await keeper.setCheckpoint(reopen(checkpoint, gone, ['sea', 'successful', 'existing', 'notModified', 'missing']));
    return true;
  }
}

/** What follows once every item has been tried. Resolves to the ids of the sources that are empty, and may be. */
export async function finishJob(context: Context, job: OpenJob, unproven: readonly number[]): Promise<string[]> {
  const { keeper, spec, itinerary } = job;
  const { checkpoint } = keeper.state;
  const { tally, total } = checkpoint;
  const failed = rangesLength(checkpoint.failed);
  if (spec.kind === 'refreshStore') {
    // The store may have gained or lost entries since they were counted.
    await keeper.setCheckpoint({ ...checkpoint, todo: [], total: settledIn(tally) + failed });
  }
  const emptySources = spec.kind === 'refreshStore' ? [] : await judgeSources(context, job, unproven);
  if (spec.kind !== 'download') {
    await markRefreshed(context, keeper.store, spec.regionId, failed === 0);
    return emptySources;
  }
  await context.writeBehind.sweep(keeper.store);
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
  const region = { id, name, plan, total: itinerary.total, allowAllMissing: settings.allowAllMissing || undefined };
  await recordDownload(context, keeper.store, region, piece);
  await publishStore(context, keeper.store);
  return emptySources;
}
