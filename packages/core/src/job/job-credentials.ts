import { FmtcError } from '../base/errors.ts';
import type { Keyring } from '../source/keyring.ts';
import type { Need } from '../source/needs.ts';
import { hostsOf } from '../source/needs.ts';
import type { LiveSources, SourceList } from '../source/source-list.ts';
import { needsOf, restoreSources } from '../source/source-list.ts';
import type { JobServices } from './job-kind.ts';
import type { JobAccess } from './job-options.ts';
import { findJobs } from './job-records.ts';
import type { JobSpec } from './job-spec.ts';
import { readSpec } from './open-job.ts';

export function rememberCredentials(keyring: Keyring, stored: SourceList, { sources, resources }: LiveSources): void {
  for (const [at, source] of sources.entries()) keyring.addSource(source, 'job', stored.sources[at]?.id);
  for (const resource of resources) keyring.addResource(resource);
}

/** The credentials that some jobs need. */
export async function needsOfJobs(services: JobServices, ids: readonly string[] = []): Promise<Need[]> {
  const needs: Need[] = [];
  for (const id of ids) {
    for (const { store } of await findJobs(services.storage, id)) {
      const spec = await readSpec(services, store, id);
      for (const need of spec ? needsOf(services.jobKinds.outline(spec).sources) : []) needs.push(need);
    }
  }
  return needs;
}

/** A secret that nothing asks for may be another server's, so it is not sent. */
function reportUnsentHeaders({ report }: JobServices, access: JobAccess, live: LiveSources, others: Need[]): void {
  const used = [
    ...live.sources.flatMap(({ info }) => info.headerNames ?? []),
    ...live.resources.flatMap(({ headers = {} }) => Object.keys(headers)),
    ...others.flatMap(({ kind, name }) => (kind === 'headers' ? name : [])),
  ].map((name) => name.toLowerCase());
  const [host = 'HOST'] = hostsOf(live.sources.flatMap(({ info }) => info.urls));
  for (const name of Object.keys(access.headers ?? {}).filter((each) => !used.includes(each.toLowerCase()))) {
    const remedy = `To send it, say whose it is, with credentialsFor (--header '${name}@${host}: VALUE').`;
    report(
      new FmtcError('INVALID_ARGUMENT', `The header "${name}" is not sent, as the job began without it. ${remedy}`),
    );
  }
}

/** Gives a stored job its credentials. `rivals` are the needs of other jobs, besides those that `access` names. */
export async function restoreJobSources(
  services: JobServices,
  spec: JobSpec,
  access: JobAccess,
  rivals: readonly Need[] = [],
): Promise<LiveSources> {
  const stored = services.jobKinds.outline(spec).sources;
  const others = [...rivals, ...(await needsOfJobs(services, access.alongside))];
  const live = restoreSources(stored, access, others, services.keyring);
  reportUnsentHeaders(services, access, live, others);
  rememberCredentials(services.keyring, stored, live);
  return live;
}
