import type { HeldEntry } from '../backend/held-entry.ts';
import { parseKey } from '../backend/keys.ts';
import type { Storage } from '../backend/storage.ts';
import { keysOf } from '../backend/storage.ts';
import { equalBytes } from '../base/bytes.ts';
import type { ChangeOptions } from '../job/job-options.ts';
import type { ChangedTile } from '../job/progress.ts';
import { splitRelease } from '../source/release.ts';

/** Call it before the entries are written. It compares bytes, as a server with no ETags sends every tile anew. */
export async function tellOfChanges(
  storage: Storage,
  store: string,
  entries: readonly HeldEntry[],
  { onChanged }: ChangeOptions,
): Promise<void> {
  if (!onChanged) return;
  const held = await storage.read(store, keysOf(entries));
  const tiles = entries.flatMap(({ key, data }, i): ChangedTile[] => {
    const before = held[i]?.data;
    const tile = parseKey(key);
    const isSame = before && data ? equalBytes(before, data) : !before && !data;
    if (isSame || tile?.type !== 'tile') return [];
    return [{ sourceId: splitRelease(tile.sourceId).id, z: tile.z, x: tile.x, y: tile.y }];
  });
  if (tiles.length > 0) await onChanged(tiles);
}
