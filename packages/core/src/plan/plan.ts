import type { Area } from '../region/area.ts';
import type { ResourceInfo } from '../source/resource-info.ts';
import type { SourceList } from '../source/source-list.ts';
import type { SourceInfo } from '../source/source-options.ts';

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

/** Whether a layer may be empty. Plans from before `isSparse` show by their resources that they are of a style. */
export function isSparse({ isSparse: isSaid }: PlanLayer, { resources }: Plan): boolean {
  return isSaid ?? resources.some(({ type }) => /^(Style|Source|Glyphs|Sprite)/.test(type ?? ''));
}

export function sourcesOf({ layers, resources }: Plan): SourceList {
  return { sources: layers.map(({ source }) => source), resources };
}
