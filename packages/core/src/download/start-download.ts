import type { Storage } from '../backend/storage.ts';
import { FmtcError } from '../base/errors.ts';
import { check, optionsOf, withDefaults } from '../base/validate.ts';
import { sourcesOf } from '../plan/plan.ts';
import { PlanItems } from '../plan/plan-items.ts';
import { planOf } from '../plan/target.ts';
import { randomId } from '../platform/runtime.ts';
import { ownEdition } from '../records/edition.ts';
import { readRegions, regionIdAmong } from '../records/region-records.ts';
import { planInStore, recordSource } from '../records/source-records.ts';
import { checkName, requireStore } from '../records/store-records.ts';
import { resolveRange } from '../region/area.ts';
import type { Range } from '../region/ranges.ts';
import { assertMayDownload } from '../source/source-list.ts';
import type { Download } from './download.ts';
import type { DownloadOptions } from './download-options.ts';
import { DEFAULT_SETTINGS, downloadOptions } from './download-options.ts';
import { JobOwner } from './job-owner.ts';
import type { PlannedSpec } from './job-records.ts';
import { rememberCredentials } from './open-job.ts';
import type { JobServices } from './run-job.ts';
import { runJob } from './run-job.ts';

const schema = optionsOf({}, downloadOptions);

async function assertSpace(storage: Storage, needed: number): Promise<void> {
  const free = (await storage.backend.space?.())?.free ?? Infinity;
  if (needed <= free) return;
  const megabytes = (bytes: number): string => `${Math.round(bytes / 1e6)} MB`;
  throw new FmtcError(
    'NOT_ENOUGH_SPACE',
    `The download needs about ${megabytes(needed)}, and ${megabytes(free)} are free. Make room, or choose a smaller region or fewer zooms.`,
  );
}

function prepare(options: DownloadOptions): ReturnType<typeof planOf> & { planItems: PlanItems; range: Range } {
  check(schema, options, 'download');
  const { plan, live } = planOf(options);
  assertMayDownload(sourcesOf(plan));
  if (options.name !== undefined) checkName(options.name, 'A region');
  const planItems = new PlanItems(plan);
  return { plan, live, planItems, range: resolveRange(options, planItems.total) };
}

/**
 * The `total` that a download with these options would have: its tiles, within each source's zooms and bounds, and its
 * resources. It throws what `store.download` would throw, and makes no request.
 */
export function countDownload(options: DownloadOptions): number {
  const [start, end] = prepare(options).range;
  return end - start;
}

function assertNotEmpty({ total }: PlanItems): void {
  if (total > 0) return;
  throw new FmtcError(
    'INVALID_REGION',
    "The area holds no tile: it has no extent, or lies outside the source's bounds or zooms.",
  );
}

export function startDownload(services: JobServices, store: string, options: DownloadOptions): Download {
  const { plan: given, live, planItems: counted, range } = prepare(options);
  assertNotEmpty(counted);
  const { name } = options;
  const settings = withDefaults(DEFAULT_SETTINGS, options);
  const id = options.jobId ?? randomId();
  const { storage } = services;

  return runJob(services, {
    id,
    store,
    total: range[1] - range[0],
    run: options,
    async open() {
      await services.writeBehind.settle();
      await requireStore(storage, store);
      if (options.expectedBytes !== undefined) await assertSpace(services.storage, options.expectedBytes);
      const plan = await planInStore(storage, store, given);
      rememberCredentials(services.keyring, sourcesOf(plan), live);
      for (const { source } of plan.layers) await recordSource(storage, store, source);
      const regionId = regionIdAmong(settings.saveRegion ? await readRegions(storage, store) : [], plan, name);
      const spec: PlannedSpec = {
        kind: 'download',
        plan,
        range,
        settings,
        name,
        regionId,
        edition: await ownEdition(storage, store),
      };
      const jobOwner = new JobOwner(services, store, id, range);
      if (!options.disableRecovery) await jobOwner.create(spec);
      return { jobOwner, spec, live, planItems: plan === given ? counted : new PlanItems(plan), isResumed: false };
    },
  });
}
