import type { Storage } from '../backend/storage.ts';
import { FmtcError } from '../errors.ts';
import { assertBulkAllowed } from '../http/bulk-policy.ts';
import { TILE_FORMATS } from '../http/content.ts';
import { type Area, parseArea } from '../region/area.ts';
import { MAX_ZOOM } from '../region/mercator.ts';
import type { Keyring } from '../source/keyring.ts';
import { type Need, needsOfResource, needsOfSource } from '../source/needs.ts';
import { type ResourceRequest, withOrderKept } from '../source/resource.ts';
import { type ResourceInfo, resourceInfo } from '../source/resource-info.ts';
import { Reviver, type SourceAccess } from '../source/revive.ts';
import { isVariantId } from '../source/source-id.ts';
import { type SourceInfo, WEB_MERCATOR } from '../source/source-options.ts';
import { PLACEHOLDER } from '../source/template.ts';
import { fetcherOf, type TileSource } from '../source/tile-source.ts';
import { idInStore } from '../store/source-records.ts';
import { anObject, callback, check, flag, integer, listOf, oneOf, optionsOf, type Schema, text } from '../validate.ts';

/** A source with zooms of its own, for maps whose sources count zoom differently. */
export interface SourceZooms {
  source: TileSource;
  /** Default: the area's. */
  minZoom?: number;
  /** Default: the area's. */
  maxZoom?: number;
  /** True if the server may have none of its tiles here, as long as it has some of another source. Default false. */
  isSparse?: boolean | undefined;
}

/** All that a map needs over an area. Zooms and region are narrowed to what each source says that it has. */
export interface DownloadTarget extends Area {
  source?: TileSource;
  /** In place of `source`, or beside it. Default: none. */
  sources?: readonly (TileSource | SourceZooms)[];
  /** Styles, TileJSON, glyphs and sprites. Default: none. */
  resources?: readonly ResourceRequest[];
}

/** One source's share of a plan. */
export interface PlanLayer {
  source: SourceInfo;
  minZoom: number;
  maxZoom: number;
  isSparse?: boolean | undefined;
}

/** A target as it is stored. Its items are numbered: the resources, then each layer's tiles. */
export interface Plan extends Area {
  layers: PlanLayer[];
  resources: ResourceInfo[];
}

/** What `describeTarget` gives. */
export type TargetDescription = Plan;

/** A plan with the credentials to carry it out. The lists run parallel to the plan's. */
export interface LivePlan {
  plan: Plan;
  sources: TileSource[];
  resources: ResourceRequest[];
}

const MAX_RESOURCES = 100_000;
const zoom = integer(0, MAX_ZOOM);
const layerSchema = optionsOf({ source: anObject }, { minZoom: zoom, maxZoom: zoom, isSparse: flag });

const resourceOptions = {
  storeAs: text,
  secretParams: listOf(text),
  userAgent: text,
  format: oneOf(...TILE_FORMATS),
  type: text,
};
export const resourceSchema: Schema = optionsOf(
  { url: text },
  { ...resourceOptions, headers: anObject, transformRequest: callback },
);
export const resourceInfoSchema: Schema = optionsOf(
  { url: text },
  { ...resourceOptions, paramNames: listOf(text), headerNames: listOf(text), isTransformed: flag },
);

/** The fields of a target, for the schemas of options that include one. */
export const targetOptions: Record<string, Schema> = {
  region: anObject,
  minZoom: zoom,
  maxZoom: zoom,
  source: anObject,
  sources: listOf(anObject),
  resources: listOf(resourceSchema),
};

export function layerOf(source: SourceInfo, zooms: Omit<SourceZooms, 'source'>, area: Area): PlanLayer {
  const { id, grid = WEB_MERCATOR, minZoom = 0, maxZoom = MAX_ZOOM } = source;
  if (grid !== WEB_MERCATOR) {
    throw new FmtcError(
      'UNSUPPORTED_GRID',
      `The source "${id}" is on the grid ${grid}, and regions are cut on ${WEB_MERCATOR}. Its tiles can be cached by browsing.`,
    );
  }
  // Above a source's last zoom, a map enlarges the tiles of that zoom, so those are the ones to keep.
  return {
    source,
    minZoom: Math.min(Math.max(zooms.minZoom ?? area.minZoom, minZoom), maxZoom),
    maxZoom: Math.min(zooms.maxZoom ?? area.maxZoom, maxZoom),
    ...(zooms.isSparse && { isSparse: true }),
  };
}

