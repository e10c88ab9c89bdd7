import { randomId } from '../bytes.ts';
import type { Context } from '../context.ts';
import { FmtcError } from '../errors.ts';
import { resolveRange } from '../region/area.ts';
import type { Range } from '../region/ranges.ts';
import { ownEdition } from '../store/edition.ts';
import { readRegions, regionIdAmong } from '../store/region-records.ts';
import { recordSource } from '../store/source-records.ts';
import { checkName, requireStore } from '../store/store-records.ts';
import { check, optionsOf, withDefaults } from '../validate.ts';
import type { Download } from './download.ts';
import { DEFAULT_SETTINGS, type DownloadOptions, downloadOptions } from './download-options.ts';
import { Itinerary } from './itinerary.ts';
import { JobKeeper, type JobSpec } from './job-keeper.ts';
import { rememberCredentials } from './open-job.ts';
import { runJob } from './run-job.ts';
import { assertMayDownload, type LivePlan, planInStore, planOf } from './target.ts';

const schema = optionsOf({}, downloadOptions);

async function assertSpace({ storage }: Context, needed: number): Promise<void> {
  const free = (await storage.backend.space?.())?.free ?? Infinity;
  if (needed <= free) return;
  const megabytes = (bytes: number): string => `${Math.round(bytes / 1e6)} MB`;
  throw new FmtcError(
    'NOT_ENOUGH_SPACE',
    `The download needs about ${megabytes(needed)}, and ${megabytes(free)} are free. Make room, or choose a smaller region or fewer zooms.`,
  );
}

function prepare(options: DownloadOptions): { live: LivePlan; itinerary: Itinerary; range: Range } {
  check(schema, options, 'download');
  const live = planOf(options);
  assertMayDownload(live.plan);
  if (options.name !== undefined) checkName(options.name, 'A region');
  const itinerary = new Itinerary(live.plan);
  return { live, itinerary, range: resolveRange(options, itinerary.total) };
}

/**
 * The `total` that a download with these options would have: its tiles, within each source's zooms and bounds, and its
 * resources. It throws what `store.download` would throw, and makes no request.
 */
export function countDownload(options: DownloadOptions): number {
  const [start, end] = prepare(options).range;
  return end - start;
}

function assertNotEmpty({ total }: Itinerary): void {
  if (total > 0) return;
  throw new FmtcError(
    'INVALID_REGION',
    "The area holds no tile: it has no extent, or lies outside the source's bounds or zooms.",
  );
}

export function startDownload(context: Context, store: string, options: DownloadOptions): Download {
  const { live: given, itinerary: counted, range } = prepare(options);
  assertNotEmpty(counted);
  const { name } = options;
  const settings = withDefaults(DEFAULT_SETTINGS, options);
  const id = options.jobId ?? randomId();
  const { storage } = context;

  return runJob(context, {
    id,
    store,
    total: range[1] - range[0],
    run: options,
    async open() {
      await context.writeBehind.settle();
      await requireStore(storage, store);
      if (options.expectedBytes !== undefined) await assertSpace(context, options.expectedBytes);
      const plan = await planInStore(storage, store, given.plan);
      const live = { ...given, plan };
      rememberCredentials(context.keyring, live);
      for (const { source } of plan.layers) await recordSource(storage, store, source);
      const regionId = regionIdAmong(settings.saveRegion ? await readRegions(storage, store) : [], plan, name);
      const spec: JobSpec = {
        kind: 'download',
        plan,
        range,
        settings,
        name,
        regionId,
        edition: await ownEdition(storage, store),
      };
      const keeper = new JobKeeper(context, store, id, range);
      if (!options.disableRecovery) await keeper.create(spec);
      return { keeper, spec, live, itinerary: plan === given.plan ? counted : new Itinerary(plan), isResumed: false };
    },
  });
}
