import type { Storage } from '../backend/storage.ts';
import { PlanItems } from '../plan/plan-items.ts';
import { findSource } from '../records/source-records.ts';
import type { Keyring } from '../source/keyring.ts';
import type { Need } from '../source/needs.ts';
import { lacksKey } from '../source/needs.ts';
import type { SourceAccess } from '../source/restore.ts';
import type { LiveSources, SourceList } from '../source/source-list.ts';
import { restoreSources } from '../source/source-list.ts';
import type { JobOwner } from './job-owner.ts';
import type { JobSpec, PlannedSpec, StoreRefreshSpec } from './job-records.ts';
import { needsOfJobs, sourcesOfJob } from './job-records.ts';

interface CommonJob {
  jobOwner: JobOwner;
  live: LiveSources;
  isResumed: boolean;
}

export interface PlannedJob extends CommonJob {
  spec: PlannedSpec;
  planItems: PlanItems;
  /** The store's edition in which all that the job counts as done was last seen to be there. */
  checkedEdition?: string;
}

interface StoreRefreshJob extends CommonJob {
  spec: StoreRefreshSpec;
  planItems?: undefined;
}

/** A job that this root owns and can carry out. */
export type OpenJob = PlannedJob | StoreRefreshJob;

export function openJob(spec: JobSpec, common: CommonJob): OpenJob {
  return spec.kind === 'refreshStore' ? { ...common, spec } : { ...common, spec, planItems: new PlanItems(spec.plan) };
}

export function rememberCredentials(keyring: Keyring, stored: SourceList, { sources, resources }: LiveSources): void {
  for (const [at, source] of sources.entries()) keyring.addSource(source, 'job', stored.sources[at]?.id);
  for (const resource of resources) keyring.addResource(resource);
}

/** Gives a stored job its credentials. `rivals` are the needs of other jobs, besides those that `access` names. */
export async function restoreJobSources(
  { storage, keyring }: { storage: Storage; keyring: Keyring },
  spec: JobSpec,
  access: SourceAccess & { alongside?: readonly string[] },
  rivals: readonly Need[] = [],
): Promise<LiveSources> {
  const stored = sourcesOfJob(spec);
  const live = restoreSources(stored, access, [...rivals, ...(await needsOfJobs(storage, access.alongside))], keyring);
  rememberCredentials(keyring, stored, live);
  return live;
}

/** The numbers of the sources that lack the key that their store has had them with. */
export async function keylessSources(storage: Storage, { jobOwner, spec, live }: OpenJob): Promise<Set<number>> {
  const [keyless, stored] = [new Set<number>(), sourcesOfJob(spec).sources];
  for (const [at, source] of live.sources.entries())
    if (lacksKey(source, await findSource(storage, jobOwner.store, stored[at]?.id ?? source.id))) keyless.add(at);
  return keyless;
}
