import { keyUnder, parseKey, tilePrefix } from '../backend/keys.ts';
import { batchesOf, PAGE_LENGTH, type Storage } from '../backend/storage.ts';
import { countIn, tilesIn } from '../region/bands.ts';
import type { TileCoords } from '../region/mercator.ts';
import { spansInclude } from '../region/row-spans.ts';
import type { Band } from '../region/sweep.ts';
import type { EntrySummary, Stat } from './holdings.ts';

export interface HeldTile {
  key: string;
  tile: TileCoords;
  holding: EntrySummary;
}

/** Up to this many tiles are simply looked up. */
const FEW = 100_000;
/** Wider than any row, so that a tile packs into one number. On some grids x is below 0. */
const ROW = 2 ** 26;

/** Those of a zoom's stored tiles that lie in the bands, in the order y, x. */
async function storedWithin(
  storage: Storage,
  store: string,
  sourceId: string,
  z: number,
  bands: Iterable<Band>,
): Promise<Iterable<TileCoords>> {
  const places: number[] = [];
  for await (const keys of storage.keys(store, tilePrefix(sourceId, z))) {
    for (const tile of keys.map(parseKey))
      if (tile?.type === 'tile' && Math.abs(tile.x) < ROW / 2) places.push((tile.y + 0.5) * ROW + tile.x);
  }
  const sorted = Float64Array.from(places).sort();
  return (function* (): Generator<TileCoords, void> {
    let i = 0;
    for (const { y: top, height, spans } of bands) {
      for (let place = sorted[i]; place !== undefined && place < (top + height) * ROW; place = sorted[++i]) {
        const y = Math.floor(place / ROW);
        const x = place - (y + 0.5) * ROW;
        if (y >= top && spansInclude(spans, x)) yield { z, x, y };
      }
    }
  })();
}

/**
 * What a store holds within bands of one zoom, in the order y, x, without reading bytes. It goes through the area or
 * through the store, whichever is smaller, so a country at zoom 18 against a small store is quick.
 */
export async function* heldTiles(
  storage: Storage,
  { store, sourceId, zoom, bands }: { store: string; sourceId: string; zoom: number; bands(): Iterable<Band> },
  stat: Stat = (keys) => storage.backend.stat(store, keys),
): AsyncGenerator<HeldTile[], void> {
  const count = countIn(bands());
  const isSparse = count > FEW && count > 2 * ((await storage.backend.usage(store))?.length ?? 0);
  const prefix = tilePrefix(sourceId);
  for (const tiles of batchesOf(
    isSparse ? await storedWithin(storage, store, sourceId, zoom, bands()) : tilesIn(bands(), zoom),
    PAGE_LENGTH,
  )) {
    const holdings = await stat(tiles.map((tile) => keyUnder(prefix, tile)));
    yield tiles.flatMap((tile, i) => {
      const holding = holdings[i];
      return holding ? { key: keyUnder(prefix, tile), tile, holding } : [];
    });
  }
}
