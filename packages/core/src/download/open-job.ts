import type { Storage } from '../backend/storage.ts';
import type { Keyring } from '../source/keyring.ts';
import { lacksKey } from '../source/needs.ts';
import { findSource } from '../store/source-records.ts';
import type { Itinerary } from './itinerary.ts';
import type { JobKeeper, JobSpec } from './job-keeper.ts';
import type { LivePlan } from './target.ts';

/** A job that this root owns and can carry out. */
export interface OpenJob {
  keeper: JobKeeper;
  spec: JobSpec;
  live: LivePlan;
  itinerary: Itinerary;
  isResumed: boolean;
  /** The store's edition in which all that the job counts as done was last seen to be there. */
  checkedEdition?: string;
}

export function rememberCredentials(keyring: Keyring, { plan, sources, resources }: LivePlan): void {
  for (const [at, source] of sources.entries()) keyring.addSource(source, 'job', plan.layers[at]?.source.id);
  for (const resource of resources) keyring.addResource(resource);
}

/** The numbers of the layers whose source lacks the key that its store has had it with. */
export async function keylessLayers(
  storage: Storage,
  store: string,
  { plan, sources }: LivePlan,
): Promise<Set<number>> {
  const keyless = new Set<number>();
  for (const [at, source] of sources.entries())
    if (lacksKey(source, await findSource(storage, store, plan.layers[at]?.source.id ?? source.id))) keyless.add(at);
  return keyless;
}
