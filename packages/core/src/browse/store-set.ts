import type { HeldEntry } from '../backend/held-entry.ts';
import { rekeyed } from '../backend/keys.ts';
import type { Storage } from '../backend/storage.ts';
import { isBetter, worthOf } from '../backend/worth.ts';
import type { Report } from '../base/errors.ts';
import { rootClosed } from '../base/errors.ts';
import { itemAt } from '../base/lists.ts';
import type { SourceHome } from '../records/releases.ts';
import { isSavedDocument } from '../records/saved-documents.ts';
import { checkName, storeNames } from '../records/store-records.ts';
import type { Keyring } from '../source/keyring.ts';
import { lacksKey } from '../source/needs.ts';
import type { OpenSources } from '../source/open-sources.ts';
import type { TileSource } from '../source/tile-source.ts';
import type { MemoryLayer } from './memory-layer.ts';
import type { ProviderOptions, StoreStrategy } from './provider-options.ts';
import type { StoreDirectory } from './store-directory.ts';
import type { WriteBehind } from './write-behind.ts';

export interface Member {
  store: string;
  strategy: StoreStrategy;
  /** Where it has the source in question. */
  home?: SourceHome | undefined;
}

export interface Members {
  first: Member[];
  /** Read only when the network gives nothing. */
  fallback: Member[];
}

export interface Copy {
  store: string;
  entry: HeldEntry;
  from: 'memory' | 'store';
  /** Set if it belongs to a saved version, whose bytes browsing never replaces. */
  saved?: 'document' | 'tile' | undefined;
}

/** What is looked for in the stores. */
export interface Sought {
  key: string;
  source: TileSource | undefined;
  /** Set for a resource of which a store may have saved versions. */
  document?: { type: string | undefined } | undefined;
}

/** The copy to use: a saved document before a browsed one, then the one that is worth most, and of those the newest. */
export function bestCopy(copies: readonly Copy[]): Copy | undefined {
  let best: Copy | undefined;
  for (const copy of copies) {
    const lead = Number(copy.saved === 'document') - Number(best?.saved === 'document');
    if (lead > 0 || (lead === 0 && isBetter(copy.entry, best?.entry))) best = copy;
  }
  return best;
}

/** The key under which a member takes a new entry. */
export function keyIn({ home }: Member, key: string): string {
  return home ? rekeyed(key, home.id) : key;
}

export interface StoreSetServices {
  storage: Storage;
  writeBehind: WriteBehind;
  memory: MemoryLayer;
  directory: StoreDirectory;
  keyring: Keyring;
  openSources: OpenSources;
  report: Report;
}

function isPlain({ id, readIds, holdsOther, wasKeyless, otherRatios }: SourceHome, source: TileSource): boolean {
  return id === source.id && readIds.length === 1 && !holdsOther && !wasKeyless && otherRatios.length === 0;
}

/** A map that was saved at another pixel ratio is better than none. It is only read. */
function atOtherRatios({ store, home }: Member): Member[] {
  return (home?.otherRatios ?? []).map((id) => ({
    store,
    strategy: 'read',
    home: { id, readIds: [id], holdsOther: false, otherRatios: [] },
  }));
}

/** The stores that one provider uses. */
export class StoreSet {
  /** Set if it does not depend on which stores exist. */
  readonly #fixed: Members | undefined;
  readonly #services: StoreSetServices;
  readonly #named: Map<string, StoreStrategy | null>;
  readonly #listed: Member[];
  readonly #others: StoreStrategy | null;
  readonly #areOthersFallback: boolean;
  readonly #admitted = new WeakSet<TileSource>();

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
    this.#fixed = this.#others ? undefined : { first: this.#listed, fallback: [] };
    services.storage.followOthers();

