import { urlOfKey } from '../backend/keys.ts';
import { RecentMap } from '../base/recent-map.ts';
import type { Missing } from '../http/answer.ts';
import type { Item } from '../plan/plan-items.ts';
import { glyphFamilyOf } from '../source/glyph-ranges.ts';
import type { Standing } from './mark-judge.ts';

/** Enough for two rows of a very wide area. */
const MOST_PLACES = 20_000;

/** Where a source has lately said that it has nothing. A "no such tile" with none beside it may be a stray one. */
export class MissingPlaces {
  readonly #places = new RecentMap<true>(MOST_PLACES);

  /** Notes a claim, and says how it stands among those before it. */
  add({ tile, index, key }: Item, { isEmpty, origin }: Missing): Standing {
    // A map cannot do without a sprite or a layer's data, while no font has every range of glyphs.
    if (!tile && glyphFamilyOf(urlOfKey(key)) === undefined) return 'vital';
    const { z, x, y } = tile ?? { z: -1, x: index, y: 0 };
    const has = (...place: number[]): boolean => this.#places.get(place.join()) === true;
    const hasNeighbour =
      has(z - 1, x >> 1, y >> 1) || [-1, 0, 1].some((dx) => [0, -1, 1].some((dy) => has(z, x + dx, y + dy)));
    this.#places.set([z, x, y].join(), true);
    // No gateway in trouble says that a tile is empty, and a file gives the same answer each time.
    return hasNeighbour || isEmpty || origin === '' ? undefined : 'lone';
  }

  clear(): void {
    this.#places.clear();
  }
}
