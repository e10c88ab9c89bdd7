import { shortHash } from '../base/bytes.ts';
import type { Area } from '../region/area.ts';
import type { Band } from '../region/sweep.ts';
import { releaseId } from '../source/release.ts';
import { keyOfResource } from '../source/resource.ts';
import type { ResourceInfo } from '../source/resource-types.ts';
import { releaseOf } from '../source/source-id.ts';
import type { SourceList } from '../source/source-list.ts';
import type { SourceInfo } from '../source/source-options.ts';

/**
 * A region's tiles on a grid other than Web Mercator, worked out once. So a job goes on, in the same order, where there
 * is no projection or another release of it.
 */
export interface GridCut {
  /** A hash of what it was cut from. */
  of: string;
  /** For each zoom from the layer's lowest. */
  bands: Band[][];
}

/** One source's share of a plan. */
export interface PlanLayer {
  source: SourceInfo;
  minZoom: number;
  maxZoom: number;
  isSparse?: boolean | undefined;
  cut?: GridCut | undefined;
  /** The TileJSON that names its template. With a `version`, that is stored, though it is none of the plan's items. */
  document?: ResourceInfo | undefined;
  /** Set if its tiles are kept apart from those of another template. */
  release?: string | undefined;
  /** True if a planner has listed it, so that a new plan takes its place. */
  isPlanned?: boolean | undefined;
}

/** A target as it is stored. Its items are numbered: the resources, then each layer's tiles. */
export interface Plan extends Area {
  layers: PlanLayer[];
  resources: ResourceInfo[];
}

/** Whether a layer may be empty. Plans from before `isSparse` show by their resources that they are of a style. */
export function isSparse({ isSparse: isSaid }: PlanLayer, { resources }: Plan): boolean {
  return isSaid ?? resources.some(({ type }) => /^(Style|Source|Glyphs|Sprite)/.test(type ?? ''));
}

/** The id under which a layer's tiles are stored. */
export function storedIdOf({ source, release }: PlanLayer): string {
  return releaseId(source.id, release);
}

/** The keys of the TileJSON documents that are stored besides a plan's items. */
export function documentKeysOf({ layers }: Plan): string[] {
  return layers.flatMap(({ document }) => (document?.version ? keyOfResource(document) : []));
}

/** The same for two plans if they are one version of one map: the same entries, in the same order, from the same templates. */
export function mapVersionOf(plan: Plan): string {
  const tiles = plan.layers.map((layer) => {
    const { source, minZoom, maxZoom, document } = layer;
    return [storedIdOf(layer), source.bounds, minZoom, maxZoom, document && releaseOf(source)];
  });
  return shortHash(JSON.stringify([plan.region, tiles, plan.resources.map(keyOfResource), documentKeysOf(plan)]));
}

/** As `sourcesOf`, with each source under the id that its tiles are stored under. */
export function storedSourcesOf({ layers, resources }: Plan): SourceList {
  return { sources: layers.map((layer) => ({ ...layer.source, id: storedIdOf(layer) })), resources };
}

export function sourcesOf({ layers, resources }: Plan): SourceList {
  return { sources: layers.map(({ source }) => source), resources };
}
