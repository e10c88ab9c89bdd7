import type { RecordFamily } from '../backend/record-codec.ts';
import { plainCodec, recordFamily } from '../backend/record-codec.ts';
import { changeRecord } from '../backend/records.ts';
import type { Storage } from '../backend/storage.ts';
import { batchesOf, PAGE_LENGTH } from '../backend/storage.ts';
import { worthOf } from '../backend/worth.ts';
import { unlessFull } from '../base/errors.ts';
import { itemAt } from '../base/lists.ts';
import type { Extent, ExtentUnion, Footprint, TileRun } from '../plan/extent.ts';
import { resourceKeysOf, runsOf } from '../plan/extent.ts';
import type { Plan, PlanLayer } from '../plan/plan.ts';
import { mapVersionOf, storedIdOf } from '../plan/plan.ts';
import { randomId } from '../platform/runtime.ts';
import { appendTile } from '../region/bands.ts';
import type { HeldTile } from './held-tiles.ts';
import { heldTiles } from './held-tiles.ts';
import type { Stat } from './holdings.ts';
import { quickStat } from './holdings.ts';
import { sourceRecords } from './source-records.ts';

/** What a download found in its area that no region and no job needed. */
export interface HeldBefore {
  pinned: Footprint;
  browsed: Footprint;
}

export function nothingBefore(): HeldBefore {
  return { pinned: { tiles: [], keys: [] }, browsed: { tiles: [], keys: [] } };
}

/** Entries that a region or a job has given up. It is recorded first, so that freeing them outlasts a crash. */
export interface Leftover {
  id: string;
  extent: Extent;
  /** Of a version that a region has not switched to. It stays until that region switches, or is deleted. */
  keptFor?: string | undefined;
  /** Set for a discarded job, of which only what it brought goes: what was not held before, or else is dated `since`. */
  brought?: { before: HeldBefore } | { since: number } | undefined;
}

export const leftoverRecords: RecordFamily<Leftover> = recordFamily('leftover/', plainCodec());

export function leftoverOf(extent: Extent, more: Omit<Leftover, 'id' | 'extent'> = {}): Leftover {
  return { id: randomId(), extent, ...more };
}

/** On a full disk it goes unrecorded, since making room must not need room. */
export function recordLeftover(storage: Storage, store: string, leftover: Leftover): Promise<void> {
  return unlessFull(changeRecord(storage, store, leftoverRecords.at(leftover.id), () => leftover));
}

export function keptIdOf(regionId: string, plan: Plan): string {
  return `${regionId}-${mapVersionOf(plan)}`;
}

/** Keeps the entries of a version for a region that has not switched to it. */
export function keepVersionFor(storage: Storage, store: string, regionId: string, plan: Plan): Promise<void> {
  const id = keptIdOf(regionId, plan);
  return changeRecord(storage, store, leftoverRecords.at(id), () => ({ id, extent: plan, keptFor: regionId }));
}

/** Lets the next freeing take the versions that were kept for a region. */
export async function releaseVersionsOf(storage: Storage, store: string, regionId: string): Promise<void> {
  for (const key of await storage.backend.listRecords(store, leftoverRecords.at(`${regionId}-`).key))
    await changeRecord(
      storage,
      store,
      { key, codec: leftoverRecords.codec },
      (held) => held && { ...held, keptFor: undefined },
    );
}

/** A batch of an extent's entries, with the place of each tile. */
export type HeldBatch = { run?: TileRun; held: (Omit<HeldTile, 'tile'> & Partial<HeldTile>)[] };

/** What a store holds of an extent, outside `spared`. */
export async function* heldOutside(
  storage: Storage,
  store: string,
  extent: Extent,
  spared: readonly ExtentUnion[],
  options: { stat: Stat; few?: number; isLikelyAbsent?: boolean },
): AsyncGenerator<HeldBatch, void> {
  for (const whole of runsOf(extent)) {
    const run = spared.reduce((left, union) => union.mask(left, 'outside'), whole);
    for await (const held of heldTiles(storage, store, run, options)) yield { run, held };
  }
  const free = resourceKeysOf(extent).filter((key) => !spared.some((union) => union.hasKey(key)));
  for (const keys of batchesOf(free, PAGE_LENGTH)) {
    const holdings = await options.stat(keys);
    yield { held: keys.flatMap((key, i) => (holdings[i] ? { key, holding: holdings[i] } : [])) };
  }
}

export async function findHeldBefore(
  storage: Storage,
  store: string,
  plan: Plan,
  claims: () => ExtentUnion,
): Promise<HeldBefore> {
  const before = nothingBefore();

  // A store has no tiles of a source that it has not recorded.
  const layers: PlanLayer[] = [];
  for (const layer of plan.layers)
    if (await storage.backend.readRecord(store, sourceRecords.at(storedIdOf(layer)).key)) layers.push(layer);

  if (layers.length + plan.resources.length === 0) return before;
  const { stat } = await quickStat(storage, store);
  for await (const { run, held } of heldOutside(storage, store, { ...plan, layers }, [claims()], {
    stat,
    few: PAGE_LENGTH,
  })) {
    for (const { key, tile, holding } of held.filter((each) => worthOf(each.holding).isCoverage)) {
      const { tiles, keys } = holding.pinned ? before.pinned : before.browsed;
      if (!run || !tile) {
        keys.push(key);
        continue;
      }
      const { sourceId, zoom } = run;
      const last = tiles.at(-1);
      const isNext = last?.sourceId === sourceId && last.zoom === zoom && (last.bands.at(-1)?.y ?? 0) <= tile.y;
      if (!isNext) tiles.push({ sourceId, zoom, bands: [] });
      appendTile(itemAt(tiles, tiles.length - 1).bands as Parameters<typeof appendTile>[0], tile);
    }
  }
  return before;
}
