import { pairsIn } from '../base/lists.ts';
import { combineSpans } from './row-spans.ts';

/** The indices from `start` up to, but not including, `end`. */
export type Range = [start: number, end: number];

/** Sorts ranges, and joins those that touch. */
export function mergeRanges(ranges: Iterable<Range>): Range[] {
  const merged: Range[] = [];
  for (const [start, end] of [...ranges].sort((a, b) => a[0] - b[0])) {
    const last = merged.at(-1);
    if (last && start <= last[1]) last[1] = Math.max(last[1], end);
    else if (start < end) merged.push([start, end]);
  }
  return merged;
}

/** `ranges` without `removed`. Both must be merged. */
export function subtractRanges(ranges: readonly Range[], removed: readonly Range[]): Range[] {
  const borders = combineSpans(ranges.flat(), removed.flat(), (inRanges, inRemoved) => inRanges && !inRemoved);
  return [...pairsIn(borders)];
}

export function rangesLength(ranges: readonly Range[]): number {
  return ranges.reduce((sum, [start, end]) => sum + end - start, 0);
}

/** The parts of `ranges` within another. */
export function clipRanges(ranges: readonly Range[], [start, end]: Range): Range[] {
  return rangesWithin(ranges, start, end).map(([from, to]) => [from + start, to + start]);
}

/** The parts of `ranges` within `[start, end)`, counted from `start`. */
export function rangesWithin(ranges: readonly Range[], start: number, end: number): Range[] {
  return ranges
    .map(([from, to]): Range => [Math.max(from, start) - start, Math.min(to, end) - start])
    .filter(([from, to]) => from < to);
}

/** Part `index` of `count` disjoint parts of a range, whose lengths differ by one at most. */
export function shardOf([start, end]: Range, { index, count }: { index: number; count: number }): Range {
  const size = Math.floor((end - start) / count);
  const border = (part: number): number => start + part * size + Math.min(part, (end - start) % count);
  return [border(index), border(index + 1)];
}
