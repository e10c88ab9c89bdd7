import { FmtcError } from '../base/errors.ts';
import type { Schema } from '../base/validate.ts';
import { anObject, check, flag, integer, listOf, optionsOf } from '../base/validate.ts';
import type { Area } from '../region/area.ts';
import { parseArea } from '../region/area.ts';
import type { Projection } from '../region/grid.ts';
import { MAX_GRID_ZOOM, unsupportedGrid } from '../region/grid.ts';
import { MAX_ZOOM } from '../region/mercator.ts';
import type { ResourceRequest } from '../source/resource.ts';
import { keyOfResource, withOrderKept } from '../source/resource.ts';
import { resourceInfo, resourceSchema } from '../source/resource-info.ts';
import type { SourceAccess } from '../source/restore.ts';
import { SourceRestorer } from '../source/restore.ts';
import type { LiveSources } from '../source/source-list.ts';
import { needsOf } from '../source/source-list.ts';
import type { SourceInfo } from '../source/source-options.ts';
import { WEB_MERCATOR } from '../source/source-options.ts';
import type { TileSource } from '../source/tile-source.ts';
import { fetcherOf } from '../source/tile-source.ts';
import { filePartOf, filePartUrl } from '../transport/file-readers.ts';
import { cutOf } from './grid-cut.ts';
import type { GridCut, Plan, PlanLayer } from './plan.ts';
import { sourcesOf } from './plan.ts';

/** A source with zooms of its own, for maps whose sources count zoom differently. */
export interface SourceZooms {
  source: TileSource;
  /** Default: the area's. */
  minZoom?: number;
  /** Default: the area's. */
  maxZoom?: number;
  /** True if the server may have none of its tiles here, as long as it has some of another source. Default false. */
  isSparse?: boolean | undefined;
  /** From `restoreTarget`, so that a source on another grid needs no projection. */
  cut?: GridCut | undefined;
}

/** All that a map needs over an area. Zooms and region are narrowed to what each source says that it has. */
export interface DownloadTarget extends Area {
  source?: TileSource;
  /** In place of `source`, or beside it. Default: none. */
  sources?: readonly (TileSource | SourceZooms)[];
  /** Styles, TileJSON, glyphs and sprites. Default: none. */
  resources?: readonly ResourceRequest[];
}

/** What `describeTarget` gives. */
export type TargetDescription = Plan;

const MAX_RESOURCES = 100_000;
const zoom = integer(0, MAX_GRID_ZOOM);
const layerSchema = optionsOf({ source: anObject }, { minZoom: zoom, maxZoom: zoom, isSparse: flag, cut: anObject });

/** The fields of a target, for the schemas of options that include one. */
export const targetOptions: Record<string, Schema> = {
  region: anObject,
  minZoom: zoom,
  maxZoom: zoom,
  source: anObject,
  sources: listOf(anObject),
  resources: listOf(resourceSchema),
};

export function layerOf(
  source: SourceInfo,
  zooms: Omit<SourceZooms, 'source'>,
  area: Area,
  projection?: Projection,
): PlanLayer {
  const { id, grid = WEB_MERCATOR, matrixSet, minZoom = 0, maxZoom: last = Infinity } = source;
  if (grid !== WEB_MERCATOR && !matrixSet)
    throw unsupportedGrid(
      `Nothing places the grid ${grid} of "${id}" on the Earth. Its tiles can be cached by browsing.`,
    );
  const maxZoom = Math.min(last, matrixSet ? matrixSet.tileMatrices.length - 1 : MAX_ZOOM);
  // Above a source's last zoom, a map enlarges the tiles of that zoom, so those are the ones to keep.
  const layer: PlanLayer = {
    source,
    minZoom: Math.min(Math.max(zooms.minZoom ?? area.minZoom, minZoom), matrixSet ? maxZoom : last),
    maxZoom: Math.min(zooms.maxZoom ?? area.maxZoom, maxZoom),
    ...(zooms.isSparse && { isSparse: true }),
  };
  return matrixSet ? { ...layer, cut: cutOf({ ...layer, cut: zooms.cut }, area.region, matrixSet, projection) } : layer;
}

