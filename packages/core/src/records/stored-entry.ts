import type { Entry } from '../backend/backend.ts';
import { withTrueEncoding } from '../backend/entry.ts';
import type { HeldEntry, HeldInfo } from '../backend/held-entry.ts';
import type { ParsedKey } from '../backend/keys.ts';
import { parseKey, rekeyed, splitVersion, TILE_PREFIX, tileKey, tilePrefix } from '../backend/keys.ts';
import type { Storage } from '../backend/storage.ts';
import { worthOf } from '../backend/worth.ts';
import type { TileCoords } from '../region/mercator.ts';
import { splitRelease } from '../source/release.ts';

/** An entry with its key taken apart. `data` is as stored: see `contentEncoding`. */
export type StoredEntry = ParsedKey &
  Entry & {
    /** Set if it is second best: the fallback server gave it, it was asked for without the key, or its body was empty. */
    standIn?: 'fallback' | 'keyless' | 'empty' | undefined;
    /** Set on a mark where the server said that the tile is empty (204), and not that there is none. */
    isEmpty?: boolean | undefined;
    /** Set on a saved version of a style, TileJSON or sprite. A store may have several for one URL. */
    version?: string | undefined;
  };

export function withParsedKey(held: HeldEntry): StoredEntry[] {
  const parsed = parseKey(held.key);
  if (!parsed) return [];
  const { expiryBasis: _basis, redirectedTo: _redirect, isImmutable: _isImmutable, ...entry } = withTrueEncoding(held);
  if (parsed.type === 'tile') return [Object.assign(parsed, entry, { sourceId: splitRelease(parsed.sourceId).id })];
  const { plain: url, version } = splitVersion(parsed.url);
  return [Object.assign(parsed, entry, { url, version })];
}

/** For each tile, the first entry under these ids that leaves no gap. */
export async function readTiles(
  storage: Storage,
  store: string,
  storedIds: readonly string[],
  tiles: readonly TileCoords[],
): Promise<(StoredEntry | undefined)[]> {
  const best: (HeldEntry | undefined)[] = tiles.map(() => undefined);
  for (const id of storedIds) {
    const entries = await storage.read(
      store,
      tiles.map((tile) => tileKey(id, tile)),
    );
    for (const [i, entry] of entries.entries()) if (entry && !worthOf(best[i]).isCoverage) best[i] = entry;
  }
  return best.map((entry) => entry && withParsedKey(entry)[0]);
}

/** A source's entries, with each tile once: from the first of these ids that has it. */
export async function* entriesOfSource(
  storage: Storage,
  store: string,
  storedIds: readonly string[],
  zoom: number | undefined,
): AsyncGenerator<StoredEntry, void> {
  for (const [at, id] of storedIds.entries()) {
    for await (let entries of storage.entries(store, tilePrefix(id, zoom))) {
      for (const earlier of storedIds.slice(0, at)) {
        const held = await storage.stat(
          store,
          entries.map(({ key }) => rekeyed(key, earlier)),
        );
        entries = entries.filter((_entry, i) => !worthOf(held[i]).isCoverage);
      }
      yield* entries.flatMap(withParsedKey);
    }
  }
}

export async function newestTile(storage: Storage, store: string): Promise<StoredEntry | undefined> {
  let newest: HeldInfo | undefined;
  for await (const infos of storage.infos(store, TILE_PREFIX)) {
    for (const info of infos) {
      if (
        info.size !== null &&
        (!newest || (info.fetchedAt - newest.fetchedAt || info.lastUsedAt - newest.lastUsedAt) > 0)
      )
        newest = info;
    }
  }
  const [entry] = newest ? await storage.read(store, [newest.key]) : [];
  return entry && withParsedKey(entry)[0];
}
