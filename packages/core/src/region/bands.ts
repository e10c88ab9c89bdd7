import { itemAt, pairsIn, placeIn } from '../base/lists.ts';
import type { TileCoords } from './mercator.ts';
import { combineSpans, spansLength } from './row-spans.ts';
import type { Band } from './sweep.ts';

export function countIn(bands: Iterable<Band>): number {
  let count = 0;
  for (const { height, spans } of bands) count += height * spansLength(spans);
  return count;
}

export function* tilesIn(bands: Iterable<Band>, z: number): Generator<TileCoords, void> {
  for (const { y: top, height, spans } of bands) {
    for (let y = top; y < top + height; y++) {
      for (const [start, end] of pairsIn(spans)) for (let x = start; x < end; x++) yield { z, x, y };
    }
  }
}

/** The tiles of `bands` that are in `mask`, or those that are not. Both run from north to south. */
export function* maskBands(
  bands: Iterable<Band>,
  mask: Iterable<Band>,
  keep: 'inside' | 'outside',
): Generator<Band, void> {
  const others = mask[Symbol.iterator]();
  let other: Band | undefined = others.next().value;
  for (const { y: top, height, spans } of bands) {
    for (let y = top; y < top + height; ) {
      while (other && other.y + other.height <= y) other = others.next().value;
      const overlap = other && other.y <= y ? other : undefined;
      const until = Math.min(top + height, overlap ? overlap.y + overlap.height : (other?.y ?? Infinity));
      const left = combineSpans(
        spans,
        overlap?.spans ?? [],
        (inBands, inMask) => inBands && inMask === (keep === 'inside'),
      );
      if (left.length > 0) yield { y, height: until - y, spans: left };
      y = until;
    }
  }
}

/** Adds a tile to bands of one row each. Tiles must come in the order y, x. */
export function appendTile(bands: { y: number; height: number; spans: number[] }[], { x, y }: TileCoords): void {
  const last = bands.at(-1);
  if (last?.y !== y) bands.push({ y, height: 1, spans: [x, x + 1] });
  else if (last.spans.at(-1) === x) last.spans[last.spans.length - 1] = x + 1;
  else last.spans.push(x, x + 1);
}

/** The tiles that are in any of the lists. Each runs from north to south. */
export function unionOfBands(lists: readonly Iterable<Band>[]): Band[] {
  if (lists.length <= 1) return [...(lists[0] ?? [])];
  const half = lists.length >> 1;
  const sides = [unionOfBands(lists.slice(0, half)), unionOfBands(lists.slice(half))];
  const borders = [...new Set(sides.flat().flatMap(({ y, height }) => [y, y + height]))].sort((a, b) => a - b);
  return borders.flatMap((y, i) => {
    const [first = [], second = []] = sides.map((bands) => bandAt(bands, y)?.spans);
    const spans = combineSpans(first, second, (inFirst, inSecond) => inFirst || inSecond);
    return spans.length > 0 ? { y, height: itemAt(borders, i + 1) - y, spans } : [];
  });
}

/** The band that a row lies in. */
export function bandAt(bands: readonly Band[], y: number): Band | undefined {
  const band = bands[placeIn(bands, (each) => each.y + each.height <= y)];
  return band && band.y <= y ? band : undefined;
}
