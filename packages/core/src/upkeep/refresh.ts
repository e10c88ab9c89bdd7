import { RESOURCE_PREFIX } from '../backend/keys.ts';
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
import { rememberCredentials } from '../download/open-job.ts';
import { needsOfJobs, type ResumeOptions } from '../download/recovery.ts';
import { runJob } from '../download/run-job.ts';
import { assertMayDownload, type Plan, revivePlan } from '../download/target.ts';
import { storedItems } from '../download/task-supply.ts';
import { hasCode } from '../errors.ts';
import { splitUrl } from '../source/credentials.ts';
import type { Keyring } from '../source/keyring.ts';
import { lacksKey } from '../source/needs.ts';
import { keyOfResource, ORDER_PARAM, secretsOf } from '../source/resource.ts';
import { type ResourceInfo, resourceInfo } from '../source/resource-info.ts';
import type { SourceInfo } from '../source/source-options.ts';
import { describeSources } from '../store/contents.ts';
import { ownEdition } from '../store/edition.ts';
import { findRegion, readRegions } from '../store/region-records.ts';
import { findSource } from '../store/source-records.ts';
import { requireStore } from '../store/store-records.ts';
import { check, flag, optionsOf, withDefaults } from '../validate.ts';

export interface RefreshOptions extends ResumeOptions, Pick<DownloadOptions, 'jobId'> {
  /** Revalidates fresh entries too. Default false: only the expired ones. */
  force?: boolean | undefined;
}

const schema = optionsOf({}, { ...runOptions, ...accessOptions, force: flag, jobId });

/** Browsing records nothing of how a resource was asked for. It is asked for as the others on its host are. */
function browsedResource(url: string, sources: readonly SourceInfo[], keyring: Keyring): ResourceInfo {
  const known = keyring.credentialsAt(url);
  if (known) {
    const [paramNames, headerNames] = [Object.keys(known.params ?? {}), Object.keys(known.headers ?? {})];
    return { url, secretParams: paramNames, paramNames, headerNames, isTransformed: known.transformRequest && true };
  }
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
  const regions = await readRegions(storage, store);
  const saved = regions.flatMap((region) => region.plan.layers.map(({ source }) => source));
  // Browsing with no key could once take it out of a store's record, and then a saved region still knows of it.
  const sources = (await describeSources(context, store)).map(
    ({ zooms: _zooms, savedBounds: _bounds, ...source }) =>
      saved.find((each) => each.id === source.id && lacksKey(source, each)) ?? source,
  );
  const obstacles: unknown[] = [];
  for (const source of sources) {
    const layer = { source, minZoom: 0, maxZoom: 0 };
    try {
      assertMayDownload({ ...plan, layers: [layer] });
      if (source.urls.length === 0) revivePlan({ ...plan, layers: [layer] }, options, [], context.keyring);
      plan.layers.push(layer);
    } catch (error) {
      obstacles.push(error);
    }
  }
  if (plan.layers.length === 0 && obstacles.length > 0) throw obstacles[0];
  for (const obstacle of obstacles) context.report(obstacle);

  const resources = new Map(
    regions.flatMap((region) => region.plan.resources).map((resource) => [keyOfResource(resource), resource]),
  );
  for await (const keys of storage.keys(store, RESOURCE_PREFIX)) {
    for (const key of keys) {
      const [url, known] = [key.slice(RESOURCE_PREFIX.length), context.keyring.resource(key)];
      const isAddress = /^https?:\/\//.test(url) && !url.includes(`${ORDER_PARAM}=`);
      const resource =
        resources.get(key) ??
        (known ? resourceInfo(known) : isAddress ? browsedResource(url, sources, context.keyring) : undefined);
      if (resource) plan.resources.push(resource);
    }
  }
  return plan;
}

/** A region that was downloaded without a key is refreshed with it, if the store knows of one and it is at hand. */
async function withKeys(
  { storage, keyring }: Context,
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
      revivePlan(keyed, options, [], keyring);
      best = keyed;
    } catch (error) {
      if (!hasCode(error, 'CREDENTIALS_REQUIRED')) throw error;
    }
  }
  return best;
}

async function specFor(
  context: Context,
  store: string,
  region: string | undefined,
  options: RefreshOptions,
): Promise<JobSpec> {
  const common = { settings: withDefaults(DEFAULT_SETTINGS, options), force: options.force };
  if (region !== undefined) {
    const { plan, total, id, name, allowAllMissing = false } = await findRegion(context.storage, store, region);
    assertMayDownload(plan);
    return {
      ...common,
      kind: 'refreshRegion',
      plan: await withKeys(context, store, plan, options),
      settings: { ...common.settings, allowAllMissing },
      range: [0, total],
      regionId: id,
      name,
      edition: await ownEdition(context.storage, store),
    };
  }
  const spec: JobSpec = {
    ...common,
    kind: 'refreshStore',
    plan: await storePlan(context, store, options),
    range: [0, 0],
  };
  for await (const items of storedItems(context.storage, store, spec)) spec.range[1] += items.length;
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
      const live = revivePlan(spec.plan, options, await needsOfJobs(context, options.alongside), context.keyring);
      rememberCredentials(context.keyring, live);
      const keeper = new JobKeeper(context, store, id, spec.range);
      await keeper.create(spec);
      return { keeper, spec, live, itinerary: new Itinerary(spec.plan), isResumed: false };
    },
  });
}
