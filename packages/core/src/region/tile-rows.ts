import type { Bounds } from './mercator.ts';
import { MAX_ZOOM, tileBounds } from './mercator.ts';
import type { Cutter, Figure } from './sweep.ts';

// Reads the rows of a list of tiles. They are text because ten million numbers would take several times the memory.

/** Some tiles of one row of the Web Mercator grid. */
export interface TileRow {
  z: number;
  y: number;
  /** For each run of tiles, the number of columns skipped before it, and `+N` if it has N more: `5+2,1` is 5, 6, 7 and 9. */
  runs: string;
}

const COMMA = 44;
const PLUS = 43;
const ZERO = 48;

/** Calls `visit` with each run's first column, and the column after its last. Returns the last of those. */
function forEachRun(runs: string, visit: (start: number, end: number) => void): number {
  let end = 0;
  let start: number | undefined;
  let number = 0;
  for (let i = 0; i <= runs.length; i++) {
    const code = i < runs.length ? runs.charCodeAt(i) : COMMA;
    if (code >= ZERO) {
      number = 10 * number + code - ZERO;
      continue;
    }
    const x = (start ?? end) + number;
    number = 0;
    if (code === PLUS) {
      start = x;
      continue;
    }
    end = x + 1;
    visit(start ?? x, end);
    start = undefined;
  }
  return end;
}

const endOf = (runs: string): number => forEachRun(runs, () => {});

export function isTileRow(value: unknown): value is TileRow {
  const { z, y, runs } = Object(value) as TileRow;
  const isOnMap = Number.isInteger(z) && Number.isInteger(y) && z >= 0 && z <= MAX_ZOOM && y >= 0 && y < 2 ** z;
  return isOnMap && typeof runs === 'string' && !/[^\d,+]|(^|\D)(\D|$)|\+\d+\+/.test(runs) && endOf(runs) <= 2 ** z;
}

export function rowFigure({ z, y, runs }: TileRow): Figure {
  const size = 2 ** z;
  const bottom = (y + 1) / size;
  const cutter: Cutter = {
    bottom,
    isUniform: true,
    cut: (_row, spans) => void forEachRun(runs, (start, end) => spans.add(start / size, end / size)),
  };
  const left = Number.parseInt(runs, 10) / size;
  return { top: y / size, bottom, left, right: endOf(runs) / size, cutter: () => cutter };
}

/** The bounds of each run, in degrees. */
export function rowBounds({ z, y, runs }: TileRow): Bounds[] {
  const all: Bounds[] = [];
  forEachRun(runs, (start, end) => {
    const [west, south, , north] = tileBounds({ z, x: start, y });
    all.push([west, south, tileBounds({ z, x: end, y })[0], north]);
  });
  return all;
}
