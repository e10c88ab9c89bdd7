import { readRecord } from '../backend/records.ts';
import type { Storage } from '../backend/storage.ts';
import { batchesOf, keysOf, PAGE_LENGTH } from '../backend/storage.ts';
import { worthOf } from '../backend/worth.ts';
import { FmtcError } from '../base/errors.ts';
import { reopen } from '../job/checkpoint.ts';
import type { JobControl, JobServices } from '../job/job-kind.ts';
import type { PlanLayer } from '../plan/plan.ts';
import { isSparse, mapVersionOf, storedIdOf } from '../plan/plan.ts';
import { PlanItems } from '../plan/plan-items.ts';
import type { Stat } from '../records/holdings.ts';
import { quickStat } from '../records/holdings.ts';
import type { LeaseServices } from '../records/leases.ts';
import { removeWithin } from '../records/region-figures.ts';
import type { RegionRecord } from '../records/region-records.ts';
import { readRegions, regionRecords } from '../records/region-records.ts';
import type { Range } from '../region/ranges.ts';
import { clipRanges } from '../region/ranges.ts';
import { hostsOf } from '../source/needs.ts';
import { keyOfResource } from '../source/resource.ts';
import type { PlannedJob } from './planned-job.ts';
import { outdatedDocument } from './snapshots.ts';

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

/**
 * Call it before a job's first pass. It gives the places of the layers that could come out empty because the job goes by
 * documents that it has not just read: their publisher may have taken that release down since.
 */
export async function doubtfulLayers(storage: Storage, job: PlannedJob): Promise<number[]> {
  const { jobOwner, spec, planItems, snapshots, isResumed } = job;
  if (isResumed) return [...spec.plan.layers.keys()];
  if (spec.plan.resources.every((each) => !each.version || snapshots.has(keyOfResource(each)))) return [];
  const { stat } = await quickStat(storage, jobOwner.store);
  const doubtful: number[] = [];
  for (const { part, range } of planItems.parts())
    if (spec.plan.layers[part] && !(await holdsOnlyMarks(stat, planItems, [range]))) doubtful.push(part);
  return doubtful;
}

/** The hosts of the layers that have tiles in the job's region now, and that the job's version does without. */
async function outgoingHosts(storage: Storage, { jobOwner, spec }: PlannedJob, stat: Stat): Promise<string[]> {
  const region =
    spec.regionId === undefined
      ? undefined
      : await readRecord(storage, jobOwner.store, regionRecords.at(spec.regionId));
  const hosts: string[] = [];
  for (const layer of region?.plan.layers ?? []) {
    if (!region || spec.plan.layers.some((each) => storedIdOf(each) === storedIdOf(layer))) continue;
    const planItems = new PlanItems({ ...region.plan, layers: [layer], resources: [] });
    if (!(await holdsOnlyMarks(stat, planItems, [[0, Infinity]]))) hosts.push(...hostsOf(layer.source.urls));
  }
  return hosts;
}

/** The likely cause is a wrong URL, so the marks are taken back: left there, they would pass for a covered area. */
async function takeBackMarks(services: LeaseServices, job: PlannedJob, layerParts: LayerPart[]): Promise<void> {
  const { storage } = services;
  const { jobOwner, spec, planItems } = job;
  const isOwn = ({ id, plan }: RegionRecord): boolean =>
    id === spec.regionId && mapVersionOf(plan) === mapVersionOf(spec.plan);
  const regions = (await readRegions(storage, jobOwner.store)).filter((region) => !isOwn(region));
  const others = regions.map(({ plan }) => new PlanItems(plan));
  const { checkpoint } = jobOwner.state;
  const isKept = ([run]: [string, number]): boolean => !layerParts.some(({ at }) => run.startsWith(`${at}/`));
  const ranges = layerParts.flatMap((part) => clipRanges(part.ranges, spec.range));
  await jobOwner.setCheckpoint({
    ...reopen(checkpoint, ranges, ['missing', 'existing']),
    missing: Object.fromEntries(Object.entries(checkpoint.missing).filter(isKept)),
  });
  await removeWithin(services, jobOwner.store, [spec.plan], async () => {
    const { stat } = await quickStat(storage, jobOwner.store);
    for (const { layer, ranges: own } of layerParts) {
      for (const items of batchesOf(planItems.items(own), PAGE_LENGTH)) {
        const free = items.filter(
          ({ tile }) => tile && !others.some((other) => other.includes(storedIdOf(layer), tile)),
        );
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
  services: JobServices,
  job: PlannedJob,
  { unproven, doubtful }: { unproven: readonly number[]; doubtful: readonly number[] },
  control: JobControl,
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
  const outgoing = empty.length > 0 ? await outgoingHosts(services.storage, job, stat) : [];
  // A publisher may name a new release before its tiles are there.
  const wouldBlank = ({ source }: PlanLayer): boolean => hostsOf(source.urls).some((host) => outgoing.includes(host));
  const mayBeEmpty = (part: LayerPart): boolean =>
    !isUndone(part) &&
    (spec.settings.allowAllMissing ||
      (isSparse(part.layer, spec.plan) && empty.length < all.length && !wouldBlank(part.layer)));
  const refused = empty.filter((part) => !mayBeEmpty(part));
  const idsOf = (layerParts: LayerPart[]): string[] => [...new Set(layerParts.map(({ layer }) => layer.source.id))];
  if (refused.length === 0) {
    const inDoubt = empty.filter(({ at }) => doubtful.includes(at));
    if (inDoubt.length > 0) await control.untilNetworkAllowed();
    const error = inDoubt.length > 0 ? await outdatedDocument(services, job, control.signal) : undefined;
    if (!error) return idsOf(empty);
    await takeBackMarks(services, job, inDoubt);
    throw error;
  }
  await takeBackMarks(services, job, refused);
  const names = refused.map(({ layer: { source } }) => `"${source.id}"${source.urls[0] ? ` (${source.urls[0]})` : ''}`);
  throw new FmtcError(
    'ALL_TILES_MISSING',
    `The server has none of the tiles of ${names.join(' and ')}: it answered 404 or 204 to every request. Check the URL ` +
      'template, the zooms and the region, or set allowAllMissing (--allow-all-missing) if the area is meant to be empty.',
  );
}
