import type { Entry, EntryInfo } from '../backend/backend.ts';
import { withTrueEncoding } from '../backend/entry.ts';
import type { ParsedKey } from '../backend/keys.ts';
import { parseKey, TILE_PREFIX } from '../backend/keys.ts';
import type { Storage } from '../backend/storage.ts';

/** An entry with its key taken apart. `data` is as stored: see `contentEncoding`. */
export type StoredEntry = ParsedKey & Entry;

export function withParsedKey(entry: Entry): StoredEntry[] {
  const parsed = parseKey(entry.key);
  return parsed ? [Object.assign(parsed, withTrueEncoding(entry))] : [];
}

export async function newestTile(storage: Storage, store: string): Promise<StoredEntry | undefined> {
  let newest: EntryInfo | undefined;
  for await (const infos of storage.infos(store, TILE_PREFIX)) {
    for (const info of infos) {
      if (
        info.size !== null &&
        (!newest || (info.fetchedAt - newest.fetchedAt || info.lastUsedAt - newest.lastUsedAt) > 0)
      )
        newest = info;
    }
  }
  const [entry] = newest ? await storage.backend.read(store, [newest.key]) : [];
  return entry && withParsedKey(entry)[0];
}
