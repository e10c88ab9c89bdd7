import { placeIn } from '../base/lists.ts';

/** Runs of tiles in one row: sorted, disjoint `[start, end)` pairs laid end to end. */
export type Spans = readonly number[];

/** Above any x, so that a span packs into one number that sorts by its start. */
const PACK = 2 ** 25;

/** Collects the x-intervals that shapes cover in one row, and merges them. */
export class RowSpans {
  readonly #size: number;
  readonly #slack: number;
  readonly #columns: number | undefined;
  #packed = new Float64Array(64);
  #count = 0;
  #start = 0;
  #end = 0;

  /** `size` is the number of tiles in a row. With `columns`, only those are kept, and nothing wraps. */
  constructor(size: number, columns?: number) {
    this.#columns = columns;
    this.#size = size;
    this.#slack = size * 1e-14;
  }

  /** Adds the tiles that an interval of world x overlaps. Touching a border is no overlap. */
  add(left: number, right: number): void {
    const start = Math.floor(left * this.#size + this.#slack);
    const end = Math.ceil(right * this.#size - this.#slack);
    if (end <= start) return;
    if (start <= this.#end && end >= this.#start && this.#end > this.#start) {
      if (start < this.#start) this.#start = start;
      if (end > this.#end) this.#end = end;
      return;
    }
    this.#close();
    this.#start = start;
    this.#end = end;
  }

  /** Whether an interval lies within the span added last, which saves working out a shape's exact width. */
  covers(left: number, right: number): boolean {
    return left * this.#size >= this.#start && right * this.#size <= this.#end;
  }

  /** The merged spans. Leaves the collector empty for the next row. */
  take(): Spans {
    this.#close();
    const spans: number[] = [];
    const packed = this.#packed;
    if (this.#count > 24) packed.subarray(0, this.#count).sort();
    else insertionSort(packed, this.#count);
    let reach = -1;
    for (let i = 0; i < this.#count; i++) {
      const span = packed[i] ?? 0;
      const start = Math.floor(span / PACK);
      const end = span - start * PACK;
      if (start > reach) spans.push(start, end);
      else if (end > reach) spans[spans.length - 1] = end;
      if (end > reach) reach = end;
    }
    this.#count = 0;
    return spans;
  }

  #close(): void {
    const size = this.#size;
    if (this.#columns !== undefined) {
      this.#start = Math.max(0, this.#start);
      this.#end = Math.max(this.#start, Math.min(this.#columns, this.#end));
    }
    const length = Math.min(this.#end - this.#start, size);
    const start = this.#start - Math.floor(this.#start / size) * size;
    this.#start = this.#end = 0;
    if (length === 0) return;
    this.#push(start, Math.min(start + length, size));
    if (start + length > size) this.#push(0, start + length - size);
  }

  #push(start: number, end: number): void {
    if (this.#count === this.#packed.length) {
      const grown = new Float64Array(this.#count * 2);
      grown.set(this.#packed);
      this.#packed = grown;
    }
    this.#packed[this.#count++] = start * PACK + end;
  }
}

function insertionSort(values: Float64Array, count: number): void {
  for (let i = 1; i < count; i++) {
    const value = values[i] ?? 0;
    let j = i;
    for (; j > 0 && (values[j - 1] ?? 0) > value; j--) values[j] = values[j - 1] ?? 0;
    values[j] = value;
  }
}

export function spansLength(spans: Spans): number {
  return spans.reduce((length, x, i) => (i % 2 === 0 ? length - x : length + x), 0);
}

export function spansInclude(spans: Spans, x: number): boolean {
  return placeIn(spans, (border) => border <= x) % 2 === 1;
}

/** The x for which `keep` holds, given whether each of two span lists includes it. */
export function combineSpans(a: Spans, b: Spans, keep: (inA: boolean, inB: boolean) => boolean): Spans {
  const result: number[] = [];
  for (let i = 0, j = 0; i < a.length || j < b.length; ) {
    const x = Math.min(a[i] ?? Infinity, b[j] ?? Infinity);
    if (a[i] === x) i++;
    if (b[j] === x) j++;
    if (keep(i % 2 === 1, j % 2 === 1) !== (result.length % 2 === 1)) result.push(x);
  }
  return result;
}
