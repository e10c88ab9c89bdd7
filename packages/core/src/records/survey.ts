import { batchesOf, PAGE_LENGTH } from '../backend/storage.ts';
import { sparesRequest, worthOf } from '../backend/worth.ts';
import { itemAt } from '../base/lists.ts';
import type { Plan } from '../plan/plan.ts';
import { PlanItems } from '../plan/plan-items.ts';
import { appendTile, maskBands } from '../region/bands.ts';
import type { Band } from '../region/sweep.ts';
import { splitRelease } from '../source/release.ts';
import { keyOfResource } from '../source/resource.ts';
import { heldTiles } from './held-tiles.ts';
import type { EntrySummary, Stat } from './holdings.ts';
import { storedIdsOf } from './releases.ts';
import { plainCopyOf } from './saved-documents.ts';
import type { RecordServices } from './store-records.ts';

/** `total` is `cached + stale + uncached`. A tile that a download found the server not to have counts as held. */
export interface Coverage {
  total: number;
  /** Held, and fresh. */
  cached: number;
  /** Held, and expired. It still shows offline. */
  stale: number;
  uncached: number;
  /** Of those held: the ones that the server does not have. */
  missing: number;
}

export interface Count extends Coverage {
  size: number;
  evictable: number;
}

export interface ZoomSurvey extends Count {
  /** The layer's place in the plan. */
  at: number;
  zoom: number;
  gaps(): Iterable<Band>;
}

export interface Survey {
  zooms: ZoomSurvey[];
  /** `gaps` are places in the plan's list. */
  resources: Count & { gaps: number[] };
  /** When the tile that has gone unconfirmed the longest was fetched. */
  oldestTile: number;
}

const nothingOf = (total: number): Count => ({
  total,
  cached: 0,
  stale: 0,
  uncached: total,
  missing: 0,
  size: 0,
  evictable: 0,
});

export function sumOf(counts: readonly Count[]): Count {
  const sum = nothingOf(0);
  for (const count of counts) for (const field of Object.keys(sum) as (keyof Count)[]) sum[field] += count[field];
  return sum;
}

interface SurveyOptions {
  stat?: Stat | undefined;
  signal?: AbortSignal | undefined;
  /** Counts as held only what a gap fill would not ask for. */
  skipsExisting?: boolean;
  /** Counts the tiles of any release of a source, as a map would show them. */
  takesAnyRelease?: boolean;
  /** Counts a document that was browsed, or saved by an earlier release, if it is the version in question. */
  takesPlainCopies?: boolean;
}

/** What a store holds of a plan. With no store, nothing. It reads no bytes, and uses no network. */
export async function survey(
  { storage, clock }: RecordServices,
  store: string | undefined,
  plan: Plan,
  { stat, signal, skipsExisting, takesAnyRelease, takesPlainCopies }: SurveyOptions = {},
): Promise<Survey> {
  const time = clock.now();
  /** Says whether the entry counts. */
  const add = (count: Count, holding: EntrySummary | undefined): boolean => {
    const worth = worthOf(holding, time);
    if (!holding || !(skipsExisting ? sparesRequest(worth) : worth.isCoverage)) return false;
    count[worth.isFresh ? 'cached' : 'stale']++;
    count.uncached--;
    count.size += holding.size ?? 0;
    if (!worth.hasBytes) count.missing++;
    if (!holding.pinned) count.evictable++;
    return true;
  };
  const zooms: ZoomSurvey[] = [];
  let oldestTile = Infinity;
  for (const { at, sourceId, cover } of new PlanItems(plan).layers) {
    const storedIds =
      takesAnyRelease && store !== undefined ? await storedIdsOf(storage, store, splitRelease(sourceId).id) : undefined;
    for (let zoom = cover.minZoom; zoom <= cover.maxZoom; zoom++) {
      const count = nothingOf(cover.countAt(zoom));
      const held: Parameters<typeof appendTile>[0] = [];
      const bands = (): Iterable<Band> => cover.bands(zoom);
      for await (const tiles of store === undefined
        ? []
        : heldTiles(storage, store, { sourceId, zoom, bands }, { stat, storedIds })) {
        signal?.throwIfAborted();
        for (const { tile, holding } of tiles) {
          if (!add(count, holding)) continue;
          appendTile(held, tile);
          oldestTile = Math.min(oldestTile, holding.fetchedAt);
        }
      }
      zooms.push({ ...count, at, zoom, gaps: () => maskBands(bands(), held, 'outside') });
    }
  }
  const resources = { ...nothingOf(plan.resources.length), gaps: [] as number[] };
  for (const batch of batchesOf(plan.resources.entries(), PAGE_LENGTH)) {
    const keys = batch.map(([, resource]) => keyOfResource(resource));
    const infos = store === undefined ? [] : await (stat?.(keys) ?? storage.stat(store, keys));
    for (const [i, [at]] of batch.entries()) {
      const info =
        infos[i] ??
        (takesPlainCopies && store !== undefined ? await plainCopyOf(storage, store, itemAt(keys, i)) : undefined);
      if (!add(resources, info)) resources.gaps.push(at);
    }
  }
  return { zooms, resources, oldestTile };
}
