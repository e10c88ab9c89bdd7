import type { HeldInfo } from '../backend/held-entry.ts';
import { readRecord } from '../backend/records.ts';
import { keysOf } from '../backend/storage.ts';
import { FmtcError } from '../base/errors.ts';
import { worthIfReplaceable } from '../download/keyless.ts';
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
import { saveVersion, tileCountsOf } from '../download/save-version.ts';
import type { Task } from '../download/task.ts';
import { taskOf } from '../download/task.ts';
import { dropJob } from '../job/drop-job.ts';
import { rememberCredentials } from '../job/job-credentials.ts';
import type { JobControl, JobKind, JobServices, JobWork, OwnedJob } from '../job/job-kind.ts';
import type { PlanLayer } from '../plan/plan.ts';
import { mapVersionOf, sourcesOf, storedIdOf } from '../plan/plan.ts';
import { PlanItems } from '../plan/plan-items.ts';
import { planOf } from '../plan/target.ts';
import { statAndPin } from '../records/holdings.ts';
import { keepVersionFor } from '../records/leftovers.ts';
import { confirmedUntil } from '../records/region-figures.ts';
import { regionRecords } from '../records/region-records.ts';
import type { Calm } from '../records/removals.ts';
import { isDocumentType } from '../records/saved-documents.ts';
import type { Arrived } from '../records/switch-version.ts';
import type { Range } from '../region/ranges.ts';
import { releaseOf } from '../source/source-id.ts';
import { assertMayDownload, restoreSources } from '../source/source-list.ts';
import { FreshDocuments } from './document-reader.ts';
import { droppingMissing } from './drop-missing.ts';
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
  const target = await new Replanner(services, reader, { store, region, live, access }).target();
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
  const { total, existing, failed } = tileCountsOf(job);
  const isPartly = failed === 0 && existing > 0 && existing < total;
  const confirmed = isPartly ? await confirmedUntil(services, jobOwner.store, spec.plan) : 0;
  const arrived = await saveVersion(services, job, calm, {
    mayCreate: false,
    mayReplace: ({ plan }) => mapVersionOf(plan) === spec.replaces,
    dateAfter: (held) => (existing + failed === 0 ? services.clock.now() : Math.max(held, confirmed)),
  });
  if (arrived.outcome !== 'refused' || jobOwner.state.checkpoint.failed.length > 0) return arrived;
  return giveUp(services, job);
}

function work(services: JobServices, owned: OwnedJob<RegionRefreshSpec>): JobWork {
  const { storage, clock } = services;
  const job = resumedJob(owned);
  const taskFor = (item: Task, held: HeldInfo | undefined, keyless: ReadonlySet<number>): Task => {
    const worth = worthIfReplaceable(item, held, keyless, clock.now());
    if (worth && isMoved(job.spec, item)) return item;
    const resource = item.tile ? undefined : job.spec.plan.resources[item.at];
    const isKept = !worth || (worth.hasBytes && isDocumentType(resource?.type));
    return { ...taskOf(item, held, !isKept && (isForced(job, item) || !(worth.isCoverage && worth.isFresh))), held };
  };
  const steps: PlannedSteps = {
    expectsHeld: true,
    plan: async (control) => (job.spec.needsPlan ? planAgain(services, job, control) : undefined),
    look: async (keyless) => async (items) => {
      const infos = await job.jobOwner.withRoom(() => statAndPin(storage, job.jobOwner.store, keysOf(items)));
      return items.map((item, i) => taskFor(item, infos[i], keyless));
    },
    heldDocumentCountsAs: 'notModified',
    finish: (calm) => finish(services, job, calm),
  };
  return droppingMissing(services, job, (onKept) => new PlannedWork(services, job, { ...steps, onKept }));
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