    const wanted = this.#listed.filter(({ strategy }) => strategy === 'readUpdateCreate');
    if (wanted.length === 0) return;
    void services.writeBehind.enqueue(async () => {
      const names = await storeNames(services.storage);
      for (const { store } of wanted) if (!names.includes(store)) await services.storage.createStore(store);
    });
  }

  /** Notes that these stores are in use with a source. Returns the error if another source has its id there. */
  admit(source: TileSource): unknown {
    if (this.#admitted.has(source)) return undefined;
    try {
      this.#services.openSources.add(
        source,
        this.#fixed?.first.map(({ store }) => store),
      );
    } catch (error) {
      // A map shows no tile's error, and its developer must hear of this one.
      this.#services.report(error);
      return error;
    }
    this.#admitted.add(source);
    return undefined;
  }

  /** As `members`, where that needs no look at the storage and the source is under its own id alone. */
  membersAtOnce(source: TileSource | undefined): Members | undefined {
    if (!source || !this.#fixed) return this.#fixed;
    for (const { store } of this.#listed) {
      const home = this.#services.directory.home(store, source);
      if (home instanceof Promise || !isPlain(home, source)) return undefined;
    }
    return this.#fixed;
  }

  /** With a source, each member comes with where it has that. */
  async members(source?: TileSource): Promise<Members> {
    const strategy = this.#others;
    const { directory } = this.#services;
    const names = strategy ? await directory.names() : [];
    const withHomes = async (members: Member[]): Promise<Member[]> => {
      if (!source) return members;
      const homes = await Promise.all(members.map(({ store }) => directory.home(store, source)));
      return members.map((member, i) => (isPlain(itemAt(homes, i), source) ? member : { ...member, home: homes[i] }));
    };
    const listed = await withHomes(this.#listed);
    const others = await withHomes(
      names.flatMap((store) => (strategy && !this.#named.has(store) ? { store, strategy } : [])),
    );
    const otherRatios = [...listed, ...others].flatMap(atOtherRatios);
    return this.#areOthersFallback
      ? { first: listed, fallback: [...others, ...otherRatios] }
      : { first: [...listed, ...others], fallback: otherRatios };
  }

  /** The first of these stores that has had a source with a key which it now lacks. */
  async findKeyed({ first, fallback }: Members, source: TileSource): Promise<string | undefined> {
    const { directory, keyring, writeBehind } = this.#services;
    // Its record may still be on its way.
    if (lacksKey(source, keyring.source(source.id)?.info)) await writeBehind.settle();
    for (const { store } of [...first, ...fallback])
      if (lacksKey(source, (await directory.source(store, source.id)) ?? source.info)) return store;
    return undefined;
  }

  /** The copies of a key in these stores. A store that cannot be read is reported, and counts as holding none. */
  async copies(members: readonly Member[], sought: Sought): Promise<Copy[]> {
    const [only] = members;
    const found =
      only && members.length === 1
        ? [await this.#copyIn(only, sought)]
        : await Promise.all(members.map((member) => this.#copyIn(member, sought)));
    return found.filter((copy) => copy !== undefined);
  }

  /** Every version of a document that a store has: the saved ones first, from the newest. */
  async *versions(store: string, { key, document }: Sought): AsyncGenerator<Copy, void> {
    for (const each of await this.#services.directory.versionKeys(store, key)) {
      const copy = await this.#copy(store, each);
      if (!copy) continue;
      const isSaved = each !== key || (await isSavedDocument(copy.entry, document?.type));
      yield isSaved ? { ...copy, saved: 'document' } : copy;
    }
  }

  #copyIn({ store, home }: Member, sought: Sought): Promise<Copy | undefined> {
    if (sought.document)
      return this.versions(store, sought)
        .next()
        .then(({ value }) => value ?? undefined);
    return home ? this.#copyOfTile(store, home, sought.key) : this.#copy(store, sought.key);
  }

  async #copyOfTile(store: string, home: SourceHome, key: string): Promise<Copy | undefined> {
    let mark: Copy | undefined;
    for (const id of home.readIds) {
      const copy = await this.#copy(store, rekeyed(key, id));
      if (!copy) continue;
      if (home.wasKeyless && !copy.entry.pinned) copy.entry = { ...copy.entry, standIn: 'keyless' };
      if (id !== home.id || (home.holdsOther && copy.entry.pinned)) copy.saved = 'tile';
      if (worthOf(copy.entry).isCoverage) return copy;
      if (id === home.id) mark = copy;
    }
    return mark;
  }

  async #copy(store: string, key: string): Promise<Copy | undefined> {
    const { writeBehind, memory, storage, report } = this.#services;
    if (storage.isClosed) throw rootClosed();
    const near = writeBehind.entries.get(store, key) ?? memory.get(store, key);
    if (near) return { store, entry: near, from: 'memory' };
    const { generation } = memory;
    try {
      const entry = (await storage.read(store, [key]))[0];
      if (!entry) return undefined;
      memory.set(store, entry, generation);
      return { store, entry, from: 'store' };
    } catch (error) {
      report(error);
      return undefined;
    }
  }
}
