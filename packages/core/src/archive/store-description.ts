import { changeRecord, readRecord, readRecords } from '../backend/records.ts';
import type { Storage } from '../backend/storage.ts';
import { resourceInfoSchema } from '../download/target.ts';
import { parseArea } from '../region/area.ts';
import { toBounds } from '../region/region.ts';
import { type SourceInfo, sourceInfoSchema } from '../source/source-options.ts';
import { addMetadata, type MetadataPairs } from '../store/metadata.ts';
import type { RegionRecord } from '../store/region-records.ts';
import { RECORDS, readLimits, readSources, type StoreLimits, sourceRecordKey } from '../store/store-records.ts';
import { anObject, check, duration, integer, listOf, optionsOf, rule, text } from '../validate.ts';

/** All of a store that travels with it, apart from its entries. Jobs, hits and misses stay behind. */
export interface StoreDescription {
  limits: StoreLimits;
  metadata: MetadataPairs;
  sources: SourceInfo[];
  regions: Omit<RegionRecord, 'pieces'>[];
}

const zoom = integer(0, 64);
const plan = optionsOf({
  region: anObject,
  minZoom: zoom,
  maxZoom: zoom,
  layers: listOf(optionsOf({ source: sourceInfoSchema, minZoom: zoom, maxZoom: integer(0, 24) })),
  resources: listOf(resourceInfoSchema),
});
const id = rule((value) => typeof value === 'string' && /^\w{1,40}$/.test(value), 'an id');
const schema = optionsOf({
  limits: optionsOf({}, { maxLength: duration, maxBytes: duration, maxUnusedDuration: duration }),
  metadata: listOf(
    rule(
      (pair) => Array.isArray(pair) && pair.length === 2 && pair.every((each) => typeof each === 'string'),
      'a name and a value',
    ),
  ),
  sources: listOf(sourceInfoSchema),
  regions: listOf(optionsOf({ id, plan, total: integer(0), createdAt: duration, updatedAt: duration }, { name: text })),
});

/** A path means nothing on another machine, and one from another machine must not be opened here. */
function withoutPaths(description: StoreDescription): StoreDescription {
  const clean = (source: SourceInfo): SourceInfo => ({
    ...source,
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
    regions: (await readRecords<RegionRecord>(storage, store, RECORDS.region)).map(
      ({ pieces: _pieces, ...region }) => region,
    ),
  });
}

export function parseDescription(value: unknown): StoreDescription {
  check(schema, value, 'A store');
  const description = value as StoreDescription;
  for (const region of description.regions) Object.assign(region.plan, parseArea(region.plan));
  for (const { bounds } of [
    ...description.sources,
    ...description.regions.flatMap((region) => region.plan.layers.map(({ source }) => source)),
  ]) {
    if (bounds) toBounds(bounds);
  }
  return withoutPaths(description);
}

/** Adds a description to a store. Its own limits, sources and regions stay; metadata of the same name is replaced. */
export async function addDescription(
  storage: Storage,
  store: string,
  { limits, metadata, sources, regions }: StoreDescription,
): Promise<void> {
  const addIfAbsent = <T>(key: string, value: T): Promise<void> =>
    changeRecord<T>(storage, store, key, (held) => held ?? value);
  if (Object.keys(limits).length > 0) await addIfAbsent(RECORDS.limits, limits);
  if (metadata.length > 0) await addMetadata(storage, store, metadata);
  for (const source of sources) await addIfAbsent(sourceRecordKey(source.id), source);
  // With no pieces, a region is measured before anything is said of it.
  for (const region of regions) await addIfAbsent<RegionRecord>(RECORDS.region + region.id, { ...region, pieces: [] });
}
