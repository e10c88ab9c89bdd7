import type { RecordCodec } from '../backend/record-codec.ts';
import { plainCodec } from '../backend/record-codec.ts';
import { PAGE_LENGTH } from '../backend/storage.ts';
import type { Claims } from '../job/freeing.ts';
import { claimedPlans, ownedExtents } from '../job/freeing.ts';
import type { JobServices, OwnedJob } from '../job/job-kind.ts';
import type { JobOutline, JobSpec } from '../job/job-spec.ts';
import { ExtentUnion, isEmptyFootprint, withoutExtents } from '../plan/extent.ts';
import type { Plan } from '../plan/plan.ts';
import { mapVersionOf, sourcesOf } from '../plan/plan.ts';
import type { Item } from '../plan/plan-items.ts';
import { PlanItems } from '../plan/plan-items.ts';
import type { HeldBefore } from '../records/leftovers.ts';
import { findHeldBefore, nothingBefore } from '../records/leftovers.ts';
import { apartFrom, movedLayersOf, placedLike } from '../records/releases.ts';
import { planInStore } from '../records/source-records.ts';
import type { Range } from '../region/ranges.ts';
import type { Snapshot } from '../source/snapshot.ts';

/** A job that goes through a range of a plan's items. */
export interface PlannedSpec extends JobSpec {
  plan: Plan;
  range: Range;
  name?: string | undefined;
  /** The saved region that it makes or refreshes. */
  regionId?: string | undefined;
  /** The store's stamp when the job began. */
  edition?: string | undefined;
  /** The places of the layers whose held tiles came from another template, and so cannot be kept. */
  movedLayers?: number[] | undefined;
  heldBefore?: HeldBefore | undefined;
  createsRegion?: boolean | undefined;
}

export interface PlannedJob<S extends PlannedSpec = PlannedSpec> extends OwnedJob<S> {
  planItems: PlanItems;
  /** By their keys. A resumed job has none, and finds them in the store. */
  snapshots: ReadonlyMap<string, Snapshot>;
  /** Those of the target that it was planned by, in this run. */
  warnings?: readonly string[] | undefined;
  /** The store's stamp at which all that the job counts as done was last seen to be there. */
  checkedStamp?: string;
}

export function plannedCodec<S extends PlannedSpec>(): RecordCodec<S> {
  return plainCodec(4);
}

export function plannedOutline({
  plan,
  range,
  name,
  regionId,
  heldBefore,
  createsRegion,
}: PlannedSpec): Omit<JobOutline, 'label' | 'identity'> {
  const { region, minZoom, maxZoom } = plan;
  return {
    name,
    area: { region, minZoom, maxZoom },
    sources: sourcesOf(plan),
    range,
    regionId,
    claim: plan,
    heldBefore,
    createsRegion,
  };
}

/** The checkpoint counts what was stored since the stopped job began. If the map has changed, that is looked at again. */
export function takeOverPlanned<S extends PlannedSpec>(stored: S, given: S): S {
  const { edition, movedLayers, heldBefore, createsRegion } = stored;
  if (mapVersionOf(stored.plan) !== mapVersionOf(given.plan)) return { ...given, edition: undefined };
  return { ...given, edition, movedLayers, heldBefore, createsRegion };
}

export function resumedJob<S extends PlannedSpec>(job: OwnedJob<S>): PlannedJob<S> {
  return Object.assign(job, { planItems: new PlanItems(job.spec.plan), snapshots: new Map() });
}

export function isMoved({ movedLayers }: PlannedSpec, { tile, at }: Item): boolean {
  return tile !== undefined && movedLayers?.includes(at) === true;
}

/** Says where in a store a plan's tiles go, so that they take the place of no other version's. `former` is the plan that it updates. */
export async function placePlan(
  { storage, freeing }: JobServices,
  store: string,
  given: Plan,
  { claims, former }: { claims?: Claims | undefined; former?: Plan | undefined } = {},
): Promise<Pick<PlannedSpec, 'plan' | 'movedLayers'>> {
  const known = placedLike(former, await planInStore(storage, store, given));
  if (!known.layers.some(({ document }) => document)) return { plan: known };
  const plan = apartFrom(storage, claimedPlans(claims ?? (await freeing.claims(store))), known);
  return { plan, movedLayers: await movedLayersOf(storage, store, plan) };
}

/**
 * Call it once a job's plan is on record, and before it does any item. A job with another version may have chosen the same
 * place meanwhile. Then at least one of the two sees the other here, and moves.
 */
export async function moveIfCrossed({ storage, freeing }: JobServices, job: PlannedJob): Promise<void> {
  const { jobOwner, spec: old } = job;
  if (!old.plan.layers.some(({ document, release }) => document && !release)) return;
  const plan = apartFrom(storage, claimedPlans(await freeing.claims(jobOwner.store)), old.plan);
  if (plan === old.plan) return;
  const spec = { ...old, plan, movedLayers: old.movedLayers?.filter((at) => !plan.layers[at]?.release) };
  await jobOwner.replan(spec, spec.range);
  Object.assign(job, { spec, planItems: new PlanItems(plan) });
}

/** What lies within a plan that belongs to no region and no job. */
export async function looseWithin(
  { storage, freeing }: JobServices,
  store: string,
  { plan, total }: { plan: Plan; total: number },
  claims: Claims,
): Promise<HeldBefore> {
  const version = mapVersionOf(plan);
  if (claims.regions.some((region) => region.total === total && mapVersionOf(region.plan) === version))
    return nothingBefore();
  // Looking a few tiles up is quicker than working out what many regions hold.
  const isSmall = total <= PAGE_LENGTH;
  const found = await findHeldBefore(storage, store, plan, () => new ExtentUnion(isSmall ? [] : ownedExtents(claims)));
  const pinned = isSmall ? withoutExtents(found.pinned, ownedExtents(claims)) : found.pinned;
  if (isEmptyFootprint(pinned)) return { ...found, pinned };
  // A job may have begun since the claims were read, and have stored some of it.
  return { ...found, pinned: withoutExtents(pinned, ownedExtents(await freeing.claims(store))) };
}
