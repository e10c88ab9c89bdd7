import type { HeldInfo } from '../backend/held-entry.ts';
import type { RecordCodec } from '../backend/record-codec.ts';
import { changeRecord } from '../backend/records.ts';
import { keysOf } from '../backend/storage.ts';
import { worthOf } from '../backend/worth.ts';
import { anObject, check, optionsOf, text } from '../base/validate.ts';
import { droppingMissing } from '../download/drop-missing.ts';
import type { PartRules } from '../download/source-rules.ts';
import { sourceRules } from '../download/source-rules.ts';
import type { Task } from '../download/task.ts';
import { taskOf } from '../download/task.ts';
import { Transfer } from '../download/transfer.ts';
import type { Result } from '../download/write-guard.ts';
import { firstCheckpoint } from '../job/checkpoint.ts';
import type { Download } from '../job/download.ts';
import { restoreJobSources } from '../job/job-credentials.ts';
import type { JobKind, JobServices, JobWork, OwnedJob } from '../job/job-kind.ts';
import { settledIn } from '../job/progress.ts';
import type { Plan } from '../plan/plan.ts';
import { sourcesOf } from '../plan/plan.ts';
import type { Item } from '../plan/plan-items.ts';
import { targetOptions } from '../plan/target.ts';
import { confirmedUntil, forgetAllFigures, remeasure } from '../records/region-figures.ts';
import { readRegions, regionDates, regionRecords, savedAtOf } from '../records/region-records.ts';
import { assertHasKeys } from '../records/source-records.ts';
import type { Area, TileRange } from '../region/area.ts';
import { parseArea, rangeOptions, resolveRange } from '../region/area.ts';
import type { Projection } from '../region/grid.ts';
import type { Range } from '../region/ranges.ts';
import { rangesLength } from '../region/ranges.ts';
import { hasTileList } from '../region/region.ts';
import type { SourceAccess } from '../source/restore.ts';
import type { SourceList } from '../source/source-list.ts';
import type { RefreshScope } from './refresh-scope.ts';
import { layerWithin, storedItems } from './refresh-scope.ts';
import { refreshableIn } from './refreshable.ts';
import type { RefreshSpec } from './revalidation.ts';
import { isForced } from './revalidation.ts';
import type { RefreshOptions } from './start-refresh.ts';
import { refreshOptions, startRefresh } from './start-refresh.ts';
import { updateVersions } from './update-versions.ts';

/** With `region`, `minZoom` and `maxZoom`, only the tiles that the store holds of that area. Default: all that it holds. */
export interface StoreRefreshOptions extends RefreshOptions, Partial<Area> {
  /** Only the tiles of this source. Default: of all. */
  sourceId?: string | undefined;
  /** For an area, where the source is on a grid of its own: that of the grid's CRS. Default: none. */
  projection?: Projection | undefined;
  /** Part `index` (from 0) of `count` disjoint, near-equal parts. Default: the whole. */
  shard?: TileRange['shard'] | undefined;
}

export interface StoreRefreshSpec extends RefreshSpec, SourceList, RefreshScope {
  sourceId?: string | undefined;
  /** The entries that it had when the job began. */
  total: number;
}

const schema = optionsOf<StoreRefreshOptions>({
  ...refreshOptions,
  region: anObject(),
  minZoom: targetOptions.minZoom,
  maxZoom: targetOptions.maxZoom,
  sourceId: text,
  projection: anObject(),
  shard: rangeOptions.shard,
});

/** For a refresh that has no area of its own. */
const WORLD: Area = { region: { type: 'rectangle', bounds: [-180, -90, 180, 90] }, minZoom: 0, maxZoom: 0 };

function isPartial({ within, shard, sourceId }: StoreRefreshSpec): boolean {
  return (within ?? shard ?? sourceId) !== undefined;
}

/** As every job's record does, this has a plan and a range. Here those carry the lists and the total. */
const codec: RecordCodec<StoreRefreshSpec> = {
  newest: 4,
  encode(spec) {
    const { sources, resources, total, ...common } = spec;
    const plan = { ...WORLD, layers: sources.map((source) => ({ source, minZoom: 0, maxZoom: 0 })), resources };
    return { version: 4, value: { ...common, plan, range: [0, total] } };
  },
  decode({ value }) {
    const { plan, range, ...common } = value as RefreshSpec & { plan: Plan; range: Range };
    return { ...common, ...sourcesOf(plan), total: range[1] };
  },
};

async function* tasksOf(
  { storage, clock }: JobServices,
  job: OwnedJob<StoreRefreshSpec>,
): AsyncGenerator<Task[], void> {
  const { jobOwner, spec, isResumed } = job;
  const needsRequest = (item: Item, held: HeldInfo | undefined): boolean => {
    const now = clock.now();
    if (!held) return false;
    const isDone = isResumed && held.fetchedAt > jobOwner.state.createdAt && held.fetchedAt <= now;
    return !isDone && (isForced(job, item) || !worthOf(held, now).isFresh);
  };
  for await (const items of storedItems(storage, jobOwner.store, spec)) {
    const infos = await storage.stat(jobOwner.store, keysOf(items));
    yield items.map((item, i) => ({
      ...taskOf(item, infos[i], needsRequest(item, infos[i])),
      wasLostBefore: isResumed,
    }));
  }
}

