import type { Backend, RecordSwap } from '../backend/backend.ts';
import { cleanEntry, cleanEntryKey } from './stored-keys.ts';

/** What could not be written to a store. */
export interface PendingWipe {
  /** The stored keys of the resources that have a credential. */
  resources: readonly string[];
  swaps: readonly RecordSwap[];
}

/** A backend that reads as if these changes had been made. */
export function asIfWiped(backend: Backend, pending: ReadonlyMap<string, PendingWipe>): Backend {
  const storedKeys = new Map(
    Array.from(pending, ([store, { resources }]) => [
      store,
      new Map(resources.map((key) => [cleanEntryKey(key), key])),
    ]),
  );
  const storedKey = (store: string, key: string): string => storedKeys.get(store)?.get(key) ?? key;
  const swapOf = (store: string, key: string): RecordSwap | undefined =>
    pending.get(store)?.swaps.find((swap) => swap.key === key);
  const onStored = (store: string, swap: RecordSwap): RecordSwap => {
    const { expected, next } = swapOf(store, swap.key) ?? swap;
    return next === swap.expected ? { ...swap, expected } : swap;
  };

  /** An entry may have been moved before the wipe failed, or have been written since. */
  async function underEitherKey<T extends { key: string }>(
    store: string,
    keys: readonly string[],
    get: (keys: readonly string[]) => Promise<(T | undefined)[]>,
  ): Promise<(T | undefined)[]> {
    const found = await get(keys);
    const lacking = keys.filter((key, i) => !found[i] && storedKey(store, key) !== key);
    const former = lacking.length > 0 ? await get(lacking.map((key) => storedKey(store, key))) : [];
    return keys.map((key, i) => found[i] ?? former[lacking.indexOf(key)]);
  }

  const changed: Partial<Backend> = {
    async read(store, keys) {
      const entries = await underEitherKey(store, keys, (each) => backend.read(store, each));
      return Promise.all(entries.map((entry) => entry && cleanEntry(entry)));
    },
    async stat(store, keys) {
      const infos = await underEitherKey(store, keys, (each) => backend.stat(store, each));
      return infos.map((info) => info && { ...info, key: cleanEntryKey(info.key) });
    },
    delete: (store, keys, options) =>
      backend.delete(store, [...new Set([...keys, ...keys.map((key) => storedKey(store, key))])], options),
    async scan(store, options) {
      const page = await backend.scan(store, options);
      const moved = storedKeys.get(store);
      if (!moved) return page;
      const first = options.cursor ? [] : [...moved.keys()].filter((key) => key.startsWith(options.prefix));
      return { ...page, keys: [...first, ...page.keys.filter((key) => !moved.has(cleanEntryKey(key)))] };
    },
    async readRecord(store, key) {
      const text = await backend.readRecord(store, key);
      const swap = swapOf(store, key);
      return swap && swap.expected === text ? swap.next : text;
    },
    // The wipe may have got as far as this record.
    swapRecord: async (store, swap) =>
      (await backend.swapRecord(store, onStored(store, swap))) || backend.swapRecord(store, swap),
    // Without these, core falls back on the calls above.
    commit: undefined,
    pinnedCheck: undefined,
  };
  return new Proxy(backend, {
    get(target, name) {
      const value = name in changed ? Reflect.get(changed, name) : Reflect.get(target, name);
      return typeof value === 'function' ? value.bind(target) : value;
    },
  });
}
