import { hasCode } from '../base/errors.ts';
import { check, flag, optionsOf, withDefaults } from '../base/validate.ts';
import type { Download } from '../download/download.ts';
import type { DownloadOptions } from '../download/download-options.ts';
import { accessOptions, DEFAULT_SETTINGS, jobId, runOptions } from '../download/download-options.ts';
import { JobOwner } from '../download/job-owner.ts';
import type { JobSpec } from '../download/job-records.ts';
import { rangeOf } from '../download/job-records.ts';
import { openJob, restoreJobSources } from '../download/open-job.ts';
import type { ResumeOptions } from '../download/recovery.ts';
import type { JobServices } from '../download/run-job.ts';
import { runJob } from '../download/run-job.ts';
import { storedItems } from '../download/task-supply.ts';
import type { Plan } from '../plan/plan.ts';
import { sourcesOf } from '../plan/plan.ts';
import { randomId } from '../platform/runtime.ts';
import { ownEdition } from '../records/edition.ts';
import { findRegion } from '../records/region-records.ts';
import { findSource } from '../records/source-records.ts';
import { requireStore } from '../records/store-records.ts';
import { lacksKey } from '../source/needs.ts';
import { assertMayDownload, restoreSources } from '../source/source-list.ts';
import { refreshableIn } from './refreshable.ts';

export interface RefreshOptions extends ResumeOptions, Pick<DownloadOptions, 'jobId'> {
  /** Revalidates fresh entries too. Default false: only the expired ones. */
  force?: boolean | undefined;
}

const schema = optionsOf({}, { ...runOptions, ...accessOptions, force: flag, jobId });

/** A region that was downloaded without a key is refreshed with it, if the store knows of one and it is at hand. */
async function withKeys(
  { storage, keyring }: JobServices,
  store: string,
  plan: Plan,
  options: RefreshOptions,
): Promise<Plan> {
  let best = plan;
  for (const [at, layer] of plan.layers.entries()) {
    const record = await findSource(storage, store, layer.source.id);
    if (!record || !lacksKey(layer.source, record)) continue;
    // The bounds decide how the region's tiles are numbered.
    const keyed = {
      ...best,
      layers: best.layers.with(at, { ...layer, source: { ...record, bounds: layer.source.bounds } }),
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

async function specFor(
  services: JobServices,
  store: string,
  region: string | undefined,
  options: RefreshOptions,
): Promise<JobSpec> {
  const common = { settings: withDefaults(DEFAULT_SETTINGS, options), force: options.force };
  if (region !== undefined) {
    const { plan, total, id, name, allowAllMissing = false } = await findRegion(services.storage, store, region);
    assertMayDownload(sourcesOf(plan));
    return {
      ...common,
      kind: 'refreshRegion',
      plan: await withKeys(services, store, plan, options),
      settings: { ...common.settings, allowAllMissing },
      range: [0, total],
      regionId: id,
      name,
      edition: await ownEdition(services.storage, store),
    };
  }
  const list = await refreshableIn(services, store, options);
  let total = 0;
  for await (const items of storedItems(services.storage, store, list)) total += items.length;
  return { ...common, kind: 'refreshStore', ...list, total };
}

/** Revalidates a store, or one of its saved regions. Nothing is removed, so the map stays whole throughout. */
export function startRefresh(
  services: JobServices,
  store: string,
  region: string | undefined,
  options: RefreshOptions = {},
): Download {
  check(schema, options, 'refresh');
  const id = options.jobId ?? randomId();
  return runJob(services, {
    id,
    store,
    run: options,
    async open() {
      await services.writeBehind.settle();
      await requireStore(services.storage, store);
      const spec = await specFor(services, store, region, options);
      const live = await restoreJobSources(services, spec, options);
      const jobOwner = new JobOwner(services, store, id, rangeOf(spec));
      await jobOwner.create(spec);
      return openJob(spec, { jobOwner, live, isResumed: false });
    },
  });
}
