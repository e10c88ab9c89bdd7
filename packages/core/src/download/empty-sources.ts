import { batchesOf, keysOf, PAGE_LENGTH, type Storage } from '../backend/storage.ts';
import { worthOf } from '../backend/worth.ts';
import { FmtcError } from '../errors.ts';
import { clipRanges, type Range } from '../region/ranges.ts';
import { inNewEdition } from '../store/edition.ts';
import { quickStat, type Stat } from '../store/holdings.ts';
import { readRegions } from '../store/region-records.ts';
import { reopen } from './checkpoint.ts';
import { Itinerary } from './itinerary.ts';
import type { OpenJob } from './open-job.ts';
import { isSparse, type PlanLayer } from './target.ts';

// Each source of a job is judged alone, by what the store holds, whatever runs and jobs have brought that about.

interface Share {
  at: number;
  layer: PlanLayer;
  ranges: Range[];
}

async function holdsOnlyMarks(stat: Stat, itinerary: Itinerary, ranges: readonly Range[]): Promise<boolean> {
  // The first tile settles it nearly always.
  let length = 1;
  const items = itinerary.items(ranges);
  for (let keys = [items.next().value?.key ?? []].flat(); keys.length > 0; ) {
    if (!(await stat(keys)).every((held) => worthOf(held).kind === 'mark')) return false;
    length = Math.min(length * 10, PAGE_LENGTH);
    keys = Array.from({ length }, () => items.next().value?.key ?? []).flat();
  }
  return true;
}

/** The likely cause is a wrong URL, so the marks are taken back: left there, they would pass for a covered area. */
async function takeBackMarks(parts: { storage: Storage; now(): number }, job: OpenJob, shares: Share[]): Promise<void> {
  const [{ storage }, { keeper, spec, itinerary }] = [parts, job];
  const regions = (await readRegions(storage, keeper.store)).filter(({ id }) => id !== spec.regionId);
  const others = regions.map(({ plan }) => new Itinerary(plan));
  const { checkpoint } = keeper.state;
  const isKept = ([run]: [string, number]): boolean => !shares.some(({ at }) => run.startsWith(`${at}/`));
  const ranges = shares.flatMap((share) => clipRanges(share.ranges, spec.range));
  await keeper.setCheckpoint({
    ...reopen(checkpoint, ranges, ['missing', 'existing']),
    missing: Object.fromEntries(Object.entries(checkpoint.missing).filter(isKept)),
  });
  await inNewEdition(parts, keeper.store, async () => {
    const { stat } = await quickStat(storage, keeper.store);
    for (const { layer, ranges: own } of shares) {
      for (const items of batchesOf(itinerary.items(own), PAGE_LENGTH)) {
        const free = items.filter(({ tile }) => tile && !others.some((other) => other.includes(layer.source.id, tile)));
        const held = await stat(keysOf(free));
        await storage.delete(keeper.store, keysOf(free.filter((_item, i) => worthOf(held[i]).kind === 'mark')));
      }
    }
  });
}

/**
 * The ids of the job's sources that are empty and may be. Throws `ALL_TILES_MISSING` for one that may not. `unproven`
 * are the layers whose marks were never stored, for want of any sign that their server works.
 */
export async function judgeSources(
  parts: { storage: Storage; now(): number },
  job: OpenJob,
  unproven: readonly number[],
): Promise<string[]> {
  const { keeper, spec, itinerary } = job;
  const { failed, tally, total } = keeper.state.checkpoint;
  if (total > 0 && tally.successful + tally.sea === total) return [];
  // A job with no items of its own closes a download that others have done in parts.
  const scope: Range = total > 0 ? spec.range : [0, Infinity];
  const all = itinerary.parts().flatMap(({ part: at, range }) => {
    const layer = spec.plan.layers[at];
    return layer && range[0] < range[1] ? { at, layer, ranges: clipRanges([scope], range) } : [];
  });
  const { stat } = await quickStat(parts.storage, keeper.store);
  const isUndone = ({ at }: Share): boolean => unproven.includes(at);
  const empty: Share[] = [];
  for (const share of all) {
    const hasFailures = share.ranges.some((range) => clipRanges(failed, range).length > 0);
    const isSettled = share.ranges.length > 0 && !hasFailures;
    if (isUndone(share) || (isSettled && (await holdsOnlyMarks(stat, itinerary, share.ranges)))) empty.push(share);
  }
  const mayBeEmpty = (share: Share): boolean =>
    !isUndone(share) &&
    (spec.settings.allowAllMissing || (isSparse(share.layer, spec.plan) && empty.length < all.length));
  const refused = empty.filter((share) => !mayBeEmpty(share));
  const idsOf = (shares: Share[]): string[] => [...new Set(shares.map(({ layer }) => layer.source.id))];
  if (refused.length === 0) return idsOf(empty);
  await takeBackMarks(parts, job, refused);
  const names = refused.map(({ layer: { source } }) => `"${source.id}"${source.urls[0] ? ` (${source.urls[0]})` : ''}`);
  throw new FmtcError(
    'ALL_TILES_MISSING',
    `The server has none of the tiles of ${names.join(' and ')}: it answered 404 or 204 to every request. Check the URL ` +
      'template, the zooms and the region, or set allowAllMissing (--allow-all-missing) if the area is meant to be empty.',
  );
}
