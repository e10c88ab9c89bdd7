import type { Entry } from '../backend/backend.ts';
import type { Context } from '../context.ts';
import type { FmtcError } from '../errors.ts';
import { within } from '../timing.ts';
import { decide, expiryOf } from './decide.ts';
import type { ProviderOptions } from './provider-options.ts';
import { type Held, type Refreshed, Refresher, type Wanted } from './refresher.ts';
import { SharedWork, type Work } from './shared-work.ts';
import { bestCopy, type StoreSet } from './store-set.ts';

const DEFAULT_STALE_TIMEOUT = 2000;

/** What loading a key came to. All its askers get the same one. */
export interface Loaded extends Held {
  /** Bytes, a mark, or `undefined` if neither the cache nor the server gave anything. */
  entry: Entry | undefined;
  decoded?: Uint8Array | undefined;
  from: 'memory' | 'store' | 'network' | undefined;
  writtenTo: string[];
  error?: FmtcError | undefined;
  cacheTime: number;
  networkTime?: number;
  work: Work<Loaded>;
}

/** Carries out a provider's loading strategy. */
export class Loader {
  readonly #context: Context;
  readonly #options: ProviderOptions;
  readonly #stores: StoreSet;
  readonly #refresher: Refresher;
  readonly #loads = new SharedWork<Loaded>();

  constructor(context: Context, options: ProviderOptions, stores: StoreSet) {
    this.#context = context;
    this.#options = options;
    this.#stores = stores;
    this.#refresher = new Refresher(context, options);
  }

  load(wanted: Wanted, signal: AbortSignal | undefined): Promise<Loaded> {
    return this.#loads.join(wanted.key, signal, (work) => this.#load(wanted, work));
  }

  isFresh(entry: Entry): boolean {
    return expiryOf(entry, this.#options.cachedValidDuration) > this.#context.now();
  }

  async #load(wanted: Wanted, work: Work<Loaded>): Promise<Loaded> {
    const { loadingStrategy = 'cacheFirst', allowNetwork, onTileLoad } = this.#options;
    const started = onTileLoad ? performance.now() : 0;
    const members = this.#stores.fixed ?? (await this.#stores.members());
    const copies = await this.#stores.copies(members.first, wanted.key);
    const best = bestCopy(copies);
    const cacheTime = onTileLoad ? performance.now() - started : 0;
    const cached: Loaded = {
      members,
      copies,
      best,
      entry: best?.entry,
      from: best?.from,
      writtenTo: [],
      cacheTime,
      work,
    };

    const isWhole = !best || (wanted.isWhole?.(best.entry) ?? true);
    const action = decide(loadingStrategy, !best || !isWhole ? 'absent' : this.isFresh(best.entry) ? 'fresh' : 'stale');
    if (action === 'use' && loadingStrategy !== 'cacheOnly') return cached;
    if (action === 'use' || (allowNetwork && !(await allowNetwork()))) return this.#withFallback(wanted, cached);
    if (action === 'fetch') return this.#fetch(wanted, cached);
    this.#refresher.refresh(wanted, cached, undefined).catch(() => {});
    return cached;
  }

  async #fetch(wanted: Wanted, cached: Loaded): Promise<Loaded> {
    const started = performance.now();
    const request = this.#refresher.refresh(wanted, cached, cached.work.controller.signal);
    const mayStandIn = cached.entry !== undefined || cached.members.fallback.length > 0;
    let refreshed: Refreshed | undefined = await (mayStandIn
      ? within(request, this.#options.staleTimeout ?? DEFAULT_STALE_TIMEOUT)
      : request);
    if (!refreshed || refreshed.kind === 'failed') {
      const standIn = await this.#withFallback(wanted, cached);
      if (refreshed || standIn.entry)
        return { ...standIn, error: refreshed?.error, networkTime: performance.now() - started };
      refreshed = await request;
    }
    const networkTime = performance.now() - started;
    if (refreshed.kind === 'failed') return { ...cached, error: refreshed.error, networkTime };
    return {
      ...cached,
      ...refreshed,
      from: refreshed.kind === 'kept' ? (cached.from ?? 'store') : 'network',
      networkTime,
    };
  }

  async #withFallback({ key }: Wanted, cached: Loaded): Promise<Loaded> {
    if (cached.members.fallback.length === 0) return cached;
    const copies = [...cached.copies, ...(await this.#stores.copies(cached.members.fallback, key))];
    const best = bestCopy(copies);
    return { ...cached, copies, best, entry: best?.entry, from: best?.from };
  }
}
