import type { FeatureCollection, MultiPolygon, Polygon } from 'geojson';
import type { StoreUsage } from '../backend/backend.ts';
import { changeRecord, removeRecord } from '../backend/records.ts';
import type { Download } from '../job/download.ts';
import { chooseJobs, leftoversOf } from '../job/drop-job.ts';
import { claimedPlans } from '../job/freeing.ts';
import type { JobServices } from '../job/job-kind.ts';
import type { JobOutline } from '../job/job-spec.ts';
import { ExtentUnion } from '../plan/extent.ts';
import type { Plan } from '../plan/plan.ts';
import { itemsKeyOf } from '../plan/request-key.ts';
import type { TargetDescription } from '../plan/target.ts';
import { addUsage, entriesToFree } from '../records/free-leftover.ts';
import { publishStore } from '../records/publish.ts';
import { measuredRegions } from '../records/region-figures.ts';
import type { RegionRecord } from '../records/region-records.ts';
import { findRegion, regionRecords, savedAtOf } from '../records/region-records.ts';
import { withCleanAttribution } from '../records/source-records.ts';
import { checkName, requireStore } from '../records/store-records.ts';
import type { Area } from '../region/area.ts';
import { regionOutline } from '../region/outline.ts';
import type { SourceInfo } from '../source/source-options.ts';
import { refreshRegion } from './refresh-region.ts';
import { styleFitter } from './released-styles.ts';
import type { RefreshOptions } from './start-refresh.ts';

/** What was asked for, with one version of the map over it. */
export interface SavedRegion extends Area {
  id: string;
  name: string | undefined;
  /** For drawing. It is worked out when first read. */
  readonly outline: FeatureCollection<Polygon | MultiPolygon>;
  sources: SourceInfo[];
  /** What was downloaded, for `restoreTarget`. */
  target: TargetDescription;
  /** Where it was installed from, if it was: the catalog's address, and its name there. */
  catalog?: { url: string; name: string } | undefined;
  /** Its tiles and resources, and how many of them the store lacks. */
  total: number;
  uncached: number;
  /** How many the server does not have. Those are no gaps. */
  missing: number;
  isComplete: boolean;
  /** Bytes. Those that it shares with another region count for both. */
  size: number;
  /** Milliseconds since 1970. `updatedAt` is when a server last confirmed its oldest tile. */
  createdAt: number;
  updatedAt: number;
  /** Of two regions, the one with the later date here has the newer style. It is never before `updatedAt`. */
  savedAt: number;
}

/** A region is named by its id, or by its name if no other has that. */
export interface SavedRegions {
  /** Oldest first. */
  list(): Promise<SavedRegion[]>;
  rename(region: string, name: string): Promise<void>;
  /** Reads its style or TileJSON again, asks the server about each of its tiles, and fetches any that it lacks. */
  refresh(region: string, options?: RefreshOptions): Download;
  /** What deleting it, or all of several, would free now. */
  freedBy(regions: string | readonly string[]): Promise<{ length: number; size: number }>;
  /** Ends its jobs, frees the entries that no other saved region or unfinished download needs, and resolves to their number. */
  delete(region: string): Promise<number>;
}

/** `unnamed` are the things that its style names and its plan lacks. */
function describe(record: RegionRecord, unnamed: number): SavedRegion {
  const { id, name, plan, total, createdAt, updatedAt, pieces, catalog } = record;
  const uncached = pieces.reduce((sum, { lacking }) => sum + lacking, unnamed);
  const size = pieces.reduce((sum, piece) => sum + piece.size, 0);
  const { region, minZoom, maxZoom, layers } = plan;
  let outline: SavedRegion['outline'] | undefined;
  return {
    id,
    name,
    region,
    minZoom,
    maxZoom,
    get outline(): SavedRegion['outline'] {
      outline ??= regionOutline(region);
      return outline;
    },
    sources: layers.map(({ source }) => withCleanAttribution(source)),
    target: { ...plan, layers: layers.map((layer) => ({ ...layer, source: withCleanAttribution(layer.source) })) },
    ...(catalog && { catalog: { url: catalog.url, name: catalog.name } }),
    total,
    uncached,
    missing: pieces.reduce((sum, piece) => sum + (piece.missing ?? 0), 0),
    isComplete: uncached === 0,
    size,
    createdAt,
    updatedAt,
    savedAt: savedAtOf(record),
  };
}

function isJobOf(region: RegionRecord): (job: JobOutline) => boolean {
  const items = itemsKeyOf(region.plan, region.name);
  // The first jobs did not record their region.
  return ({ regionId, claim, name }) =>
    regionId === region.id || (regionId === undefined && claim !== undefined && itemsKeyOf(claim, name) === items);
}

async function deleteRegion(services: JobServices, store: string, region: RegionRecord): Promise<number> {
  const { storage, freeing } = services;
  const jobs = await chooseJobs(services, store, isJobOf(region));
  const { length } = await freeing.giveUp(store, leftoversOf([...jobs.claims, region.plan]), async () => {
    await jobs.end();
    await removeRecord(storage, store, regionRecords.at(region.id));
  });
  await publishStore(storage, store);
  return length;
}

async function freedBy(
  { storage, freeing }: JobServices,
  store: string,
  going: readonly RegionRecord[],
): Promise<StoreUsage> {
  const { jobs, regions, kept } = await freeing.claims(store, 'refuse');
  const ids = new Set(going.map(({ id }) => id));
  const tests = going.map(isJobOf);
  const split = (isGoing: boolean): Plan[] =>
    claimedPlans({
      jobs: jobs.filter((job) => tests.some((isOwn) => isOwn(job)) === isGoing),
      regions: regions.filter(({ id }) => ids.has(id) === isGoing),
      kept: kept.filter(({ keptFor = '' }) => ids.has(keptFor) === isGoing),
      due: [],
    });
  const spared = new ExtentUnion(split(false));
  const usage = { length: 0, size: 0 };
  for await (const held of entriesToFree(storage, store, { extent: new ExtentUnion(split(true)).footprint() }, [
    spared,
  ]))
    addUsage(usage, held);
  return usage;
}

export function savedRegionsOf(services: JobServices, store: string): SavedRegions {
  const { storage, writeBehind } = services;
  const find = async (region: string): Promise<RegionRecord> => {
    await writeBehind.settle();
    await requireStore(storage, store);
    return findRegion(storage, store, region);
  };
  return {
    async list() {
      await writeBehind.settle();
      await requireStore(storage, store);
      const fit = styleFitter(storage, store);
      const regions: SavedRegion[] = [];
      for (const record of await measuredRegions(services, store))
        regions.push(describe(record, (await fit(record)).lacking));
      return regions.sort((a, b) => a.createdAt - b.createdAt);
    },
    async rename(region, name) {
      checkName(name, 'A region');
      await changeRecord(
        storage,
        store,
        regionRecords.at((await find(region)).id),
        (held) => held && { ...held, name },
      );
    },
    refresh: (region, options) => refreshRegion(services, store, region, options),
    freedBy: async (regions) => freedBy(services, store, await Promise.all([regions].flat().map(find))),
    delete: async (region) => deleteRegion(services, store, await find(region)),
  };
}
