import { shortHash } from '../base/bytes.ts';
import { Cover } from '../region/cover.ts';
import type { Grid, Projection } from '../region/grid.ts';
import { gridCutter } from '../region/grid-cutter.ts';
import type { Bounds, Region } from '../region/region.ts';
import { invalidRegion } from '../region/region.ts';
import type { Band } from '../region/sweep.ts';
import type { GridCut, PlanLayer } from './plan.ts';

const MAX_BANDS = 250_000;

/** A layer's cut: its own, if that is still of this region and these zooms, or else a new one. */
export function cutOf(layer: PlanLayer, region: Region, grid: Grid, projection: Projection | undefined): GridCut {
  const { source, minZoom, maxZoom, cut } = layer;
  const of = shortHash(JSON.stringify([region, minZoom, maxZoom, source.grid]));
  if (cut?.of === of) return cut;
  const cutter = gridCutter(grid, projection, source.tileLimits);
  const cover = new Cover({ region, minZoom, maxZoom, clip: source.bounds as Bounds | undefined, cutter });
  let count = 0;
  const bands = Array.from({ length: maxZoom + 1 - minZoom }, (_, i) => {
    const merged: Band[] = [];
    for (const band of cover.bands(minZoom + i)) {
      const last = merged.at(-1);
      if (last && last.y + last.height === band.y && String(last.spans) === String(band.spans))
        last.height += band.height;
      else if (count++ < MAX_BANDS) merged.push(band);
      else throw invalidRegion(`The region has over ${MAX_BANDS} different rows of tiles. Take it in parts.`);
    }
    return merged;
  });
  return { of, bands };
}
