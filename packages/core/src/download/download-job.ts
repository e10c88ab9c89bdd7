import { keysOf } from '../backend/storage.ts';
import { sparesRequest, worthOf } from '../backend/worth.ts';
import type { JobKind, JobServices, JobWork } from '../job/job-kind.ts';
import { isSparse, storedSourcesOf } from '../plan/plan.ts';
import { itemsKeyOf } from '../plan/request-key.ts';
import { datedPin } from '../records/holdings.ts';
import type { Calm } from '../records/removals.ts';
import { assertHasKeys } from '../records/source-records.ts';
import type { Arrived } from '../records/switch-version.ts';
import { rangesLength, rangesWithin } from '../region/ranges.ts';
import { droppingMissing } from './drop-missing.ts';
import type { PlannedJob, PlannedSpec } from './planned-job.ts';
import { isMoved, moveIfCrossed, plannedCodec, plannedOutline, resumedJob, takeOverPlanned } from './planned-job.ts';
import type { PlannedSteps } from './planned-work.ts';
import { PlannedWork } from './planned-work.ts';
import { datesOf, isWholePlan, saveVersion } from './save-version.ts';
import { taskOf } from './task.ts';

/** The zooms at which a server had none of the job's tiles. A sparse source that has none at all is not meant. */
function emptyZoomsOf({ spec, planItems, jobOwner }: PlannedJob, emptySources: readonly string[]): number[] {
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

async function finish(services: JobServices, job: PlannedJob, calm: Calm): Promise<Arrived | undefined> {
  await services.writeBehind.sweep(job.jobOwner.store);
  if (!job.spec.settings.saveRegion) return undefined;
  return saveVersion(services, job, calm, { mayCreate: true, ...(await datesOf(services, job)) });
}

export function downloadWork(services: JobServices, job: PlannedJob): JobWork {
  const { storage, clock } = services;
  const { skipExistingTiles } = job.spec.settings;
  const { store } = job.jobOwner;
  const steps: PlannedSteps = {
    async plan() {
      if (job.isResumed) await assertHasKeys(storage, store, storedSourcesOf(job.spec.plan), job.live);
      if (!job.jobOwner.wasTakenOver && isWholePlan(job)) await moveIfCrossed(services, job);
    },
    async look() {
      if (!skipExistingTiles) return async (items) => items;
      const pin = await datedPin(services, store, job.spec.plan);
      return async (items) => {
        const holdings = await pin(keysOf(items));
        return items.map((item, i) =>
          isMoved(job.spec, item) ? item : taskOf(item, holdings[i], !sparesRequest(worthOf(holdings[i], clock.now()))),
        );
      };
    },
    expectsHeld: job.spec.createsRegion === false && !skipExistingTiles,
    heldDocumentCountsAs: skipExistingTiles ? undefined : 'successful',
    finish: (calm) => finish(services, job, calm),
    emptyZooms: (emptySources) => emptyZoomsOf(job, emptySources),
  };
  return droppingMissing(services, job, undefined, (onKept) => new PlannedWork(services, job, { ...steps, onKept }));
}

export const downloadJob: JobKind<PlannedSpec> = {
  name: 'download',
  codec: plannedCodec(),
  outline: (spec) => ({
    ...plannedOutline(spec),
    label: 'download',
    identity: JSON.stringify([itemsKeyOf(spec.plan, spec.name), spec.range]),
  }),
  takeOver: takeOverPlanned,
  work: (services, job) => downloadWork(services, resumedJob(job)),
};