export function planOf(target: DownloadTarget): LivePlan {
  const area = parseArea(target);
  const given = [...(target.source ? [target.source] : []), ...(target.sources ?? [])].map((each): SourceZooms => {
    if (!('source' in each)) return { source: each };
    check(layerSchema, each, 'An item of sources');
    return each;
  });
  for (const { source } of given) fetcherOf(source);
  const resources = (target.resources ?? []).map(withOrderKept);
  if (given.length + resources.length === 0)
    throw new FmtcError('INVALID_ARGUMENT', 'There is nothing to fetch: give a source.');
  if (resources.length > MAX_RESOURCES)
    throw new FmtcError('INVALID_ARGUMENT', `There may be ${MAX_RESOURCES} resources at most.`);
  return {
    plan: {
      ...area,
      layers: given.map((each) => layerOf(each.source.info, each, area)),
      resources: resources.map(resourceInfo),
    },
    sources: given.map(({ source }) => source),
    resources,
  };
}

/** A plan with each source under the id that a store has for it. */
export async function planInStore(storage: Storage, store: string, plan: Plan): Promise<Plan> {
  if (!plan.layers.some(({ source }) => isVariantId(source.id))) return plan;
  const layers: PlanLayer[] = [];
  for (const layer of plan.layers)
    layers.push({ ...layer, source: { ...layer.source, id: await idInStore(storage, store, layer.source.id) } });
  return { ...plan, layers };
}

/** Whether a layer may be empty. Plans from before `isSparse` show by their resources that they are of a style. */
export function isSparse({ isSparse: isSaid }: PlanLayer, { resources }: Plan): boolean {
  return isSaid ?? resources.some(({ type }) => /^(Style|Source|Glyphs|Sprite)/.test(type ?? ''));
}

export function needsOf({ layers, resources }: Plan): Need[] {
  return [...layers.flatMap(({ source }) => needsOfSource(source)), ...resources.flatMap(needsOfResource)];
}

/** `rivals` are the needs of the other jobs that are given the same `access`. */
export function revivePlan(plan: Plan, access: SourceAccess, rivals: readonly Need[], keyring?: Keyring): LivePlan {
  const reviver = new Reviver(access, [...needsOf(plan), ...rivals], keyring);
  return {
    plan,
    sources: plan.layers.map(({ source }) => reviver.source(source)),
    resources: plan.resources.map((resource) => reviver.resource(resource)),
  };
}

/** Throws if a source's operator forbids bulk downloads. A function's URLs are checked as they are requested. */
export function assertMayDownload({ layers }: Plan): void {
  for (const { source } of layers) {
    for (const url of [...source.urls, source.fallbackUrl]) {
      if (url !== undefined) assertBulkAllowed(new URL(url.replace(PLACEHOLDER, '1')));
    }
  }
}

/** A target as JSON with no credentials, to store or to send to another machine. */
export function describeTarget(target: DownloadTarget): TargetDescription {
  return planOf(target).plan;
}

/**
 * The target again. Throws `CREDENTIALS_REQUIRED` if `access` lacks one that it had. `alongside` are the other targets
 * that are given the same `access`, so that a plain parameter or header does not reach a second provider.
 */
export function restoreTarget(
  description: TargetDescription,
  access: SourceAccess = {},
  alongside: readonly TargetDescription[] = [],
): DownloadTarget {
  const { layers, region, minZoom, maxZoom } = description;
  const reviver = new Reviver(access, [description, ...alongside].flatMap(needsOf));
  return {
    region,
    minZoom,
    maxZoom,
    sources: layers.map((layer) => ({ ...layer, source: reviver.source(layer.source) })),
    resources: description.resources.map((resource) => reviver.resource(resource)),
  };
}
