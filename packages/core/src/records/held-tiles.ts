import { keyUnder, parseKey, tilePrefix } from '../backend/keys.ts';
import type { Storage } from '../backend/storage.ts';
import { batchesOf, PAGE_LENGTH } from '../backend/storage.ts';
import { worthOf } from '../backend/worth.ts';
import { itemAt } from '../base/lists.ts';
import type { TileRun } from '../plan/extent.ts';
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

interface HeldTileOptions {
  stat?: Stat | undefined;
  /** The ids under which to look, of which the best entry counts. Default: the run's own. */
  storedIds?: readonly string[] | undefined;
  /** Up to this many tiles are simply looked up. */
  few?: number;
  /** For an area that may well be absent from the store: first lists the zoom, to see whether that is the quicker way. */
  isLikelyAbsent?: boolean;
}

const FEW = 100_000;
/** Wider than any row, so that a tile packs into one number. On some grids x is below 0. */
const ROW = 2 ** 26;

/** A key is listed for a small part of what it costs to look one up, above all in a bucket. */
const LISTED_FOR_A_LOOK = 10;
const MOST_LISTED = 5_000_000;

async function hasFewKeys(storage: Storage, store: string, prefix: string, looks: number): Promise<boolean> {
  let left = Math.min(MOST_LISTED, looks * LISTED_FOR_A_LOOK);
  if (left < PAGE_LENGTH / LISTED_FOR_A_LOOK) return false;
  for await (const keys of storage.keys(store, prefix)) {
    left -= keys.length;
    if (left < 0) return false;
  }
  return true;
}

/** Those of a zoom's stored tiles that lie in the bands, in the order y, x. */
async function storedWithin(
  storage: Storage,
  store: string,
  sourceIds: readonly string[],
  z: number,
  bands: Iterable<Band>,
): Promise<Iterable<TileCoords>> {
  const places: number[] = [];
  for (const sourceId of sourceIds) {
    for await (const keys of storage.keys(store, tilePrefix(sourceId, z))) {
      for (const tile of keys.map(parseKey))
        if (tile?.type === 'tile' && Math.abs(tile.x) < ROW / 2) places.push((tile.y + 0.5) * ROW + tile.x);
    }
  }
  const sorted = Float64Array.from(places).sort();
  return (function* (): Generator<TileCoords, void> {
    let i = 0;
    for (const { y: top, height, spans } of bands) {
      for (let place = sorted[i]; place !== undefined && place < (top + height) * ROW; place = sorted[++i]) {
        const y = Math.floor(place / ROW);
        const x = place - (y + 0.5) * ROW;
        if (y >= top && place !== sorted[i - 1] && spansInclude(spans, x)) yield { z, x, y };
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
  store: string,
  { sourceId, zoom, bands }: TileRun,
  {
    stat = (keys) => storage.stat(store, keys),
    storedIds = [sourceId],
    few = FEW,
    isLikelyAbsent,
  }: HeldTileOptions = {},
): AsyncGenerator<HeldTile[], void> {
  const count = countIn(bands());
  const isSparse =
    (isLikelyAbsent && (await hasFewKeys(storage, store, tilePrefix(sourceId, zoom), count))) ||
    (count > (isLikelyAbsent ? MOST_LISTED : few) && count > 2 * ((await storage.backend.usage(store))?.length ?? 0));
  for (const tiles of batchesOf(
    isSparse ? await storedWithin(storage, store, storedIds, zoom, bands()) : tilesIn(bands(), zoom),
    PAGE_LENGTH,
  )) {
    const found: (HeldTile | undefined)[] = [];
    for (const prefix of storedIds.map((id) => tilePrefix(id))) {
      const keys = tiles.map((tile) => keyUnder(prefix, tile));
      for (const [i, holding] of (await stat(keys)).entries()) {
        if (holding && worthOf(holding).rank > worthOf(found[i]?.holding).rank)
          found[i] = { key: itemAt(keys, i), tile: itemAt(tiles, i), holding };
      }
    }
    yield found.filter((tile) => tile !== undefined);
  }
}
