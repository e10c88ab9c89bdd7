import { changeRecord } from '../backend/records.ts';
import type { Storage } from '../backend/storage.ts';
import type { Clock } from '../base/clock.ts';
import { hasCode } from '../base/errors.ts';
import type { Counters, RecordServices } from '../records/store-records.ts';
import { countersRecord } from '../records/store-records.ts';

interface Use extends Record<keyof Counters, number> {
  lastUsed: Map<string, number>;
}

/** Hits, misses and times of last use, gathered until they are written. */
export class UseLog {
  readonly #storage: Storage;
  readonly #clock: Clock;
  readonly #onUse: () => void;
  readonly #uses = new Map<string, Use>();
  #lastStamp = 0;

  /** `onUse` is called whenever there is more to write. */
  constructor({ storage, clock }: RecordServices, onUse: () => void) {
    this.#storage = storage;
    this.#clock = clock;
    this.#onUse = onUse;
  }

  get stores(): string[] {
    return [...this.#uses.keys()];
  }

  /** The time of a use, later than the one before it even within one millisecond. */
  stamp(): number {
    const now = this.#clock.now();
    this.#lastStamp = Math.floor(this.#lastStamp) === now ? Math.min(this.#lastStamp + 2 ** -10, now + 0.999) : now;
    return this.#lastStamp;
  }

  count(store: string, counter: keyof Counters, added = 1): void {
    if (added > 0) this.#useOf(store)[counter] += added;
  }

  touch(store: string, key: string): void {
    this.#useOf(store).lastUsed.set(key, this.stamp());
  }

  hasTouched(store: string): boolean {
    return (this.#uses.get(store)?.lastUsed.size ?? 0) > 0;
  }

  /** Resolves to the number of new marks in the store, if it has added any. */
  async write(store: string): Promise<number> {
    const use = this.#uses.get(store);
    this.#uses.delete(store);
    if (!use) return 0;
    await this.#storage.update(
      store,
      Array.from(use.lastUsed, ([key, lastUsedAt]) => ({ key, lastUsedAt })),
    );
    if (use.hits + use.misses + use.newMarks === 0) return 0;
    let newMarks = 0;
    await changeRecord(this.#storage, store, countersRecord, (held) => {
      newMarks = (held?.newMarks ?? 0) + use.newMarks;
      return {
        hits: (held?.hits ?? 0) + use.hits,
        misses: (held?.misses ?? 0) + use.misses,
        newMarks: newMarks || undefined,
      };
    }).catch((error) => {
      if (!hasCode(error, 'STORE_NOT_FOUND')) throw error;
    });
    return use.newMarks > 0 ? newMarks : 0;
  }

  #useOf(store: string): Use {
    this.#onUse();
    const known = this.#uses.get(store);
    if (known) return known;
    const use: Use = { hits: 0, misses: 0, newMarks: 0, lastUsed: new Map() };
    this.#uses.set(store, use);
    return use;
  }
}
