import { parseKey } from '../backend/keys.ts';
import { batchesOf } from '../backend/storage.ts';
import { itemAt } from '../base/lists.ts';
import { appendTile, maskBands, unionOfBands } from '../region/bands.ts';
import type { Range } from '../region/ranges.ts';
import type { Band } from '../region/sweep.ts';
import { keyOfResource } from '../source/resource.ts';
import type { Plan } from './plan.ts';
import { documentKeysOf, storedIdOf } from './plan.ts';
import { PlanItems } from './plan-items.ts';

/** Some entries, spelt out. */
export interface Footprint {
  tiles: { sourceId: string; zoom: number; bands: Band[] }[];
  keys: string[];
}

/** A set of keys. */
export type Extent = Plan | Footprint;

/** The tiles of one source at one zoom. */
export interface TileRun {
  sourceId: string;
  zoom: number;
  bands(): Iterable<Band>;
}

export function runsOf(extent: Extent): TileRun[] {
  if ('tiles' in extent) return extent.tiles.map((run) => ({ ...run, bands: () => run.bands }));
  return new PlanItems(extent).layers.flatMap(({ sourceId, cover }) =>
    Array.from({ length: cover.maxZoom + 1 - cover.minZoom }, (_, i) => {
      const zoom = cover.minZoom + i;
      return { sourceId, zoom, bands: () => cover.bands(zoom) };
    }),
  );
}

/** The keys of an extent that are not those of tiles. */
export function resourceKeysOf(extent: Extent): string[] {
  return 'tiles' in extent
    ? extent.keys
    : [...new Set([...extent.resources.map(keyOfResource), ...documentKeysOf(extent)])];
}

/** The footprint of some of a plan's tiles, with all of its resources. */
export function footprintOf(plan: Plan, ranges: readonly Range[]): Footprint {
  const tiles: { sourceId: string; zoom: number; bands: Parameters<typeof appendTile>[0] }[] = [];
  let layerAt = -1;
  for (const { at, tile } of new PlanItems(plan).items(ranges)) {
    if (!tile) continue;
    if (at !== layerAt || tiles.at(-1)?.zoom !== tile.z)
      tiles.push({ sourceId: storedIdOf(itemAt(plan.layers, at)), zoom: tile.z, bands: [] });
    layerAt = at;
    appendTile(itemAt(tiles, tiles.length - 1).bands, tile);
  }
  return { tiles, keys: resourceKeysOf(plan) };
}

export function footprintOfKeys(keys: readonly string[]): Footprint {
  const footprint: Footprint = { tiles: [], keys: [] };
  for (const key of keys) {
    const tile = parseKey(key);
    if (tile?.type !== 'tile') footprint.keys.push(key);
    else
      footprint.tiles.push({
        sourceId: tile.sourceId,
        zoom: tile.z,
        bands: [{ y: tile.y, height: 1, spans: [tile.x, tile.x + 1] }],
      });
  }
  return footprint;
}

/** The union of any number of extents. It works out only the sources and zooms that it is asked about. */
export class ExtentUnion {
  readonly #extents: readonly Extent[];
  readonly #runs = new Map<string, TileRun[]>();
  readonly #bands = new Map<string, Band[]>();
  readonly #sourceIds = new Set<string>();
  #keys: Set<string> | undefined;

  constructor(extents: readonly Extent[]) {
    this.#extents = extents;
    for (const run of extents.flatMap(runsOf)) {
      const name = `${run.zoom} ${run.sourceId}`;
      const runs = this.#runs.get(name) ?? [];
      runs.push(run);
      this.#runs.set(name, runs);
      this.#sourceIds.add(run.sourceId);
    }
  }

  hasSource(sourceId: string): boolean {
    return this.#sourceIds.has(sourceId);
  }

  hasKey(key: string): boolean {
    this.#keys ??= new Set(this.#extents.flatMap(resourceKeysOf));
    return this.#keys.has(key);
  }

  /** The part of a run that lies inside the union, or outside it. */
  mask(run: TileRun, keep: 'inside' | 'outside'): TileRun {
    const name = `${run.zoom} ${run.sourceId}`;
    const bands = this.#bands.get(name) ?? unionOfBands((this.#runs.get(name) ?? []).map((each) => each.bands()));
    this.#bands.set(name, bands);
    return { ...run, bands: () => maskBands(run.bands(), bands, keep) };
  }

  footprint(): Footprint {
    const tiles = [...this.#runs.values()].map((runs) => ({
      ...itemAt(runs, 0),
      bands: unionOfBands(runs.map((run) => run.bands())),
    }));
    return { tiles, keys: [...new Set(this.#extents.flatMap(resourceKeysOf))] };
  }

  overlaps(extent: Extent): boolean {
    const hasTiles = (run: TileRun): boolean => !this.mask(run, 'inside').bands()[Symbol.iterator]().next().done;
    return (
      runsOf(extent).some((run) => this.hasSource(run.sourceId) && hasTiles(run)) ||
      resourceKeysOf(extent).some((key) => this.hasKey(key))
    );
  }
}

export function isEmptyFootprint({ tiles, keys }: Footprint): boolean {
  return tiles.length + keys.length === 0;
}

/** The part of a footprint that lies in none of the extents. It looks no further once nothing is left. */
export function withoutExtents(footprint: Footprint, extents: readonly Extent[]): Footprint {
  let left = footprint;
  for (const some of batchesOf(extents, 16)) {
    if (isEmptyFootprint(left)) break;
    const union = new ExtentUnion(some);
    const tiles = runsOf(left).map((run) => ({ ...run, bands: [...union.mask(run, 'outside').bands()] }));
    left = {
      tiles: tiles.filter(({ bands }) => bands.length > 0),
      keys: left.keys.filter((key) => !union.hasKey(key)),
    };
  }
  return left;
}
