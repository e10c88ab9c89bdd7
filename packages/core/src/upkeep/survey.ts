import { batchesOf, PAGE_LENGTH } from '../backend/storage.ts';
import type { Context } from '../context.ts';
import { Itinerary } from '../download/itinerary.ts';
import type { Plan } from '../download/target.ts';
import { appendTile, subtractBands } from '../region/bands.ts';
import type { Band } from '../region/sweep.ts';
import { keyOfResource } from '../source/resource.ts';
import { type HeldTile, heldTiles, type Look } from './held-tiles.ts';

/** `total` is the sum of the other three. A tile that the server is known not to have counts as held. */
export interface Coverage {
  total: number;
  /** Held, and fresh. */
  cached: number;
  /** Held, and expired. It still shows offline. */
  stale: number;
  uncached: number;
}

export interface Holding extends Coverage {
  size: number;
  evictable: number;
}

export interface ZoomSurvey extends Holding {
  /** The layer's place in the plan. */
  at: number;
  zoom: number;
  gaps(): Iterable<Band>;
}

export interface Survey {
  zooms: ZoomSurvey[];
  /** `gaps` are places in the plan's list. */
  resources: Holding & { gaps: number[] };
}

const nothingOf = (total: number): Holding => ({ total, cached: 0, stale: 0, uncached: total, size: 0, evictable: 0 });

export function sumOf(holdings: readonly Holding[]): Holding {
  const sum = nothingOf(0);
  for (const holding of holdings)
    for (const field of Object.keys(sum) as (keyof Holding)[]) sum[field] += holding[field];
  return sum;
}

/** What a store holds of a plan. With no store, nothing. It reads no bytes, and uses no network. */
export async function survey(
  { storage, now }: Context,
  store: string | undefined,
  plan: Plan,
  { look, signal }: { look?: Look | undefined; signal?: AbortSignal | undefined } = {},
): Promise<Survey> {
  const time = now();
  const add = (holding: Holding, { size, expiresAt, pinned }: Omit<HeldTile, 'key' | 'tile'>): void => {
    holding[expiresAt > time ? 'cached' : 'stale']++;
    holding.uncached--;
    holding.size += size ?? 0;
    if (!pinned) holding.evictable++;
  };
  const zooms: ZoomSurvey[] = [];
  for (const [at, cover] of new Itinerary(plan).covers.entries()) {
    for (let zoom = cover.minZoom; zoom <= cover.maxZoom; zoom++) {
      const [holding, held] = [nothingOf(cover.countAt(zoom)), [] as Parameters<typeof appendTile>[0]];
      const bands = (): Iterable<Band> => cover.bands(zoom);
      for await (const tiles of store === undefined
        ? []
        : heldTiles(storage, { store, sourceId: plan.layers[at]?.source.id ?? '', zoom, bands }, look)) {
        signal?.throwIfAborted();
        for (const each of tiles) {
          add(holding, each);
          appendTile(held, each.tile);
        }
      }
      zooms.push({ ...holding, at, zoom, gaps: () => subtractBands(bands(), held) });
    }
  }
  const resources = { ...nothingOf(plan.resources.length), gaps: [] as number[] };
  for (const batch of batchesOf(plan.resources.entries(), PAGE_LENGTH)) {
    const keys = batch.map(([, resource]) => keyOfResource(resource));
    const infos = store === undefined ? [] : await (look?.(keys) ?? storage.backend.stat(store, keys));
    for (const [i, [at]] of batch.entries()) {
      if (infos[i]) add(resources, infos[i]);
      else resources.gaps.push(at);
    }
  }
  return { zooms, resources };
}
