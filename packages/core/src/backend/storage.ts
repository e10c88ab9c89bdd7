import type { Report } from '../base/errors.ts';
import { rootClosed } from '../base/errors.ts';
import { Listeners } from '../base/listeners.ts';
import type { Backend, RecordSwap } from './backend.ts';
import { patchedEntry } from './entry.ts';
import { decodeEntry, decodeInfo, encodeEntry, encodePatch } from './entry-codec.ts';
import type { HeldEntry, HeldInfo, HeldPatch } from './held-entry.ts';

/** What changed in a store: some entries, one record, or (with neither given) anything. */
export interface Change {
  store: string;
  keys?: readonly string[];
  record?: string;
}

export const PAGE_LENGTH = 1000;
/** How many entries are read with their bytes at a time. */
export const READ_LENGTH = 64;

export function* batchesOf<T>(items: Iterable<T>, length: number): Generator<T[], void> {
  let batch: T[] = [];
  for (const item of items) {
    if (batch.push(item) < length) continue;
    yield batch;
    batch = [];
  }
  if (batch.length > 0) yield batch;
}

export function keysOf(items: readonly { key: string }[]): string[] {
  return items.map(({ key }) => key);
}

/** A registered symbol, so that roots from two copies of this package find each other. */
const SHARERS = Symbol.for('@fmtc/core sharers');

/** The roots that use one backend object. Its own notices are of other connections, so these tell each other. */
function sharersOf(backend: Backend & { [SHARERS]?: Set<Listeners<Change>> }): Set<Listeners<Change>> {
  if (!backend[SHARERS]) Reflect.defineProperty(backend, SHARERS, { value: new Set() });
  return backend[SHARERS] ?? new Set();
}

/** The calls of a backend that change nothing, and that carry no entry. */
type BackendQueries = Pick<
  Backend,
  | 'listStores'
  | 'usage'
  | 'scan'
  | 'readRecord'
  | 'listRecords'
  | 'flush'
  | 'pinnedCheck'
  | 'locks'
  | 'recordInterval'
  | 'publish'
  | 'space'
  | 'eraseDeleted'
  | 'verify'
>;

/** A backend with every optional capability filled in. It decodes and encodes entries, and announces what it changes. */
export class Storage {
  readonly changes: Listeners<Change>;
  /** Takes the records that a list has to leave out. */
  readonly report: Report;
  #backend: Backend;
  readonly #sharers: Set<Listeners<Change>>;
  #isClosed = false;
  #unsubscribe: (() => void) | undefined;

  constructor(backend: Backend, report: Report) {
    this.report = report;
    this.#backend = backend;
    this.changes = new Listeners(report);
    this.#sharers = sharersOf(backend).add(this.changes);
  }

  get isClosed(): boolean {
    return this.#isClosed;
  }

  get backend(): BackendQueries {
    return this.#open;
  }

  /** Whether entries and a record are written in one transaction. */
  get hasTransactions(): boolean {
    return this.#open.commit !== undefined;
  }

  get #open(): Backend {
    if (this.#isClosed) throw rootClosed();
    return this.#backend;
  }

  /** From now on, every call goes to the backend that `wrap` makes of the present one. */
  wrapBackend(wrap: (backend: Backend) => Backend): void {
    this.#backend = wrap(this.#backend);
  }

  /** From now on, changes made by other processes are announced too. */
  followOthers(): void {
    this.#unsubscribe ??= this.#open.subscribe?.((store) => this.changes.emit({ store }));
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    this.#unsubscribe?.();
    this.#sharers.delete(this.changes);
    await this.#backend.close?.();
  }

  createStore(store: string): Promise<void> {
    return this.#change([{ store }], (backend) => backend.createStore(store));
  }

  renameStore(from: string, to: string, replace: boolean): Promise<void> {
    return this.#change([{ store: from }, { store: to }], (backend) => backend.renameStore(from, to, { replace }));
  }

  deleteStore(store: string): Promise<void> {
    return this.#change([{ store }], (backend) => backend.deleteStore(store));
  }

