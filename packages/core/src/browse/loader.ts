import type { HeldEntry } from '../backend/held-entry.ts';
import { worthOf } from '../backend/worth.ts';
import type { FmtcError, Report } from '../base/errors.ts';
import { RecentMap } from '../base/recent-map.ts';
import { within } from '../base/timing.ts';
import type { Found } from '../http/answer.ts';
import { keyLost } from '../records/source-records.ts';
import type { CachedCopies } from './apply-answer.ts';
import { decide, expiryOf } from './decide.ts';
import type { EntryRequest, NetworkServices } from './network-loader.ts';
import { NetworkLoader } from './network-loader.ts';
import type { ProviderOptions } from './provider-options.ts';
import type { Work } from './shared-work.ts';
import { SharedWork } from './shared-work.ts';
import type { StoreSet } from './store-set.ts';
import { bestCopy } from './store-set.ts';

const DEFAULT_STALE_TIMEOUT = 2000;

/** What loading a key came to. All its askers get the same one. */
export interface Loaded extends CachedCopies {
  /** Bytes, a mark, or `undefined` if neither the cache nor the server gave anything. */
  entry: HeldEntry | undefined;
  decoded?: Uint8Array | undefined;
  /** The answer, if `entry` has just come from the server. */
  found?: Found | undefined;
  from: 'memory' | 'store' | 'network' | undefined;
  writtenTo: string[];
  error?: FmtcError | undefined;
  cacheTime: number;
  networkTime?: number | undefined;
  work: Work<Loaded>;
}

/** Carries out a provider's loading strategy. */
export class Loader {
  readonly #services: NetworkServices & { report: Report };
  readonly #options: ProviderOptions;
  readonly #stores: StoreSet;
  readonly #network: NetworkLoader;
  readonly #warned = new RecentMap<true>(100);
  readonly #loads = new SharedWork<Loaded>();

  constructor(services: NetworkServices & { report: Report }, options: ProviderOptions, stores: StoreSet) {
    this.#services = services;
    this.#options = options;
    this.#stores = stores;
    this.#network = new NetworkLoader(services, options);
  }

  load(wanted: EntryRequest, signal: AbortSignal | undefined): Promise<Loaded> {
    return this.#loads.join(wanted.key, signal, (work) => this.#load(wanted, work));
  }

  isFresh(entry: HeldEntry, hasKey = true): boolean {
    const now = this.#services.clock.now();
    return expiryOf(entry, this.#options.cachedValidDuration, now, hasKey) > now;
  }

  async #load(wanted: EntryRequest, work: Work<Loaded>): Promise<Loaded> {
    const { loadingStrategy = 'cacheFirst', onTileLoad } = this.#options;
    const started = onTileLoad ? this.#services.clock.monotonic() : 0;
    const { source } = wanted;
    const members = this.#stores.membersAtOnce(source) ?? (await this.#stores.members(source));
    const copies = await this.#stores.copies(members.first, wanted);
    const best = bestCopy(copies);
    const cacheTime = onTileLoad ? this.#services.clock.monotonic() - started : 0;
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

    let action = decide(loadingStrategy, this.#stateOf(wanted, best?.entry, true));
    const keyedStore = action !== 'use' && source ? await this.#stores.findKeyed(members, source) : undefined;
    const isKeyless = keyedStore !== undefined;
    if (source && isKeyless) {
      this.#warnOfKey(source.id, keyedStore);
      action =
        worthOf(best?.entry).kind === 'tile'
          ? 'use'
          : decide(loadingStrategy, this.#stateOf(wanted, best?.entry, false));
    }
    if (action === 'use')
      return best?.entry.data && loadingStrategy !== 'cacheOnly' ? cached : this.#withFallback(wanted, cached);
    // A newer document never takes the place of a saved one, so it would not be seen at the next load either.
    if (action === 'fetch' || best?.saved === 'document') return this.#fetch(wanted, cached, isKeyless);
    this.#network.load(wanted, cached, isKeyless, undefined).catch(() => {});
    return cached;
  }

  /** A mark that has expired is no answer to go on with. */
  #stateOf(wanted: EntryRequest, entry: HeldEntry | undefined, hasKey: boolean): 'fresh' | 'stale' | 'absent' {
    if (!entry || wanted.isWhole?.(entry) === false) return 'absent';
    const hasNoLifetime = entry.expiryBasis === 'assumed' && this.#options.cachedValidDuration === undefined;
    if (wanted.isLive && entry.data && hasNoLifetime) return 'stale';
    if (this.isFresh(entry, hasKey)) return 'fresh';
    if (entry.data) return 'stale';
    const miss = this.#network.lastMiss(wanted.key);
    return miss && this.isFresh(miss, hasKey) ? 'fresh' : 'absent';
  }

  #warnOfKey(id: string, store: string): void {
    if (!this.#warned.get(id)) this.#services.report(keyLost(id, store));
    this.#warned.set(id, true);
  }

  async #fetch(wanted: EntryRequest, cached: Loaded, isKeyless: boolean): Promise<Loaded> {
    const started = this.#services.clock.monotonic();
    const request = this.#network.load(wanted, cached, isKeyless, cached.work.controller.signal);
    const mayStandIn = worthOf(cached.entry).hasBytes || cached.members.fallback.length > 0;
    let result = await (mayStandIn ? within(request, this.#options.staleTimeout ?? DEFAULT_STALE_TIMEOUT) : request);
    const gaveBytes = result?.kind !== 'failed' && worthOf(result?.entry).hasBytes;
    const standIn = gaveBytes ? cached : await this.#withFallback(wanted, cached);
    if (!result && !standIn.entry?.data) result = await request;
    const wasForbidden = result?.kind === 'failed' && !result.error;
    const networkTime = wasForbidden ? undefined : this.#services.clock.monotonic() - started;
    if (!result || result.kind === 'failed') return { ...standIn, error: result?.error, networkTime };
    // No mark hides the bytes of a store that is read only when the network gives nothing.
    const spare = result.entry.data
      ? undefined
      : bestCopy(standIn.copies.filter((copy) => !cached.copies.includes(copy)));
    if (spare?.entry.data) return { ...standIn, best: spare, entry: spare.entry, from: spare.from, networkTime };
    return {
      ...cached,
      ...result,
      from: result.kind === 'kept' ? (cached.from ?? 'store') : 'network',
      networkTime,
    };
  }

  async #withFallback(wanted: EntryRequest, cached: Loaded): Promise<Loaded> {
    if (cached.members.fallback.length === 0) return cached;
    const copies = [...cached.copies, ...(await this.#stores.copies(cached.members.fallback, wanted))];
    const best = bestCopy(copies);
    return { ...cached, copies, best, entry: best?.entry, from: best?.from };
  }
}
