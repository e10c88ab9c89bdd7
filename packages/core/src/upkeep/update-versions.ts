import { FmtcError } from '../base/errors.ts';
import { abortable } from '../base/timing.ts';
import type { JobControl, JobServices, OwnedJob } from '../job/job-kind.ts';
import type { Plan } from '../plan/plan.ts';
import { mapVersionOf, sourcesOf } from '../plan/plan.ts';
import { planOf } from '../plan/target.ts';
import { readRegions } from '../records/region-records.ts';
import { planInStore } from '../records/source-records.ts';
import { restoreSources } from '../source/source-list.ts';
import { FreshDocuments } from './document-reader.ts';
import { refreshRegion } from './refresh-region.ts';
import { hasDocuments, Replanner } from './replan.ts';
import type { RefreshSpec } from './revalidation.ts';

/** A plan's version, wherever its tiles are kept. */
function contentOf(plan: Plan): string {
  return mapVersionOf({ ...plan, layers: plan.layers.map((layer) => ({ ...layer, release: undefined })) });
}

/**
 * For a store's refresh: refreshes each saved region whose style or TileJSON has changed, as a job of its own. Resolves
 * to whether there was one, and to the first error.
 */
export async function updateVersions(
  services: JobServices,
  job: OwnedJob<RefreshSpec>,
  control: JobControl,
): Promise<{ hasUpdated: boolean; error?: unknown }> {
  const { storage, keyring } = services;
  const { store } = job.jobOwner;
  const { access } = job;
  const reader = new FreshDocuments(services, job, control);
  const {
    skipExistingTiles: _skips,
    skipSeaTiles: _sea,
    allowAllMissing: _all,
    requireProof: _proof,
    saveRegion: _saves,
    hasNetworkRule: _hasRule,
    rateLimit,
    ...transfer
  } = job.spec.settings;
  const { params, headers, sources, transformRequest, credentialsFor } = access;
  const { allowNetwork, rateLimiter, onChanged } = control.options;
  const options = {
    ...transfer,
    rateLimit: rateLimit || undefined,
    params,
    headers,
    sources,
    transformRequest,
    credentialsFor,
    allowNetwork,
    rateLimiter,
    onChanged,
    dropMissing: job.spec.dropMissing,
  };
  const outcome: { hasUpdated: boolean; error?: unknown } = { hasUpdated: false };
  for (const region of (await readRegions(storage, store)).filter(({ plan }) => hasDocuments(plan))) {
    try {
      const live = restoreSources(sourcesOf(region.plan), access, [], keyring);
      const target = await abortable(
        new Replanner(services, reader, { store, region, live, access }).target(),
        control.signal,
      );
      if (contentOf(await planInStore(storage, store, planOf(target).plan)) === contentOf(region.plan)) continue;
      outcome.hasUpdated = true;
      const { lastError } = await control.follow(refreshRegion(services, store, region.id, options));
      if (lastError)
        throw new FmtcError(
          'DOWNLOAD_STOPPED',
          `The region ${JSON.stringify(region.name ?? region.id)} could not be updated. ${lastError.message}`,
          { cause: lastError },
        );
    } catch (error) {
      outcome.error ??= error;
    }
    control.signal.throwIfAborted();
  }
  return outcome;
}
