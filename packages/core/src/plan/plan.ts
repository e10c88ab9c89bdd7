import type { Area } from '../region/area.ts';
import type { Band } from '../region/sweep.ts';
import type { ResourceInfo } from '../source/resource-info.ts';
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

export function sourcesOf({ layers, resources }: Plan): SourceList {
  return { sources: layers.map(({ source }) => source), resources };
}
