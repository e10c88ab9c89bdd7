import { keyUnder, parseKey, tilePrefix } from '../backend/keys.ts';
import type { Storage } from '../backend/storage.ts';
import { worthOf } from '../backend/worth.ts';
import type { PlanLayer } from '../plan/plan.ts';
import type { Item, PlanItems } from '../plan/plan-items.ts';
import { quickStat } from '../records/holdings.ts';

const PAGE = 100;

/** A tile of a source that a store holds, which its server has therefore served before. */
export async function storedWitness(
  storage: Storage,
  store: string,
  id: string,
  at: number,
): Promise<Item | undefined> {
  const { stat } = await quickStat(storage, store);
  for await (const keys of storage.keys(store, tilePrefix(id), PAGE)) {
    const holdings = await stat(keys);
    const key = keys.find((_key, i) => worthOf(holdings[i]).hasBytes);
    const parsed = key === undefined ? undefined : parseKey(key);
    if (key && parsed?.type === 'tile') return { index: -1, key, at, tile: { z: parsed.z, x: parsed.x, y: parsed.y } };
  }
  return undefined;
}

/** The tile that a source is most likely to have: the one at its lowest zoom above the first of its layer. */
export function likeliestTile(planItems: PlanItems, { source }: PlanLayer, at: number): Item | undefined {
  const [first] = planItems.layers[at]?.cover.tiles([[0, 1]]) ?? [];
  if (!first) return undefined;
  const z = source.matrixSet ? first.z : Math.min(first.z, source.minZoom ?? 0);
  const tile = { z, x: first.x >> (first.z - z), y: first.y >> (first.z - z) };
  return { index: -1, key: keyUnder(tilePrefix(source.id), tile), at, tile };
}
