import { keyUnder, parseKey, tilePrefix } from '../backend/keys.ts';
import type { Storage } from '../backend/storage.ts';
import { worthOf } from '../backend/worth.ts';
import type { PlanLayer } from '../plan/plan.ts';
import { storedIdOf } from '../plan/plan.ts';
import type { Item, PlanItems } from '../plan/plan-items.ts';
import { quickStat } from '../records/holdings.ts';

const PAGE = 100;

/** The tiles with bytes that a store holds under a prefix, which their server has therefore served before. */
export async function* storedWitnesses(
  storage: Storage,
  store: string,
  prefix: string,
  at: number,
): AsyncGenerator<Item, void> {
  const { stat } = await quickStat(storage, store);
  for await (const keys of storage.keys(store, prefix, PAGE)) {
    const holdings = await stat(keys);
    for (const key of keys.filter((_key, i) => worthOf(holdings[i]).hasBytes)) {
      const parsed = parseKey(key);
      if (parsed?.type === 'tile') yield { index: -1, key, at, tile: { z: parsed.z, x: parsed.x, y: parsed.y } };
    }
  }
}

/** The first of a source's, but one of the `doubted` only if there is no other. */
export async function storedWitness(
  storage: Storage,
  store: string,
  id: string,
  at: number,
  doubted: readonly string[] = [],
): Promise<Item | undefined> {
  let first: Item | undefined;
  for await (const witness of storedWitnesses(storage, store, tilePrefix(id), at)) {
    if (!doubted.includes(witness.key)) return witness;
    first ??= witness;
  }
  return first;
}

/** The tile that a source is most likely to have: the one at its lowest zoom above the first of its layer. */
export function likeliestTile(planItems: PlanItems, layer: PlanLayer, at: number): Item | undefined {
  const { source } = layer;
  const [first] = planItems.layers[at]?.cover.tiles([[0, 1]]) ?? [];
  if (!first) return undefined;
  const z = source.matrixSet ? first.z : Math.min(first.z, source.minZoom ?? 0);
  const tile = { z, x: first.x >> (first.z - z), y: first.y >> (first.z - z) };
  return { index: -1, key: keyUnder(tilePrefix(storedIdOf(layer)), tile), at, tile };
}
