import { parseKey } from '../backend/keys.ts';
import type { Storage } from '../backend/storage.ts';
import { keysOf } from '../backend/storage.ts';
import { shortHash } from '../base/bytes.ts';
import { runsOf } from '../plan/extent.ts';
import type { PlanLayer } from '../plan/plan.ts';
import type { Item } from '../plan/plan-items.ts';
import { layerOf } from '../plan/target.ts';
import { heldTiles } from '../records/held-tiles.ts';
import type { Stat } from '../records/holdings.ts';
import type { Area, TileRange } from '../region/area.ts';
import type { Projection } from '../region/grid.ts';
import { keyOfResource } from '../source/resource.ts';
import type { SourceList } from '../source/source-list.ts';
import type { SourceInfo } from '../source/source-options.ts';

/** The part of a store that a refresh is for. With no field, all of it. */
export interface RefreshScope {
  /** The area, and each source's share of it, under the id that its tiles are stored under. */
  within?: (Area & { layers: PlanLayer[] }) | undefined;
  shard?: TileRange['shard'] | undefined;
}

/** Keys have no lasting numbers, so a shard is chosen by a hash. Machines must agree on it. */
function isInShard(key: string, { shard }: RefreshScope): boolean {
  return !shard || Number.parseInt(shortHash(key).slice(-8), 36) % shard.count === shard.index;
}

async function* keysIn(storage: Storage, store: string, scope: RefreshScope): AsyncGenerator<string[], void> {
  if (!scope.within) {
    for await (const keys of storage.keys(store)) yield keys.filter((key) => isInShard(key, scope));
    return;
  }
  const stat: Stat = async (keys) => {
    const own = keys.filter((key) => isInShard(key, scope));
    const infos = await storage.stat(store, own);
    const byKey = new Map(own.map((key, i) => [key, infos[i]]));
    return keys.map((key) => byKey.get(key));
  };
  for (const run of runsOf({ ...scope.within, resources: [] }))
    for await (const held of heldTiles(storage, store, run, { stat, isLikelyAbsent: true })) yield keysOf(held);
}

/** The entries of a store that a refresh can ask for again, numbered as they come. */
export async function* storedItems(
  storage: Storage,
  store: string,
  list: SourceList & RefreshScope,
): AsyncGenerator<Item[], void> {
  const layers = new Map(list.sources.map(({ id }, at) => [id, at]));
  const resources = new Map(list.resources.map((resource, at) => [keyOfResource(resource), at]));
  let index = 0;
  for await (const keys of keysIn(storage, store, list)) {
    yield keys.flatMap((key): Item[] => {
      const parsed = parseKey(key);
      const at = parsed?.type === 'tile' ? layers.get(parsed.sourceId) : resources.get(key);
      if (at === undefined) return [];
      const tile = parsed?.type === 'tile' ? { z: parsed.z, x: parsed.x, y: parsed.y } : undefined;
      return [{ index: index++, key, at, tile }];
    });
  }
}

export function layerWithin(area: Area, source: SourceInfo, projection: Projection | undefined): PlanLayer {
  // What a store holds is refreshed even where the source no longer claims it, and no other zoom stands in.
  const whole = { ...source, bounds: undefined, minZoom: undefined, maxZoom: undefined };
  return layerOf(whole, {}, area, projection);
}
