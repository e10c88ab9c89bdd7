import type { FeatureCollection, MultiPolygon, Polygon } from 'geojson';
import { changeRecord, readRecords, removeRecord } from '../backend/records.ts';
import type { Context } from '../context.ts';
import type { Download } from '../download/download.ts';
import { Itinerary } from '../download/itinerary.ts';
import type { JobSpec, JobState } from '../download/job-keeper.ts';
import type { Plan } from '../download/target.ts';
import type { Area } from '../region/area.ts';
import { subtractBands } from '../region/bands.ts';
import { regionOutline } from '../region/outline.ts';
import { mergeRanges, rangesLength } from '../region/ranges.ts';
import type { Band } from '../region/sweep.ts';
import { keyOfResource } from '../source/resource.ts';
import type { SourceInfo } from '../source/source-options.ts';
import { publishStore, removeKeys } from '../store/contents.ts';
import { findRegion, inNewEdition, type RegionPiece, type RegionRecord, readEdition } from '../store/region-records.ts';
import { checkName, RECORDS, requireStore } from '../store/store-records.ts';
import { heldTiles, type Look } from './held-tiles.ts';
import { type RefreshOptions, startRefresh } from './refresh.ts';
import { sumOf, survey } from './survey.ts';

/** A download that has run to its end. */
export interface SavedRegion extends Area {
  id: string;
  name: string | undefined;
  /** For drawing. It is worked out when first read. */
  readonly outline: FeatureCollection<Polygon | MultiPolygon>;
  sources: SourceInfo[];
  /** Its tiles and resources, and how many of them the store lacks. */
  total: number;
  uncached: number;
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
  /** Frees the entries that no other saved region or unfinished download needs, and resolves to their number. */
  delete(region: string): Promise<number>;
}

/** The recorded pieces can be added up only if they are of the store's present edition, apart, and none is empty. */
function arePiecesSure(pieces: readonly RegionPiece[], edition: string): boolean {
  const ranges = pieces.map(({ range }) => range);
  const isSound = ({ range, edition: own }: RegionPiece): boolean => own === edition && range[0] < range[1];
  return pieces.length > 0 && pieces.every(isSound) && rangesLength(mergeRanges(ranges)) === rangesLength(ranges);
}

async function measure(context: Context, store: string, record: RegionRecord, edition: string): Promise<RegionPiece[]> {
  const quickCheck = await context.storage.backend.pinnedCheck?.(store);
  const look: Look | undefined =
    quickCheck &&
    (async (keys) =>
      (await quickCheck(keys)).map((size) => (size === undefined ? undefined : { size, expiresAt: 0, pinned: true })));
  const { zooms, resources } = await survey(context, store, record.plan, { look });
  const { size, uncached, evictable } = sumOf([...zooms, resources]);
  // Browsing or a download may yet fill a gap, and a limit may evict what is not pinned, so only a whole one is kept.
  const pieces: RegionPiece[] = [{ range: [0, record.total], size, lacking: uncached, edition }];
  if (uncached > 0 || evictable > 0) return pieces;
  const isUnchanged = (held: RegionRecord): boolean => JSON.stringify(held.pieces) === JSON.stringify(record.pieces);
  // A read-only root measures each time.
  await changeRecord<RegionRecord>(context.storage, store, RECORDS.region + record.id, (held) =>
    held && isUnchanged(held) ? { ...held, pieces } : held,
  ).catch(() => {});
  return pieces;
}

async function describe(context: Context, store: string, record: RegionRecord, edition: string): Promise<SavedRegion> {
  const { id, name, plan, total, createdAt, updatedAt } = record;
  const isWhole =
    arePiecesSure(record.pieces, edition) && rangesLength(record.pieces.map(({ range }) => range)) === total;
  const pieces = isWhole ? record.pieces : await measure(context, store, record, edition);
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
    sources: layers.map(({ source }) => source),
    total,
    uncached,
    isComplete: uncached === 0,
    size,
    createdAt,
    updatedAt,
  };
}

async function otherPlans({ storage }: Context, store: string, id: string): Promise<Plan[]> {
  const regions = (await readRecords<RegionRecord>(storage, store, RECORDS.region)).filter(
    (region) => region.id !== id,
  );
  const jobs = await readRecords<JobState>(storage, store, RECORDS.job);
  const specs = (
    await Promise.all(jobs.map((job) => readRecords<JobSpec>(storage, store, RECORDS.plan + job.id)))
  ).flat();
  return [...regions, ...specs.filter(({ kind }) => kind === 'download')].map(({ plan }) => plan);
}

async function freeOwn(context: Context, store: string, { id, plan }: RegionRecord): Promise<number> {
  const others = await otherPlans(context, store, id);
  const needed = others.flatMap((other) =>
    new Itinerary(other).covers.map((cover, at) => ({ cover, sourceId: other.layers[at]?.source.id })),
  );
  let freed = 0;
  for (const [at, cover] of new Itinerary(plan).covers.entries()) {
    const sourceId = plan.layers[at]?.source.id ?? '';
    for (let zoom = cover.minZoom; zoom <= cover.maxZoom; zoom++) {
      const bands = (): Iterable<Band> =>
        needed
          .filter((other) => other.sourceId === sourceId)
          .reduce((left: Iterable<Band>, other) => subtractBands(left, other.cover.bands(zoom)), cover.bands(zoom));
      for await (const tiles of heldTiles(context.storage, { store, sourceId, zoom, bands })) {
        await context.storage.delete(
          store,
          tiles.map(({ key }) => key),
        );
        freed += tiles.filter(({ size }) => size !== null).length;
      }
    }
  }
  const kept = new Set(others.flatMap(({ resources }) => resources.map(keyOfResource)));
  return (
    freed +
    (await removeKeys(
      context,
      store,
      [...new Set(plan.resources.map(keyOfResource))].filter((key) => !kept.has(key)),
    ))
  );
}

export function savedRegionsOf(context: Context, store: string): SavedRegions {
  const { storage, writeBehind } = context;
  const find = async (region: string): Promise<RegionRecord> => {
    await writeBehind.settle();
    await requireStore(storage, store);
    return findRegion(context, store, region);
  };
  return {
    async list() {
      await requireStore(storage, store);
      const edition = await readEdition(context, store);
      const regions: SavedRegion[] = [];
      for (const record of await readRecords<RegionRecord>(storage, store, RECORDS.region))
        regions.push(await describe(context, store, record, edition));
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
    refresh: (region, options) => startRefresh(context, store, region, options),
    async delete(region) {
      const record = await find(region);
      // The record goes last, so that a delete which is cut short shows as an incomplete region, and can be done again.
      const freed = await inNewEdition(context, store, () => freeOwn(context, store, record));
      await removeRecord(storage, store, RECORDS.region + record.id);
      await publishStore(context, store);
      return freed;
    },
  };
}
