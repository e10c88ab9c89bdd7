import { batchesOf, PAGE_LENGTH } from '../backend/storage.ts';
import type { Context } from '../context.ts';
import { FmtcError } from '../errors.ts';
import { rangesLength, rangesWithin } from '../region/ranges.ts';
import { publishStore } from '../store/contents.ts';
import { markRefreshed, recordDownload } from '../store/region-records.ts';
import { firstCheckpoint } from './checkpoint.ts';
import { settledIn } from './progress.ts';
import type { OpenJob } from './run-job.ts';

/** The zooms at which a server had none of the job's tiles. */
export function emptyZoomsOf({ spec, itinerary, keeper }: OpenJob): number[] {
  if (spec.kind !== 'download') return [];
  const { missing } = keeper.state.checkpoint;
  const empty = itinerary
    .zoomRuns()
    .filter(({ at, zoom, range }) => missing[`${at}/${zoom}`] === rangesLength(rangesWithin([spec.range], ...range)));
  return [...new Set(empty.map(({ zoom }) => zoom))].sort((a, b) => a - b);
}

/** The likely cause is a wrong URL, so the marks are taken back: left there, they would pass for a covered area. */
async function refuseAllMissing({ storage }: Context, { keeper, spec, itinerary }: OpenJob): Promise<never> {
  for (const items of batchesOf(itinerary.items([spec.range]), PAGE_LENGTH)) {
    const infos = await storage.backend.stat(
      keeper.store,
      items.map(({ key }) => key),
    );
    await storage.delete(
      keeper.store,
      infos.flatMap((info) => (info?.size === null ? info.key : [])),
    );
  }
  await keeper.setCheckpoint(firstCheckpoint(spec.range));
  throw new FmtcError(
    'ALL_TILES_MISSING',
    'The server has none of the tiles: it answered 404 or 204 to every request. Check the URL template, the zooms and ' +
      'the region, or set allowAllMissing (--allow-all-missing) if the area is meant to be empty.',
  );
}

/** What follows once every item has a result. */
export async function finishJob(context: Context, job: OpenJob): Promise<'completed' | 'incomplete'> {
  const { keeper, spec, itinerary } = job;
  const { checkpoint } = keeper.state;
  const { tally } = checkpoint;
  const failed = rangesLength(checkpoint.failed);
  if (spec.kind === 'refreshStore') {
    // The store may have gained or lost entries since they were counted.
    await keeper.setCheckpoint({ ...checkpoint, todo: [], total: settledIn(tally) + failed });
  }
  if (spec.kind !== 'download') {
    await markRefreshed(context, keeper.store, spec.regionId, failed === 0);
    return failed > 0 ? 'incomplete' : 'completed';
  }
  await context.writeBehind.sweep(keeper.store);
  const tiles = rangesLength(rangesWithin([spec.range], spec.plan.resources.length, Infinity));
  const missingTiles = Object.values(checkpoint.missing).reduce((sum, count) => sum + count, 0);
  if (tiles > 0 && missingTiles === tiles && !spec.settings.allowAllMissing) await refuseAllMissing(context, job);
  if (spec.settings.saveRegion) {
    // A tile that failed may be held from before, so such a piece is left to be measured.
    const edition = failed > 0 ? undefined : spec.edition;
    const piece = { range: spec.range, size: tally.bytes + tally.existingBytes, lacking: failed, edition };
    await recordDownload(context, keeper.store, spec, itinerary.total, piece);
    await publishStore(context, keeper.store);
  }
  return failed > 0 ? 'incomplete' : 'completed';
}
