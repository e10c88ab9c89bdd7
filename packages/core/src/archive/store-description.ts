import { parseKey } from '../backend/keys.ts';
import { changeRecord, readRecord } from '../backend/records.ts';
import type { Storage } from '../backend/storage.ts';
import { FmtcError } from '../base/errors.ts';
import type { Schema } from '../base/validate.ts';
import { anObject, check, duration, flag, integer, listOf, optionsOf, rule, text } from '../base/validate.ts';
import { mapVersionOf, storedIdOf } from '../plan/plan.ts';
import { PlanItems } from '../plan/plan-items.ts';
import { sameRequestAs } from '../plan/request-key.ts';
import { mergedBounds, withImportedBounds } from '../records/imported-bounds.ts';
import type { MetadataPairs } from '../records/metadata.ts';
import { addMetadata, metadataRecord } from '../records/metadata.ts';
import type { CatalogOrigin, RegionRecord } from '../records/region-records.ts';
import { readRegions, regionIdAmong, regionRecords } from '../records/region-records.ts';
import { readSources, sourceRecords } from '../records/source-records.ts';
import type { StoreLimits } from '../records/store-records.ts';
import { limitsRecord, readLimits } from '../records/store-records.ts';
import { lacksKey } from '../source/needs.ts';
import { keyOfResource } from '../source/resource.ts';
import type { SourceInfo } from '../source/source-options.ts';
import { sourceInfoSchema } from '../source/source-options.ts';
import { parsePlan, parseSource, withoutPath, withoutPlanPaths } from './portable-plan.ts';

/** All of a store that travels with it, apart from its entries. Jobs, hits and misses stay behind. */
export interface StoreDescription {
  limits: StoreLimits;
  metadata: MetadataPairs;
  sources: SourceInfo[];
  regions: Omit<RegionRecord, 'pieces' | 'fence'>[];
}

function descriptionSchema(): Schema<StoreDescription> {
  const id = rule<string>((value) => typeof value === 'string' && /^\w{1,40}$/.test(value), 'an id');
  const catalog = optionsOf<CatalogOrigin>({ url: text, name: text, version: text, updatedAt: duration }, [
    'url',
    'name',
  ]);
  const region = optionsOf<Omit<RegionRecord, 'pieces' | 'fence' | 'allowAllMissing'>>(
    {
      id,
      plan: anObject(),
      total: integer(0),
      createdAt: duration,
      updatedAt: duration,
      savedAt: duration,
      name: text,
      catalog,
    },
    ['id', 'plan', 'total', 'createdAt', 'updatedAt'],
  );
  const pair = rule<MetadataPairs[number]>(
    (value) => Array.isArray(value) && value.length === 2 && value.every((each) => typeof each === 'string'),
    'a name and a value',
  );
  const limits = optionsOf<StoreLimits>({ maxLength: duration, maxBytes: duration, maxUnusedDuration: duration });
  return optionsOf<StoreDescription>(
    { limits, metadata: listOf(pair), sources: listOf(sourceInfoSchema()), regions: listOf(region) },
    'all',
  );
}

export async function readDescription(storage: Storage, store: string): Promise<StoreDescription> {
  const regions = await readRegions(storage, store, 'refuse');
  return {
    limits: await readLimits(storage, store),
    metadata: (await readRecord(storage, store, metadataRecord)) ?? [],
    sources: (await readSources(storage, store, 'refuse')).map(withoutPath),
    regions: regions.map(({ pieces: _pieces, fence: _fence, ...region }) => ({
      ...region,
      plan: withoutPlanPaths(region.plan),
    })),
  };
}

/** With only these regions, and their sources. */
export function narrowedTo(description: StoreDescription, chosen: readonly RegionRecord[]): StoreDescription {
  const regions = description.regions.filter(({ id, plan }) =>
    chosen.some((each) => each.id === id && mapVersionOf(each.plan) === mapVersionOf(plan)),
  );
  if (regions.length < chosen.length)
    throw new FmtcError('REGION_NOT_FOUND', 'A region was deleted or updated as the export began. Try again.');
  const sourceIds = new Set(regions.flatMap(({ plan }) => plan.layers.map(storedIdOf)));
  return { ...description, regions, sources: description.sources.filter(({ id }) => sourceIds.has(id)) };
}

export function parseDescription(description: unknown): StoreDescription {
  check(descriptionSchema(), description, 'A store');
  return {
    ...description,
    sources: description.sources.map(parseSource),
    regions: description.regions.map((region) => ({ ...region, plan: parsePlan(region.plan) })),
  };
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
  const allowance = optionsOf<RegionAllowance>({ allowAllMissing: flag, sparse: listOf(integer(0)) }, 'all');
  check(listOf(allowance), value, "A store's allowances");
  const regions = description.regions.map((region, i) => {
    const { allowAllMissing, sparse = [] } = value[i] ?? {};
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
 * store that `isNew` takes the limits: having none is a choice too. Resolves to the regions that it has in another version.
 */
export async function addDescription(
  storage: Storage,
  store: string,
  { limits, metadata, sources, regions }: StoreDescription,
  { isNew }: { isNew: boolean },
): Promise<StoreDescription['regions']> {
  if (isNew && Object.keys(limits).length > 0) await changeRecord(storage, store, limitsRecord, () => limits);
  if (metadata.length > 0) await addMetadata(storage, store, metadata);
  for (const source of sources) {
    await changeRecord(storage, store, sourceRecords.at(source.id), (held) =>
      held ? withImportedBounds(lacksKey(held, source) ? source : held, mergedBounds(held, source)) : source,
    );
  }
  const own = isNew ? [] : await readRegions(storage, store);
  const rivals: StoreDescription['regions'] = [];
  for (const region of regions) {
    // One that has been renamed on either side is still the same region, and so is one whose area has been changed.
    const isSame = ({ id, plan, createdAt, name }: RegionRecord): boolean =>
      id === region.id &&
      (sameRequestAs(region.plan)(plan) || (createdAt === region.createdAt && name === region.name));
    const id = isNew || own.some(isSame) ? region.id : regionIdAmong(own, region.plan, region.name);
    // With no pieces, a region is measured before anything is said of it.
    await changeRecord(storage, store, regionRecords.at(id), (held) => held ?? { ...region, id, pieces: [] });
    if (own.some((each) => each.id === id && mapVersionOf(each.plan) !== mapVersionOf(region.plan)))
      rivals.push({ ...region, id });
  }
  return rivals;
}
