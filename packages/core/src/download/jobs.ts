import type { FmtcErrorCode } from '../base/errors.ts';
import type { LeaseServices } from '../records/leases.ts';
import { withCleanAttribution } from '../records/source-records.ts';
import type { Area } from '../region/area.ts';
import { rangesLength } from '../region/ranges.ts';
import type { SourceInfo } from '../source/source-options.ts';
import { countsOf } from './checkpoint.ts';
import type { JobState } from './job-records.ts';
import { areaOf, jobLock, readJobStates, readSpec, sourcesOfJob } from './job-records.ts';
import type { DownloadCounts } from './progress.ts';

/** A download that has not completed. */
export interface Job extends Area, DownloadCounts {
  id: string;
  store: string;
  kind: 'download' | 'refresh';
  /** The name of the saved region that it makes. */
  name: string | undefined;
  sources: SourceInfo[];
  /** `interrupted`: its process or tab ended. `incomplete`: only failed tiles are left. `failed`: it met an error. */
  status: 'running' | 'suspended' | 'interrupted' | 'incomplete' | 'failed';
  /** True if nobody is running it, so that it can be resumed. */
  isResumable: boolean;
  /** @deprecated Use `isResumable`, which is the same. This is true of suspended jobs too. */
  isFailed: boolean;
  /** Tiles that resuming would fetch, the failed ones included. */
  remaining: number;
  error: { code: FmtcErrorCode; message: string } | undefined;
  /** Milliseconds since 1970. */
  createdAt: number;
  updatedAt: number;
}

export async function describeJob(
  { storage, leases }: LeaseServices,
  store: string,
  state: JobState,
): Promise<Job | undefined> {
  const { id, checkpoint, stop, createdAt, updatedAt } = state;
  const spec = await readSpec(storage, store, id);
  if (!spec) return undefined;
  const isRunning = await leases.isAtWork(jobLock(id), state.owner);
  return {
    id,
    store,
    kind: spec.kind === 'download' ? 'download' : 'refresh',
    name: spec.kind === 'refreshStore' ? undefined : spec.name,
    status: isRunning ? 'running' : (stop?.status ?? 'interrupted'),
    isResumable: !isRunning,
    isFailed: !isRunning,
    ...countsOf(checkpoint),
    remaining: rangesLength(checkpoint.todo) + rangesLength(checkpoint.failed),
    error: stop?.code && { code: stop.code, message: stop.message ?? '' },
    createdAt,
    updatedAt,
    ...areaOf(spec),
    sources: sourcesOfJob(spec).sources.map(withCleanAttribution),
  };
}

export async function jobsOf(services: LeaseServices, store: string): Promise<Job[]> {
  const states = await readJobStates(services.storage, store);
  const jobs = await Promise.all(states.map((state) => describeJob(services, store, state)));
  return jobs.filter((job) => job !== undefined);
}
