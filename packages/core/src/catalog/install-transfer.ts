import type { HeldEntry } from '../backend/held-entry.ts';
import { RESOURCE_PREFIX } from '../backend/keys.ts';
import { batchesOf } from '../backend/storage.ts';
import { FmtcError } from '../base/errors.ts';
import { itemAt } from '../base/lists.ts';
import { abortable } from '../base/timing.ts';
import { BatchWriter } from '../download/batch-writer.ts';
import { Pacer } from '../download/pacer.ts';
import type { PlannedJob } from '../download/planned-job.ts';
import { RequestGate } from '../download/request-gate.ts';
import type { Result } from '../download/write-guard.ts';
import type { JobControl, JobServices, JobTransfer } from '../job/job-kind.ts';
import { DEFAULT_SETTINGS } from '../job/job-options.ts';
import { cleanEntry } from '../migrate/stored-keys.ts';
import { clipRanges } from '../region/ranges.ts';
import type { Difference, Wanted } from './difference.ts';
import { Comparer, installedEntry, installedPatch } from './difference.ts';
import type { PageRef } from './format.ts';
import type { Caller, CatalogHost } from './host.ts';
import type { Slot } from './pages.ts';
import { pageLayouts } from './pages.ts';
import type { Span } from './spans.ts';
import { spansOf } from './spans.ts';
import type { Staging } from './staging.ts';

/** What has become of an entry. One that is no item of the plan is stored, and not counted. */
type Arrival = Omit<Result, 'item'> & Pick<Slot, 'item'> & { replaces?: boolean };

function arrivalsWithoutRequest({ held, marks, staged }: Difference, now: number): Arrival[] {
  return [
    ...held.map(({ key, item, size, hash }): Arrival => {
      const patch = hash === undefined ? undefined : installedPatch(key, hash, now);
      return { item, outcome: { type: 'existing', bytes: size }, patch };
    }),
    ...marks.map(({ key, item, type, replaces }): Arrival => {
      const entry = installedEntry(key, { type, piece: undefined }, null, now);
      return { item, outcome: { type: 'missing', bytes: 0 }, entry, replaces };
    }),
    ...staged.map(({ item, piece }): Arrival => ({ item, outcome: { type: 'successful', bytes: piece.size } })),
  ];
}

/** Moves what a store lacks of a region from a catalog's files into it, a page at a time. */
export class InstallTransfer implements JobTransfer {
  readonly isWaitingForNetwork = false;
  readonly queuedForRetry = 0;
  readonly undecided = 0;
  readonly lastError = undefined;
  /** Why it has stopped, if not because it was told to. */
  failure: { error: unknown } | undefined;
  readonly #services: JobServices;
  readonly #job: PlannedJob;
  readonly #host: CatalogHost;
  readonly #pages: readonly PageRef[];
  readonly #control: JobControl;
  readonly #pacer: Pacer;
  readonly #gate: RequestGate;
  readonly #writer: BatchWriter;
  readonly #staging: Staging;

  constructor(
    services: JobServices,
    job: PlannedJob,
    { host, pages, staging }: { host: CatalogHost; pages: readonly PageRef[]; staging: Staging },
    control: JobControl,
  ) {
    const { storage, transport, clock } = services;
    const { rateLimit, timeout, maxTileBytes, maxBufferLength } = job.spec.settings;
    this.#services = services;
    this.#job = job;
    this.#host = host;
    this.#pages = pages;
    this.#staging = staging;
    this.#control = control;
    this.#pacer = new Pacer(clock, rateLimit, control.options.rateLimiter);
    this.#gate = new RequestGate({ transport, clock, isBulk: true, timeout, maxBytes: maxTileBytes }, this.#pacer);
    const events = { onRoom() {}, onError: (error: unknown) => this.fail(error) };
    this.#writer = new BatchWriter(storage, job.jobOwner, { maxBufferLength, pins: true, expectsHeld: false }, events);
  }

  get isCapped(): boolean {
    return this.#pacer.isCapped;
  }

  get isHeld(): boolean {
    return this.#host.isHeld;
  }

  async run(): Promise<boolean> {
    const { concurrency } = this.#job.spec.settings;
    const spans = this.#spans();
    const work = async (): Promise<void> => {
      for (let next = await spans.next(); !next.done && !this.#gate.isStopped; next = await spans.next()) {
        const span = next.value;
        await this.#step((caller) => this.#fetch(span, caller));
      }
    };
    const length = Number(concurrency === 'auto' ? DEFAULT_SETTINGS.concurrency : concurrency);
    await Promise.all(Array.from({ length }, work));
    await this.#writer.drain();
    return !this.#gate.isStopped;
  }

