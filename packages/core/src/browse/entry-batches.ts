import type { HeldEntry } from '../backend/held-entry.ts';
import type { Storage } from '../backend/storage.ts';
import { keysOf } from '../backend/storage.ts';
import { mayReplace, worthOf } from '../backend/worth.ts';
import { forgetFiguresAt } from '../records/region-figures.ts';
import { readRegions } from '../records/region-records.ts';
import { holdsOtherRelease } from '../records/releases.ts';
import { recordSource } from '../records/source-records.ts';
import { lacksKey } from '../source/needs.ts';
import type { SourceInfo } from '../source/source-options.ts';
import type { Headroom } from './headroom.ts';

/** Past this, answers wait for storage. */
const MAX_PENDING_BYTES = 64 * 1024 * 1024;

export interface PendingWrite {
  entry: HeldEntry;
  /** `renew` changes the stored entry's dates and leaves its bytes. `update` writes only over an entry that is held. */
  mode: 'create' | 'update' | 'renew';
  /** False if the store has not been asked whether it holds the key. */
  isCertain: boolean;
  source: SourceInfo | undefined;
  /** True if the store has its source with another template. */
  isOtherRelease?: boolean | undefined;
  /** True if it takes the place of a download's mark. */
  fillsMark: boolean;
}

/** The entries that browsing has yet to write, by store. */
export class EntryBatches {
  readonly #storage: Storage;
  readonly #headroom: Headroom | undefined;
  /** Sources that a store is known to record, by store. */
  readonly #recorded = new Map<string, Map<string, SourceInfo>>();
  readonly #pending = new Map<string, Map<string, PendingWrite>>();
  readonly #onMarks: (store: string, count: number) => void;
  #pendingBytes = 0;

  /** `onMarks` is told of the marks that are written. A root that evicts nothing has no `headroom`. */
  constructor(storage: Storage, headroom: Headroom | undefined, onMarks: (store: string, count: number) => void) {
    this.#storage = storage;
    this.#headroom = headroom;
    this.#onMarks = onMarks;
    storage.changes.add(({ store, keys, record }) => keys || record !== undefined || this.#recorded.delete(store));
  }

  get isCongested(): boolean {
    return this.#pendingBytes > MAX_PENDING_BYTES;
  }

  get stores(): string[] {
    return [...this.#pending.keys()];
  }

  /** An entry that is on its way into a store. */
  get(store: string, key: string): HeldEntry | undefined {
    const write = this.#pending.size > 0 ? this.#pending.get(store)?.get(key) : undefined;
    return write?.isCertain ? write.entry : undefined;
  }

  add(store: string, write: PendingWrite): void {
    const writes = this.#pending.get(store) ?? new Map<string, PendingWrite>();
    this.#pending.set(store, writes);
    const before = writes.get(write.entry.key);
    this.#pendingBytes += (write.entry.data?.length ?? 0) - (before?.entry.data?.length ?? 0);
    writes.set(write.entry.key, before && write.mode === 'renew' ? { ...write, mode: before.mode } : write);
  }

  /** Writes what is pending for a store, and resolves to whether that added anything. A batch that fails is dropped. */
  async write(store: string): Promise<boolean> {
    const writes = this.#pending.get(store) ?? new Map<string, PendingWrite>();
    const batch = [...writes.values()];
    const bytes = batch.reduce((sum, { entry, mode }) => sum + (mode === 'renew' ? 0 : (entry.data?.length ?? 0)), 0);
    const write = (): Promise<boolean> => this.#writeBatch(store, batch);
    try {
      return await (this.#headroom?.write(bytes, write) ?? write());
    } finally {
      for (const write of batch) {
        if (writes.get(write.entry.key) !== write) continue;
        writes.delete(write.entry.key);
        this.#pendingBytes -= write.entry.data?.length ?? 0;
      }
      if (writes.size === 0) this.#pending.delete(store);
    }
  }

  /** Without those that would put a tile of one template over a saved tile of another. */
  async #besideSaved(store: string, writes: PendingWrite[]): Promise<PendingWrite[]> {
    const doubtful = writes.filter(({ isOtherRelease }) => isOtherRelease);
    if (doubtful.length === 0) return writes;
    const held = await this.#storage.stat(
      store,
      doubtful.map(({ entry }) => entry.key),
    );
    const refused = new Set(doubtful.filter((_write, i) => held[i]?.pinned));
    return writes.filter((write) => !refused.has(write));
  }

  async #writeBatch(store: string, batch: readonly PendingWrite[]): Promise<boolean> {
    const storage = this.#storage;
    const inMode = (mode: PendingWrite['mode']): PendingWrite[] => batch.filter((write) => write.mode === mode);
    const updates = inMode('update');
    const held =
      updates.length > 0
        ? await storage.stat(
            store,
            updates.map(({ entry }) => entry.key),
          )
        : [];
    const writes = await this.#besideSaved(store, [...inMode('create'), ...updates.filter((_write, i) => held[i])]);
    const recorded = this.#recorded.get(store) ?? new Map<string, SourceInfo>();
    this.#recorded.set(store, recorded);
    for (const { source, isOtherRelease } of writes) {
      if (!source || (recorded.has(source.id) && !lacksKey(recorded.get(source.id) ?? source, source))) continue;
      const saved = isOtherRelease ? (await readRegions(storage, store)).map(({ plan }) => plan) : [];
      if (!holdsOtherRelease(saved, source)) await recordSource(storage, store, source);
      recorded.set(source.id, source);
    }
    // The backend keeps a pin that is still there. Its region may have been deleted since the entry was read.
    const entries = writes.map(({ entry, source }): HeldEntry => {
      // The source may have been given its key since this was fetched.
      const isKeyless = source && lacksKey(source, recorded.get(source.id));
      return { ...entry, pinned: false, standIn: isKeyless ? 'keyless' : entry.standIn };
    });
    // A backend never lets a mark replace bytes, so a browsed tile that the server has dropped is removed first.
    await storage.delete(
      store,
      entries.flatMap(({ key, data }) => (data ? [] : key)),
      true,
    );
    const doubtful = entries.filter((entry) => worthOf(entry).kind !== 'tile');
    const better = doubtful.length > 0 ? await storage.stat(store, keysOf(doubtful)) : [];
    const refused = new Set(doubtful.filter((entry, i) => !mayReplace(entry, better[i])));
    await storage.write(
      store,
      entries.filter((entry) => !refused.has(entry)),
    );
    this.#onMarks(store, entries.filter(({ data }) => !data).length);
    const filled = writes.filter(({ fillsMark }) => fillsMark).map(({ entry }) => entry.key);
    if (filled.length > 0) await forgetFiguresAt(storage, store, filled);
    await storage.update(
      store,
      inMode('renew').map(({ entry: { key, etag, fetchedAt, expiresAt, expiryBasis, lastUsedAt } }) => ({
        key,
        etag,
        fetchedAt,
        expiresAt,
        expiryBasis,
        lastUsedAt,
      })),
    );
    return entries.length > 0;
  }
}
