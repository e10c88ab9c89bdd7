import { readRecord } from '../backend/records.ts';
import type { Storage } from '../backend/storage.ts';
import { mapVersionOf } from '../plan/plan.ts';
import { keepVersionFor } from '../records/leftovers.ts';
import type { JobKind, JobServices, JobWork, OwnedJob } from './job-kind.ts';
import type { JobOwner } from './job-owner.ts';
import type { JobOutline, JobSpec } from './job-spec.ts';

/** A job that can be carried out. */
export interface OpenJob {
  job: OwnedJob;
  work: JobWork;
}

export function openJob(services: JobServices, job: OwnedJob): OpenJob {
  return { job, work: services.jobKinds.of(job.spec).work(services, job) };
}

/** Stores a new job, or takes over a stopped one of the same id. Resolves to the spec to go on with. */
export async function storeJob<S extends JobSpec>(
  storage: Storage,
  jobOwner: JobOwner,
  kind: JobKind<S>,
  given: S,
): Promise<S> {
  let before: JobOutline | undefined;
  const spec = await jobOwner.create(given, (stored) => {
    const own = stored.kind === kind.name ? (stored as S) : undefined;
    before = own && kind.outline(own);
    if (!own || before?.identity !== kind.outline(given).identity) return undefined;
    return kind.takeOver?.(own, given) ?? given;
  });
  const { claim, regionId } = kind.outline(spec);
  const isOtherVersion = before?.claim && claim && mapVersionOf(before.claim) !== mapVersionOf(claim);
  if (isOtherVersion && before?.claim && regionId !== undefined)
    await keepVersionFor(storage, jobOwner.store, regionId, before.claim).catch(storage.report);
  return spec;
}

export function readSpec({ storage, jobKinds }: JobServices, store: string, id: string): Promise<JobSpec | undefined> {
  return readRecord(storage, store, jobKinds.records.at(id));
}
