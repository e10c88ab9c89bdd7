import { parseKey } from '../backend/keys.ts';
import { changeRecord, readRecord } from '../backend/records.ts';
import type { Storage } from '../backend/storage.ts';
import {
  anObject,
  check,
  duration,
  flag,
  integer,
  listOf,
  optionsOf,
  rule,
  type Schema,
  text,
} from '../base/validate.ts';
import { PlanItems } from '../plan/plan-items.ts';
import type { MetadataPairs } from '../records/metadata.ts';
import { addMetadata } from '../records/metadata.ts';
import type { RegionRecord } from '../records/region-records.ts';
import { readRegions, regionIdAmong, regionIdOf } from '../records/region-records.ts';
import { readSources, sourceRecordKey, withCleanAttribution } from '../records/source-records.ts';
import type { StoreLimits } from '../records/store-records.ts';
import { RECORDS, readLimits } from '../records/store-records.ts';
import { parseArea } from '../region/area.ts';
import { MAX_GRID_ZOOM, parseGrid } from '../region/grid.ts';
import { MAX_ZOOM } from '../region/mercator.ts';
import { toBounds } from '../region/region.ts';
import { lacksKey } from '../source/needs.ts';
import { keyOfResource } from '../source/resource.ts';
import { resourceInfoSchema } from '../source/resource-info.ts';
import type { SourceInfo } from '../source/source-options.ts';
import { sourceInfoSchema } from '../source/source-options.ts';

/** All of a store that travels with it, apart from its entries. Jobs, hits and misses stay behind. */
export interface StoreDescription {
  limits: StoreLimits;
  metadata: MetadataPairs;
  sources: SourceInfo[];
  regions: Omit<RegionRecord, 'pieces'>[];
}

function descriptionSchema(): Schema {
  const [zoom, source] = [integer(0, 64), sourceInfoSchema()];
  const spans = rule(
    (xs) => Array.isArray(xs) && xs.length % 2 === 0 && xs.every((x, i) => Number.isInteger(x) && !(x <= xs[i - 1])),
    'rising pairs of columns',
  );
  const cut = optionsOf({
    of: text,
    bands: listOf(listOf(optionsOf({ y: integer(-(2 ** 31)), height: integer(1), spans }))),
  });
  const plan = optionsOf({
    region: anObject,
    minZoom: zoom,
    maxZoom: zoom,
    layers: listOf(optionsOf({ source, minZoom: zoom, maxZoom: zoom }, { cut })),
    resources: listOf(resourceInfoSchema()),
  });
  const id = rule((value) => typeof value === 'string' && /^\w{1,40}$/.test(value), 'an id');
  return optionsOf({
    limits: optionsOf({}, { maxLength: duration, maxBytes: duration, maxUnusedDuration: duration }),
    metadata: listOf(
      rule(
        (pair) => Array.isArray(pair) && pair.length === 2 && pair.every((each) => typeof each === 'string'),
        'a name and a value',
      ),
    ),
    sources: listOf(source),
    regions: listOf(
      optionsOf({ id, plan, total: integer(0), createdAt: duration, updatedAt: duration }, { name: text }),
    ),
  });
}

/** A path means nothing on another machine, and one from another machine must not be opened here. */
function withoutPaths(description: StoreDescription): StoreDescription {
  const clean = (source: SourceInfo): SourceInfo => ({
    ...withCleanAttribution(source),
    file: /^https?:\/\//.test(source.file ?? '') ? source.file : undefined,
  });
  const regions = description.regions.map((region) => {
    const layers = region.plan.layers.map((layer) => ({ ...layer, source: clean(layer.source) }));
    return { ...region, plan: { ...region.plan, layers } };
  });
  return { ...description, sources: description.sources.map(clean), regions };
}

export async function readDescription(storage: Storage, store: string): Promise<StoreDescription> {
  return withoutPaths({
    limits: await readLimits(storage, store),
    metadata: (await readRecord<MetadataPairs>(storage, store, RECORDS.metadata)) ?? [],
    sources: await readSources(storage, store),
    regions: (await readRegions(storage, store)).map(({ pieces: _pieces, ...region }) => region),
  });
}

