import { radiansAt } from './mercator.ts';
import type { Spans } from './row-spans.ts';
import { RowSpans } from './row-spans.ts';

/** One row of tiles, between two world y. */
export class Row {
  top = 0;
  bottom = 0;
  #latitudesFor = Number.NaN;
  #north = 0;
  #south = 0;

  /** Radians. Worked out on demand, as only round shapes need it. */
  get north(): number {
    this.#project();
    return this.#north;
  }

  get south(): number {
    this.#project();
    return this.#south;
  }

  #project(): void {
    if (this.#latitudesFor === this.top) return;
    this.#latitudesFor = this.top;
    this.#north = radiansAt(this.top);
    this.#south = radiansAt(this.bottom);
  }
}

/** Adds what a figure covers in a row. Called for rows from north to south. */
export interface Cutter {
  readonly bottom: number;
  /** True if it covers the same tiles in every row, so that rows can be counted in one step. */
  readonly isUniform: boolean;
  cut(row: Row, spans: RowSpans): void;
}

/** A piece of a region, projected onto the world square. */
export interface Figure {
  readonly top: number;
  readonly bottom: number;
  readonly left: number;
  readonly right: number;
  cutter(): Cutter;
}

/** `height` rows from `y` that cover the same spans. */
export interface Band {
  y: number;
  height: number;
  spans: Spans;
}

/** The cover of figures at one zoom, north to south. `figures` must be sorted by `top`. With `columns`, x is cut off and does not wrap. */
export function* sweep(
  figures: readonly Figure[],
  zoom: number,
  columns?: number,
  rows: number = 2 ** zoom,
): Generator<Band, void> {
  const size = 2 ** zoom;
  const spans = new RowSpans(size, columns);
  const row = new Row();
  const active: Cutter[] = [];
  let next = 0;
  for (let y = 0; y < rows; ) {
    row.top = y / size;
    row.bottom = (y + 1) / size;
    let figure = figures[next];
    for (; figure && figure.top < row.bottom; figure = figures[++next]) active.push(figure.cutter());

    let until = figure ? Math.min(size, Math.floor(figure.top * size)) : size;
    let kept = 0;
    for (const cutter of active) {
      if (cutter.bottom <= row.top) continue;
      active[kept++] = cutter;
      cutter.cut(row, spans);
      until = cutter.isUniform ? Math.min(until, Math.ceil(cutter.bottom * size)) : y + 1;
    }
    if (kept < active.length) active.length = kept;

    const covered = spans.take();
    if (covered.length > 0) yield { y, height: until - y, spans: covered };
    y = until;
  }
}
