import { keysOf } from '../backend/storage.ts';
import { sparesRequest } from '../backend/worth.ts';
import type { JobKind, JobServices, JobWork } from '../job/job-kind.ts';
import { isSparse } from '../plan/plan.ts';
import { itemsKeyOf } from '../plan/request-key.ts';
import { quickPin } from '../records/holdings.ts';
import type { Calm } from '../records/removals.ts';
import type { Arrived } from '../records/switch-version.ts';
import { rangesLength, rangesWithin } from '../region/ranges.ts';
import { worthIfReplaceable } from './keyless.ts';
import type { PlannedJob, PlannedSpec } from './planned-job.ts';
import { isMoved, moveIfCrossed, plannedCodec, plannedOutline, resumedJob, takeOverPlanned } from './planned-job.ts';
import { PlannedWork } from './planned-work.ts';
import { isWholePlan, saveVersion, tileCountsOf } from './save-version.ts';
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
  const { existing, failed } = tileCountsOf(job);
  // The part that closes a download has no items, and goes by what the other parts were told.
  const isConfirmed =
    existing + failed === 0 && (job.jobOwner.state.checkpoint.total > 0 || !job.spec.settings.skipExistingTiles);
  return saveVersion(services, job, calm, {
    mayCreate: true,
    dateAfter: (held) => (isConfirmed ? services.clock.now() : held),
  });
}

export function downloadWork(services: JobServices, job: PlannedJob): JobWork {
  const { storage, clock } = services;
  const { skipExistingTiles } = job.spec.settings;
  return new PlannedWork(services, job, {
    async plan() {
      if (!job.jobOwner.wasTakenOver && isWholePlan(job)) await moveIfCrossed(services, job);
    },
    async look(keyless) {
      if (!skipExistingTiles && keyless.size === 0) return async (items) => items;
      const pin = await quickPin(storage, job.jobOwner.store, { datesMarks: true });
      return async (items) => {
        const holdings = await pin(keysOf(items));
        return items.map((item, i) => {
          const worth = worthIfReplaceable(item, holdings[i], keyless, clock.now());
          return taskOf(
            item,
            holdings[i],
            worth !== undefined && (!skipExistingTiles || !sparesRequest(worth) || isMoved(job.spec, item)),
          );
        });
      };
    },
    expectsHeld: job.spec.createsRegion === false && !skipExistingTiles,
    heldDocumentCountsAs: skipExistingTiles ? undefined : 'successful',
    finish: (calm) => finish(services, job, calm),
    emptyZooms: (emptySources) => emptyZoomsOf(job, emptySources),
  });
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
