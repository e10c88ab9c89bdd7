import { readOrReport, removeRecord, removeRecords } from '../backend/records.ts';
import { unlessFull } from '../base/errors.ts';
import { footprintOf } from '../plan/extent.ts';
import type { Plan } from '../plan/plan.ts';
import { mapVersionOf } from '../plan/plan.ts';
import type { Leftover } from '../records/leftovers.ts';
import { keepVersionFor, leftoverOf, recordLeftover, releaseVersionsOf } from '../records/leftovers.ts';
import { publishStore } from '../records/publish.ts';
import { measurePlan } from '../records/region-figures.ts';
import { regionRecords } from '../records/region-records.ts';
import { fenceRegion } from '../records/switch-version.ts';
import { subtractRanges } from '../region/ranges.ts';
import type { Download } from './download.ts';
import type { JobServices } from './job-kind.ts';
import type { CancelOptions } from './job-options.ts';
import type { JobOwner } from './job-owner.ts';
import type { JobState } from './job-records.ts';
import { jobRecords } from './job-records.ts';
import type { JobOutline } from './job-spec.ts';
import { readJobs } from './jobs.ts';
import { pagesOf } from './journal.ts';

function broughtBy({ claim, range, heldBefore }: JobOutline, { checkpoint, createdAt }: JobState): Leftover[] {
  if (!claim) return [];
  if (heldBefore) return [leftoverOf(claim, { brought: { before: heldBefore } })];
  return [leftoverOf(footprintOf(claim, subtractRanges([range], checkpoint.todo)), { brought: { since: createdAt } })];
}

/** Removes a job that this root owns, and that has not completed. */
export async function dropJob(
  services: JobServices,
  jobOwner: JobOwner,
  outline: JobOutline,
  { discard }: CancelOptions,
): Promise<void> {
  const { storage, freeing } = services;
  const { store } = jobOwner;
  const { claim, regionId, stagingStore } = outline;
  if (stagingStore) await storage.deleteStore(stagingStore);
  const region =
    claim && regionId !== undefined ? await readOrReport(storage, store, regionRecords.at(regionId)) : undefined;
  const isUpdate = claim && region && mapVersionOf(region.plan) !== mapVersionOf(claim);
  if (!discard || !claim) {
    // Where there is no room to note that a version is kept, nothing could ever free it.
    if (isUpdate)
      await unlessFull(keepVersionFor(storage, store, region.id, claim), () =>
        dropJob(services, jobOwner, outline, { discard: true }),
      );
    return jobOwner.remove();
  }
  await freeing.giveUp(store, broughtBy(outline, jobOwner.state), async () => {
    // A job with failed tiles has made an incomplete region, which goes with it.
    const isOwn =
      region &&
      !isUpdate &&
      outline.createsRegion &&
      (await measurePlan(services, store, claim, undefined)).lacking > 0;
    if (isOwn) await removeRecord(storage, store, regionRecords.at(region.id));
    await jobOwner.remove();
  });
  await publishStore(storage, store);
}

/** Jobs of one store, wherever they run. */
export interface JobChoice {
  /** What they would bring. */
  claims: Plan[];
  end(): Promise<void>;
}

/** Finds the jobs that `isChosen` picks, so that they can be ended. One in another root fails at its next checkpoint. */
export async function chooseJobs(
  services: JobServices,
  store: string,
  isChosen: (outline: JobOutline, job: { id: string; createdAt: number }) => boolean,
): Promise<JobChoice> {
  const { storage, downloads, jobKinds } = services;
  const claims: Plan[] = [];
  const running: Download[] = [];
  const stored: JobState[] = [];
  for (const download of downloads.list()) {
    await download.opened;
    const job = download.handle.store === store ? download.job() : undefined;
    if (!job || !isChosen(job.outline, { id: download.handle.id, createdAt: job.createdAt })) continue;
    running.push(download.handle);
    if (job.outline.claim) claims.push(job.outline.claim);
  }
  for (const { state, spec } of await readJobs(services, store)) {
    const outline = jobKinds.outline(spec);
    if (!isChosen(outline, state)) continue;
    stored.push(state);
    if (outline.claim) claims.push(outline.claim);
  }
  return {
    claims,
    async end() {
      for (const handle of running) await handle.cancel();
      for (const { id, createdAt } of stored) {
        await removeRecord(storage, store, jobRecords.at(id));
        // One that this root has resumed meanwhile would still count as needing its tiles.
        for (const { handle } of downloads.withId(id, store)) await handle.cancel();
        // Until now, a job in another root could still take another plan.
        const spec = await readOrReport(storage, store, jobKinds.records.at(id));
        // Its id is free, and a new job may have taken it.
        if ((spec?.createdAt ?? createdAt) > createdAt) continue;
        const { claim, stagingStore } = spec ? jobKinds.outline(spec) : {};
        if (stagingStore) await storage.deleteStore(stagingStore);
        if (claim && !claims.map(mapVersionOf).includes(mapVersionOf(claim)))
          await recordLeftover(storage, store, leftoverOf(claim));
        await removeRecord(storage, store, jobKinds.records.at(id));
        await removeRecords(storage, store, pagesOf(id));
      }
    },
  };
}

/** One leftover for each version among some plans. */
export function leftoversOf(plans: readonly Plan[]): Leftover[] {
  return [...new Map(plans.map((plan) => [mapVersionOf(plan), plan])).values()].map((plan) => leftoverOf(plan));
}

/**
 * Once a job has brought `plan` to a region: ends the jobs that began before `since` and would bring it another version, and
 * frees what only the other versions held.
 */
export async function clearOldVersions(
  services: JobServices,
  store: string,
  {
    regionId,
    plan,
    since,
    leftover,
  }: { regionId: string; plan: Plan; since: { id: string; createdAt: number }; leftover: Leftover | undefined },
): Promise<void> {
  const version = mapVersionOf(plan);
  const outdated = await chooseJobs(services, store, ({ regionId: own, claim }, { id, createdAt }) => {
    const isOlder = createdAt < since.createdAt || (createdAt === since.createdAt && id < since.id);
    return own === regionId && claim !== undefined && mapVersionOf(claim) !== version && isOlder;
  });
  if (!leftover && outdated.claims.length === 0) return;
  await services.freeing.giveUp(store, [leftover ?? [], leftoversOf([plan, ...outdated.claims])].flat(), async () => {
    await outdated.end();
    // One in another root may be about to switch to the version that is freed next.
    if (outdated.claims.length > 0) await fenceRegion(services.storage, store, regionId);
    await releaseVersionsOf(services.storage, store, regionId);
  });
}
