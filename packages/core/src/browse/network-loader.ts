import type { HeldEntry } from '../backend/held-entry.ts';
import { worthOf } from '../backend/worth.ts';
import type { Clock, Moment } from '../base/clock.ts';
import { momentOf, timeSince } from '../base/clock.ts';
import { FmtcError, messageOf } from '../base/errors.ts';
import type { Lifetime } from '../base/lifetime.ts';
import { RecentMap } from '../base/recent-map.ts';
import { callHook, onAbort } from '../base/timing.ts';
import type { Answer } from '../http/answer.ts';
import { DEFAULT_MAX_TILE_BYTES, disbelieved } from '../http/answer.ts';
import type { RequestOptions } from '../http/request.ts';
import { DEFAULT_TIMEOUT } from '../http/request.ts';
import { scrubber } from '../source/credentials.ts';
import type { Transport } from '../transport/transport.ts';
import type { Applied, CachedCopies } from './apply-answer.ts';
import { applyAnswer } from './apply-answer.ts';
import { backoffFor } from './decide.ts';
import type { ProviderOptions } from './provider-options.ts';
import { SharedWork } from './shared-work.ts';
import type { Sought } from './store-set.ts';
import type { WriteBehind } from './write-behind.ts';

const MOST_SERVERS = 1000;
const MOST_MISSES = 10_000;

/** A tile or a resource, as far as loading it goes. */
export interface EntryRequest extends Sought {
  /** Names it in a message. */
  name(): string;
  /** Names the server, for backing off. */
  server: string;
  /** True for what may change at any time, so that it is stale at once unless the server gave it a lifetime. */
  isLive?: boolean;
  fetch(requestOptions: RequestOptions): Promise<Answer>;
  /** False if a stored entry lacks something that only the server can give. */
  isWhole?(entry: HeldEntry): boolean;
}

/** With no `error`, the network was not allowed. */
export type NetworkResult = Omit<Applied, 'writes'> | { kind: 'failed'; error: FmtcError | undefined };

export interface NetworkServices {
  transport: Transport;
  writeBehind: WriteBehind;
  lifetime: Lifetime;
  clock: Clock;
}

/** The network side of a provider: one request for each key at a time, and its answer into the stores. */
export class NetworkLoader {
  readonly #services: NetworkServices;
  readonly #options: ProviderOptions;
  readonly #requests = new SharedWork<NetworkResult>();
  readonly #backoffs = new RecentMap<{ since: Moment; span: number; count: number; error: FmtcError }>(MOST_SERVERS);
  /** The origins that redirects have led to and that have served something. */
  readonly #servingOrigins = new RecentMap<true>(MOST_SERVERS);
  /** Browsing may not renew a download's mark, so it notes here that it has asked. */
  readonly #misses = new RecentMap<HeldEntry>(MOST_MISSES);

  constructor(services: NetworkServices, options: ProviderOptions) {
    this.#services = services;
    this.#options = options;
  }

  /** The last "no such tile" that was heard of a key which a download has marked. */
  lastMiss(key: string): HeldEntry | undefined {
    return this.#misses.get(key);
  }

  /** Without a signal, the request goes on until it ends or the root closes. It rejects only then. */
  load(
    wanted: EntryRequest,
    held: CachedCopies,
    isKeyless: boolean,
    signal: AbortSignal | undefined,
  ): Promise<NetworkResult> {
    return this.#requests.join(wanted.key, signal, async ({ controller }) => {
      const { lifetime, writeBehind } = this.#services;
      const { closing } = lifetime;
      const { allowNetwork, timeout = DEFAULT_TIMEOUT } = this.#options;
      const stopListening = onAbort(closing, () => controller.abort(closing.reason));
      try {
        if (allowNetwork && !(await callHook(allowNetwork, { timeout, signal: controller.signal }, () => false)))
          return { kind: 'failed', error: undefined };
        const answer = await this.#ask(wanted, held.best?.entry, controller.signal);
        if (answer.kind === 'failed') return answer;
        const applied = this.#apply(wanted, held, isKeyless ? { ...answer, standIn: 'keyless' } : answer);
        if (writeBehind.entries.isCongested) await writeBehind.settle();
        return applied;
      } catch (cause) {
        if (controller.signal.aborted) throw cause;
        if (cause instanceof FmtcError) return { kind: 'failed', error: cause };
        const message = `No request could be made for ${wanted.name()}: ${scrubber([])(messageOf(cause))}`;
        return { kind: 'failed', error: new FmtcError('NO_CONNECTION', message, { cause }) };
      } finally {
        stopListening();
      }
    });
  }

  async #ask(wanted: EntryRequest, cached: HeldEntry | undefined, signal: AbortSignal): Promise<Answer> {
    const { transport, clock } = this.#services;
    const { timeout = DEFAULT_TIMEOUT, maxTileBytes: maxBytes = DEFAULT_MAX_TILE_BYTES } = this.#options;
    const backoff = this.#backoffs.get(wanted.server);
    if (backoff && timeSince(backoff.since, clock) < backoff.span)
      return { kind: 'failed', error: backoff.error, isWorthRetrying: false };
    const validators = cached?.data ? cached : undefined;
    const wantsStandIn = (): boolean => worthOf(cached).kind !== 'tile';
    const answer = await wanted.fetch({
      transport,
      clock,
      validators,
      wantsStandIn,
      isBulk: false,
      timeout,
      maxBytes,
      signal,
    });
    if (answer.kind === 'failed') {
      // Requests that were under way together count as one refusal.
      const { holdFor, error } = answer;
      const count = (backoff?.count ?? 0) + 1;
      if (holdFor !== undefined)
        this.#backoffs.set(wanted.server, { since: momentOf(clock), span: backoffFor(holdFor, count), count, error });
      return answer;
    }
    if (this.#backoffs.get(wanted.server) === backoff) this.#backoffs.delete(wanted.server);
    if (!answer.isElsewhere) return answer;
    if (answer.kind !== 'missing') this.#servingOrigins.set(answer.origin, true);
    else if (!this.#servingOrigins.get(answer.origin)) return disbelieved(wanted.name(), answer);
    return answer;
  }

  #apply(
    { key, source }: EntryRequest,
    held: CachedCopies,
    answer: Exclude<Answer, { kind: 'failed' }>,
  ): NetworkResult {
    const { writeBehind, clock } = this.#services;
    const { writes, ...applied } = applyAnswer(answer, held, {
      key,
      source,
      now: clock.now(),
      lastUsedAt: writeBehind.uses.stamp(),
      missingFor: this.#options.missingValidDuration,
    });
    for (const { store, write } of writes) writeBehind.add(store, write);
    if (!applied.entry.data && held.best?.entry.pinned) this.#misses.set(key, applied.entry);
    return applied;
  }
}
