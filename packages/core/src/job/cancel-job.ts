import { readOrReport } from '../backend/records.ts';
import { dropJob } from './drop-job.ts';
import type { JobServices } from './job-kind.ts';
import type { CancelOptions } from './job-options.ts';
import { JobOwner } from './job-owner.ts';
import { findJob } from './job-records.ts';

/** Drops a job, whether it runs in this root or has stopped. One that is gone already is no error. */
export async function cancelJob(services: JobServices, id: string, options: CancelOptions): Promise<void> {
  for (const { handle } of services.downloads.list()) if (handle.id === id) await handle.cancel(options);
  const found = await findJob(services.storage, id);
  if (!found) return;
  const jobOwner = new JobOwner(services, found.store, id);
  const spec = await readOrReport(services.storage, found.store, services.jobKinds.records.at(id));
  await jobOwner.take({ isForRemoval: true });
  const dropping = spec ? dropJob(services, jobOwner, services.jobKinds.outline(spec), options) : jobOwner.remove();
  await dropping.finally(() => jobOwner.abandon());
}
