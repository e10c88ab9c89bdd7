import { itemAt, pairsIn } from '../base/lists.ts';
import type { TileCoords } from '../region/mercator.ts';
import { spansLength } from '../region/row-spans.ts';
import type { Band } from '../region/sweep.ts';
import type { ResourceInfo } from '../source/resource-types.ts';

const GOLDEN = (Math.sqrt(5) - 1) / 2;
/** Tiles of lower zooms are fewer, and larger, so samples go to zooms less than in proportion to their tiles. */
const ALLOCATION_POWER = 0.8;

/** Shares `budget` samples among groups of these sizes: two each first, largest first, and then by size. */
export function allocate(sizes: readonly number[], budget: number): number[] {
  const shares = sizes.map(() => 0);
  const claim = (size: number, share: number): number =>
    share >= size ? -1 : share < 2 ? (2 - share) * 1e30 + size * 1e14 : size ** ALLOCATION_POWER / (share + 0.5);
  for (let given = 0; given < budget; given++) {
    const claims = sizes.map((size, i) => claim(size, itemAt(shares, i)));
    const best = claims.indexOf(Math.max(...claims));
    if ((claims[best] ?? -1) < 0) break;
    shares[best] = itemAt(shares, best) + 1;
  }
  return shares;
}

/** Splits `places` into those of other resources and those of glyphs, in which the same ranges of all fonts lie together. */
export function fileGroups(resources: readonly ResourceInfo[], places: readonly number[]): number[][] {
  const isGlyphs = (place: number): boolean => itemAt(resources, place).type === 'Glyphs';
  const rangeAt = (place: number): number => Number(/.*\b(\d+)-\d/.exec(itemAt(resources, place).url)?.[1]);
  return [places.filter((place) => !isGlyphs(place)), places.filter(isGlyphs).sort((a, b) => rangeAt(a) - rangeAt(b))];
}

/** `count` evenly spaced whole numbers below `total`. */
export function spaced(total: number, count: number): number[] {
  return Array.from({ length: count }, (_, i) => Math.floor(((i + 0.5) * total) / count));
}

/** `count` of the `total` tiles in the bands, spread evenly both ways, on a golden-ratio lattice. */
export function spreadOver(bands: Iterable<Band>, z: number, total: number, count: number): TileCoords[] {
  const indices = spaced(total, count);
  const tiles: TileCoords[] = [];
  let passed = 0;
  for (const { y, height, spans } of bands) {
    const width = spansLength(spans);
    for (
      let index = indices[tiles.length];
      index !== undefined && index < passed + width * height;
      index = indices[tiles.length]
    ) {
      // Where a large share is taken, the lattice could take a tile twice.
      let offset =
        count * 4 > total ? (index - passed) % width : Math.floor(((tiles.length * GOLDEN + 0.5) % 1) * width);
      for (const [start, end] of pairsIn(spans)) {
        if (offset < end - start) {
          tiles.push({ z, x: start + offset, y: y + Math.floor((index - passed) / width) });
          break;
        }
        offset -= end - start;
      }
    }
    passed += width * height;
  }
  return tiles;
}

export interface Stratum {
  total: number;
  /** The sizes of its samples. */
  sizes: number[];
}

const mean = (values: readonly number[]): number => values.reduce((sum, value) => sum + value, 0) / values.length;

/** Each stratum's expected bytes, and a 95% interval for their sum. */
export function extrapolate(strata: readonly Stratum[]): { each: number[]; low: number; high: number } {
  const all = strata.flatMap(({ sizes }) => sizes);
  const parts = strata.map(({ total, sizes }, i) => {
    const own = sizes.length > 0 ? sizes : all;
    const average = mean(own) || 0;
    const count = Math.max(1, sizes.length);
    const spread =
      (own.length > 1 ? own : all).reduce((sum, size) => sum + (size - average) ** 2, 0) /
      Math.max(1, (own.length > 1 ? own : all).length - 1);
    const unseen = total - sizes.length;
    // Samples that all fell on open sea show no spread, yet may have passed an island. So the upper end also allows
    // for three more samples as large as any at this zoom or the one before, by the rule of three.
    const largest = Math.max(0, ...own, ...(strata[i - 1]?.sizes ?? []));
    return {
      bytes: total * average,
      variance: (total * unseen * spread) / count,
      surprise: ((3 * unseen * (largest - average)) / (count + 3)) ** 2,
    };
  });
  const sum = (field: keyof (typeof parts)[number]): number => parts.reduce((total, part) => total + part[field], 0);
  return {
    each: parts.map(({ bytes }) => bytes),
    low: Math.max(
      all.reduce((total, size) => total + size, 0),
      sum('bytes') - 2 * Math.sqrt(sum('variance')),
    ),
    high: sum('bytes') + Math.sqrt(4 * sum('variance') + sum('surprise')),
  };
}
