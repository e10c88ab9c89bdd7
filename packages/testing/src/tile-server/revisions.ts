import type { Tile } from './grid.ts';
import { tileKey } from './grid.ts';

export interface Revision {
  /** How often the tile has been changed. */
  readonly number: number;
  /** Milliseconds since the epoch, in whole seconds as HTTP dates are. */
  readonly modified: number;
}

export const FIRST_REVISION: Revision = { number: 0, modified: Date.UTC(2024, 0, 1) };

/** Remembers which tiles have been changed. */
export class Revisions {
  readonly #changed = new Map<string, Revision>();

  of(tile: Tile | undefined): Revision {
    return (tile && this.#changed.get(tileKey(tile))) ?? FIRST_REVISION;
  }

  change(tile: Tile, now: number): void {
    const previous = this.of(tile);
    // Two changes within one second must still differ for If-Modified-Since.
    const modified = Math.max(now - (now % 1000), previous.modified + 1000);
    this.#changed.set(tileKey(tile), { number: previous.number + 1, modified });
  }
}
