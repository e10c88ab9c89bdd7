import type { Entry } from '../backend/backend.ts';
import { withTrueEncoding } from '../backend/entry.ts';
import { parseKey, tileKey } from '../backend/keys.ts';
import { keysOf, type Storage } from '../backend/storage.ts';
import { isBetter, worthOf } from '../backend/worth.ts';
import { findSource } from '../records/source-records.ts';
import { currentIdOf } from '../source/source-id.ts';
import type { SourceInfo } from '../source/source-options.ts';
import type { StoreDescription } from './store-description.ts';

/** An entry as an import stores it: pinned, unless it is a mark from browsing, which must never pass for coverage. */
export function asImported(given: Entry): Entry {
  const entry = withTrueEncoding(given);
  return entry.data && !entry.pinned ? { ...entry, pinned: true } : entry;
}

export interface Merge {
  /** With each source under the id that the store has for it. */
  description: StoreDescription;
  /** Writes the entries that are better than what the store holds, and pins the bytes that it holds and keeps. */
  write(entries: readonly Entry[]): Promise<void>;
}

/** Prepares to merge a store that has this description into another. */
export async function planMerge(storage: Storage, store: string, description: StoreDescription): Promise<Merge> {
  // Either side may have a source under its id from before there were variants.
  const ids = new Map<string, string>();
  for (const source of description.sources) {
    const current = currentIdOf(source);
    const id = (await findSource(storage, store, current))?.id ?? current;
    if (id !== source.id) ids.set(source.id, id);
  }
  const renamed = (source: SourceInfo): SourceInfo => ({ ...source, id: ids.get(source.id) ?? source.id });
  const rekeyed = (entry: Entry): Entry => {
    const parsed = ids.size > 0 ? parseKey(entry.key) : undefined;
    return parsed?.type === 'tile'
      ? { ...entry, key: tileKey(ids.get(parsed.sourceId) ?? parsed.sourceId, parsed) }
      : entry;
  };
  const regions = description.regions.map(({ plan, ...region }) => ({
    ...region,
    plan: { ...plan, layers: plan.layers.map((layer) => ({ ...layer, source: renamed(layer.source) })) },
  }));
  return {
    description: { ...description, sources: description.sources.map(renamed), regions },
    async write(given) {
      const entries = given.map((entry) => asImported(rekeyed(entry)));
      const held = await storage.backend.stat(store, keysOf(entries));
      const wins = entries.map((entry, i) => isBetter(entry, held[i]));
      await storage.write(
        store,
        entries.filter((_entry, i) => wins[i]),
      );
      const loose = entries.filter(
        ({ pinned }, i) => !wins[i] && pinned && !held[i]?.pinned && worthOf(held[i]).hasBytes,
      );
      await storage.update(
        store,
        keysOf(loose).map((key) => ({ key, pinned: true })),
      );
    },
  };
}
