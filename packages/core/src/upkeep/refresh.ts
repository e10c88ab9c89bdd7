import { RESOURCE_PREFIX } from '../backend/keys.ts';
import { readRecords } from '../backend/records.ts';
import { randomId } from '../bytes.ts';
import type { Context } from '../context.ts';
import type { Download } from '../download/download.ts';
import {
  accessOptions,
  DEFAULT_SETTINGS,
  type DownloadOptions,
  jobId,
  runOptions,
} from '../download/download-options.ts';
import { Itinerary } from '../download/itinerary.ts';
import { JobKeeper, type JobSpec } from '../download/job-keeper.ts';
import { type ResumeOptions, revivePlan } from '../download/recovery.ts';
import { runJob } from '../download/run-job.ts';
import { assertMayDownload, type Plan } from '../download/target.ts';
import { storedItems } from '../download/task-supply.ts';
import { splitUrl } from '../source/credentials.ts';
import { keyOfResource, secretsOf } from '../source/resource.ts';
import { type ResourceInfo, resourceInfo } from '../source/revive.ts';
import type { SourceInfo } from '../source/source-options.ts';
import { describeSources } from '../store/contents.ts';
import { findRegion, type RegionRecord } from '../store/region-records.ts';
import { RECORDS, requireStore } from '../store/store-records.ts';
import { check, flag, optionsOf, withDefaults } from '../validate.ts';

export interface RefreshOptions extends ResumeOptions, Pick<DownloadOptions, 'jobId'> {
  /** Revalidates fresh entries too. Default false: only the expired ones. */
  force?: boolean | undefined;
}

const schema = optionsOf({}, { ...runOptions, ...accessOptions, force: flag, jobId });

/** Browsing records nothing of how a resource was asked for. It is asked for as the tiles of its host are. */
function browsedResource(url: string, sources: readonly SourceInfo[]): ResourceInfo {
  const neighbour = sources.find(({ urls }) => urls.some((each) => splitUrl(each)?.host === splitUrl(url)?.host));
  const { urls: [template] = [], secretParams, userAgent, headerNames, isTransformed } = neighbour ?? {};
  const paramNames = template === undefined ? undefined : secretsOf(template, secretParams).map(([name]) => name);
  return { url, secretParams, userAgent, paramNames, headerNames: headerNames && [...headerNames], isTransformed };
}

/** Lists what a store holds and can ask for again. What it cannot is reported, and left as it is. */
async function storePlan(context: Context, store: string, options: RefreshOptions): Promise<Plan> {
  const { storage } = context;
  const plan: Plan = {
    region: { type: 'rectangle', bounds: [-180, -90, 180, 90] },
    minZoom: 0,
    maxZoom: 0,
    layers: [],
    resources: [],
  };
  const sources = (await describeSources(context, store)).map(
    ({ zooms: _zooms, savedBounds: _bounds, ...source }) => source,
  );
  const obstacles: unknown[] = [];
  for (const source of sources) {
    const layer = { source, minZoom: 0, maxZoom: 0 };
    try {
      assertMayDownload({ ...plan, layers: [layer] });
      if (source.urls.length === 0) revivePlan(context, { ...plan, layers: [layer] }, options);
      plan.layers.push(layer);
    } catch (error) {
      obstacles.push(error);
    }
  }
  if (plan.layers.length === 0 && obstacles.length > 0) throw obstacles[0];
  for (const obstacle of obstacles) context.report(obstacle);

  const regions = await readRecords<RegionRecord>(storage, store, RECORDS.region);
  const saved = new Map(
    regions.flatMap((region) => region.plan.resources).map((resource) => [keyOfResource(resource), resource]),
  );
  for await (const keys of storage.keys(store, RESOURCE_PREFIX)) {
    for (const key of keys) {
      const [url, known] = [key.slice(RESOURCE_PREFIX.length), context.resources.get(key)];
      const resource =
        saved.get(key) ??
        (known ? resourceInfo(known) : /^https?:\/\//.test(url) ? browsedResource(url, sources) : undefined);
      if (resource) plan.resources.push(resource);
    }
  }
  return plan;
}

async function specFor(
  context: Context,
  store: string,
  region: string | undefined,
  options: RefreshOptions,
): Promise<JobSpec> {
  const common = { settings: withDefaults(DEFAULT_SETTINGS, options), force: options.force };
  if (region !== undefined) {
    const { plan, total, id, name } = await findRegion(context, store, region);
    assertMayDownload(plan);
    return { ...common, kind: 'refreshRegion', plan, range: [0, total], regionId: id, name };
  }
  const spec: JobSpec = {
    ...common,
    kind: 'refreshStore',
    plan: await storePlan(context, store, options),
    range: [0, 0],
  };
  for await (const items of storedItems(context, store, spec)) spec.range[1] += items.length;
  return spec;
}

/** Revalidates a store, or one of its saved regions. Nothing is removed, so the map stays whole throughout. */
export function startRefresh(
  context: Context,
  store: string,
  region: string | undefined,
  options: RefreshOptions = {},
): Download {
  check(schema, options, 'refresh');
  const id = options.jobId ?? randomId();
  return runJob(context, {
    id,
    store,
    run: options,
    async open() {
      await context.writeBehind.settle();
      await requireStore(context.storage, store);
      const spec = await specFor(context, store, region, options);
      const live = revivePlan(context, spec.plan, options);
      const keeper = new JobKeeper(context, store, id, spec.range);
      await keeper.create(spec);
      return { keeper, spec, live, itinerary: new Itinerary(spec.plan), isResumed: false };
    },
  });
}
