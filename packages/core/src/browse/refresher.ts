import type { Entry } from '../backend/backend.ts';
import type { Context } from '../context.ts';
import { FmtcError } from '../errors.ts';
import { type Answer, DEFAULT_MAX_TILE_BYTES, entryOf, expiry } from '../http/answer.ts';
import { type Asking, DEFAULT_TIMEOUT } from '../http/ask.ts';
import { DEFAULT_VALID_DURATION } from '../http/freshness.ts';
import type { SourceInfo } from '../source/source-options.ts';
import { onAbort } from '../timing.ts';
import { backoffFor } from './decide.ts';
import type { ProviderOptions } from './provider-options.ts';
import { SharedWork } from './shared-work.ts';
import type { Copy, Members } from './store-set.ts';

const DEFAULT_MISSING_DURATION = 3_600_000;

/** A tile or a resource, as far as loading it goes. */
export interface Wanted {
  key: string;
  /** Names the server, for backing off. */
  server: string;
  source: SourceInfo | undefined;
  fetch(asking: Asking): Promise<Answer>;
  /** The answer as it may be stored, if that differs. */
  toStored?(answer: Answer): Answer;
  /** False if a stored entry lacks something that only the server can give. */
  isWhole?(entry: Entry): boolean;
}

export type Refreshed =
  | { kind: 'fetched'; entry: Entry; decoded: Uint8Array | undefined; writtenTo: string[] }
  /** The cached copy stands: the server confirmed it, or no longer has a tile that was downloaded. */
  | { kind: 'kept'; entry: Entry; writtenTo: string[] }
  | { kind: 'failed'; error: FmtcError };

export interface Held {
  members: Members;
  copies: Copy[];
  best: Copy | undefined;
}

/** The network side of a provider: one request for each key at a time, and its answer into the stores. */
export class Refresher {
  readonly #context: Context;
  readonly #options: ProviderOptions;
  readonly #requests = new SharedWork<Refreshed>();
  readonly #backoffs = new Map<string, { until: number; count: number; error: FmtcError }>();

  constructor(context: Context, options: ProviderOptions) {
    this.#context = context;
    this.#options = options;
  }

  /** Without a signal, the request goes on until it ends or the root closes. */
  refresh(wanted: Wanted, held: Held, signal: AbortSignal | undefined): Promise<Refreshed> {
    return this.#requests.join(wanted.key, signal, async ({ controller }) => {
      const { closing, writeBehind } = this.#context;
      const stopListening = onAbort(closing, () => controller.abort(closing.reason));
      try {
        const refreshed = this.#apply(wanted, held, await this.#ask(wanted, held.best?.entry, controller.signal));
        if (writeBehind.isCongested) await writeBehind.settle();
        return refreshed;
      } catch (error) {
        if (error instanceof FmtcError && !controller.signal.aborted) return { kind: 'failed', error };
        throw error;
      } finally {
        stopListening();
      }
    });
  }

  async #ask(wanted: Wanted, cached: Entry | undefined, signal: AbortSignal): Promise<Answer> {
    const { transport, now } = this.#context;
    const { timeout = DEFAULT_TIMEOUT, maxTileBytes: maxBytes = DEFAULT_MAX_TILE_BYTES } = this.#options;
    const backoff = this.#backoffs.get(wanted.server);
    if (backoff && backoff.until > now()) return { kind: 'failed', error: backoff.error, isWorthRetrying: false };
    const validators = cached?.data ? { etag: cached.etag, lastModified: cached.lastModified } : undefined;
    const answer = await wanted.fetch({ transport, now, validators, isBulk: false, timeout, maxBytes, signal });
    if (answer.kind === 'failed' && answer.holdFor !== undefined) {
      // Requests that were under way together count as one refusal.
      const count = (backoff?.count ?? 0) + 1;
      this.#backoffs.set(wanted.server, {
        until: now() + backoffFor(answer.holdFor, count),
        count,
        error: answer.error,
      });
    } else if (answer.kind !== 'failed' && this.#backoffs.get(wanted.server) === backoff) {
      this.#backoffs.delete(wanted.server);
    }
    return answer;
  }

  #apply(wanted: Wanted, { members, copies, best }: Held, answer: Answer): Refreshed {
    if (answer.kind === 'failed') return answer;
    const { writeBehind } = this.#context;
    const now = this.#context.now();
    const usual =
      answer.kind === 'missing'
        ? (this.#options.missingValidDuration ?? DEFAULT_MISSING_DURATION)
        : DEFAULT_VALID_DURATION;
    const validFor = answer.validFor ?? usual;
    const times = { expiresAt: expiry(now, validFor), lastUsedAt: writeBehind.stamp() };
    const store = (entry: Entry, isSame: (copy: Entry) => boolean): string[] =>
      [...members.first, ...members.fallback].flatMap((member) => {
        const copy = copies.find((each) => each.store === member.store);
        const isAsked = members.first.includes(member);
        const creates = member.strategy === 'readUpdateCreate';
        if (answer.noStore || member.strategy === 'read' || (!creates && isAsked && !copy)) return [];
        const mode = copy && isSame(copy.entry) ? 'renew' : creates ? 'create' : 'update';
        // Browsing pins nothing, and the backend keeps a pin; this one is for readers while the write is pending.
        const pinned = copy?.entry.pinned ?? false;
        writeBehind.add(member.store, { entry: { ...entry, pinned }, mode, isCertain: isAsked, source: wanted.source });
        return creates || copy ? member.store : [];
      });

    const downloaded = copies.find(({ entry }) => entry.pinned && entry.data);
    if (best && (answer.kind === 'notModified' || (answer.kind === 'missing' && downloaded))) {
      const old = best.entry;
      const entry =
        answer.kind === 'notModified'
          ? { ...old, ...times, fetchedAt: now, etag: answer.etag ?? old.etag }
          : { ...old, ...times };
      const isSame = (copy: Entry): boolean => copy === old || (old.etag !== undefined && copy.etag === old.etag);
      return { kind: 'kept', entry, writtenTo: store(entry, isSame) };
    }
    const toEntry = (each: Answer): Entry => ({
      ...entryOf(wanted.key, each.kind === 'data' ? each : { kind: 'missing', validFor, noStore: false }, {
        now,
        validFor,
        pinned: false,
      }),
      ...times,
    });
    const writtenTo = store(toEntry(wanted.toStored?.(answer) ?? answer), () => false);
    return {
      kind: 'fetched',
      entry: toEntry(answer),
      decoded: answer.kind === 'data' ? answer.decoded : undefined,
      writtenTo,
    };
  }
}
