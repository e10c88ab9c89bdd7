import type { EntryInfo } from '../backend/backend.ts';
import { parseKey } from '../backend/keys.ts';
import { batchesOf, keysOf, PAGE_LENGTH, type Storage } from '../backend/storage.ts';
import { sparesRequest, worthOf } from '../backend/worth.ts';
import type { Missing } from '../http/answer.ts';
import type { Item } from '../plan/plan-items.ts';
import { type PlanItems, partOf } from '../plan/plan-items.ts';
import type { EntrySummary } from '../records/holdings.ts';
import { quickPin, statAndPin } from '../records/holdings.ts';
import type { RecordServices } from '../records/store-records.ts';
import { clipRanges } from '../region/ranges.ts';
import { keyOfResource } from '../source/resource.ts';
import type { SourceList } from '../source/source-list.ts';
import { filePartOf } from '../transport/file-readers.ts';
import type { Checkpoint } from './checkpoint.ts';
import type { OpenJob } from './open-job.ts';

export interface Task extends Item {
  /** The stored entry that a refresh revalidates. */
  held?: EntryInfo | undefined;
  /** Set if it needs no request: the bytes that the store holds for it. */
  existingBytes?: number | undefined;
  /** Set if it needs no further request, as the server has said this of it and is believed. */
  believed?: Missing | undefined;
  /** True if it failed in an earlier run, or may have. */
  wasLostBefore?: boolean | undefined;
  failures?: number;
  /** How many requests had succeeded when it last failed. */
  successesAtFailure?: number;
}

/** The entries of a store that a refresh can ask for again, numbered as they come. */
export async function* storedItems(storage: Storage, store: string, list: SourceList): AsyncGenerator<Item[], void> {
  const layers = new Map(list.sources.map(({ id }, at) => [id, at]));
  const resources = new Map(list.resources.map((resource, at) => [keyOfResource(resource), at]));
  let index = 0;
  for await (const keys of storage.keys(store)) {
    yield keys.flatMap((key): Item[] => {
      const parsed = parseKey(key);
      const at = parsed?.type === 'tile' ? layers.get(parsed.sourceId) : resources.get(key);
      if (at === undefined) return [];
      return [
        {
          index: index++,
          key,
          at,
          tile: parsed?.type === 'tile' ? { z: parsed.z, x: parsed.x, y: parsed.y } : undefined,
        },
      ];
    });
  }
}

/**
 * Failed tiles come last, and start where the run before left off, so that a patch that always fails cannot keep a job
 * from getting further.
 */
function* plannedTasks(
  planItems: PlanItems,
  { todo, failed, retryFrom = 0 }: Checkpoint,
  leavesOut: (part: number) => boolean,
): Generator<Task[], void> {
  const phases = [todo, clipRanges(failed, [retryFrom, Infinity]), clipRanges(failed, [0, retryFrom])];
  for (const ranges of phases) {
    for (const { part, range } of planItems.parts()) {
      for (const items of batchesOf(planItems.items(clipRanges(ranges, range)), PAGE_LENGTH)) {
        if (leavesOut(part)) break;
        yield ranges === todo ? items : items.map((item) => ({ ...item, wasLostBefore: true }));
      }
    }
  }
}

/**
 * A job's remaining items, a batch at a time, each marked with what the store holds for it where that matters.
 * `leavesOut` is asked about a part that has items left, and spares listing them.
 */
export async function* taskBatches(
  { storage, clock }: RecordServices,
  job: OpenJob,
  keyless: ReadonlySet<number>,
  leavesOut: (part: number) => boolean,
): AsyncGenerator<Task[], void> {
  const { jobOwner, spec, isResumed } = job;
  const [{ store, state }, { kind, settings, force }] = [jobOwner, spec];
  const isStore = kind === 'refreshStore';
  const batches = job.planItems
    ? plannedTasks(job.planItems, state.checkpoint, leavesOut)
    : storedItems(storage, store, job.spec);
  const looksFirst = kind === 'download' && (settings.skipExistingTiles || keyless.size > 0);
  const pin = looksFirst ? await quickPin(storage, store, { datesMarks: true }) : undefined;

  const needsRequest = (item: Item, held: EntrySummary | undefined): boolean => {
    const [time, hasKey] = [clock.now(), !keyless.has(partOf(item))];
    const worth = worthOf(held, time, hasKey);
    if (!hasKey && worth.kind === 'tile') return false;
    if (kind === 'download') return !settings.skipExistingTiles || !sparesRequest(worth);
    // One request tells whether a remote file has changed, so its parts are always checked.
    const isForced =
      force === true ||
      filePartOf(item.tile ? (job.live.sources[item.at]?.info.urls[0] ?? '') : item.key) !== undefined;
    if (!isStore) return isForced || !(worth.isCoverage && worth.isFresh);
    // A store's keys have no lasting numbers, so a resumed refresh goes past what has been refreshed since it began.
    const isDone = isResumed && held !== undefined && held.fetchedAt > state.createdAt && held.fetchedAt <= time;
    return held !== undefined && !isDone && (isForced || !worth.isFresh);
  };
  const taskOf = (item: Task, held: EntrySummary | undefined): Task => ({
    ...item,
    existingBytes: needsRequest(item, held) ? undefined : (held?.size ?? 0),
  });

  for await (const items of batches) {
    if (kind === 'download') {
      const holdings = await pin?.(keysOf(items));
      yield holdings ? items.map((item, i) => taskOf(item, holdings[i])) : items;
    } else {
      const infos = await (isStore
        ? storage.backend.stat(store, keysOf(items))
        : statAndPin(storage, store, keysOf(items)));
      yield items.map((item, i) => ({
        ...taskOf(item, infos[i]),
        held: infos[i],
        ...(isStore && isResumed && { wasLostBefore: true }),
      }));
    }
  }
}
