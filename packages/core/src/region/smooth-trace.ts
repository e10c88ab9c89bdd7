import { itemAt } from '../base/lists.ts';
import type { Spans } from './row-spans.ts';
import { StraightRun } from './straight-run.ts';
import type { Band } from './sweep.ts';
import type { Corner } from './trace.ts';
import { Groups } from './trace.ts';

/** In tiles. The inner corners of a straight edge's stairs stray from it by less. */
const TOLERANCE = 0.75;

/** The west or east border of a run of tiles, from the row where it begins to the row where it ends. */
class Side {
  readonly isWest: boolean;
  readonly group: number;
  /** From north to south. */
  readonly corners: Corner[];
  /** The side after it in its ring, which goes south along west sides and north along east ones. */
  next: Side | undefined;
  readonly #run: StraightRun;

  constructor(isWest: boolean, group: number, x: number, y: number) {
    this.isWest = isWest;
    this.group = group;
    this.corners = [[x, y]];
    this.#run = new StraightRun(x, y, TOLERANCE);
  }

  /** Goes down a stair. Its inner corner lies nearest to the shape, but a corner on the world's edge is a true one. */
  step(from: number, to: number, y: number, size: number): void {
    if (from === to) return;
    if (from > 0 && to > 0 && from < size && to < size)
      this.#pass(this.isWest ? Math.max(from, to) : Math.min(from, to), y);
    else for (const x of [from, to]) this.keep(x, y);
  }

  keep(x: number, y: number): void {
    this.#pass(x, y);
    this.corners.push([x, y]);
    this.#run.bend();
  }

  #pass(x: number, y: number): void {
    const { x: lastX, y: lastY } = this.#run;
    if (this.#run.add(x, y)) this.corners.push([lastX, lastY]);
  }
}

/** True of nearly all rows: no run begins, ends, splits or meets another. */
function hasSameSides(above: Spans, below: Spans): boolean {
  if (above.length !== below.length) return false;
  for (let i = 1; i < above.length; i++)
    if ((above[i - 1] ?? 0) >= (below[i] ?? 0) || (below[i - 1] ?? 0) >= (above[i] ?? 0)) return false;
  return true;
}

/** Follows every side down the map, so that a stair costs no memory. */
class Tracer {
  readonly groups = new Groups();
  /** In the order in which they began. */
  readonly sides: Side[] = [];
  readonly #size: number;
  #above: Spans = [];
  /** The side of each border in `#above`. */
  #open: Side[] = [];

  constructor(size: number) {
    this.#size = size;
  }

  /** Goes on to the row at `y`. */
  enter(below: Spans, y: number): void {
    const above = this.#above;
    if (!hasSameSides(above, below)) this.#rejoin(below, y);
    else for (let i = 0; i < below.length; i++) this.#open[i]?.step(above[i] ?? 0, below[i] ?? 0, y, this.#size);
    this.#above = below;
  }

  /** Taken from west to east, the borders of the two rows are joined in pairs. */
  #rejoin(below: Spans, y: number): void {
    const above = this.#above;
    const open = this.#open;
    const next: Side[] = [];
    let [i, j] = [0, 0];
    // Where runs touch at a corner, the one that ends goes first, which keeps them apart.
    const takesAbove = (): boolean => {
      const lead = (above[i] ?? Infinity) - (below[j] ?? Infinity);
      const isAbove = lead < 0 || (lead === 0 && i % 2 === 1);
      if (isAbove) i++;
      else j++;
      return isAbove;
    };
    while (i < above.length || j < below.length) {
      const fromAbove = Number(takesAbove()) + Number(takesAbove());
      if (fromAbove === 2) this.#close(i - 2, y);
      else if (fromAbove === 0) next.push(...this.#begin(below, j - 2, y, open[i - 1]));
      else {
        const side = itemAt(open, i - 1);
        side.step(itemAt(above, i - 1), itemAt(below, j - 1), y, this.#size);
        next.push(side);
      }
    }
    this.#open = next;
  }

  /** A run begins at an even border, and a gap in the run of `around` at an odd one. */
  #begin(spans: Spans, at: number, y: number, around: Side | undefined): Side[] {
    const isRun = at % 2 === 0;
    const group = isRun || !around ? this.groups.add() : around.group;
    const first = new Side(isRun, group, itemAt(spans, at), y);
    const second = new Side(!isRun, group, itemAt(spans, at + 1), y);
    if (isRun) second.next = first;
    else first.next = second;
    this.sides.push(first, second);
    return [first, second];
  }

  #close(at: number, y: number): void {
    const first = itemAt(this.#open, at);
    const second = itemAt(this.#open, at + 1);
    first.keep(itemAt(this.#above, at), y);
    second.keep(itemAt(this.#above, at + 1), y);
    if (first.isWest) first.next = second;
    else second.next = first;
    this.groups.join(first.group, second.group);
  }
}

/** As `traceBands`, with slopes in place of stairs. For shapes that are everywhere a few tiles wide. */
export function traceSmoothly(bands: Iterable<Band>, zoom: number): Corner[][][] {
  const tracer = new Tracer(2 ** zoom);
  let edge = 0;
  for (const { y, height, spans } of bands) {
    if (y > edge) tracer.enter([], edge);
    tracer.enter(spans, y);
    edge = y + height;
  }
  tracer.enter([], edge);

  const polygons = new Map<number, Corner[][]>();
  const left = new Set(tracer.sides);
  // A group's outer ring began before its holes.
  for (const first of left) {
    const parts: Corner[][] = [];
    for (let side: Side | undefined = first; side && left.delete(side); side = side.next)
      parts.push(side.isWest ? side.corners : side.corners.reverse());
    const group = tracer.groups.find(first.group);
    const polygon = polygons.get(group) ?? [];
    polygon.push(parts.flat());
    polygons.set(group, polygon);
  }
  return [...polygons.values()];
}
