import { equalBytes } from '../base/bytes.ts';
import { itemAt } from '../base/lists.ts';
import type { Answer, Failure } from '../http/answer.ts';
import { entryOf, renewedExpiry } from '../http/answer.ts';
import type { RequestOptions } from '../http/request.ts';
import type { Item } from '../plan/plan-items.ts';
import type { TileFetcher } from '../source/fetcher.ts';
import type { LiveSources } from '../source/source-list.ts';
import { fetcherOf } from '../source/tile-source.ts';
import { filePartOf } from '../transport/file-readers.ts';
import type { Transport } from '../transport/transport.ts';
import { GuessedResources } from './guessed-resources.ts';
import type { Task } from './task.ts';
import type { Result } from './write-guard.ts';

/** The north-west corner of the Web Mercator map is open sea, and at this zoom nothing is drawn on it. */
const SEA_ZOOM = 17;
/** Below this zoom, a source's corner tile is too large to be sure of. */
const LOWEST_SEA_ZOOM = 8;

/** Makes the request for an item, and says what its answer means for the store. */
export class TaskFetcher {
  readonly #live: LiveSources;
  readonly #fetchers: TileFetcher[];
  readonly #resources: GuessedResources;
  readonly #seas: (Uint8Array | undefined)[] = [];

  constructor(live: LiveSources) {
    this.#live = live;
    this.#fetchers = live.sources.map(fetcherOf);
    this.#resources = new GuessedResources(live.resources);
  }

  /** With `via`, it asks the host that would be asked for that item. */
  fetch({ at, tile }: Item, requestOptions: RequestOptions, via?: Item): Promise<Answer> {
    if (tile) return itemAt(this.#fetchers, at).fetch(tile, requestOptions, via?.tile);
    return this.#resources.fetch(itemAt(this.#live.resources, at), requestOptions);
  }

  prepare(tasks: readonly Task[], transport: Transport): void {
    for (const [at, fetcher] of this.#fetchers.entries()) {
      const isOfFile = filePartOf(this.#live.sources[at]?.info.urls[0] ?? '');
      if (!isOfFile && !fetcher.prepare) continue;
      const tiles = tasks.flatMap((task) =>
        task.at === at && task.existingBytes === undefined ? (task.tile ?? []) : [],
      );
      if (isOfFile) transport.prepare?.(tiles.map((tile) => fetcher.url(tile)));
      else fetcher.prepare?.(tiles);
    }
  }

  /** Fetches each source's sea tile. Where there is none to be had, every tile is stored. */
  async learnSeas(requestOptions: RequestOptions): Promise<void> {
    for (const [at, { info }] of this.#live.sources.entries()) {
      const z = Math.min(SEA_ZOOM, info.maxZoom ?? SEA_ZOOM);
      const answer =
        z < LOWEST_SEA_ZOOM || info.matrixSet
          ? undefined
          : await this.#fetchers[at]?.fetch({ z, x: 0, y: 0 }, requestOptions);
      this.#seas[at] = answer?.kind === 'data' ? answer.decoded : undefined;
    }
  }

  resultOf(task: Task, answer: Exclude<Answer, Failure>, now: number): Result {
    const { key, held } = task;
    if (answer.kind === 'notModified') {
      const patch = { key, etag: answer.etag, fetchedAt: now, ...renewedExpiry(answer, held, now) };
      return { item: task, outcome: { type: 'notModified', bytes: held?.size ?? 0 }, patch, fetchedAt: now };
    }
    const stored = (answer.kind === 'data' && answer.toStore) || answer;
    const entry = entryOf(key, stored, { now, pinned: true });
    // A refresh is no use of a tile, and must not change the order of eviction.
    if (held) entry.lastUsedAt = held.lastUsedAt;
    if (answer.kind === 'missing') return { item: task, outcome: { type: 'missing', bytes: 0 }, entry, fetchedAt: now };
    const sea = task.tile && this.#seas[task.at];
    if (sea && equalBytes(sea, answer.decoded))
      return { item: task, outcome: { type: 'sea', bytes: answer.data.length } };
    return { item: task, outcome: { type: 'successful', bytes: entry.data?.length ?? 0 }, entry, fetchedAt: now };
  }
}
