import type { EntryInfo } from '../backend/backend.ts';
import { parseKey } from '../backend/keys.ts';
import { batchesOf, PAGE_LENGTH } from '../backend/storage.ts';
import type { Context } from '../context.ts';
import { keyOfResource } from '../source/resource.ts';
import type { Item, Itinerary } from './itinerary.ts';
import type { JobKeeper, JobSpec } from './job-keeper.ts';

export interface Task extends Item {
  /** The stored entry that a refresh revalidates. */
  held?: EntryInfo | undefined;
  /** Set if it needs no request: the bytes that the store holds for it. */
  existingBytes?: number | undefined;
  failures?: number;
  /** How many requests had succeeded when it last failed. */
  successesAtFailure?: number;
}

/** The entries of a store that a refresh can ask for again, numbered as they come. */
export async function* storedItems(
  { storage }: Context,
  store: string,
  { plan }: JobSpec,
): AsyncGenerator<Item[], void> {
  const layers = new Map(plan.layers.map(({ source }, at) => [source.id, at]));
  const resources = new Map(plan.resources.map((resource, at) => [keyOfResource(resource), at]));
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

/** Failed tiles come last, so that a patch that always fails cannot keep a job from getting further. */
function* plannedItems(
  itinerary: Itinerary,
  { todo, failed }: JobKeeper['state']['checkpoint'],
): Generator<Item[], void> {
  yield* batchesOf(itinerary.items(todo), PAGE_LENGTH);
  yield* batchesOf(itinerary.items(failed), PAGE_LENGTH);
}

/** A job's remaining items, a batch at a time, each marked with what the store holds for it where that matters. */
export async function* taskBatches(
  context: Context,
  keeper: JobKeeper,
  spec: JobSpec,
  itinerary: Itinerary,
  isResumed: boolean,
): AsyncGenerator<Task[], void> {
  const { storage } = context;
  const { store, state } = keeper;
  const batches =
    spec.kind === 'refreshStore' ? storedItems(context, store, spec) : plannedItems(itinerary, state.checkpoint);
  const pinner = spec.settings.skipExistingTiles ? await storage.pinner(store) : undefined;
  const isCurrent = ({ expiresAt, fetchedAt }: EntryInfo): boolean =>
    (isResumed && fetchedAt > state.createdAt) || (!spec.force && expiresAt > context.now());

  for await (const items of batches) {
    if (spec.kind !== 'download') {
      const infos = await storage.backend.stat(
        store,
        items.map(({ key }) => key),
      );
      yield items.map((item, i) => {
        const held = infos[i];
        return { ...item, held, existingBytes: held && isCurrent(held) ? (held.size ?? 0) : undefined };
      });
    } else if (pinner) {
      const sizes = await pinner(items.map(({ key }) => key));
      yield items.map((item, i) => ({ ...item, existingBytes: sizes[i] === null ? 0 : sizes[i] }));
    } else {
      yield items;
    }
  }
}