  async read(store: string, keys: readonly string[]): Promise<(HeldEntry | undefined)[]> {
    return (await this.#open.read(store, keys)).map((entry) => entry && decodeEntry(entry));
  }

  async stat(store: string, keys: readonly string[]): Promise<(HeldInfo | undefined)[]> {
    return (await this.#open.stat(store, keys)).map((info) => info && decodeInfo(info));
  }

  async write(store: string, entries: readonly HeldEntry[]): Promise<void> {
    if (entries.length === 0) return;
    await this.#change([{ store, keys: keysOf(entries) }], (backend) => backend.write(store, entries.map(encodeEntry)));
  }

  async delete(store: string, keys: readonly string[], keepPinned = false): Promise<void> {
    if (keys.length === 0) return;
    await this.#change([{ store, keys }], (backend) => backend.delete(store, keys, { keepPinned }));
  }

  async update(store: string, patches: readonly HeldPatch[]): Promise<void> {
    if (patches.length === 0) return;
    // A new time of last use makes no copy in memory out of date.
    const keys = keysOf(patches.filter((patch) => patch.pinned || patch.expiresAt !== undefined));
    await this.#change(keys.length > 0 ? [{ store, keys }] : [], async (backend) => {
      const encoded = patches.map(encodePatch);
      if (backend.update) return backend.update(store, encoded);
      for (const batch of batchesOf(encoded, READ_LENGTH)) {
        const held = await backend.read(store, keysOf(batch));
        // The backend keeps the pin that it holds as it writes. The one that was read may have been freed since.
        const entries = batch.flatMap((patch, i) =>
          held[i] ? patchedEntry({ ...held[i], pinned: false }, patch) : [],
        );
        if (entries.length > 0) await backend.write(store, entries);
      }
    });
  }

  swapRecord(store: string, swap: RecordSwap): Promise<boolean> {
    return this.#change([{ store, record: swap.key }], (backend) => backend.swapRecord(store, swap));
  }

  /** Entries first, then the record, so that a checkpoint never runs ahead of what is stored. */
  commit(store: string, entries: readonly HeldEntry[], swap: RecordSwap): Promise<boolean> {
    if (entries.length === 0) return this.swapRecord(store, swap);
    return this.#change([{ store, keys: keysOf(entries), record: swap.key }], async (backend) => {
      const encoded = entries.map(encodeEntry);
      if (backend.commit) return backend.commit(store, encoded, swap);
      await backend.write(store, encoded);
      return backend.swapRecord(store, swap);
    });
  }

  clear(store: string): Promise<void> {
    return this.#change([{ store }], async (backend) => {
      if (backend.clear) return backend.clear(store);
      for await (const keys of this.keys(store)) await backend.delete(store, keys, { keepPinned: false });
    });
  }

  /** A store's keys, a page at a time. No page is empty. */
  async *keys(store: string, prefix = '', limit: number = PAGE_LENGTH): AsyncGenerator<string[], void> {
    let cursor: string | undefined;
    do {
      const page = await this.backend.scan(store, { prefix, cursor, limit });
      if (page.keys.length > 0) yield page.keys;
      cursor = page.cursor;
    } while (cursor !== undefined);
  }

  async *infos(store: string, prefix = ''): AsyncGenerator<HeldInfo[], void> {
    for await (const keys of this.keys(store, prefix)) {
      yield (await this.stat(store, keys)).filter((info) => info !== undefined);
    }
  }

  async *entries(store: string, prefix = ''): AsyncGenerator<HeldEntry[], void> {
    for await (const keys of this.keys(store, prefix)) {
      for (const batch of batchesOf(keys, READ_LENGTH)) {
        yield (await this.read(store, batch)).filter((entry) => entry !== undefined);
      }
    }
  }

  async leastRecentlyUsed(store: string, limit: number): Promise<HeldInfo[]> {
    const backend = this.#open;
    if (backend.leastRecentlyUsed) return (await backend.leastRecentlyUsed(store, limit)).map(decodeInfo);
    let oldest: HeldInfo[] = [];
    for await (const infos of this.infos(store)) {
      oldest = [...oldest, ...infos.filter((info) => !info.pinned)]
        .sort((a, b) => a.lastUsedAt - b.lastUsedAt)
        .slice(0, limit);
    }
    return oldest;
  }

  announce(change: Change): void {
    for (const listeners of this.#sharers) listeners.emit(change);
  }

  /** Announces after a failure too, since part of the change may have been made. */
  async #change<T>(changes: Change[], act: (backend: Backend) => Promise<T>): Promise<T> {
    const backend = this.#open;
    try {
      return await act(backend);
    } finally {
      for (const change of changes) this.announce(change);
    }
  }
}
