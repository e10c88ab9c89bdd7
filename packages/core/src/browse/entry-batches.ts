import type { Entry } from '../backend/backend.ts';
import { keysOf, type Storage } from '../backend/storage.ts';
import { mayReplace, worthOf } from '../backend/worth.ts';
import { recountMarks } from '../records/region-records.ts';
import { recordSource } from '../records/source-records.ts';
import { lacksKey } from '../source/needs.ts';
import type { SourceInfo } from '../source/source-options.ts';

/** Past this, answers wait for storage. */
const MAX_PENDING_BYTES = 64 * 1024 * 1024;

export interface PendingWrite {
  entry: Entry;
  /** `renew` changes the stored entry's dates and leaves its bytes. `update` writes only over an entry that is held. */
  mode: 'create' | 'update' | 'renew';
  /** False if the store has not been asked whether it holds the key. */
  isCertain: boolean;
  source: SourceInfo | undefined;
  /** True if it takes the place of a download's mark. */
  fillsMark: boolean;
}

/** The entries that browsing has yet to write, by store. */
export class EntryBatches {
  readonly #storage: Storage;
  /** Sources that a store is known to record, by store. */
  readonly #recorded = new Map<string, Map<string, SourceInfo>>();
  readonly #pending = new Map<string, Map<string, PendingWrite>>();
  #pendingBytes = 0;

  constructor(storage: Storage) {
    this.#storage = storage;
    storage.changes.add(({ store, keys, record }) => keys || record !== undefined || this.#recorded.delete(store));
  }

  get isCongested(): boolean {
    return this.#pendingBytes > MAX_PENDING_BYTES;
  }

  get stores(): string[] {
    return [...this.#pending.keys()];
  }

  /** An entry that is on its way into a store. */
  get(store: string, key: string): Entry | undefined {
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
    try {
      return await this.#writeBatch(store, batch);
    } finally {
      for (const write of batch) {
        if (writes.get(write.entry.key) !== write) continue;
        writes.delete(write.entry.key);
        this.#pendingBytes -= write.entry.data?.length ?? 0;
      }
      if (writes.size === 0) this.#pending.delete(store);
    }
  }

  async #writeBatch(store: string, batch: readonly PendingWrite[]): Promise<boolean> {
    const storage = this.#storage;
    const inMode = (mode: PendingWrite['mode']): PendingWrite[] => batch.filter((write) => write.mode === mode);
    const updates = inMode('update');
    const held =
      updates.length > 0
        ? await storage.backend.stat(
            store,
            updates.map(({ entry }) => entry.key),
          )
        : [];
    const writes = [...inMode('create'), ...updates.filter((_write, i) => held[i])];
    const recorded = this.#recorded.get(store) ?? new Map<string, SourceInfo>();
    this.#recorded.set(store, recorded);
    for (const { source } of writes) {
      if (!source || (recorded.has(source.id) && !lacksKey(recorded.get(source.id) ?? source, source))) continue;
      await recordSource(storage, store, source);
      recorded.set(source.id, source);
    }
    const entries = writes.map(({ entry }) => entry);
    // A backend never lets a mark replace bytes, so a browsed tile that the server has dropped is removed first.
    await storage.delete(
      store,
      entries.flatMap(({ key, data }) => (data ? [] : key)),
      true,
    );
    const doubtful = entries.filter((entry) => worthOf(entry).kind !== 'tile');
    const better = doubtful.length > 0 ? await storage.backend.stat(store, keysOf(doubtful)) : [];
    const refused = new Set(doubtful.filter((entry, i) => !mayReplace(entry, better[i])));
    await storage.write(
      store,
      entries.filter((entry) => !refused.has(entry)),
    );
    if (writes.some(({ fillsMark }) => fillsMark)) await recountMarks(storage, store);
    await storage.update(
      store,
      inMode('renew').map(({ entry: { key, etag, fetchedAt, expiresAt, lastUsedAt } }) => ({
        key,
        etag,
        fetchedAt,
        expiresAt,
        lastUsedAt,
      })),
    );
    return entries.length > 0;
  }
}
