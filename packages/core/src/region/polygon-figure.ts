import { snap, worldX, worldY } from './mercator.ts';
import type { Position } from './region.ts';
import type { RowSpans } from './row-spans.ts';
import type { Cutter, Figure, Row } from './sweep.ts';

interface Edge {
  top: number;
  bottom: number;
  xTop: number;
  xBottom: number;
  /** The change in x for each unit of y. */
  slope: number;
  /** 1 if the ring runs southwards here, -1 if northwards. */
  direction: number;
  ring: number;
  /** x at the middle of the row being cut. */
  x: number;
}

/**
 * A polygon covers, in one row, whatever its edges pass through and whatever lies inside it along the row's middle.
 * A ring encloses every point that it winds around, so crossing itself leaves no hole; a further ring inverts.
 */
class PolygonCutter implements Cutter {
  readonly isUniform = false;
  readonly bottom: number;
  readonly #edges: readonly Edge[];
  readonly #winding: Int32Array;
  readonly #active: Edge[] = [];
  #next = 0;

  constructor(edges: readonly Edge[], rings: number, bottom: number) {
    this.#edges = edges;
    this.#winding = new Int32Array(rings);
    this.bottom = bottom;
  }

  cut({ top, bottom }: Row, spans: RowSpans): void {
    const active = this.#active;
    const middle = (top + bottom) / 2;
    for (let edge = this.#edges[this.#next]; edge && edge.top < bottom; edge = this.#edges[++this.#next]) {
      active.push({ ...edge });
    }
    let kept = 0;
    let isSorted = true;
    let lastX = -Infinity;
    for (const edge of active) {
      if (edge.bottom <= top) continue;
      edge.x = xAt(edge, middle);
      if (lastX > edge.x) isSorted = false;
      lastX = edge.x;
      active[kept++] = edge;
    }
    if (kept < active.length) active.length = kept;
    if (!isSorted) active.sort((a, b) => a.x - b.x);

    const winding = this.#winding;
    let inside = false;
    let enteredAt = 0;
    for (const edge of active) {
      if (edge.top <= middle && middle < edge.bottom) {
        const before = winding[edge.ring] ?? 0;
        winding[edge.ring] = before + edge.direction;
        if (before === 0 || before + edge.direction === 0) {
          if (inside) spans.add(enteredAt, edge.x);
          else enteredAt = edge.x;
          inside = !inside;
        }
      }
      const from = xAt(edge, top);
      const to = xAt(edge, bottom);
      if (from < to) spans.add(from, to);
      else spans.add(to, from);
    }
  }
}

function xAt(edge: Edge, y: number): number {
  if (y <= edge.top) return edge.xTop;
  return y >= edge.bottom ? edge.xBottom : edge.xTop + (y - edge.top) * edge.slope;
}

/** One figure, or none if the polygon has no extent on the map. Rings must be closed, and are in degrees unless `toWorld` is given. */
export function polygonFigures(rings: readonly Position[][], toWorld?: (point: Position) => Position): Figure[] {
  const edges: Edge[] = [];
  let [top, bottom, left, right] = [Infinity, -Infinity, Infinity, -Infinity];
  rings.forEach((positions, ring) => {
    let x0 = 0;
    let y0 = 0;
    positions.forEach((position, i) => {
      const point = toWorld?.(position);
      const x = snap(point ? point[0] : worldX(position[0]));
      const y = snap(point ? point[1] : worldY(position[1]));
      if (i > 0 && (x !== x0 || y !== y0)) {
        const slope = y === y0 ? 0 : (x - x0) / (y - y0);
        edges.push(
          y > y0
            ? { top: y0, bottom: y, xTop: x0, xBottom: x, slope, direction: 1, ring, x }
            : { top: y, bottom: y0, xTop: x, xBottom: x0, slope, direction: -1, ring, x },
        );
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
  edges.sort((a, b) => a.top - b.top);
  return [{ top, bottom, left, right, cutter: () => new PolygonCutter(edges, rings.length, bottom) }];
}
