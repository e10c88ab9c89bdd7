import type { HeldInfo } from '../backend/held-entry.ts';
import { readRecord } from '../backend/records.ts';
import { keysOf } from '../backend/storage.ts';
import { sparesRequest, worthOf } from '../backend/worth.ts';
import { FmtcError } from '../base/errors.ts';
import { abortable } from '../base/timing.ts';
import { droppingMissing } from '../download/drop-missing.ts';
import type { PlannedJob, PlannedSpec } from '../download/planned-job.ts';
import {
  isMoved,
  looseWithin,
  moveIfCrossed,
  placePlan,
  plannedCodec,
  plannedOutline,
  resumedJob,
} from '../download/planned-job.ts';
import type { PlannedSteps } from '../download/planned-work.ts';
import { PlannedWork } from '../download/planned-work.ts';
import { datesOf, saveVersion } from '../download/save-version.ts';
import type { Task } from '../download/task.ts';
import { taskOf } from '../download/task.ts';
import { dropJob } from '../job/drop-job.ts';
import { rememberCredentials } from '../job/job-credentials.ts';
import type { JobControl, JobKind, JobServices, JobWork, OwnedJob } from '../job/job-kind.ts';
import type { PlanLayer } from '../plan/plan.ts';
import { mapVersionOf, sourcesOf, storedIdOf, storedSourcesOf } from '../plan/plan.ts';
import { PlanItems } from '../plan/plan-items.ts';
import { planOf } from '../plan/target.ts';
import { statAndPin } from '../records/holdings.ts';
import { keepVersionFor } from '../records/leftovers.ts';
import { regionRecords } from '../records/region-records.ts';
import type { Calm } from '../records/removals.ts';
import { isDocumentType } from '../records/saved-documents.ts';
import { assertHasKeys } from '../records/source-records.ts';
import type { Arrived } from '../records/switch-version.ts';
import type { Range } from '../region/ranges.ts';
import { releaseOf } from '../source/source-id.ts';
import { assertMayDownload, restoreSources } from '../source/source-list.ts';
import { FreshDocuments } from './document-reader.ts';
import { Replanner } from './replan.ts';
import type { RefreshSpec } from './revalidation.ts';
import { isForced } from './revalidation.ts';

export interface RegionRefreshSpec extends PlannedSpec, RefreshSpec {
  /** True until its documents have been read again. Its plan is then still the saved one. */
  needsPlan?: boolean | undefined;
  /** The version that its region had when it was planned. */
  replaces?: string | undefined;
}

type RefreshJob = PlannedJob<RegionRefreshSpec>;

/** Ends a job that has nothing left to refresh, and frees what was kept for it. */
async function giveUp(services: JobServices, { jobOwner, spec }: RefreshJob): Promise<never> {
  await dropJob(services, jobOwner, refreshRegionJob.outline(spec), { discard: true });
  throw new FmtcError(
    'JOB_LOST',
    `The region of job ${jobOwner.state.id} has been deleted or updated since the job began.`,
  );
}

