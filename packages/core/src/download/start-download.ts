import type { Storage } from '../backend/storage.ts';
import { FmtcError } from '../base/errors.ts';
import { check, optionsOf } from '../base/validate.ts';
import type { Download } from '../job/download.ts';
import { rememberCredentials } from '../job/job-credentials.ts';
import type { JobServices } from '../job/job-kind.ts';
import { settingsOf } from '../job/job-options.ts';
import { JobOwner } from '../job/job-owner.ts';
import { storeJob } from '../job/open-job.ts';
import { runJob } from '../job/run-job.ts';
import type { Plan } from '../plan/plan.ts';
import { sourcesOf, storedSourcesOf } from '../plan/plan.ts';
import { PlanItems } from '../plan/plan-items.ts';
import type { Planned } from '../plan/target.ts';
import { planOf } from '../plan/target.ts';
import { randomId } from '../platform/runtime.ts';
import { browsedBytes } from '../records/eviction.ts';
import { findRegion, regionIdAmong } from '../records/region-records.ts';
import { untilCalm } from '../records/removals.ts';
import { assertHasKeys } from '../records/source-records.ts';
import { checkName, requireStore } from '../records/store-records.ts';
import { resolveRange } from '../region/area.ts';
import type { Range } from '../region/ranges.ts';
import { assertMayDownload } from '../source/source-list.ts';
import { downloadJob, downloadWork } from './download-job.ts';
import type { DownloadOptions } from './download-options.ts';
import { downloadOptions } from './download-options.ts';
import type { PlannedSpec } from './planned-job.ts';
import { looseWithin, placePlan } from './planned-job.ts';

const schema = optionsOf(downloadOptions);

async function assertSpace(storage: Storage, needed: number, evicts: boolean): Promise<void> {
  const free = (await storage.backend.space?.())?.free ?? Infinity;
  if (needed <= free || (evicts && needed <= free + (await browsedBytes(storage)))) return;
  const megabytes = (bytes: number): string => `${Math.round(bytes / 1e6)} MB`;
  throw new FmtcError(
    'NOT_ENOUGH_SPACE',
    `The download needs about ${megabytes(needed)}, and ${megabytes(free)} are free. Make room, or choose a smaller region or fewer zooms.`,
  );
}

function prepare(options: DownloadOptions): Planned & { planItems: PlanItems; range: Range } {
  check(schema, options, 'download');
  const { plan, live, snapshots } = planOf(options);
  assertMayDownload(sourcesOf(plan));
  if (options.name !== undefined) checkName(options.name, 'A region');
  const planItems = new PlanItems(plan);
  return { plan, live, snapshots, planItems, range: resolveRange(options, planItems.total) };
}

/**
 * The `total` that a download with these options would have: its tiles, within each source's zooms and bounds, and its
 * resources. It throws what `store.download` would throw, and makes no request.
 */
export function countDownload(options: DownloadOptions): number {
  const [start, end] = prepare(options).range;
  return end - start;
}

function assertNotEmpty({ total }: PlanItems, { layers: [layer] }: Plan): void {
  if (total > 0) return;
  const { id, bounds, minZoom = 0, maxZoom = 'any', tileLimits, matrixSet } = layer?.source ?? {};
  const stated = [
    bounds && `the box ${bounds.join()}`,
    tileLimits && 'limits for each zoom',
    matrixSet && `a grid in ${matrixSet.crs}`,
  ];
  const limits = [...stated, `zooms ${minZoom} to ${maxZoom}`].filter(Boolean).join(', ');
  throw new FmtcError('INVALID_REGION', `The area holds no tile of "${id}", whose source states ${limits}.`);
}

/** Fits a download into its store as that is now. */
async function specFor(
  services: JobServices,
  store: string,
  wanted: Pick<PlannedSpec, 'plan' | 'range' | 'settings' | 'name'> & { updates: string | undefined; isWhole: boolean },
): Promise<PlannedSpec> {
  const { storage, freeing } = services;
  const { range, settings, isWhole } = wanted;
  const claims = isWhole || settings.saveRegion ? await freeing.settledClaims(store) : undefined;
  const updated = wanted.updates === undefined ? undefined : await findRegion(storage, store, wanted.updates);
  const { plan, movedLayers } = await placePlan(services, store, wanted.plan, { claims, former: updated?.plan });
  const name = updated ? updated.name : wanted.name;
  const regionId = settings.saveRegion ? (updated?.id ?? regionIdAmong(claims?.regions ?? [], plan, name)) : undefined;
  const spec = { kind: downloadJob.name, plan, range, settings, name, regionId, movedLayers };
  if (!claims || !isWhole) return spec;
  return {
    ...spec,
    heldBefore: await looseWithin(services, store, { plan, total: range[1] }, claims),
    createsRegion: !claims.regions.some(({ id }) => id === regionId),
  };
}

export function startDownload(services: JobServices, store: string, options: DownloadOptions): Download {
  const { plan, live, snapshots, planItems: counted, range } = prepare(options);
  assertNotEmpty(counted, plan);
  const { name, updates, expectedBytes } = options;
  const settings = settingsOf(options, { skipExistingTiles: updates !== undefined });
  const total = range[1] - range[0];
  const id = options.jobId ?? randomId();
  const { storage } = services;
  for (const planner of options.planners ?? []) services.planners.add(planner);

  return runJob(services, {
    id,
    store,
    total,
    run: options,
    async open(services, isStopped) {
      await services.writeBehind.settle();
      await requireStore(storage, store);
      const jobOwner = new JobOwner(services, store, id, range);
      jobOwner.evictsWhenFull = settings.evictWhenFull;
      const calm = await jobOwner.withRoom(() => untilCalm(services, store, isStopped));
      if (expectedBytes !== undefined) await assertSpace(storage, expectedBytes, settings.evictWhenFull);
      const fitted = await specFor(services, store, {
        plan,
        range,
        settings,
        name,
        updates,
        isWhole: total === counted.total,
      });
      await assertHasKeys(storage, store, storedSourcesOf(fitted.plan), live);
      for (const source of live.sources) services.openSources.add(source, [store]);
      const wanted = { ...fitted, edition: calm?.stamp };
      rememberCredentials(services.keyring, sourcesOf(wanted.plan), live);
      const spec = options.disableRecovery ? wanted : await storeJob(storage, jobOwner, downloadJob, wanted);
      const planItems = spec.plan === plan ? counted : new PlanItems(spec.plan);
      const job = {
        jobOwner,
        spec,
        live,
        access: {},
        planItems,
        snapshots,
        warnings: options.warnings,
        isResumed: false,
      };
      return { job, work: downloadWork(services, job) };
    },
  });
}
