import type { TileCoords } from './mercator.ts';
import { tileBounds } from './mercator.ts';
import type { Bounds } from './region.ts';

type Box = [left: number, top: number, right: number, bottom: number];

/** The zooms and the bounds of a set of tiles. */
export class TileExtent {
  minZoom: number = Infinity;
  maxZoom = -1;
  readonly #boxes: (Box | undefined)[] = [];

  add({ z, x, y }: TileCoords): void {
    const [left = x, top = y, right = x, bottom = y] = this.#boxes[z] ?? [];
    this.minZoom = Math.min(this.minZoom, z);
    this.maxZoom = Math.max(this.maxZoom, z);
    this.#boxes[z] = [Math.min(left, x), Math.min(top, y), Math.max(right, x), Math.max(bottom, y)];
  }

  /** Every tile touches them. A low zoom widens them only where it holds more than the ancestors of the deeper ones. */
  get bounds(): Bounds {
    return this.#boundsFrom(this.minZoom);
  }

  /** Of the deepest zoom alone. */
  get innermost(): Bounds {
    return this.#boundsFrom(this.maxZoom);
  }

  #boundsFrom(lowest: number): Bounds {
    // In tiles of the deepest zoom.
    let [left, top, right, bottom] = this.#boxes[this.maxZoom] ?? [0, 0, 0, 0];
    for (let z = this.maxZoom - 1; z >= lowest; z--) {
      const box = this.#boxes[z];
      const scale = 2 ** (this.maxZoom - z);
      if (!box) continue;
      const before = (edge: number, held: number): number => ((edge + 1) * scale <= held ? edge * scale : held);
      const after = (edge: number, held: number): number => (edge * scale > held ? (edge + 1) * scale - 1 : held);
      [left, top, right, bottom] = [
        before(box[0], left),
        before(box[1], top),
        after(box[2], right),
        after(box[3], bottom),
      ];
    }
    const [west, , , north] = tileBounds({ z: this.maxZoom, x: left, y: top });
    const [, south, east] = tileBounds({ z: this.maxZoom, x: right, y: bottom });
    return [west, south, east, north];
  }
}
