import type { Schema } from '../base/validate.ts';
import { anObject, check, flag, integer, listOf, optionsOf, rule, text } from '../base/validate.ts';
import type { GridCut, Plan, PlanLayer } from '../plan/plan.ts';
import { withCleanAttribution } from '../records/source-records.ts';
import { parseArea } from '../region/area.ts';
import { MAX_GRID_ZOOM, parseGrid } from '../region/grid.ts';
import { MAX_ZOOM } from '../region/mercator.ts';
import { toBounds } from '../region/region.ts';
import type { Band } from '../region/sweep.ts';
import { hash, resourceInfoSchema } from '../source/resource-info.ts';
import type { SourceInfo } from '../source/source-options.ts';
import { sourceInfoSchema } from '../source/source-options.ts';

// Plans and sources on their way to another machine, or from one.

function planSchema(): Schema<Plan> {
  const zoom = integer(0, 64);
  const spans = rule<number[]>(
    (xs) => Array.isArray(xs) && xs.length % 2 === 0 && xs.every((x, i) => Number.isInteger(x) && !(x <= xs[i - 1])),
    'rising pairs of columns',
  );
  const band = optionsOf<Band>({ y: integer(-(2 ** 31)), height: integer(1), spans }, 'all');
  const cut = optionsOf<GridCut>({ of: text, bands: listOf(listOf(band)) }, 'all');
  const layer = optionsOf<PlanLayer>(
    {
      source: sourceInfoSchema(),
      minZoom: zoom,
      maxZoom: zoom,
      isSparse: flag,
      cut,
      document: resourceInfoSchema(),
      release: hash,
      isPlanned: flag,
    },
    ['source', 'minZoom', 'maxZoom'],
  );
  return optionsOf<Plan>(
    {
      region: anObject(),
      minZoom: zoom,
      maxZoom: zoom,
      layers: listOf(layer),
      resources: listOf(resourceInfoSchema()),
    },
    'all',
  );
}

/** A path means nothing on another machine, and one from another machine must not be opened here. */
export function withoutPath(source: SourceInfo): SourceInfo {
  return { ...withCleanAttribution(source), file: /^https?:\/\//.test(source.file ?? '') ? source.file : undefined };
}

export function withoutPlanPaths(plan: Plan): Plan {
  return { ...plan, layers: plan.layers.map((layer) => ({ ...layer, source: withoutPath(layer.source) })) };
}

/** For a source that has passed its schema. */
export function parseSource(source: SourceInfo): SourceInfo {
  const { bounds, matrixSet } = source;
  if (bounds) toBounds(bounds);
  return withoutPath(matrixSet ? { ...source, matrixSet: { ...matrixSet, ...parseGrid(matrixSet) } } : source);
}

export function parsePlan(plan: unknown): Plan {
  check(planSchema(), plan, "A region's plan");
  const isOnGrid = plan.layers.some(({ cut }) => cut);
  const area = parseArea(plan, isOnGrid);
  const layers = plan.layers.map((layer) => {
    const { source, maxZoom, cut } = layer;
    check(integer(0, cut ? MAX_GRID_ZOOM : MAX_ZOOM), maxZoom, "A layer's maxZoom");
    if (source.matrixSet) check(anObject(), cut, "A layer's cut");
    return { ...layer, source: parseSource(source) };
  });
  return { ...plan, ...area, layers };
}
