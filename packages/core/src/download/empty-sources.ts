import { batchesOf, keysOf, PAGE_LENGTH } from '../backend/storage.ts';
import { worthOf } from '../backend/worth.ts';
import { FmtcError } from '../base/errors.ts';
import type { PlanLayer } from '../plan/plan.ts';
import { isSparse } from '../plan/plan.ts';
import { PlanItems } from '../plan/plan-items.ts';
import { inNewEdition } from '../records/edition.ts';
import type { Stat } from '../records/holdings.ts';
import { quickStat } from '../records/holdings.ts';
import { readRegions } from '../records/region-records.ts';
import type { RecordServices } from '../records/store-records.ts';
import type { Range } from '../region/ranges.ts';
import { clipRanges } from '../region/ranges.ts';
import { reopen } from './checkpoint.ts';
import type { PlannedJob } from './open-job.ts';

// Each source of a job is judged alone, by what the store holds, whatever runs and jobs have brought that about.

interface LayerPart {
  at: number;
  layer: PlanLayer;
  ranges: Range[];
}

async function holdsOnlyMarks(stat: Stat, planItems: PlanItems, ranges: readonly Range[]): Promise<boolean> {
  // The first tile settles it nearly always.
  let length = 1;
  const items = planItems.items(ranges);
  for (let keys = [items.next().value?.key ?? []].flat(); keys.length > 0; ) {
    if (!(await stat(keys)).every((held) => worthOf(held).kind === 'mark')) return false;
    length = Math.min(length * 10, PAGE_LENGTH);
    keys = Array.from({ length }, () => items.next().value?.key ?? []).flat();
  }
  return true;
}

/** The likely cause is a wrong URL, so the marks are taken back: left there, they would pass for a covered area. */
async function takeBackMarks(services: RecordServices, job: PlannedJob, layerParts: LayerPart[]): Promise<void> {
  const [{ storage }, { jobOwner, spec, planItems }] = [services, job];
  const regions = (await readRegions(storage, jobOwner.store)).filter(({ id }) => id !== spec.regionId);
  const others = regions.map(({ plan }) => new PlanItems(plan));
  const { checkpoint } = jobOwner.state;
  const isKept = ([run]: [string, number]): boolean => !layerParts.some(({ at }) => run.startsWith(`${at}/`));
  const ranges = layerParts.flatMap((part) => clipRanges(part.ranges, spec.range));
  await jobOwner.setCheckpoint({
    ...reopen(checkpoint, ranges, ['missing', 'existing']),
    missing: Object.fromEntries(Object.entries(checkpoint.missing).filter(isKept)),
  });
  await inNewEdition(services, jobOwner.store, async () => {
    const { stat } = await quickStat(storage, jobOwner.store);
    for (const { layer, ranges: own } of layerParts) {
      for (const items of batchesOf(planItems.items(own), PAGE_LENGTH)) {
        const free = items.filter(({ tile }) => tile && !others.some((other) => other.includes(layer.source.id, tile)));
        const held = await stat(keysOf(free));
        await storage.delete(jobOwner.store, keysOf(free.filter((_item, i) => worthOf(held[i]).kind === 'mark')));
      }
    }
  });
}

/**
 * The ids of the job's sources that are empty and may be. Throws `ALL_TILES_MISSING` for one that may not. `unproven`
 * are the layers whose marks were never stored, for want of any sign that their server works.
 */
export async function judgeSources(
  services: RecordServices,
  job: PlannedJob,
  unproven: readonly number[],
): Promise<string[]> {
  const { jobOwner, spec, planItems } = job;
  const { failed, tally, total } = jobOwner.state.checkpoint;
  if (total > 0 && tally.successful + tally.sea === total) return [];
  // A job with no items of its own closes a download that others have done in parts.
  const scope: Range = total > 0 ? spec.range : [0, Infinity];
  const all = planItems.parts().flatMap(({ part: at, range }) => {
    const layer = spec.plan.layers[at];
    return layer && range[0] < range[1] ? { at, layer, ranges: clipRanges([scope], range) } : [];
  });
  const { stat } = await quickStat(services.storage, jobOwner.store);
  const isUndone = ({ at }: LayerPart): boolean => unproven.includes(at);
  const empty: LayerPart[] = [];
  for (const part of all) {
    const hasFailures = part.ranges.some((range) => clipRanges(failed, range).length > 0);
    const isSettled = part.ranges.length > 0 && !hasFailures;
    if (isUndone(part) || (isSettled && (await holdsOnlyMarks(stat, planItems, part.ranges)))) empty.push(part);
  }
  const mayBeEmpty = (part: LayerPart): boolean =>
    !isUndone(part) &&
    (spec.settings.allowAllMissing || (isSparse(part.layer, spec.plan) && empty.length < all.length));
  const refused = empty.filter((part) => !mayBeEmpty(part));
  const idsOf = (layerParts: LayerPart[]): string[] => [...new Set(layerParts.map(({ layer }) => layer.source.id))];
  if (refused.length === 0) return idsOf(empty);
  await takeBackMarks(services, job, refused);
  const names = refused.map(({ layer: { source } }) => `"${source.id}"${source.urls[0] ? ` (${source.urls[0]})` : ''}`);
  throw new FmtcError(
    'ALL_TILES_MISSING',
    `The server has none of the tiles of ${names.join(' and ')}: it answered 404 or 204 to every request. Check the URL ` +
      'template, the zooms and the region, or set allowAllMissing (--allow-all-missing) if the area is meant to be empty.',
  );
}