  async pause(): Promise<void> {
    await this.#gate.pause();
    await this.#writer.drain().catch(() => {});
  }

  resume(): void {
    this.#gate.resume();
  }

  stop(manner: { isGentle: boolean }): void {
    this.#gate.stop(manner);
  }

  fail(error: unknown, { discards }: { discards?: boolean } = {}): void {
    this.failure ??= { error };
    if (discards) this.#writer.discard(error);
    this.stop({ isGentle: false });
  }

  /** Runs `act` when the transfer is not paused, and again if a pause cuts it short. It does nothing once that has stopped. */
  async #step(act: (caller: Caller) => Promise<void>): Promise<void> {
    const gate = this.#gate;
    for (let isDue = true; isDue; ) {
      while (gate.isPaused && !gate.isStopped) await gate.nextChange();
      if (gate.isStopped) return;
      isDue = false;
      await gate.run(
        ({ signal, turn }, waits) =>
          act({ signal, turn: () => abortable(this.#control.untilNetworkAllowed(), waits).then(turn) }),
        {
          onDropped() {
            isDue = true;
          },
          onError: (error) => error === this.#control.signal.reason || this.fail(error),
        },
      );
    }
  }

  async *#spans(): AsyncGenerator<Span<Wanted>, void> {
    const { spec, planItems, jobOwner } = this.#job;
    const { todo } = jobOwner.state.checkpoint;
    const comparer = new Comparer(this.#services.storage, jobOwner.store, { pins: true, staging: this.#staging.name });
    for (const [at, layout] of [...pageLayouts(spec.plan, planItems)].entries()) {
      const due = layout.range && clipRanges(todo, layout.range);
      if (due?.length === 0) continue;
      const isDue = ({ item }: Pick<Slot, 'item'>): boolean =>
        !item || !due || due.some(([start, end]) => item.index >= start && item.index < end);
      const page = itemAt(this.#pages, at);
      let spans: Span<Wanted>[] = [];
      await this.#step(async (caller) => {
        const slots = layout.slots();
        const difference = await jobOwner.withRoom(() =>
          comparer.compare(slots, page, () => this.#host.page(page, slots.length, caller)),
        );
        spans = spansOf(difference.wanted.filter(isDue));
        await this.#write(arrivalsWithoutRequest(difference, this.#services.clock.now()).filter(isDue));
      });
      if (this.#gate.isStopped) return;
      yield* spans;
    }
  }

  async #fetch(span: Span<Wanted>, caller: Caller): Promise<void> {
    const { maxTileBytes, maxBufferLength } = this.#job.spec.settings;
    if (span.wanted.some(({ item, piece }) => item?.tile && piece.size > maxTileBytes))
      throw new FmtcError('INVALID_DATA', `The region has a tile of over ${maxTileBytes} bytes. Raise maxTileBytes.`);
    const bytes = await this.#host.span(span, caller);
    const now = this.#services.clock.now();
    const arrivals = span.wanted.map((wanted): Arrival => {
      const { key, item, piece, replaces } = wanted;
      const start = piece.offset - span.offset;
      const entry = installedEntry(key, wanted, bytes.subarray(start, start + piece.size), now);
      return { item, outcome: { type: 'successful', bytes: piece.size }, entry, replaces };
    });
    for (const batch of batchesOf(arrivals, maxBufferLength)) await this.#write(batch);
  }

  async #write(arrivals: readonly Arrival[]): Promise<void> {
    const replacements: HeldEntry[] = [];
    const documents: HeldEntry[] = [];
    const results: Result[] = [];
    for (const { item, entry: fetched, replaces, ...rest } of arrivals) {
      // The ETag is the hash in the catalog, by which an update knows the entry.
      const entry = fetched?.key.startsWith(RESOURCE_PREFIX)
        ? { ...(await cleanEntry(fetched)), etag: fetched.etag }
        : fetched;
      if (entry && replaces) replacements.push(entry);
      else if (entry && !item) documents.push(entry);
      if (item) results.push({ ...rest, item, entry: replaces ? undefined : entry });
    }
    this.#control.throwIfFailed();
    await this.#staging.add(replacements);
    if (documents.length > 0) await this.#job.jobOwner.commit(documents, []);
    if (results.length === 0) return;
    const written = this.#writer.writeNow(results);
    for (const { item, outcome } of results) this.#control.onOutcome(item, outcome, false);
    await written;
  }
}