/** What a refresh has to go through, as the store is now. */
async function listFor(
  services: JobServices,
  store: string,
  access: SourceAccess,
  {
    area,
    shard,
    sourceId,
    projection,
  }: Pick<StoreRefreshOptions, 'shard' | 'sourceId' | 'projection'> & { area?: Area | undefined },
): Promise<Omit<StoreRefreshSpec, keyof RefreshSpec>> {
  const list = await refreshableIn(services, store, access, {
    sourceId,
    isTilesOnly: (area ?? sourceId) !== undefined,
  });
  const within = area && { ...area, layers: list.sources.map((source) => layerWithin(area, source, projection)) };
  const scope = { ...list, within, shard, sourceId };
  let total = 0;
  for await (const items of storedItems(services.storage, store, scope)) total += items.length;
  return { ...scope, total };
}

async function moveDates(services: JobServices, store: string): Promise<void> {
  for (const { id, plan } of await readRegions(services.storage, store)) {
    const confirmed = await confirmedUntil(services, store, plan);
    await changeRecord(
      services.storage,
      store,
      regionRecords.at(id),
      (held) => held && { ...held, ...regionDates(confirmed || held.updatedAt, savedAtOf(held)) },
    );
  }
}

const RULES: PartRules = {
  emptyNeeds: 'nothing',
  isPartial: false,
  likeliestTile: () => undefined,
  itemsIn: undefined,
};

function work(services: JobServices, job: OwnedJob<StoreRefreshSpec>, onKept: (result: Result) => void): JobWork {
  const { storage } = services;
  const { jobOwner } = job;
  let updateError: unknown;
  return {
    async prepare(control) {
      const { within, sourceId, shard } = job.spec;
      const updatesStyles = (within ?? sourceId) === undefined && !shard?.index;
      const update = updatesStyles ? await updateVersions(services, job, control) : undefined;
      updateError = update?.error;
      if (update?.hasUpdated) {
        const spec = { ...job.spec, ...(await listFor(services, jobOwner.store, job.access, { shard })) };
        job.live = await restoreJobSources(services, spec, job.access);
        await jobOwner.replan(spec, [0, spec.total]);
        job.spec = spec;
      }
      // A store's keys have no lasting numbers. It is gone through again; a resume skips what has been refreshed since.
      if (jobOwner.wasTakenOver) await jobOwner.setCheckpoint(firstCheckpoint([0, job.spec.total]));
      await assertHasKeys(storage, jobOwner.store, job.spec, job.live);
    },
    transfer(control) {
      const rules = sourceRules(storage, job, job.spec, () => RULES);
      return new Transfer(
        services,
        job,
        { pins: false, expectsHeld: true, onKept, rules, tasks: () => tasksOf(services, job) },
        control,
      );
    },
    async end(isTried, control) {
      control.throwIfFailed();
      const { checkpoint } = jobOwner.state;
      const { successful, notModified, missing } = checkpoint.tally;
      const isWhole = !isPartial(job.spec);
      if (successful > 0)
        await (isWhole ? remeasure(services, jobOwner.store, () => true) : forgetAllFigures(storage, jobOwner.store));
      if (!isTried) return 'unfinished';
      const failed = rangesLength(checkpoint.failed);
      // The store may have gained or lost entries since they were counted.
      await jobOwner.setCheckpoint({ ...checkpoint, todo: [], total: settledIn(checkpoint.tally) + failed });
      if (isWhole && successful + notModified + missing > 0) await moveDates(services, jobOwner.store);
      if (updateError) throw updateError;
      return 'finished';
    },
    summary: () => ({}),
  };
}

/** Revalidates whatever a store holds, by going through its keys. */
export const refreshStoreJob: JobKind<StoreRefreshSpec> = {
  name: 'refreshStore',
  codec,
  outline: ({ sources, resources, total, within: { region, minZoom, maxZoom } = WORLD }) => ({
    label: 'refresh',
    name: undefined,
    area: { region, minZoom, maxZoom },
    sources: { sources, resources },
    range: [0, total],
    // It never goes on from a checkpoint.
    identity: '',
  }),
  work: (services, job) =>
    droppingMissing(services, job, job.spec.dropMissing, (onKept) => work(services, job, onKept)),
};

/** Throws for bad options. Gives their area, if they have one. */
export function checkRefreshOptions(options: StoreRefreshOptions): Area | undefined {
  check(schema, options, 'refresh');
  const { region, minZoom, maxZoom, shard } = options;
  resolveRange({ shard }, 0);
  return (region ?? minZoom ?? maxZoom) === undefined ? undefined : parseArea(options as Area, true);
}

export function refreshStore(services: JobServices, store: string, options: StoreRefreshOptions = {}): Download {
  const area = checkRefreshOptions(options);
  const { shard, sourceId, projection } = options;
  // A list says that its tiles have changed, whatever their age.
  const force = options.force ?? (area && hasTileList(area.region));
  return startRefresh(services, store, { ...options, force }, refreshStoreJob, async (common) => ({
    ...common,
    ...(await listFor(services, store, options, { area, shard, sourceId, projection })),
  }));
}