export function parseDescription(value: unknown): StoreDescription {
  check(descriptionSchema(), value, 'A store');
  const description = value as StoreDescription;
  for (const { plan } of description.regions) {
    Object.assign(
      plan,
      parseArea(
        plan,
        plan.layers.some(({ cut }) => cut),
      ),
    );
    for (const { source, maxZoom, cut } of plan.layers) {
      check(integer(0, cut ? MAX_GRID_ZOOM : MAX_ZOOM), maxZoom, "A layer's maxZoom");
      if (source.matrixSet) check(anObject, cut, "A layer's cut");
    }
  }
  for (const { bounds, matrixSet } of [
    ...description.sources,
    ...description.regions.flatMap((region) => region.plan.layers.map(({ source }) => source)),
  ]) {
    if (bounds) toBounds(bounds);
    if (matrixSet) Object.assign(matrixSet, parseGrid(matrixSet));
  }
  return withoutPaths(description);
}

/** What a saved region is allowed to lack. The first readers refuse fields that they do not know, so it travels apart. */
export interface RegionAllowance {
  allowAllMissing: boolean;
  /** The places of its sparse layers. */
  sparse: number[];
}

export function splitAllowances(description: StoreDescription): [StoreDescription, RegionAllowance[]] {
  const regions = description.regions.map(({ allowAllMissing: _allowed, plan, ...region }) => ({
    ...region,
    plan: { ...plan, layers: plan.layers.map(({ isSparse: _isSparse, ...layer }) => layer) },
  }));
  const allowances = description.regions.map(({ allowAllMissing = false, plan }) => ({
    allowAllMissing,
    sparse: plan.layers.flatMap(({ isSparse }, at) => (isSparse ? at : [])),
  }));
  return [{ ...description, regions }, allowances];
}

export function withAllowances(description: StoreDescription, value: unknown = []): StoreDescription {
  check(listOf(optionsOf({ allowAllMissing: flag, sparse: listOf(integer(0)) })), value, "A store's allowances");
  const regions = description.regions.map((region, i) => {
    const { allowAllMissing, sparse = [] } = (value as RegionAllowance[])[i] ?? {};
    const layers = region.plan.layers.map((layer, at) => (sparse.includes(at) ? { ...layer, isSparse: true } : layer));
    return { ...region, ...(allowAllMissing && { allowAllMissing }), plan: { ...region.plan, layers } };
  });
  return { ...description, regions };
}

/** Tells whether a key lies in one of a store's saved regions. */
export function savedKeyTest({ regions }: StoreDescription): (key: string) => boolean {
  let saved: { plans: PlanItems[]; resources: Set<string> } | undefined;
  return (key) => {
    saved ??= {
      plans: regions.map(({ plan }) => new PlanItems(plan)),
      resources: new Set(regions.flatMap(({ plan }) => plan.resources.map(keyOfResource))),
    };
    const parsed = parseKey(key);
    if (parsed?.type !== 'tile') return saved.resources.has(key);
    return saved.plans.some((planItems) => planItems.includes(parsed.sourceId, parsed));
  };
}

/**
 * Adds a description to a store. Its own sources and regions stay, and metadata of the same name is replaced. Only a
 * store that `isNew` takes the limits: having none is a choice too.
 */
export async function addDescription(
  storage: Storage,
  store: string,
  { limits, metadata, sources, regions }: StoreDescription,
  { isNew }: { isNew: boolean },
): Promise<void> {
  if (isNew && Object.keys(limits).length > 0) await changeRecord(storage, store, RECORDS.limits, () => limits);
  if (metadata.length > 0) await addMetadata(storage, store, metadata);
  for (const source of sources) {
    await changeRecord<SourceInfo>(storage, store, sourceRecordKey(source.id), (held) =>
      held && !lacksKey(held, source) ? held : source,
    );
  }
  const own = isNew ? [] : await readRegions(storage, store);
  for (const region of regions) {
    // One that has been renamed on either side is still the same region.
    const isSame = ({ id, plan }: RegionRecord): boolean =>
      id === region.id && regionIdOf(plan, undefined) === regionIdOf(region.plan, undefined);
    const id = isNew || own.some(isSame) ? region.id : regionIdAmong(own, region.plan, region.name);
    // With no pieces, a region is measured before anything is said of it.
    await changeRecord<RegionRecord>(
      storage,
      store,
      RECORDS.region + id,
      (held) => held ?? { ...region, id, pieces: [] },
    );
  }
}
