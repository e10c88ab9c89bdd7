import type { HeldEntry } from '../backend/held-entry.ts';
import type { Change, Storage } from '../backend/storage.ts';
import type { Clock, Moment } from '../base/clock.ts';
import { momentOf, timeSince } from '../base/clock.ts';

export interface MemoryCacheOptions {
  /** Default 32 MiB. */
  maxBytes?: number;
  /** Entries. Default 2,000. */
  maxLength?: number;
  /** Milliseconds before an entry is read from storage again. Default 60,000. */
  maxAge?: number;
}

export const DEFAULT_MEMORY_CACHE: Required<MemoryCacheOptions> = {
  maxBytes: 32 * 1024 * 1024,
  maxLength: 2000,
  maxAge: 60_000,
};

interface Slot {
  store: string;
  entry: HeldEntry;
  readAt: Moment;
}

/** No store's name holds a line break. */
const slotKey = (store: string, key: string): string => `${store}\n${key}`;

/** The entries read most recently. Any change to one drops it, so it never answers differently from storage. */
export class MemoryLayer {
  readonly isOn: boolean;
  readonly #limits: Required<MemoryCacheOptions>;
  readonly #clock: Clock;
  /** Least recently used first. */
  readonly #slots = new Map<string, Slot>();
  #bytes = 0;
  /** Counts changes, so that a read which a change overtook is not kept. */
  generation = 0;

  constructor(storage: Storage, limits: Required<MemoryCacheOptions>, clock: Clock) {
    this.#limits = limits;
    this.#clock = clock;
    this.isOn = limits.maxBytes > 0 && limits.maxLength > 0 && limits.maxAge > 0;
    storage.changes.add((change) => this.#forget(change));
  }

  get(store: string, key: string): HeldEntry | undefined {
    if (!this.isOn) return undefined;
    const id = slotKey(store, key);
    const slot = this.#drop(id);
    if (!slot || timeSince(slot.readAt, this.#clock) > this.#limits.maxAge) return undefined;
    this.#keep(id, slot);
    return slot.entry;
  }

  /** `generation` is the value from before the entry was read. */
  set(store: string, entry: HeldEntry, generation: number): void {
    const { maxBytes, maxLength } = this.#limits;
    if (!this.isOn || generation !== this.generation || (entry.data?.length ?? 0) > maxBytes) return;
    const id = slotKey(store, entry.key);
    this.#drop(id);
    this.#keep(id, { store, entry, readAt: momentOf(this.#clock) });
    for (const oldest of this.#slots.keys()) {
      if (this.#bytes <= maxBytes && this.#slots.size <= maxLength) break;
      this.#drop(oldest);
    }
  }

  #keep(id: string, slot: Slot): void {
    this.#slots.set(id, slot);
    this.#bytes += slot.entry.data?.length ?? 0;
  }

  #drop(id: string): Slot | undefined {
    const slot = this.#slots.get(id);
    this.#slots.delete(id);
    this.#bytes -= slot?.entry.data?.length ?? 0;
    return slot;
  }

  #forget({ store, keys, record }: Change): void {
    if (!keys && record !== undefined) return;
    this.generation++;
    if (this.#slots.size === 0) return;
    if (keys) for (const key of keys) this.#drop(slotKey(store, key));
    else for (const [id, slot] of this.#slots) if (slot.store === store) this.#drop(id);
  }
}
