import { readOrReport } from '../backend/records.ts';
import type { FmtcErrorCode } from '../base/errors.ts';
import { withCleanAttribution } from '../records/source-records.ts';
import type { Area } from '../region/area.ts';
import { rangesLength } from '../region/ranges.ts';
import type { SourceInfo } from '../source/source-options.ts';
import { countsOf } from './checkpoint.ts';
import type { JobServices } from './job-kind.ts';
import type { StoredJob } from './job-records.ts';
import { jobLock, readJobStates } from './job-records.ts';
import type { JobSpec } from './job-spec.ts';
import type { DownloadCounts } from './progress.ts';

/** A download that has not completed. */
export interface Job extends Area, DownloadCounts {
  id: string;
  store: string;
  kind: 'download' | 'refresh' | 'install';
  /** The name of the saved region that it makes. */
  name: string | undefined;
  /** The id of that region, which may not exist yet. */
  regionId?: string | undefined;
  /** For an install: the address of its catalog. */
  catalogUrl?: string | undefined;
  sources: SourceInfo[];
  /** `interrupted`: its process or tab ended. `incomplete`: only failed tiles are left. `failed`: it met an error. */
  status: 'running' | 'suspended' | 'interrupted' | 'incomplete' | 'failed';
  /** True if nobody is running it, so that it can be resumed. */
  isResumable: boolean;
  /** @deprecated Use `isResumable`, which is the same. This is true of suspended jobs too. */
  isFailed: boolean;
  /** Set if it began with an `allowNetwork`. After a restart it is resumed only once it is given one again. */
  hasNetworkRule?: boolean | undefined;
  /** Tiles that resuming would fetch, the failed ones included. */
  remaining: number;
  error: { code: FmtcErrorCode; message: string } | undefined;
  /** Milliseconds since 1970. */
  createdAt: number;
  updatedAt: number;
}

export async function describeJob(
  { leases, jobKinds }: JobServices,
  store: string,
  state: StoredJob,
  spec: JobSpec,
): Promise<Job> {
  const { id, checkpoint, journal, stop, createdAt, updatedAt } = state;
  const { label, name, regionId, catalogUrl, area, sources } = jobKinds.outline(spec);
  const failed = journal?.failedCount ?? rangesLength(checkpoint.failed);
  const isRunning = await leases.isAtWork(jobLock(store, id), state.owner);
  return {
    id,
    store,
    kind: label,
    name,
    ...(regionId !== undefined && { regionId }),
    ...(catalogUrl !== undefined && { catalogUrl }),
    status: isRunning ? 'running' : (stop?.status ?? 'interrupted'),
    isResumable: !isRunning,
    isFailed: !isRunning,
    ...(spec.settings.hasNetworkRule && { hasNetworkRule: true }),
    ...countsOf(checkpoint),
    failed,
    remaining: (journal?.todoCount ?? rangesLength(checkpoint.todo)) + failed,
    error: stop?.code && { code: stop.code, message: stop.message ?? '' },
    createdAt,
    updatedAt,
    ...area,
    sources: sources.sources.map(withCleanAttribution),
  };
}

/** A store's jobs. One that cannot be read is reported, and left out. */
export async function readJobs(
  { storage, jobKinds }: Pick<JobServices, 'storage' | 'jobKinds'>,
  store: string,
): Promise<{ state: StoredJob; spec: JobSpec }[]> {
  const states = await readJobStates(storage, store);
  const specs = await Promise.all(states.map(({ id }) => readOrReport(storage, store, jobKinds.records.at(id))));
  return states.flatMap((state, i) => (specs[i] ? { state, spec: specs[i] } : []));
}

export async function jobsOf(services: JobServices, store: string): Promise<Job[]> {
  const jobs = await readJobs(services, store);
  return Promise.all(jobs.map(({ state, spec }) => describeJob(services, store, state, spec)));
}
