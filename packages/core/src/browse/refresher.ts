import type { Entry } from '../backend/backend.ts';
import { worthOf } from '../backend/worth.ts';
import type { Context } from '../context.ts';
import { FmtcError, messageOf } from '../errors.ts';
import { type Answer, DEFAULT_MAX_TILE_BYTES, disbelieved } from '../http/answer.ts';
import { type Asking, DEFAULT_TIMEOUT } from '../http/ask.ts';
import { RecentMap } from '../recent.ts';
import { scrubber } from '../source/credentials.ts';
import type { TileSource } from '../source/tile-source.ts';
import { callHook, type Moment, momentAt, onAbort, timeSince } from '../timing.ts';
import { type Applied, applyAnswer, type Held } from './apply-answer.ts';
import { backoffFor } from './decide.ts';
import type { ProviderOptions } from './provider-options.ts';
import { SharedWork } from './shared-work.ts';

const MOST_SERVERS = 1000;
const MOST_MISSES = 10_000;

/** A tile or a resource, as far as loading it goes. */
export interface Wanted {
  key: string;
  /** Names it in a message. */
  name(): string;
  /** Names the server, for backing off. */
  server: string;
  source: TileSource | undefined;
  /** True if a store may keep its source under another id. */
  mayHaveFormerId: boolean;
  fetch(asking: Asking): Promise<Answer>;
  /** False if a stored entry lacks something that only the server can give. */
  isWhole?(entry: Entry): boolean;
}

/** With no `error`, the network was not allowed. */
export type Refreshed = Omit<Applied, 'writes'> | { kind: 'failed'; error: FmtcError | undefined };

/** The network side of a provider: one request for each key at a time, and its answer into the stores. */
export class Refresher {
  readonly #context: Context;
  readonly #options: ProviderOptions;
  readonly #requests = new SharedWork<Refreshed>();
  readonly #backoffs = new RecentMap<{ since: Moment; span: number; count: number; error: FmtcError }>(MOST_SERVERS);
  /** The origins that redirects have led to and that have served something. */
  readonly #servingOrigins = new RecentMap<true>(MOST_SERVERS);
  /** Browsing may not renew a download's mark, so it notes here that it has asked. */
  readonly #misses = new RecentMap<Entry>(MOST_MISSES);

  constructor(context: Context, options: ProviderOptions) {
    this.#context = context;
    this.#options = options;
  }

  /** The last "no such tile" that was heard of a key which a download has marked. */
  lastMiss(key: string): Entry | undefined {
    return this.#misses.get(key);
  }

  /** Without a signal, the request goes on until it ends or the root closes. It rejects only then. */
  refresh(wanted: Wanted, held: Held, isKeyless: boolean, signal: AbortSignal | undefined): Promise<Refreshed> {
    return this.#requests.join(wanted.key, signal, async ({ controller }) => {
      const { closing, writeBehind } = this.#context;
      const { allowNetwork, timeout = DEFAULT_TIMEOUT } = this.#options;
      const stopListening = onAbort(closing, () => controller.abort(closing.reason));
      try {
        if (allowNetwork && !(await callHook(allowNetwork, { timeout, signal: controller.signal }, () => false)))
          return { kind: 'failed', error: undefined };
        const answer = await this.#ask(wanted, held.best?.entry, controller.signal);
        if (answer.kind === 'failed') return answer;
        const applied = this.#apply(wanted, held, isKeyless ? { ...answer, standIn: 'keyless' } : answer);
        if (writeBehind.isCongested) await writeBehind.settle();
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

  async #ask(wanted: Wanted, cached: Entry | undefined, signal: AbortSignal): Promise<Answer> {
    const { transport, now } = this.#context;
    const { timeout = DEFAULT_TIMEOUT, maxTileBytes: maxBytes = DEFAULT_MAX_TILE_BYTES } = this.#options;
    const backoff = this.#backoffs.get(wanted.server);
    if (backoff && timeSince(backoff.since, now()) < backoff.span)
      return { kind: 'failed', error: backoff.error, isWorthRetrying: false };
    const validators = cached?.data ? { etag: cached.etag, lastModified: cached.lastModified } : undefined;
    const wantsStandIn = (): boolean => worthOf(cached).kind !== 'tile';
    const answer = await wanted.fetch({
      transport,
      now,
      validators,
      wantsStandIn,
      isBulk: false,
      timeout,
      maxBytes,
      signal,
    });
    if (answer.kind === 'failed') {
      // Requests that were under way together count as one refusal.
      const [{ holdFor, error }, count] = [answer, (backoff?.count ?? 0) + 1];
      if (holdFor !== undefined)
        this.#backoffs.set(wanted.server, { since: momentAt(now()), span: backoffFor(holdFor, count), count, error });
      return answer;
    }
    if (this.#backoffs.get(wanted.server) === backoff) this.#backoffs.delete(wanted.server);
    if (!answer.isElsewhere) return answer;
    if (answer.kind !== 'missing') this.#servingOrigins.set(answer.origin, true);
    else if (!this.#servingOrigins.get(answer.origin)) return disbelieved(wanted.name(), answer);
    return answer;
  }

  #apply({ key, source }: Wanted, held: Held, answer: Exclude<Answer, { kind: 'failed' }>): Refreshed {
    const { writeBehind, now } = this.#context;
    const { writes, ...applied } = applyAnswer(answer, held, {
      key,
      source: source?.info,
      now: now(),
      lastUsedAt: writeBehind.stamp(),
      missingFor: this.#options.missingValidDuration,
    });
    for (const { store, write } of writes) writeBehind.add(store, write);
    if (!applied.entry.data && held.best?.entry.pinned) this.#misses.set(key, applied.entry);
    return applied;
  }
}
