import type { FeatureCollection, MultiPolygon, Polygon } from 'geojson';
import { changeRecord, removeRecord } from '../backend/records.ts';
import type { Download } from '../download/download.ts';
import type { JobSpec } from '../download/job-records.ts';
import { readJobStates, readSpec } from '../download/job-records.ts';
import type { JobServices } from '../download/run-job.ts';
import { removePlanned } from '../manage/removal.ts';
import type { Plan } from '../plan/plan.ts';
import type { TargetDescription } from '../plan/target.ts';
import { inNewEdition, isSteady, readEdition } from '../records/edition.ts';
import { quickStat } from '../records/holdings.ts';
import { publishStore } from '../records/publish.ts';
import type { RegionPiece, RegionRecord } from '../records/region-records.ts';
import { findRegion, readRegions, regionIdOf } from '../records/region-records.ts';
import { withCleanAttribution } from '../records/source-records.ts';
import type { RecordServices } from '../records/store-records.ts';
import { checkName, RECORDS, requireStore } from '../records/store-records.ts';
import type { Area } from '../region/area.ts';
import { regionOutline } from '../region/outline.ts';
import { mergeRanges, rangesLength } from '../region/ranges.ts';
import type { SourceInfo } from '../source/source-options.ts';
import type { RefreshOptions } from './refresh.ts';
import { startRefresh } from './refresh.ts';
import { sumOf, survey } from './survey.ts';

/** A download that has run to its end. */
export interface SavedRegion extends Area {
  id: string;
  name: string | undefined;
  /** For drawing. It is worked out when first read. */
  readonly outline: FeatureCollection<Polygon | MultiPolygon>;
  sources: SourceInfo[];
  /** What was downloaded, for `restoreTarget`. */
  target: TargetDescription;
  /** Its tiles and resources, and how many of them the store lacks. */
  total: number;
  uncached: number;
  /** How many the server does not have. Those are no gaps. */
  missing: number;
  isComplete: boolean;
  /** Bytes. Those that it shares with another region count for both. */
  size: number;
  /** Milliseconds since 1970. `updatedAt` is when it was last downloaded or refreshed. */
  createdAt: number;
  updatedAt: number;
}

/** A region is named by its id, or by its name if no other has that. */
export interface SavedRegions {
  /** Oldest first. After tiles have been removed or imported, the first call measures each region anew. */
  list(): Promise<SavedRegion[]>;
  rename(region: string, name: string): Promise<void>;
  /** Revalidates its tiles, and fetches any that it lacks. */
  refresh(region: string, options?: RefreshOptions): Download;
  /** Ends its jobs, frees the entries that no other saved region or unfinished download needs, and resolves to their number. */
  delete(region: string): Promise<number>;
}

/** The recorded pieces can be added up only if they are of the store's present edition, apart, and none is empty. */
function arePiecesSure(pieces: readonly RegionPiece[], edition: string): boolean {
  const ranges = pieces.map(({ range }) => range);
  const isSound = ({ range, edition: own, missing }: RegionPiece): boolean =>
    own === edition && isSteady(edition) && missing !== undefined && range[0] < range[1];
  return pieces.length > 0 && pieces.every(isSound) && rangesLength(mergeRanges(ranges)) === rangesLength(ranges);
}

async function measure(
  services: RecordServices,
  store: string,
  record: RegionRecord,
  edition: string,
): Promise<RegionPiece[]> {
  const { stat } = await quickStat(services.storage, store);
  const { zooms, resources } = await survey(services, store, record.plan, { stat });
  const { size, uncached, missing, evictable } = sumOf([...zooms, resources]);
  // Browsing or a download may yet fill a gap, and a limit may evict what is not pinned, so only a whole one is kept.
  const pieces: RegionPiece[] = [{ range: [0, record.total], size, lacking: uncached, missing, edition }];
  if (uncached > 0 || evictable > 0 || !isSteady(edition)) return pieces;
  const isUnchanged = (held: RegionRecord): boolean => JSON.stringify(held.pieces) === JSON.stringify(record.pieces);
  // A read-only root measures each time.
  await changeRecord<RegionRecord>(services.storage, store, RECORDS.region + record.id, (held) =>
    held && isUnchanged(held) ? { ...held, pieces } : held,
  ).catch(() => {});
  return pieces;
}

async function describe(
  services: RecordServices,
  store: string,
  record: RegionRecord,
  edition: string,
): Promise<SavedRegion> {
  const { id, name, plan, total, createdAt, updatedAt } = record;
  const isWhole =
    arePiecesSure(record.pieces, edition) && rangesLength(record.pieces.map(({ range }) => range)) === total;
  const pieces = isWhole ? record.pieces : await measure(services, store, record, edition);
  const uncached = pieces.reduce((sum, { lacking }) => sum + lacking, 0);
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
    total,
    uncached,
    missing: pieces.reduce((sum, piece) => sum + (piece.missing ?? 0), 0),
    isComplete: uncached === 0,
    size,
    createdAt,
    updatedAt,
  };
}

/** Ends the jobs that make or refresh a region, wherever they run, and resolves to the plans of the other downloads. */
async function endJobsOf({ storage, downloads }: JobServices, store: string, region: RegionRecord): Promise<Plan[]> {
  const tiles = regionIdOf(region.plan, region.name);
  const isOwn = (spec: JobSpec): boolean =>
    spec.kind !== 'refreshStore' &&
    (spec.regionId === region.id || (spec.kind === 'download' && regionIdOf(spec.plan, spec.name) === tiles));
  const others: JobSpec[] = [];
  for (const download of downloads.list()) {
    const job = await download.job();
    if (job?.jobOwner.store !== store) continue;
    if (isOwn(job.spec)) await download.handle.cancel();
    else others.push(job.spec);
  }
  for (const { id } of await readJobStates(storage, store)) {
    const spec = await readSpec(storage, store, id);
    if (spec && !isOwn(spec)) others.push(spec);
    else for (const prefix of [RECORDS.job, RECORDS.plan]) await removeRecord(storage, store, prefix + id);
  }
  return others.flatMap((spec) => (spec.kind === 'download' ? spec.plan : []));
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
      const edition = await readEdition(storage, store);
      const regions: SavedRegion[] = [];
      for (const record of await readRegions(storage, store))
        regions.push(await describe(services, store, record, edition));
      return regions.sort((a, b) => a.createdAt - b.createdAt);
    },
    async rename(region, name) {
      checkName(name, 'A region');
      await changeRecord<RegionRecord>(
        storage,
        store,
        RECORDS.region + (await find(region)).id,
        (held) => held && { ...held, name },
      );
    },
    refresh: (region, options) => startRefresh(services, store, region, options),
    async delete(region) {
      const record = await find(region);
      const unfinished = await endJobsOf(services, store, record);
      const saved = (await readRegions(storage, store)).flatMap(({ id, plan }) => (id === record.id ? [] : plan));
      // The record goes last, so that a delete which is cut short shows as an incomplete region, and can be done again.
      const freed = await inNewEdition(services, store, () =>
        removePlanned(storage, store, record.plan, [...saved, ...unfinished]),
      );
      await removeRecord(storage, store, RECORDS.region + record.id);
      await publishStore(services.storage, store);
      return freed;
    },
  };
}
