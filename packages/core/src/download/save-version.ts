import { readRecord } from '../backend/records.ts';
import { clearOldVersions } from '../job/drop-job.ts';
import type { JobServices } from '../job/job-kind.ts';
import type { Plan } from '../plan/plan.ts';
import { mapVersionOf } from '../plan/plan.ts';
import { itemsKeyOf } from '../plan/request-key.ts';
import { keepVersionFor } from '../records/leftovers.ts';
import { publishStore } from '../records/publish.ts';
import { confirmedUntil, forgetFigures, mayHaveGained, measurePlan, remeasure } from '../records/region-figures.ts';
import type { RegionPiece } from '../records/region-records.ts';
import { regionRecords } from '../records/region-records.ts';
import type { Calm } from '../records/removals.ts';
import { calmNow } from '../records/removals.ts';
import type { Arrival, Arrived } from '../records/switch-version.ts';
import { recordArrival } from '../records/switch-version.ts';
import type { PlannedJob } from './planned-job.ts';
import { dropBrowsedCopies } from './snapshots.ts';

/** How a kind of job brings its plan to its region. */
export type Manner = Pick<Arrival, 'dateAfter' | 'mayCreate'> &
  Partial<Pick<Arrival, 'mayReplace' | 'catalog' | 'savedAt'>>;

export function isWholePlan({ spec, planItems }: Pick<PlannedJob, 'spec' | 'planItems'>): boolean {
  return spec.range[1] - spec.range[0] === planItems.total;
}

/** A region's date is that of its oldest tile. A job that knows only some of the tiles can lower it, and no more. */
export async function datesOf(services: JobServices, job: PlannedJob): Promise<Pick<Manner, 'dateAfter' | 'savedAt'>> {
  const { jobOwner, spec } = job;
  const { checkpoint, createdAt } = jobOwner.state;
  const now = services.clock.now();
  // A tile that stays though its server no longer has it is as old as it was.
  const stored = checkpoint.kept ? await confirmedUntil(services, jobOwner.store, spec.plan) : 0;
  const date = Math.min(stored || now, checkpoint.oldest ?? now, now);
  // A part takes it that the other parts have fetched their tiles, unless they were told to skip some.
  const knowsAll = checkpoint.failed.length === 0 && (isWholePlan(job) || !spec.settings.skipExistingTiles);
  return { dateAfter: (held = date) => (knowsAll ? date : Math.min(held, date)), savedAt: createdAt };
}

async function pieceOf(services: JobServices, job: PlannedJob, calm: Calm): Promise<RegionPiece> {
  const { jobOwner, spec } = job;
  const { tally, total } = jobOwner.state.checkpoint;
  // Only if it has fetched every item itself does a job know what the store holds.
  const isKnown = tally.successful === total && job.checkedStamp === undefined;
  if (!isKnown && isWholePlan(job)) return measurePlan(services, jobOwner.store, spec.plan, calm);
  return { range: spec.range, size: tally.bytes, lacking: 0, missing: 0, edition: isKnown ? calm.edition : undefined };
}

/** Whether the job's version is whole, so that it may take the place of the one that its region has. */
async function isReady(services: JobServices, job: PlannedJob, regionId: string): Promise<boolean> {
  const { jobOwner, spec } = job;
  if (jobOwner.state.checkpoint.failed.length > 0) return false;
  if (isWholePlan(job)) return true;
  const held = await readRecord(services.storage, jobOwner.store, regionRecords.at(regionId));
  if (!held || mapVersionOf(held.plan) === mapVersionOf(spec.plan)) return false;
  // Other shards bring the rest. Gaps are allowed where the old version has them too, as when the sea is left out.
  const lackingIn = async (plan: Plan): Promise<number> =>
    (await measurePlan(services, jobOwner.store, plan, undefined)).lacking;
  const lacking = await lackingIn(spec.plan);
  return lacking === 0 || lacking <= (await lackingIn(held.plan));
}

/** Records what a job has brought to its saved region. */
export async function saveVersion(
  services: JobServices,
  job: PlannedJob,
  calm: Calm,
  manner: Manner,
): Promise<Arrived> {
  const { storage } = services;
  const { jobOwner, spec, planItems } = job;
  const { store } = jobOwner;
  const { plan, name, regionId: id = itemsKeyOf(plan, name), settings } = spec;
  const piece = await pieceOf(services, job, calm);
  const mayReplace = await isReady(services, job, id);
  const arrived = await jobOwner.withRoom(() =>
    recordArrival(services, store, {
      ...manner,
      id,
      name,
      plan,
      total: planItems.total,
      allowAllMissing: settings.allowAllMissing || undefined,
      piece,
      mayReplace: (held) => mayReplace && manner.mayReplace?.(held) !== false,
      // Where a job finds no region and never had one, no other has ended it for that region's sake.
      confirm: (held) => (held || !spec.createsRegion ? jobOwner.assertOwned() : undefined),
    }),
  );
  if (arrived.outcome === 'refused') {
    if (jobOwner.state.checkpoint.failed.length === 0) await keepVersionFor(storage, store, id, plan);
    return arrived;
  }
  await dropBrowsedCopies(storage, store, plan);
  await publishStore(storage, store);
  return arrived;
}

/** A job may have filled gaps in other regions, or brought tiles where they had marks. */
export async function measureOthers(services: JobServices, { jobOwner, spec }: PlannedJob): Promise<void> {
  const { tally } = jobOwner.state.checkpoint;
  if (!spec.settings.saveRegion || tally.successful + tally.missing === 0) return;
  await remeasure(services, jobOwner.store, mayHaveGained(spec.plan));
}

/** False if a removal has begun since `calm`, which may have known nothing of this job or its region. */
export async function stayedCalm(
  services: JobServices,
  { jobOwner, spec }: PlannedJob,
  calm: Calm,
  arrived: Arrived | undefined,
): Promise<boolean> {
  if ((await calmNow(services, jobOwner.store))?.stamp === calm.stamp) return true;
  if (arrived && spec.regionId !== undefined) await forgetFigures(services.storage, jobOwner.store, spec.regionId);
  return false;
}

/** Frees the versions that a completed job has outdated. */
export async function clearAfterArrival(
  services: JobServices,
  { jobOwner, spec }: PlannedJob,
  arrived: Arrived | undefined,
): Promise<void> {
  if (!arrived || arrived.outcome === 'refused' || spec.regionId === undefined) return;
  await clearOldVersions(services, jobOwner.store, {
    regionId: spec.regionId,
    plan: spec.plan,
    since: jobOwner.state,
    leftover: arrived.outcome === 'switched' ? arrived.leftover : undefined,
  });
}
