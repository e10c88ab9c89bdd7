import { readOrReport } from '../backend/records.ts';
import { dropJob } from './drop-job.ts';
import type { JobServices } from './job-kind.ts';
import type { CancelOptions, JobLocation } from './job-options.ts';
import { JobOwner } from './job-owner.ts';
import { findJob } from './job-records.ts';

/**
 * Drops a job, whether it runs in this root or has stopped. One that is gone already is no error. With `createdAt`, a
 * later job that has taken the id is left alone.
 */
export async function cancelJob(
  services: JobServices,
  id: string,
  { store, createdAt, ...options }: CancelOptions & JobLocation & { createdAt?: number | undefined },
): Promise<void> {
  const isLater = (job: { createdAt: number } | undefined): boolean =>
    createdAt !== undefined && job?.createdAt !== createdAt;
  const within = store ?? (await findJob(services.storage, id, undefined))?.store;
  for (const download of services.downloads.withId(id, within))
    if (!isLater(download.job())) await download.handle.cancel(options);
  const found = await findJob(services.storage, id, within);
  if (!found || isLater(found.state)) return;
  const jobOwner = new JobOwner(services, found.store, id);
  const spec = await readOrReport(services.storage, found.store, services.jobKinds.records.at(id));
  await jobOwner.take({ isForRemoval: true });
  const dropping = spec ? dropJob(services, jobOwner, services.jobKinds.outline(spec), options) : jobOwner.remove();
  await dropping.finally(() => jobOwner.abandon());
}
