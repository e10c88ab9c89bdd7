import { keyUnder, tilePrefix } from '../backend/keys.ts';
import { Cover } from '../region/cover.ts';
import type { TileCoords } from '../region/mercator.ts';
import type { Range } from '../region/ranges.ts';
import { rangesWithin } from '../region/ranges.ts';
import type { Bounds } from '../region/region.ts';
import { releaseId } from '../source/release.ts';
import { keyOfResource } from '../source/resource.ts';
import type { Plan } from './plan.ts';

/** One thing that a plan holds. `at` is a place in its list of layers, or of resources if there is no `tile`. */
export interface Item {
  index: number;
  key: string;
  at: number;
  tile: TileCoords | undefined;
}

/** The items of one layer at one zoom. */
export interface ZoomRun {
  at: number;
  zoom: number;
  range: Range;
}

/** In place of a layer's number: the resources, which count as one more source. */
export const RESOURCES = -1;

export function partOf({ at, tile }: Item): number {
  return tile ? at : RESOURCES;
}

/** A plan's items in their stored order. */
export class PlanItems {
  readonly layers: readonly { at: number; sourceId: string; cover: Cover }[];
  readonly #plan: Plan;

  constructor(plan: Plan) {
    this.#plan = plan;
    this.layers = plan.layers.map(({ source, minZoom, maxZoom, cut, release }, at) => ({
      at,
      sourceId: releaseId(source.id, release),
      cover: new Cover({
        region: plan.region,
        minZoom,
        maxZoom,
        ...(cut
          ? { cutter: () => (zoom) => cut.bands[zoom - minZoom] ?? [] }
          : { clip: source.bounds as Bounds | undefined, limits: source.tileLimits }),
      }),
    }));
  }

  get total(): number {
    return this.layers.reduce((sum, { cover }) => sum + cover.count, this.#plan.resources.length);
  }

  /** The resources' part first, and then each layer's. */
  parts(): { part: number; range: Range }[] {
    let end = this.#plan.resources.length;
    const parts: { part: number; range: Range }[] = [{ part: RESOURCES, range: [0, end] }];
    for (const { at, cover } of this.layers) {
      parts.push({ part: at, range: [end, end + cover.count] });
      end += cover.count;
    }
    return parts;
  }

  includes(sourceId: string, tile: TileCoords): boolean {
    return this.layers.some((layer) => layer.sourceId === sourceId && layer.cover.includes(tile));
  }

  zoomRuns(): ZoomRun[] {
    const runs: ZoomRun[] = [];
    let start = this.#plan.resources.length;
    for (const { at, cover } of this.layers) {
      for (let zoom = cover.minZoom; zoom <= cover.maxZoom; zoom++) {
        runs.push({ at, zoom, range: [start, start + cover.countAt(zoom)] });
        start += cover.countAt(zoom);
      }
    }
    return runs;
  }

  /** `ranges` must be sorted and disjoint. */
  *items(ranges: readonly Range[] = [[0, Infinity]]): Generator<Item, void> {
    const { resources } = this.#plan;
    for (const [start, end] of rangesWithin(ranges, 0, resources.length)) {
      for (const [i, resource] of resources.slice(start, end).entries()) {
        yield { index: start + i, key: keyOfResource(resource), at: start + i, tile: undefined };
      }
    }
    let offset = resources.length;
    for (const { at, sourceId, cover } of this.layers) {
      const prefix = tilePrefix(sourceId);
      for (const { index, z, x, y } of cover.tiles(rangesWithin(ranges, offset, offset + cover.count))) {
        const tile = { z, x, y };
        yield { index: offset + index, key: keyUnder(prefix, tile), at, tile };
      }
      offset += cover.count;
    }
  }
}
