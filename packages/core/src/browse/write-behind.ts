import type { Entry } from '../backend/backend.ts';
import { changeRecord } from '../backend/records.ts';
import { keysOf, type Storage } from '../backend/storage.ts';
import { mayReplace, worthOf } from '../backend/worth.ts';
import { hasCode } from '../errors.ts';
import { lacksKey } from '../source/needs.ts';
import type { SourceInfo } from '../source/source-options.ts';
import { evict, hasLimits } from '../store/eviction.ts';
import { recountMarks } from '../store/region-records.ts';
import { recordSource } from '../store/source-records.ts';
import { type Counters, RECORDS, readLimits } from '../store/store-records.ts';
import { startBackgroundTimer, type Timer } from '../timing.ts';

/** Milliseconds for which hits, misses and times of last use are gathered. */
const USE_INTERVAL = 2000;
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

interface Use extends Counters {
  lastUsed: Map<string, number>;
}

function slotFor<T>(map: Map<string, T>, store: string, make: () => T): T {
  if (!map.has(store)) map.set(store, make());
  return map.get(store) as T;
}

/** All that browsing writes: entries in batches, behind the answers, and the record of use now and then. */
export class WriteBehind {
  readonly #storage: Storage;
  readonly #options: { sweeps: boolean; now(): number; report(error: unknown): void };
  /** Sources that a store is known to record, by store. */
  readonly #recorded = new Map<string, Map<string, SourceInfo>>();
  readonly #pending = new Map<string, Map<string, PendingWrite>>();
  readonly #uses = new Map<string, Use>();
  #pendingBytes = 0;
  #isScheduled = false;
  #queue: Promise<unknown> = Promise.resolve();
  #timer: Timer | undefined;
  #lastStamp = 0;

  constructor(storage: Storage, options: { sweeps: boolean; now(): number; report(error: unknown): void }) {
    this.#storage = storage;
    this.#options = options;
    storage.changes.add(({ store, keys, record }) => keys || record !== undefined || this.#recorded.delete(store));
  }

  get isCongested(): boolean {
    return this.#pendingBytes > MAX_PENDING_BYTES;
  }

  /** The time of a use, later than the one before it even within one millisecond. */
  stamp(): number {
    const now = this.#options.now();
    this.#lastStamp = Math.floor(this.#lastStamp) === now ? Math.min(this.#lastStamp + 2 ** -10, now + 0.999) : now;
    return this.#lastStamp;
  }

  /** An entry that is on its way into a store. */
  get(store: string, key: string): Entry | undefined {
    const write = this.#pending.size > 0 ? this.#pending.get(store)?.get(key) : undefined;
    return write?.isCertain ? write.entry : undefined;
  }

  add(store: string, write: PendingWrite): void {
    const writes = slotFor(this.#pending, store, () => new Map<string, PendingWrite>());
    const before = writes.get(write.entry.key);
    this.#pendingBytes += (write.entry.data?.length ?? 0) - (before?.entry.data?.length ?? 0);
    writes.set(write.entry.key, before && write.mode === 'renew' ? { ...write, mode: before.mode } : write);
    if (this.#isScheduled) return;
    this.#isScheduled = true;
    void this.enqueue(() => this.#writeEntries());
  }

  count(store: string, outcome: keyof Counters): void {
    this.#useOf(store)[outcome]++;
  }

  touch(store: string, key: string): void {
    this.#useOf(store).lastUsed.set(key, this.stamp());
  }

  /** Runs `act` after what is pending now and before what comes later. A failure is reported, not thrown. */
  enqueue(act: () => Promise<unknown>): Promise<unknown> {
    this.#queue = this.#queue.then(act).catch(this.#options.report);
    return this.#queue;
  }

  /** Resolves when the entries that are pending now have been written, or have failed. */
  async settle(): Promise<void> {
    await this.#queue;
  }

  /** As `settle`, with the record of use too. */
  async flush({ sweeps }: { sweeps?: boolean } = {}): Promise<void> {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    await this.enqueue(async () => {
      for (const store of [...this.#uses.keys()]) {
        await this.#writeUse(store).catch(this.#options.report);
        if (sweeps !== false) await this.#sweep(store).catch(this.#options.report);
      }
    });
  }

  async sweep(store: string): Promise<void> {
    await this.enqueue(() => this.#sweep(store));
  }

  #useOf(store: string): Use {
    this.#timer ??= startBackgroundTimer(() => this.#storage.isClosed || this.flush(), USE_INTERVAL);
    return this.#uses.get(store) ?? slotFor(this.#uses, store, () => ({ hits: 0, misses: 0, lastUsed: new Map() }));
  }

  async #writeEntries(): Promise<void> {
    this.#isScheduled = false;
    for (const [store, writes] of [...this.#pending]) {
      const batch = [...writes.values()];
      await this.#writeBatch(store, batch).catch(this.#options.report);
      for (const write of batch) {
        if (writes.get(write.entry.key) !== write) continue;
        writes.delete(write.entry.key);
        this.#pendingBytes -= write.entry.data?.length ?? 0;
      }
      if (writes.size === 0) this.#pending.delete(store);
    }
  }

  async #writeBatch(store: string, batch: readonly PendingWrite[]): Promise<void> {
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
    const recorded = slotFor(this.#recorded, store, () => new Map<string, SourceInfo>());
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
    if (entries.length > 0) await this.#sweep(store);
  }

  async #writeUse(store: string): Promise<void> {
    const use = this.#uses.get(store);
    this.#uses.delete(store);
    if (!use) return;
    await this.#storage.update(
      store,
      Array.from(use.lastUsed, ([key, lastUsedAt]) => ({ key, lastUsedAt })),
    );
    if (use.hits + use.misses === 0) return;
    await changeRecord<Counters>(this.#storage, store, RECORDS.counters, (held) => ({
      hits: (held?.hits ?? 0) + use.hits,
      misses: (held?.misses ?? 0) + use.misses,
    })).catch((error) => {
      if (!hasCode(error, 'STORE_NOT_FOUND')) throw error;
    });
  }

  async #sweep(store: string): Promise<void> {
    if (!this.#options.sweeps) return;
    const limits = await readLimits(this.#storage, store);
    if (!hasLimits(limits)) return;
    if (this.#uses.get(store)?.lastUsed.size) await this.#writeUse(store);
    await evict(this.#storage, store, limits, this.#options.now());
  }
}
