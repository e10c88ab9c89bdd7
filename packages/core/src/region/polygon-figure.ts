import { snap, worldX, worldY } from './mercator.ts';
import type { Position } from './region.ts';
import type { RowSpans } from './row-spans.ts';
import type { Cutter, Figure, Row } from './sweep.ts';

// An outline may have millions of edges, so each is a run of numbers in one array, named by the place where that starts.
const TOP = 0;
const BOTTOM = 1;
const X_TOP = 2;
const X_BOTTOM = 3;
/** The change in x for each unit of y. */
const SLOPE = 4;
/** 1 if the ring runs southwards here, -1 if northwards. */
const DIRECTION = 5;
const RING = 6;
/** x at the middle of the row being cut. */
const X = 7;
const EDGE_LENGTH = 8;

interface Edges {
  numbers: Float64Array;
  /** From the north. */
  order: readonly number[];
}

function xAt(numbers: Float64Array, edge: number, y: number): number {
  const top = numbers[edge + TOP] as number;
  const xTop = numbers[edge + X_TOP] as number;
  if (y <= top) return xTop;
  if (y >= (numbers[edge + BOTTOM] as number)) return numbers[edge + X_BOTTOM] as number;
  return xTop + (y - top) * (numbers[edge + SLOPE] as number);
}

/**
 * A polygon covers, in one row, whatever its edges pass through and whatever lies inside it along the row's middle.
 * A ring encloses every point that it winds around, so crossing itself leaves no hole; a further ring inverts.
 */
class PolygonCutter implements Cutter {
  readonly isUniform = false;
  readonly bottom: number;
  readonly #edges: Edges;
  readonly #winding: Int32Array;
  readonly #active: number[] = [];
  #next = 0;

  constructor(edges: Edges, rings: number, bottom: number) {
    this.#edges = edges;
    this.#winding = new Int32Array(rings);
    this.bottom = bottom;
  }

  cut({ top, bottom }: Row, spans: RowSpans): void {
    const { numbers, order } = this.#edges;
    const active = this.#active;
    const middle = (top + bottom) / 2;
    for (let edge = order[this.#next]; edge !== undefined; edge = order[++this.#next]) {
      if ((numbers[edge + TOP] as number) >= bottom) break;
      active.push(edge);
    }
    let kept = 0;
    let isSorted = true;
    let lastX = -Infinity;
    for (const edge of active) {
      if ((numbers[edge + BOTTOM] as number) <= top) continue;
      const x = xAt(numbers, edge, middle);
      numbers[edge + X] = x;
      if (lastX > x) isSorted = false;
      lastX = x;
      active[kept++] = edge;
    }
    if (kept < active.length) active.length = kept;
    if (!isSorted) active.sort((a, b) => (numbers[a + X] as number) - (numbers[b + X] as number));

    const winding = this.#winding;
    let inside = false;
    let enteredAt = 0;
    for (const edge of active) {
      if ((numbers[edge + TOP] as number) <= middle && middle < (numbers[edge + BOTTOM] as number)) {
        const ring = numbers[edge + RING] as number;
        const before = winding[ring] ?? 0;
        const after = before + (numbers[edge + DIRECTION] as number);
        winding[ring] = after;
        if (before === 0 || after === 0) {
          const x = numbers[edge + X] as number;
          if (inside) spans.add(enteredAt, x);
          else enteredAt = x;
          inside = !inside;
        }
      }
      const from = xAt(numbers, edge, top);
      const to = xAt(numbers, edge, bottom);
      if (from < to) spans.add(from, to);
      else spans.add(to, from);
    }
  }
}

/** One figure, or none if the polygon has no extent on the map. Rings must be closed, and are in degrees unless `toWorld` is given. */
export function polygonFigures(rings: readonly Position[][], toWorld?: (point: Position) => Position): Figure[] {
  const numbers = new Float64Array(rings.reduce((sum, { length }) => sum + length, 0) * EDGE_LENGTH);
  const order: number[] = [];
  let top = Infinity;
  let bottom = -Infinity;
  let left = Infinity;
  let right = -Infinity;
  rings.forEach((positions, ring) => {
    let x0 = 0;
    let y0 = 0;
    positions.forEach((position, i) => {
      const point = toWorld?.(position);
      const x = snap(point ? point[0] : worldX(position[0]));
      const y = snap(point ? point[1] : worldY(position[1]));
      if (i > 0 && (x !== x0 || y !== y0)) {
        const edge = order.length * EDGE_LENGTH;
        const isSouthward = y > y0;
        order.push(edge);
        numbers[edge + TOP] = Math.min(y, y0);
        numbers[edge + BOTTOM] = Math.max(y, y0);
        numbers[edge + X_TOP] = isSouthward ? x0 : x;
        numbers[edge + X_BOTTOM] = isSouthward ? x : x0;
        numbers[edge + SLOPE] = y === y0 ? 0 : (x - x0) / (y - y0);
        numbers[edge + DIRECTION] = isSouthward ? 1 : -1;
        numbers[edge + RING] = ring;
      }
      top = Math.min(top, y);
      bottom = Math.max(bottom, y);
      left = Math.min(left, x);
      right = Math.max(right, x);
      x0 = x;
      y0 = y;
    });
  });
  if (top === bottom || left === right) return [];
  order.sort((a, b) => (numbers[a + TOP] as number) - (numbers[b + TOP] as number));
  return [{ top, bottom, left, right, cutter: () => new PolygonCutter({ numbers, order }, rings.length, bottom) }];
}
