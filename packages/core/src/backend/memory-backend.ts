import { placeIn } from '../base/lists.ts';
import type { Backend, Entry, StoreUsage } from './backend.ts';
import { entryInfo, entryToStore, patchedEntry, storeExists, storeNotFound } from './entry.ts';

class MemoryStore {
  readonly entries = new Map<string, Entry>();
  readonly records = new Map<string, string>();
  readonly usage: StoreUsage = { length: 0, size: 0 };
  /** Least recently used first. */
  readonly unpinned: Entry[] = [];
  /** May still list keys that are gone, but lacks none. */
  #sorted: string[] | undefined;

  set(key: string, entry: Entry | undefined): void {
    const held = this.entries.get(key);
    this.usage.length += (entry?.data ? 1 : 0) - (held?.data ? 1 : 0);
    this.usage.size += (entry?.data?.length ?? 0) - (held?.data?.length ?? 0);
    if (!held) this.#sorted = undefined;
    if (held && !held.pinned) this.unpinned.splice(this.#placeOf(held), 1);
    if (entry && !entry.pinned) this.unpinned.splice(this.#placeOf(entry), 0, entry);
    if (entry) this.entries.set(key, entry);
    else this.entries.delete(key);
  }

  *keysFrom(first: string): Generator<string, void> {
    this.#sorted ??= [...this.entries.keys()].sort();
    const sorted = this.#sorted;
    let at = placeIn(sorted, (key) => key < first);
    for (let key = sorted[at]; key !== undefined; key = sorted[++at]) if (this.entries.has(key)) yield key;
  }

  #placeOf({ key, lastUsedAt }: Entry): number {
    return placeIn(
      this.unpinned,
      (each) => each.lastUsedAt < lastUsedAt || (each.lastUsedAt === lastUsedAt && each.key < key),
    );
  }
}

function copy(entry: Entry): Entry {
  return { ...entry, data: entry.data && new Uint8Array(entry.data) };
}

/** Storage that lasts as long as the returned object. Several roots may share it. */
export function memoryBackend(): Backend {
  const stores = new Map<string, MemoryStore>();
  const existing = (name: string): MemoryStore => {
    const store = stores.get(name);
    if (!store) throw storeNotFound(name);
    return store;
  };
  const held = (name: string, key: string): Entry | undefined => stores.get(name)?.entries.get(key);

  return {
    listStores: async () => [...stores.keys()],
    async createStore(name) {
      if (!stores.has(name)) stores.set(name, new MemoryStore());
    },
    async renameStore(from, to, { replace }) {
      const store = existing(from);
      if (stores.has(to) && !replace) throw storeExists(to);
      stores.delete(from);
      stores.set(to, store);
    },
    async deleteStore(name) {
      stores.delete(name);
    },
    usage: async (name) => (stores.has(name) ? { ...existing(name).usage } : undefined),

    read: async (name, keys) => keys.map((key) => held(name, key)).map((entry) => entry && copy(entry)),
    stat: async (name, keys) => keys.map((key) => held(name, key)).map((entry) => entry && entryInfo(entry)),
    async write(name, entries) {
      const store = existing(name);
      for (const entry of entries) {
        const before = store.entries.get(entry.key);
        const next = entryToStore(before && entryInfo(before), entry);
        if (next) store.set(entry.key, copy(next));
      }
    },
    async update(name, patches) {
      for (const patch of patches) {
        const entry = held(name, patch.key);
        if (entry) existing(name).set(patch.key, patchedEntry(entry, patch));
      }
    },
    async delete(name, keys, { keepPinned }) {
      for (const key of keys) {
        const entry = held(name, key);
        if (entry && !(keepPinned && entry.pinned)) existing(name).set(key, undefined);
      }
    },
    leastRecentlyUsed: async (name, limit) => stores.get(name)?.unpinned.slice(0, limit).map(entryInfo) ?? [],
    async scan(name, { prefix, cursor, limit }) {
      const keys: string[] = [];
      for (const key of stores.get(name)?.keysFrom(cursor ?? prefix) ?? []) {
        if (!key.startsWith(prefix)) break;
        if (keys.length === limit) return { keys, cursor: keys.at(-1) };
        if (key !== cursor) keys.push(key);
      }
      return { keys };
    },

    readRecord: async (name, key) => stores.get(name)?.records.get(key),
    listRecords: async (name, prefix) =>
      [...(stores.get(name)?.records.keys() ?? [])].filter((key) => key.startsWith(prefix)),
    async swapRecord(name, { key, expected, next }) {
      const { records } = existing(name);
      if (records.get(key) !== expected) return false;
      if (next === undefined) records.delete(key);
      else records.set(key, next);
      return true;
    },
  };
}