/** What a source's remote file says of itself, without which it would not open offline. */
function fileHeaderOf(source: TileSource): ResourceRequest | undefined {
  const part = filePartOf(source.info.urls[0] ?? '') && filePartOf(source.tileUrl({ z: 0, x: 0, y: 0 }));
  if (!part) return undefined;
  const { headers, transformRequest, secretParams, userAgent, credentials, referrerPolicy } = source.toOptions();
  const url = filePartUrl({ ...part, part: 'tilejson' });
  return {
    url,
    format: 'json',
    type: 'Source',
    headers,
    transformRequest,
    secretParams,
    userAgent,
    credentials,
    referrerPolicy,
  };
}

/** Takes a target apart, into what may be stored and what has the credentials. */
export function planOf(target: DownloadTarget): { plan: Plan; live: LiveSources } {
  check(anObject, target, 'The area');
  const given = [...(target.source ? [target.source] : []), ...(target.sources ?? [])].map((each): SourceZooms => {
    if (!('source' in each)) return { source: each };
    check(layerSchema, each, 'An item of sources');
    return each;
  });
  for (const { source } of given) fetcherOf(source);
  const area = parseArea(
    target,
    given.some(({ source }) => source.info.matrixSet),
  );
  const resources = (target.resources ?? []).map(withOrderKept);
  for (const header of given.flatMap(({ source }) => fileHeaderOf(source) ?? []))
    if (!resources.some((each) => keyOfResource(each) === keyOfResource(header))) resources.push(header);
  if (given.length + resources.length === 0)
    throw new FmtcError('INVALID_ARGUMENT', 'There is nothing to fetch: give a source.');
  if (resources.length > MAX_RESOURCES)
    throw new FmtcError('INVALID_ARGUMENT', `There may be ${MAX_RESOURCES} resources at most.`);
  return {
    plan: {
      ...area,
      layers: given.map((each) => layerOf(each.source.info, each, area, each.source.toOptions().projection)),
      resources: resources.map(resourceInfo),
    },
    live: { sources: given.map(({ source }) => source), resources },
  };
}

/** A target as JSON with no credentials, to store or to send to another machine. */
export function describeTarget(target: DownloadTarget): TargetDescription {
  return planOf(target).plan;
}

/** The target again. Throws `CREDENTIALS_REQUIRED` if `access` lacks one that it had. */
export function restoreTarget(
  { layers, resources, region, minZoom, maxZoom }: TargetDescription,
  access?: SourceAccess,
): DownloadTarget;
/** `alongside` are the other targets that get the same `access`, so that a plain credential reaches no second provider. */
export function restoreTarget(
  description: TargetDescription,
  access: SourceAccess,
  alongside: readonly TargetDescription[],
): DownloadTarget;
export function restoreTarget(
  description: TargetDescription,
  access: SourceAccess = {},
  alongside: readonly TargetDescription[] = [],
): DownloadTarget {
  const { layers, region, minZoom, maxZoom } = description;
  const restorer = new SourceRestorer(access, [description, ...alongside].map(sourcesOf).flatMap(needsOf));
  return {
    region,
    minZoom,
    maxZoom,
    sources: layers.map((layer) => ({ ...layer, source: restorer.source(layer.source) })),
    resources: description.resources.map((resource) => restorer.resource(resource)),
  };
}

/** A target that needs no projection, which cannot be posted to a worker. */
export function withCuts<T extends DownloadTarget>(target: T): T {
  const all = [target.source ?? [], target.sources ?? []].flat().map((each) => ('source' in each ? each.source : each));
  if (!all.some((source) => source?.info?.matrixSet)) return target;
  const { plan, live } = planOf(target);
  return {
    ...target,
    source: undefined,
    sources: plan.layers.map((layer, at) => ({ ...layer, source: live.sources[at] })),
  };
}
