import type { Entry } from '../backend/backend.ts';
import type { Context } from '../context.ts';
import { checkName, storeNames } from '../store/store-records.ts';
import type { ProviderOptions, StoreStrategy } from './provider-options.ts';

export interface Member {
  store: string;
  strategy: StoreStrategy;
}

export interface Members {
  first: Member[];
  /** Read only when the network gives nothing. */
  fallback: Member[];
}

export interface Copy {
  store: string;
  entry: Entry;
  from: 'memory' | 'store';
}

/** For backends that tell nothing of other processes: milliseconds until the list of stores is read again. */
const LIST_AGE = 30_000;

/** The copy to use: any bytes before a mark, then the newest. */
export function bestCopy(copies: readonly Copy[]): Copy | undefined {
  let best: Copy | undefined;
  for (const copy of copies) {
    const lead =
      best &&
      (Number(copy.entry.data !== null) - Number(best.entry.data !== null) ||
        copy.entry.fetchedAt - best.entry.fetchedAt);
    if (lead === undefined || lead > 0) best = copy;
  }
  return best;
}

const lists = new WeakMap<Context, { names: Promise<string[]> | undefined; readAt: number }>();

/** The names of a root's stores, read once for all its providers until they change. */
function knownStores(context: Context): Promise<string[]> {
  const list = lists.get(context) ?? { names: undefined, readAt: 0 };
  if (!lists.has(context)) {
    lists.set(context, list);
    context.storage.changes.add(({ keys, record }) => {
      if (!keys && record === undefined) list.names = undefined;
    });
  }
  if (!list.names || context.now() - list.readAt > LIST_AGE) {
    list.readAt = context.now();
    list.names = storeNames(context.storage).catch((error) => {
      list.names = undefined;
      context.report(error);
      return [];
    });
  }
  return list.names;
}

/** The stores that one provider uses. */
export class StoreSet {
  /** Set if it does not depend on which stores exist. */
  readonly fixed: Members | undefined;
  readonly #context: Context;
  readonly #named: Map<string, StoreStrategy | null>;
  readonly #listed: Member[];
  readonly #others: StoreStrategy | null;
  readonly #areOthersFallback: boolean;

  constructor(
    context: Context,
    { stores, otherStoresStrategy, useOtherStoresAsFallbackOnly = false }: ProviderOptions,
  ) {
    const isDefault = stores === undefined && otherStoresStrategy === undefined;
    this.#context = context;
    this.#named = new Map(Object.entries(isDefault ? { default: 'readUpdateCreate' } : (stores ?? {})));
    this.#listed = [...this.#named].flatMap(([store, strategy]) =>
      strategy ? { store: checkName(store), strategy } : [],
    );
    this.#others = isDefault ? 'read' : (otherStoresStrategy ?? null);
    this.#areOthersFallback = useOtherStoresAsFallbackOnly;
    this.fixed = this.#others ? undefined : { first: this.#listed, fallback: [] };
    context.storage.followOthers();

    const wanted = this.#listed.filter(({ strategy }) => strategy === 'readUpdateCreate');
    if (wanted.length === 0) return;
    void context.writeBehind.enqueue(async () => {
      const names = await storeNames(context.storage);
      for (const { store } of wanted) if (!names.includes(store)) await context.storage.createStore(store);
    });
  }

  async members(): Promise<Members> {
    const strategy = this.#others;
    const names = strategy ? await knownStores(this.#context) : [];
    const others = names.flatMap((store) => (strategy && !this.#named.has(store) ? { store, strategy } : []));
    return this.#areOthersFallback
      ? { first: this.#listed, fallback: others }
      : { first: [...this.#listed, ...others], fallback: [] };
  }

  /** The copies of a key in these stores. A store that cannot be read is reported, and counts as holding none. */
  async copies(members: readonly Member[], key: string): Promise<Copy[]> {
    const found =
      members.length === 1
        ? [await this.#copy((members[0] as Member).store, key)]
        : await Promise.all(members.map(({ store }) => this.#copy(store, key)));
    return found.filter((copy) => copy !== undefined);
  }

  async #copy(store: string, key: string): Promise<Copy | undefined> {
    const { writeBehind, memory, storage, report } = this.#context;
    const { backend } = storage;
    const near = writeBehind.get(store, key) ?? memory.get(store, key);
    if (near) return { store, entry: near, from: 'memory' };
    const { generation } = memory;
    try {
      const entry = (await backend.read(store, [key]))[0];
      if (!entry) return undefined;
      memory.set(store, entry, generation);
      return { store, entry, from: 'store' };
    } catch (error) {
      report(error);
      return undefined;
    }
  }
}
