import { pairsIn } from '../base/lists.ts';
import { bandAt, countIn, maskBands } from './bands.ts';
import { Cap } from './cap.ts';
import type { TileLimits } from './grid.ts';
import { lineFigures } from './line-figures.ts';
import type { TileCoords } from './mercator.ts';
import { MEAN_EARTH_RADIUS, RADIANS, worldX } from './mercator.ts';
import { polygonFigures } from './polygon-figure.ts';
import type { Range } from './ranges.ts';
import { rectangleFigures } from './rectangle-figure.ts';
import type { Bounds, Region, Shape } from './region.ts';
import { shapesOf } from './region.ts';
import { spansInclude, spansLength } from './row-spans.ts';
import type { Band, Figure } from './sweep.ts';
import { sweep } from './sweep.ts';
import { rowFigure } from './tile-rows.ts';

function shapeFigures(shape: Shape): Figure[] {
  switch (shape.type) {
    case 'rectangle':
      return rectangleFigures(shape.bounds);
    case 'circle':
      return [new Cap(worldX(shape.center[0]), shape.center[1] * RADIANS, shape.radius / MEAN_EARTH_RADIUS)];
    case 'line':
      return lineFigures(shape.points, shape.radius);
    case 'polygon':
      return polygonFigures(shape.rings);
    case 'tiles':
      return shape.rows.map(rowFigure);
  }
}

export function figuresOf(region: Region): Figure[] {
  return shapesOf(region)
    .flatMap(shapeFigures)
    .filter((figure) => figure.bottom > 0 && figure.top < 1)
    .sort((a, b) => a.top - b.top);
}

/** Gives a region's tiles at each zoom of one grid. */
export type RegionCutter = (region: Region) => (zoom: number) => Iterable<Band>;

function onWebMercator(region: Region): ReturnType<RegionCutter> {
  const figures = figuresOf(region);
  return (zoom) => sweep(figures, zoom);
}

/** A region over a range of zooms, already checked. `clip` leaves out the tiles that do not touch it. */
export interface CoverSpec {
  region: Region;
  minZoom: number;
  maxZoom: number;
  clip?: Bounds;
  limits?: TileLimits;
  /** Default: on the Web Mercator grid. */
  cutter?: RegionCutter;
}

/** The tiles of an area, in the order z, y, x. That order is stored: a checkpoint is an index into it. */
export class Cover {
  readonly minZoom: number;
  readonly maxZoom: number;
  readonly #cut: ReturnType<RegionCutter>;
  readonly #clip: ReturnType<RegionCutter> | undefined;
  readonly #limits: TileLimits | undefined;
  readonly #counts: number[] = [];
  readonly #keptBands: Band[][] = [];

  constructor({ region, minZoom, maxZoom, clip, limits, cutter = onWebMercator }: CoverSpec) {
    this.minZoom = minZoom;
    this.maxZoom = maxZoom;
    this.#cut = cutter(region);
    this.#clip = clip && cutter({ type: 'rectangle', bounds: clip });
    this.#limits = limits;
  }

  bands(zoom: number): Iterable<Band> {
    let bands = zoom < this.minZoom || zoom > this.maxZoom ? [] : this.#cut(zoom);
    if (this.#clip) bands = maskBands(bands, this.#clip(zoom), 'inside');
    if (!this.#limits) return bands;
    const [x = 0, y = 0, lastX = -1, lastY = -1] = this.#limits[zoom] ?? [];
    return maskBands(bands, [{ y, height: lastY + 1 - y, spans: [x, lastX + 1] }], 'inside');
  }

  /** Keeps the bands of each zoom that it is asked about. */
  includes({ z, x, y }: TileCoords): boolean {
    this.#keptBands[z] ??= [...this.bands(z)];
    return spansInclude(bandAt(this.#keptBands[z], y)?.spans ?? [], x);
  }

  countAt(zoom: number): number {
    this.#counts[zoom] ??= countIn(this.bands(zoom));
    return this.#counts[zoom];
  }

  /** The number of tiles below a zoom, which is the index of that zoom's first tile. */
  countBelow(zoom: number): number {
    let count = 0;
    for (let z = this.minZoom; z < zoom && z <= this.maxZoom; z++) count += this.countAt(z);
    return count;
  }

  get count(): number {
    return this.countBelow(Infinity);
  }

  /** The tiles at sorted, disjoint ranges of indices. Whatever lies between them is skipped by arithmetic. */
  *tiles(ranges: readonly Range[] = [[0, Infinity]]): Generator<TileCoords & { index: number }, void> {
    let at = 0;
    let range = ranges[0];
    let index = range?.[0] ?? 0;
    let passed = 0;
    for (let z = this.minZoom; range && z <= this.maxZoom; z++) {
      if (index > passed && index >= passed + this.countAt(z)) {
        passed += this.countAt(z);
        continue;
      }
      for (const { y, height, spans } of this.bands(z)) {
        const width = spansLength(spans);
        while (index < passed + width * height) {
          if (index >= range[1]) {
            range = ranges[++at];
            if (!range) return;
            index = range[0];
            continue;
          }
          let offset = (index - passed) % width;
          const row = y + (index - passed - offset) / width;
          for (const [start, end] of pairsIn(spans)) {
            for (let x = start + offset; x < end && index < range[1]; x++) yield { z, x, y: row, index: index++ };
            offset = Math.max(0, offset - (end - start));
          }
        }
        passed += width * height;
      }
    }
  }
}
