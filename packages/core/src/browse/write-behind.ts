import { changeRecord } from '../backend/records.ts';
import type { Report } from '../base/errors.ts';
import { SerialQueue } from '../base/serial-queue.ts';
import type { Timer } from '../base/timing.ts';
import { startBackgroundTimer } from '../base/timing.ts';
import { evict, hasLimits, markAllowance, trimMarks } from '../records/eviction.ts';
import type { PendingWrites } from '../records/pending-writes.ts';
import type { RecordServices } from '../records/store-records.ts';
import { countersRecord, readLimits } from '../records/store-records.ts';
import type { PendingWrite } from './entry-batches.ts';
import { EntryBatches } from './entry-batches.ts';
import { Headroom } from './headroom.ts';
import { UseLog } from './use-log.ts';

/** Milliseconds for which hits, misses and times of last use are gathered. */
const USE_INTERVAL = 2000;

/** Puts all that browsing writes in one order, behind the answers: entries, then the record of use, then eviction. */
export class WriteBehind implements PendingWrites {
  readonly entries: EntryBatches;
  readonly uses: UseLog;
  readonly #services: RecordServices & { report: Report };
  readonly #sweeps: boolean;
  readonly #queue = new SerialQueue();
  #isScheduled = false;
  #timer: Timer | undefined;

  constructor(services: RecordServices & { report: Report }, { sweeps }: { sweeps: boolean }) {
    const { storage } = services;
    this.#services = services;
    this.#sweeps = sweeps;
    this.entries = new EntryBatches(storage, sweeps ? new Headroom(storage) : undefined, (store, count) =>
      this.uses.count(store, 'newMarks', count),
    );
    this.uses = new UseLog(services, () => {
      this.#timer ??= startBackgroundTimer(() => storage.isClosed || this.flush(), USE_INTERVAL);
    });
  }

  add(store: string, write: PendingWrite): void {
    this.entries.add(store, write);
    if (this.#isScheduled) return;
    this.#isScheduled = true;
    void this.enqueue(async () => {
      this.#isScheduled = false;
      for (const each of this.entries.stores) {
        const hasGrown = await this.entries.write(each).catch(this.#services.report);
        if (hasGrown) await this.#sweep(each).catch(this.#services.report);
      }
    });
  }

  /** Runs `act` after what is pending now and before what comes later. A failure is reported, not thrown. */
  async enqueue(act: () => Promise<unknown>): Promise<void> {
    await this.#queue.run(() => act().catch(this.#services.report));
  }

  settle(): Promise<void> {
    return this.#queue.idle();
  }

  flush({ sweeps }: { sweeps?: boolean } = {}): Promise<void> {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    return this.enqueue(async () => {
      for (const store of this.uses.stores) {
        await this.#writeUses(store).catch(this.#services.report);
        if (sweeps !== false) await this.#sweep(store).catch(this.#services.report);
      }
    });
  }

  sweep(store: string): Promise<void> {
    return this.enqueue(() => this.#sweep(store));
  }

  async #writeUses(store: string): Promise<void> {
    const { storage } = this.#services;
    const newMarks = await this.uses.write(store);
    if (!this.#sweeps || newMarks === 0) return;
    const limits = await readLimits(storage, store);
    if (newMarks < markAllowance(limits) / 2) return;
    // A trim looks through the store, so a large one waits for more.
    if (newMarks < ((await storage.backend.usage(store))?.length ?? 0) / 100) return;
    await trimMarks(storage, store, limits);
    await changeRecord(storage, store, countersRecord, (held) => held && { ...held, newMarks: undefined });
  }

  async #sweep(store: string): Promise<void> {
    const { storage, clock } = this.#services;
    const limits = this.#sweeps ? await readLimits(storage, store) : {};
    if (!hasLimits(limits)) return;
    if (this.uses.hasTouched(store)) await this.#writeUses(store);
    await evict(storage, store, limits, clock.now());
  }
}
