import { TILE_PREFIX } from '../backend/keys.ts';
import { batchesOf, keysOf, PAGE_LENGTH, type Storage } from '../backend/storage.ts';
import { worthOf } from '../backend/worth.ts';
import { FmtcError } from '../base/errors.ts';
import type { Plan } from '../plan/plan.ts';
import { PlanItems } from '../plan/plan-items.ts';
import { inNewEdition } from '../records/edition.ts';
import { heldTiles } from '../records/held-tiles.ts';
import type { RecordServices } from '../records/store-records.ts';
import { maskBands } from '../region/bands.ts';
import type { Band } from '../region/sweep.ts';
import { keyOfResource } from '../source/resource.ts';

/** Removes those of the keys that are held, and counts the ones with bytes. */
export async function removeKeys(storage: Storage, store: string, keys: readonly string[]): Promise<number> {
  const held = (await storage.backend.stat(store, keys)).filter((info) => info !== undefined);
  await storage.delete(
    store,
    held.map(({ key }) => key),
  );
  return held.filter(({ size }) => size !== null).length;
}

/** Removes what a store holds of a plan and none of `spared` needs, and counts the entries with bytes. */
export async function removePlanned(
  storage: Storage,
  store: string,
  plan: Plan,
  spared: readonly Plan[] = [],
): Promise<number> {
  const needed = spared.flatMap((other) => new PlanItems(other).layers);
  let removed = 0;
  for (const { sourceId, cover } of new PlanItems(plan).layers) {
    for (let zoom = cover.minZoom; zoom <= cover.maxZoom; zoom++) {
      const bands = (): Iterable<Band> =>
        needed
          .filter((other) => other.sourceId === sourceId)
          .reduce(
            (left: Iterable<Band>, other) => maskBands(left, other.cover.bands(zoom), 'outside'),
            cover.bands(zoom),
          );
      for await (const tiles of heldTiles(storage, { store, sourceId, zoom, bands })) {
        await storage.delete(store, keysOf(tiles));
        removed += tiles.filter(({ holding }) => worthOf(holding).hasBytes).length;
      }
    }
  }
  const kept = new Set(spared.flatMap(({ resources }) => resources.map(keyOfResource)));
  const keys = [...new Set(plan.resources.map(keyOfResource))].filter((key) => !kept.has(key));
  for (const batch of batchesOf(keys, PAGE_LENGTH)) removed += await removeKeys(storage, store, batch);
  return removed;
}

export function removeOlder(
  services: RecordServices,
  store: string,
  date: Date | number,
  keepPinned: boolean,
): Promise<number> {
  const time = date instanceof Date ? date.getTime() : date;
  if (typeof time !== 'number' || Number.isNaN(time)) {
    throw new FmtcError('INVALID_ARGUMENT', 'removeTilesOlderThan takes a Date, or milliseconds since 1970.');
  }
  return inNewEdition(services, store, async () => {
    let removed = 0;
    for await (const infos of services.storage.infos(store, TILE_PREFIX)) {
      const old = infos.filter(({ fetchedAt, pinned }) => fetchedAt < time && !(keepPinned && pinned));
      await services.storage.delete(
        store,
        old.map(({ key }) => key),
        keepPinned,
      );
      removed += old.filter(({ size }) => size !== null).length;
    }
    return removed;
  });
}
