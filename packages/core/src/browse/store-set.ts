import type { Entry } from '../backend/backend.ts';
import { tilePrefix } from '../backend/keys.ts';
import type { Storage } from '../backend/storage.ts';
import { isBetter } from '../backend/worth.ts';
import type { Report } from '../base/errors.ts';
import { checkName, storeNames } from '../records/store-records.ts';
import type { Keyring } from '../source/keyring.ts';
import { lacksKey } from '../source/needs.ts';
import { isVariantId } from '../source/source-id.ts';
import type { TileSource } from '../source/tile-source.ts';
import type { MemoryLayer } from './memory-layer.ts';
import type { ProviderOptions, StoreStrategy } from './provider-options.ts';
import type { StoreCatalog } from './store-catalog.ts';
import type { WriteBehind } from './write-behind.ts';

export interface Member {
  store: string;
  strategy: StoreStrategy;
  /** The id under which it keeps the source in question, where that may not be the source's own. */
  formerId?: string | undefined;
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

/** The copy to use: the one that is worth most, and of those the newest. */
export function bestCopy(copies: readonly Copy[]): Copy | undefined {
  let best: Copy | undefined;
  for (const copy of copies) if (isBetter(copy.entry, best?.entry)) best = copy;
  return best;
}

/** What a member calls a key. */
export function keyIn({ formerId }: Member, key: string): string {
  return formerId === undefined ? key : tilePrefix(formerId) + key.split('/').slice(2).join('/');
}

export interface StoreSetServices {
  storage: Storage;
  writeBehind: WriteBehind;
  memory: MemoryLayer;
  catalog: StoreCatalog;
  keyring: Keyring;
  report: Report;
}

/** The stores that one provider uses. */
export class StoreSet {
  /** Set if it does not depend on which stores exist. */
  readonly fixed: Members | undefined;
  readonly #services: StoreSetServices;
  readonly #named: Map<string, StoreStrategy | null>;
  readonly #listed: Member[];
  readonly #others: StoreStrategy | null;
  readonly #areOthersFallback: boolean;

  constructor(
    services: StoreSetServices,
    { stores, otherStoresStrategy, useOtherStoresAsFallbackOnly = false }: ProviderOptions,
  ) {
    const isDefault = stores === undefined && otherStoresStrategy === undefined;
    this.#services = services;
    this.#named = new Map(Object.entries(isDefault ? { default: 'readUpdateCreate' } : (stores ?? {})));
    this.#listed = [...this.#named].flatMap(([store, strategy]) =>
      strategy ? { store: checkName(store), strategy } : [],
    );
    this.#others = isDefault ? 'read' : (otherStoresStrategy ?? null);
    this.#areOthersFallback = useOtherStoresAsFallbackOnly;
    this.fixed = this.#others ? undefined : { first: this.#listed, fallback: [] };
    services.storage.followOthers();

    const wanted = this.#listed.filter(({ strategy }) => strategy === 'readUpdateCreate');
    if (wanted.length === 0) return;
    void services.writeBehind.enqueue(async () => {
      const names = await storeNames(services.storage);
      for (const { store } of wanted) if (!names.includes(store)) await services.storage.createStore(store);
    });
  }

  /** With a source's id, each member comes with the id that it has for it. */
  async members(sourceId?: string): Promise<Members> {
    const [strategy, { catalog }] = [this.#others, this.#services];
    const names = strategy ? await catalog.names() : [];
    const withIds = async (members: Member[]): Promise<Member[]> =>
      sourceId === undefined || !isVariantId(sourceId)
        ? members
        : Promise.all(
            members.map(async (each) => ({ ...each, formerId: (await catalog.source(each.store, sourceId))?.id })),
          );
    const listed = await withIds(this.#listed);
    const others = await withIds(
      names.flatMap((store) => (strategy && !this.#named.has(store) ? { store, strategy } : [])),
    );
    return this.#areOthersFallback
      ? { first: listed, fallback: others }
      : { first: [...listed, ...others], fallback: [] };
  }

  /** The first of these stores that has had a source with a key which it now lacks. */
  async findKeyed({ first, fallback }: Members, source: TileSource): Promise<string | undefined> {
    const { catalog, keyring, writeBehind } = this.#services;
    // Its record may still be on its way.
    if (lacksKey(source, keyring.source(source.id)?.info)) await writeBehind.settle();
    for (const { store } of [...first, ...fallback])
      if (lacksKey(source, await catalog.source(store, source.id))) return store;
    return undefined;
  }

  /** The copies of a key in these stores. A store that cannot be read is reported, and counts as holding none. */
  async copies(members: readonly Member[], key: string): Promise<Copy[]> {
    const [only] = members;
    const found =
      only && members.length === 1
        ? [await this.#copy(only.store, keyIn(only, key))]
        : await Promise.all(members.map((member) => this.#copy(member.store, keyIn(member, key))));
    return found.filter((copy) => copy !== undefined);
  }

  async #copy(store: string, key: string): Promise<Copy | undefined> {
    const { writeBehind, memory, storage, report } = this.#services;
    const { backend } = storage;
    const near = writeBehind.entries.get(store, key) ?? memory.get(store, key);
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
