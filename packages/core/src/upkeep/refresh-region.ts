import { hasCode } from '../base/errors.ts';
import { check, optionsOf } from '../base/validate.ts';
import type { Download } from '../job/download.ts';
import type { JobServices } from '../job/job-kind.ts';
import type { Plan } from '../plan/plan.ts';
import { sourcesOf, storedIdOf } from '../plan/plan.ts';
import { nothingBefore } from '../records/leftovers.ts';
import { findRegion } from '../records/region-records.ts';
import { findSource } from '../records/source-records.ts';
import type { Range } from '../region/ranges.ts';
import { lacksKey } from '../source/needs.ts';
import { assertMayDownload, restoreSources } from '../source/source-list.ts';
import { refreshRegionJob } from './refresh-region-job.ts';
import { hasDocuments } from './replan.ts';
import type { RefreshOptions } from './start-refresh.ts';
import { refreshOptions, startRefresh } from './start-refresh.ts';

/** A region that was downloaded without a key is refreshed with it, if the store knows of one and it is at hand. */
async function withKeys(
  { storage, keyring }: JobServices,
  store: string,
  plan: Plan,
  options: RefreshOptions,
): Promise<Plan> {
  let best = plan;
  for (const [at, layer] of plan.layers.entries()) {
    const record = await findSource(storage, store, storedIdOf(layer));
    if (!record || !lacksKey(layer.source, record)) continue;
    // The bounds decide how the region's tiles are numbered.
    const keyed = {
      ...best,
      layers: best.layers.with(at, {
        ...layer,
        source: { ...record, id: layer.source.id, bounds: layer.source.bounds },
      }),
    };
    try {
      restoreSources(sourcesOf(keyed), options, [], keyring);
      best = keyed;
    } catch (error) {
      if (!hasCode(error, 'CREDENTIALS_REQUIRED')) throw error;
    }
  }
  return best;
}

export function refreshRegion(
  services: JobServices,
  store: string,
  region: string,
  options: RefreshOptions = {},
): Download {
  check(optionsOf(refreshOptions), options, 'refresh');
  return startRefresh(services, store, options, refreshRegionJob, async (common, calm) => {
    const { plan, total, id, name, allowAllMissing = false } = await findRegion(services.storage, store, region);
    assertMayDownload(sourcesOf(plan));
    const range: Range = [0, total];
    return {
      ...common,
      plan: await withKeys(services, store, plan, options),
      settings: { ...common.settings, allowAllMissing },
      range,
      regionId: id,
      name,
      edition: calm?.stamp,
      // All that lies within the plan is the region's.
      heldBefore: nothingBefore(),
      needsPlan: hasDocuments(plan) || undefined,
    };
  });
}
