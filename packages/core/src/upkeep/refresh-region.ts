import type { Storage } from '../backend/storage.ts';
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
import { assertMayDownload } from '../source/source-list.ts';
import { refreshRegionJob } from './refresh-region-job.ts';
import { hasDocuments } from './replan.ts';
import type { RefreshOptions } from './start-refresh.ts';
import { refreshOptions, startRefresh } from './start-refresh.ts';

/** A region that was downloaded without a key is refreshed with it, if its store has had one since. */
async function withKeys(storage: Storage, store: string, plan: Plan): Promise<Plan> {
  let keyed = plan;
  for (const [at, layer] of plan.layers.entries()) {
    const record = await findSource(storage, store, storedIdOf(layer));
    if (!record || !lacksKey(layer.source, record)) continue;
    // The bounds decide how the region's tiles are numbered.
    const source = { ...record, id: layer.source.id, bounds: layer.source.bounds };
    keyed = { ...keyed, layers: keyed.layers.with(at, { ...layer, source }) };
  }
  return keyed;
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
    const keyed = await withKeys(services.storage, store, plan);
    return {
      ...common,
      plan: keyed,
      // What came without the key may bear a watermark, however immutable.
      force: common.force ?? (keyed === plan ? undefined : true),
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