/** Gives the job the plan that its region's documents make now. */
async function planAgain(services: JobServices, job: RefreshJob, control: JobControl): Promise<void> {
  const { storage, freeing } = services;
  const { jobOwner, spec, access } = job;
  const { store } = jobOwner;
  const saved = await readRecord(storage, store, regionRecords.at(spec.regionId ?? ''));
  if (!saved) return giveUp(services, job);
  // The region may have been given another area since the job was made.
  const isSame = mapVersionOf(saved.plan) === mapVersionOf(spec.plan);
  const region = isSame ? { ...saved, plan: spec.plan } : saved;
  const live = isSame ? job.live : restoreSources(sourcesOf(saved.plan), access, [], services.keyring);
  const reader = new FreshDocuments(services, job, control);
  const target = await abortable(
    new Replanner(services, reader, { store, region, live, access }).target(),
    control.signal,
  );
  job.warnings = target.warnings;
  const planned = planOf(target);
  assertMayDownload(sourcesOf(planned.plan));
  const claims = await freeing.settledClaims(store);
  const { plan } = await placePlan(services, store, planned.plan, { claims, former: saved.plan });
  // What lies where no saved version has this template may have come from any.
  const savedLayers = claims.regions.flatMap((each) => each.plan.layers);
  const isSaved = (layer: PlanLayer): boolean =>
    savedLayers.some(
      (each) => storedIdOf(each) === storedIdOf(layer) && releaseOf(each.source) === releaseOf(layer.source),
    );
  const movedLayers = plan.layers.flatMap((layer, at) =>
    layer.document && !layer.release && !isSaved(layer) ? at : [],
  );
  const planItems = new PlanItems(plan);
  const range: Range = [0, planItems.total];
  const heldBefore = await looseWithin(services, store, { plan, total: planItems.total }, claims);
  const next = {
    ...spec,
    plan,
    movedLayers,
    heldBefore,
    range,
    needsPlan: undefined,
    replaces: mapVersionOf(saved.plan),
  };
  control.signal.throwIfAborted();
  // Entries may have been spared for the plan that it now lets go of.
  if (!isSame || mapVersionOf(plan) !== next.replaces)
    await jobOwner.withRoom(() => keepVersionFor(storage, store, saved.id, spec.plan));
  await jobOwner.replan(next, range);
  rememberCredentials(services.keyring, sourcesOf(plan), planned.live);
  Object.assign(job, { spec: next, planItems, live: planned.live, snapshots: planned.snapshots });
  await moveIfCrossed(services, job);
}

async function finish(services: JobServices, job: RefreshJob, calm: Calm): Promise<Arrived> {
  const { jobOwner, spec } = job;
  const arrived = await saveVersion(services, job, calm, {
    mayCreate: false,
    mayReplace: ({ plan }) => mapVersionOf(plan) === spec.replaces,
    ...(await datesOf(services, job)),
  });
  if (arrived.outcome !== 'refused' || jobOwner.state.checkpoint.failed.length > 0) return arrived;
  return giveUp(services, job);
}

function work(services: JobServices, owned: OwnedJob<RegionRefreshSpec>): JobWork {
  const { storage, clock } = services;
  const job = resumedJob(owned);
  const { store } = job.jobOwner;
  const taskFor = (item: Task, held: HeldInfo | undefined): Task => {
    if (isMoved(job.spec, item)) return item;
    const worth = worthOf(held, clock.now());
    const resource = item.tile ? undefined : job.spec.plan.resources[item.at];
    const isSavedDocument = worth.hasBytes && isDocumentType(resource?.type);
    const mayBeSpared = (job.spec.force === false || held?.isImmutable) && !isForced(job, item);
    return taskOf(item, held, !isSavedDocument && !(mayBeSpared && sparesRequest(worth)));
  };
  const steps: PlannedSteps = {
    expectsHeld: true,
    async plan(control) {
      if (job.spec.needsPlan) await planAgain(services, job, control);
      await assertHasKeys(storage, store, storedSourcesOf(job.spec.plan), job.live);
    },
    look: async () => async (items) => {
      const infos = await job.jobOwner.withRoom(() => statAndPin(storage, store, keysOf(items)));
      return items.map((item, i) => taskFor(item, infos[i]));
    },
    heldDocumentCountsAs: 'notModified',
    finish: (calm) => finish(services, job, calm),
  };
  return droppingMissing(
    services,
    job,
    job.spec.dropMissing,
    (onKept) => new PlannedWork(services, job, { ...steps, onKept }),
  );
}

/** Plans a saved region again, revalidates its entries, and fetches those that it lacks. */
export const refreshRegionJob: JobKind<RegionRefreshSpec> = {
  name: 'refreshRegion',
  codec: plannedCodec(),
  outline: (spec) => ({ ...plannedOutline(spec), label: 'refresh', identity: JSON.stringify([spec.regionId]) }),
  takeOver: (stored, given) => ({
    ...stored,
    settings: given.settings,
    force: given.force,
    dropMissing: given.dropMissing,
  }),
  work,
};
