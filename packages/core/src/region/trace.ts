import { itemAt, pairsIn } from '../base/lists.ts';
import { latitudeAt, longitudeAt } from './mercator.ts';
import type { Position } from './region.ts';
import type { Spans } from './row-spans.ts';
import { combineSpans } from './row-spans.ts';
import type { Band } from './sweep.ts';

/** A tile corner. */
export type Corner = [x: number, y: number];

/** A piece of border with the tiles on its left, as seen on the map. `run` is the run of tiles that it bounds. */
interface Border {
  from: Corner;
  to: Corner;
  run: number;
}

/** Tells which runs of tiles hang together, and so which holes belong to which outer ring. */
export class Groups {
  readonly #parents: number[] = [];

  add(): number {
    return this.#parents.push(this.#parents.length) - 1;
  }

  find(run: number): number {
    const parents = this.#parents;
    let at = run;
    while (parents[at] !== at) {
      parents[at] = itemAt(parents, itemAt(parents, at));
      at = itemAt(parents, at);
    }
    return at;
  }

  join(a: number, b: number): void {
    this.#parents[this.find(a)] = this.find(b);
  }
}

interface Runs {
  spans: Spans;
  ids: number[];
}

/** Calls `visit` with each span of `parts` and the run of `runs` that holds it. */
function eachPart(parts: Spans, runs: Runs, visit: (start: number, end: number, run: number) => void): void {
  let run = 0;
  for (const [start, end] of pairsIn(parts)) {
    while (itemAt(runs.spans, 2 * run + 1) <= start) run++;
    visit(start, end, itemAt(runs.ids, run));
  }
}

function bordersOf(bands: Iterable<Band>, groups: Groups): Border[] {
  const borders: Border[] = [];
  const none: Runs = { spans: [], ids: [] };
  const meet = (above: Runs, below: Runs, y: number): void => {
    const parts = (keep: (inAbove: boolean, inBelow: boolean) => boolean): Spans =>
      combineSpans(above.spans, below.spans, keep);
    eachPart(
      parts((a, b) => a && !b),
      above,
      (start, end, run) => borders.push({ from: [start, y], to: [end, y], run }),
    );
    eachPart(
      parts((a, b) => b && !a),
      below,
      (start, end, run) => borders.push({ from: [end, y], to: [start, y], run }),
    );
    const shared = parts((a, b) => a && b);
    const upper: number[] = [];
    eachPart(shared, above, (_start, _end, run) => upper.push(run));
    let next = 0;
    eachPart(shared, below, (_start, _end, run) => groups.join(run, itemAt(upper, next++)));
  };
  let above = none;
  let edge = 0;
  for (const { y, height, spans } of bands) {
    const runs: Runs = { spans, ids: Array.from({ length: spans.length / 2 }, () => groups.add()) };
    if (y > edge) meet(above, none, edge);
    meet(y > edge ? none : above, runs, y);
    eachPart(spans, runs, (start, end, run) => {
      borders.push({ from: [start, y], to: [start, y + height], run }, { from: [end, y + height], to: [end, y], run });
    });
    above = runs;
    edge = y + height;
  }
  meet(above, none, edge);
  return borders;
}

function turn(a: Corner, b: Corner, c: Corner): number {
  return (b[0] - a[0]) * (c[1] - b[1]) - (b[1] - a[1]) * (c[0] - b[0]);
}

/** The outline of a set of tiles: polygons, each an outer ring and then its holes, as open rings of corners. */
export function traceBands(bands: Iterable<Band>): Corner[][][] {
  const groups = new Groups();
  const borders = bordersOf(bands, groups);
  const keyOf = ([x, y]: Corner): number => x * 2 ** 25 + y;
  const leaving = new Map<number, Border[]>();
  for (const border of borders) leaving.set(keyOf(border.from), [...(leaving.get(keyOf(border.from)) ?? []), border]);

  const polygons = new Map<number, Corner[][]>();
  const used = new Set<Border>();
  // Borders come from north to south, so a group's outer ring is met before its holes.
  for (const first of borders) {
    if (used.has(first)) continue;
    const group = groups.find(first.run);
    const ring: Corner[] = [];
    for (let border = first; !used.has(border); ) {
      used.add(border);
      const { from, to } = border;
      const options = (leaving.get(keyOf(to)) ?? []).filter((option) => groups.find(option.run) === group);
      // Where a group touches itself at a corner, turning right keeps each ring from touching itself.
      border = options.find((option) => turn(from, to, option.to) > 0) ?? itemAt(options, 0);
      if (turn(from, to, border.to) !== 0) ring.push(to);
    }
    const polygon = polygons.get(group) ?? [];
    polygon.push(ring);
    polygons.set(group, polygon);
  }
  return [...polygons.values()];
}

/** A ring of corners as a closed GeoJSON ring. */
export function toDegrees(ring: readonly Corner[], zoom: number): Position[] {
  return [...ring, ...ring.slice(0, 1)].map(([x, y]) => [longitudeAt(x / 2 ** zoom), latitudeAt(y / 2 ** zoom)]);
}
