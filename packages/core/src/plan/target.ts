import { FmtcError } from '../base/errors.ts';
import type { Fields, Schema } from '../base/validate.ts';
import { anObject, check, flag, integer, listOf, optionsOf, rule, text } from '../base/validate.ts';
import type { Area } from '../region/area.ts';
import { parseArea } from '../region/area.ts';
import type { Projection } from '../region/grid.ts';
import { MAX_GRID_ZOOM, unsupportedGrid } from '../region/grid.ts';
import { MAX_ZOOM } from '../region/mercator.ts';
import { keyOfResource, withOrderKept } from '../source/resource.ts';
import { resourceInfo, resourceSchema } from '../source/resource-info.ts';
import type { DocumentReader, ResourceInfo, ResourceRequest, SourceDocument } from '../source/resource-types.ts';
import type { SourceAccess } from '../source/restore.ts';
import { SourceRestorer } from '../source/restore.ts';
import type { Snapshot, SnapshotJson } from '../source/snapshot.ts';
import { snapshotFromJson, snapshotToJson } from '../source/snapshot.ts';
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
  /** From `restoreTarget`: the TileJSON that the source was made from. */
  document?: SourceDocument | undefined;
  /** True if a planner has listed it, so that a new plan takes its place. Default false. */
  isPlanned?: boolean | undefined;
}

/** All that a map needs over an area. Zooms and region are narrowed to what each source says that it has. */
export interface DownloadTarget extends Area {
  source?: TileSource;
  /** In place of `source`, or beside it. Default: none. */
  sources?: readonly (TileSource | SourceZooms)[];
  /** Styles, TileJSON, glyphs and sprites. Default: none. */
  resources?: readonly ResourceRequest[];
  /** Those that its recipes name. A download hands them to its root, for refreshes until that closes. Default: none. */
  planners?: readonly Planner[] | undefined;
  /** What a map may ask for that is not in it, as sentences. A download's summary repeats them. Default: none. */
  warnings?: readonly string[] | undefined;
}

/** Plans a saved region again, from a document that core cannot read. `stylePlanner()` of `@fmtc/styles` is one. */
export interface Planner {
  /** What recipes call it. */
  readonly name: string;
  plan(request: {
    /** The resource that has the recipe, with its credentials. */
    document: ResourceRequest;
    /** Those of the recipe. A style that was saved before there were recipes has only `leaveOut`. */
    options: unknown;
    /** The region as it is saved. */
    saved: TargetDescription;
    /** Gives each document as its server has it now. */
    reader: DocumentReader;
  }): Promise<DownloadTarget>;
}

/** What `describeTarget` gives. */
export type TargetDescription = Plan & {
  /** The content of its resources that have a `version`, by that version. */
  snapshots?: Record<string, SnapshotJson> | undefined;
};

const MAX_RESOURCES = 100_000;
const zoom = integer(0, MAX_GRID_ZOOM);
const layerSchema = optionsOf<SourceZooms>(
  {
    source: anObject(),
    minZoom: zoom,
    maxZoom: zoom,
    isSparse: flag,
    cut: anObject(),
    document: anObject(),
    isPlanned: flag,
  },
  ['source'],
);

export const plannerSchema: Schema<Planner> = rule(
  (value) => typeof (value as Planner | undefined)?.plan === 'function',
  'a planner, such as stylePlanner()',
);

/** The fields of a target, for the schemas of options that include one. */
export const targetOptions: Fields<DownloadTarget> = {
  region: anObject(),
  minZoom: zoom,
  maxZoom: zoom,
  source: anObject(),
  sources: listOf(anObject()),
  resources: listOf(resourceSchema),
  planners: listOf(plannerSchema),
  warnings: listOf(text),
};

function withoutSnapshot({ snapshot: _snapshot, ...info }: SourceDocument): ResourceInfo {
  return info;
}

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
    ...(zooms.isPlanned && { isPlanned: true }),
    ...(zooms.document && { document: withoutSnapshot(zooms.document) }),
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

/** A target taken apart. */
export interface Planned {
  /** What may be stored. */
  plan: Plan;
  /** What has the credentials. */
  live: LiveSources;
  /** By their keys. */
  snapshots: Map<string, Snapshot>;
}

function isLayer(item: TileSource | SourceZooms): item is SourceZooms {
  return 'source' in Object(item);
}

export function planOf(target: DownloadTarget): Planned {
  check(anObject(), target, 'The area');
  const listed = [...(target.source ? [target.source] : []), ...(target.sources ?? [])].map((each): SourceZooms => {
    if (!isLayer(each)) return { source: each };
    check(layerSchema, each, 'An item of sources');
    return each;
  });
  for (const { source } of listed) fetcherOf(source);
  const given = listed.map((each) => ({ ...each, document: each.document ?? each.source.toOptions().document }));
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
    snapshots: new Map(
      [...resources, ...given.flatMap(({ document }) => document ?? [])].flatMap((each) =>
        each.snapshot ? [[keyOfResource(each), each.snapshot]] : [],
      ),
    ),
  };
}

/** A target as JSON with no credentials, to store or to send to another machine. */
export function describeTarget(target: DownloadTarget): TargetDescription {
  const { plan, snapshots } = planOf(target);
  const contents = [...snapshots.values()].map((snapshot) => [snapshot.version, snapshotToJson(snapshot)]);
  return contents.length > 0 ? { ...plan, snapshots: Object.fromEntries(contents) } : plan;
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
  const withSnapshot = <T extends ResourceRequest>(resource: T): T => {
    const json = resource.version && description.snapshots?.[resource.version];
    return json ? { ...resource, snapshot: snapshotFromJson(json) } : resource;
  };
  const restorer = new SourceRestorer(access, [description, ...alongside].map(sourcesOf).flatMap(needsOf));
  return {
    region,
    minZoom,
    maxZoom,
    sources: layers.map(({ release: _release, document, ...layer }) => ({
      ...layer,
      ...(document && { document: withSnapshot(document) }),
      source: restorer.source(layer.source),
    })),
    resources: description.resources.map((resource) => withSnapshot(restorer.resource(resource))),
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
    sources: plan.layers.map((layer, at) => ({ ...layer, document: undefined, source: live.sources[at] })),
  };
}
