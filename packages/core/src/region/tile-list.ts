import { placeIn } from '../base/lists.ts';
import type { TileCoords } from './mercator.ts';
import { MAX_ZOOM } from './mercator.ts';
import type { TileListRegion } from './region.ts';
import { invalidRegion, MAX_POSITIONS } from './region.ts';
import type { TileRow } from './tile-rows.ts';

const MAX_TILES = 25_000_000;
const FIRST_CAPACITY = 4096;

/** Sorts by z, y, x. Below the zoom's own bit come y and then x, each with z bits. */
const numberOf = ({ z, x, y }: TileCoords): number => ((1 << z) + y) * (1 << z) + x;

function zoomOf(number: number): number {
  let z = 0;
  while (number >= 4 ** (z + 1)) z++;
  return z;
}

function parentOf(number: number, z: number): number {
  const size = 1 << z;
  return numberOf({ z: z - 1, x: (number % size) >> 1, y: (Math.floor(number / size) - size) >> 1 });
}

/** The place of a number among sorted ones, or -1. */
function placeOf(number: number, sorted: Float64Array): number {
  const place = placeIn(sorted, (each) => each < number);
  return sorted[place] === number ? place : -1;
}

function tooLong(): never {
  throw invalidRegion(
    `A list may have ${MAX_TILES} different tiles at most, in ${MAX_POSITIONS - 1} rows. Take it in parts.`,
  );
}

export function isOnMap({ z, x, y }: TileCoords): boolean {
  const isWhole = Number.isInteger(z) && Number.isInteger(x) && Number.isInteger(y);
  return isWhole && z >= 0 && z <= MAX_ZOOM && x >= 0 && y >= 0 && x < 1 << z && y < 1 << z;
}

/** `numbers` are those of one row, in order, and `first` is that of its column 0. */
function runsOf(numbers: Float64Array, first: number): string {
  const runs: string[] = [];
  let end = first;
  for (let i = 0; i < numbers.length; i++) {
    const start = numbers[i] ?? 0;
    let more = 0;
    for (; numbers[i + 1] === start + more + 1; i++) more++;
    runs.push(more > 0 ? `${start - end}+${more}` : `${start - end}`);
    end = start + more + 1;
  }
  return runs.join();
}

/** Gathers tiles in any order. It takes eight bytes for each, and nothing for a repeat. */
export class TileCollector {
  #numbers = new Float64Array(FIRST_CAPACITY);
  #length = 0;

  /** The tile must be on the map. */
  add(tile: TileCoords): void {
    if (this.#length === this.#numbers.length) this.#makeRoom();
    this.#numbers[this.#length++] = numberOf(tile);
  }

  addAll(other: TileCollector): void {
    for (const number of other.#numbers.subarray(0, other.#length)) {
      if (this.#length === this.#numbers.length) this.#makeRoom();
      this.#numbers[this.#length++] = number;
    }
  }

  /**
   * For a list that names the ancestors of its tiles too: drops each tile that has a child in it. A list is not of that
   * kind, and stays as it is, if one of its deepest tiles lacks its parent.
   */
  dropAncestors(): void {
    this.#dropRepeats();
    const numbers = this.#numbers.subarray(0, this.#length);
    const deepest = zoomOf(numbers.at(-1) ?? 0);
    const isParent = new Uint8Array(numbers.length);
    for (let i = numbers.length - 1; i >= 0; i--) {
      const number = numbers[i] ?? 0;
      const z = zoomOf(number);
      const parent = z > 0 ? placeOf(parentOf(number, z), numbers) : -1;
      if (parent >= 0) isParent[parent] = 1;
      else if (z === deepest) return;
    }
    this.#length = 0;
    for (const [i, number] of numbers.entries()) if (!isParent[i]) numbers[this.#length++] = number;
  }

  toRegion(): TileListRegion {
    this.#dropRepeats();
    const numbers = this.#numbers.subarray(0, this.#length);
    const rows: TileRow[] = [];
    for (let from = 0; from < numbers.length; ) {
      const number = numbers[from] ?? 0;
      const z = zoomOf(number);
      const size = 2 ** z;
      const first = number - (number % size);
      let until = from;
      while ((numbers[until] ?? Infinity) < first + size) until++;
      rows.push({ z, y: first / size - size, runs: runsOf(numbers.subarray(from, until), first) });
      if (rows.length >= MAX_POSITIONS) tooLong();
      from = until;
    }
    return { type: 'tiles', rows };
  }

  #dropRepeats(): void {
    const numbers = this.#numbers.subarray(0, this.#length).sort();
    let kept = 0;
    for (const number of numbers) if (kept === 0 || number !== numbers[kept - 1]) numbers[kept++] = number;
    this.#length = kept;
    if (kept > MAX_TILES) tooLong();
  }

  #makeRoom(): void {
    this.#dropRepeats();
    const wanted = Math.ceil(1.5 * this.#length);
    if (wanted <= this.#numbers.length) return;
    const grown = new Float64Array(wanted);
    grown.set(this.#numbers.subarray(0, this.#length));
    this.#numbers = grown;
  }
}

/**
 * The ground that some Web Mercator tiles cover. At other zooms, that is their ancestors and their descendants. They
 * may be of any zooms, in any order, with repeats.
 */
export function tileList(tiles: Iterable<TileCoords>): TileListRegion {
  if (!(Symbol.iterator in Object(tiles))) throw invalidRegion('tileList takes a list of { z, x, y }.');
  const collector = new TileCollector();
  for (const tile of tiles) {
    if (!isOnMap(Object(tile)))
      throw invalidRegion(
        `${JSON.stringify(tile)?.slice(0, 60)} is no tile: z runs from 0 to ${MAX_ZOOM}, and x and y from 0 to 2^z - 1.`,
      );
    collector.add(tile);
  }
  return collector.toRegion();
}
