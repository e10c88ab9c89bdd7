import { TILE_PREFIX, tileKey } from '../backend/keys.ts';
import { keysOf } from '../backend/storage.ts';
import { FmtcError } from '../base/errors.ts';
import type { Extent } from '../plan/extent.ts';
import { footprintOfKeys } from '../plan/extent.ts';
import type { Plan, PlanLayer } from '../plan/plan.ts';
import { addUsage } from '../records/free-leftover.ts';
import type { LeaseServices } from '../records/leases.ts';
import { heldOutside } from '../records/leftovers.ts';
import { publishStore } from '../records/publish.ts';
import { measuredRegions, removeWithin } from '../records/region-figures.ts';
import { storedIdsOf } from '../records/releases.ts';
import { whileRemovingAnything } from '../records/removals.ts';
import { versionKeysOf } from '../records/saved-documents.ts';
import { idInStore, planInStore } from '../records/source-records.ts';
import type { TileCoords } from '../region/mercator.ts';
import { splitRelease } from '../source/release.ts';
import { addressKeyOf } from '../source/resource.ts';

/** Removes what a store holds of these extents, whoever needs it, and counts the entries with bytes. */
function removeExtents(services: LeaseServices, store: string, extents: readonly Extent[]): Promise<number> {
  const { storage } = services;
  return removeWithin(services, store, extents, async () => {
    const removed = { length: 0, size: 0 };
    for (const extent of extents) {
      for await (const { held } of heldOutside(storage, store, extent, [], {
        stat: (keys) => storage.stat(store, keys),
        isLikelyAbsent: true,
      })) {
        await storage.delete(store, keysOf(held));
        addUsage(removed, held);
      }
    }
    return removed.length;
  });
}

export async function removeTile(
  services: LeaseServices,
  store: string,
  sourceId: string,
  tile: TileCoords,
): Promise<boolean> {
  const ids = await storedIdsOf(services.storage, store, await idInStore(services.storage, store, sourceId));
  return (await removeExtents(services, store, [footprintOfKeys(ids.map((id) => tileKey(id, tile)))])) > 0;
}

/** Takes every release of the plan's sources, and every version of its resources. */
export async function removePlanned(services: LeaseServices, store: string, given: Plan): Promise<number> {
  const { storage } = services;
  const plan = await planInStore(storage, store, given);
  const layers: PlanLayer[] = [];
  for (const layer of plan.layers) {
    for (const id of await storedIdsOf(storage, store, layer.source.id))
      layers.push({ ...layer, document: undefined, release: splitRelease(id).release });
  }
  const keys: string[] = [];
  for (const resource of plan.resources) {
    const key = addressKeyOf(resource);
    keys.push(...(resource.version ? await versionKeysOf(storage, store, key) : [key]));
  }
  const removed = await removeExtents(services, store, [
    { ...plan, layers, resources: [] },
    { tiles: [], keys },
  ]);
  await publishStore(storage, store);
  return removed;
}

export async function removeOlder(
  services: LeaseServices,
  store: string,
  date: Date | number,
  keepPinned: boolean,
): Promise<number> {
  const time = date instanceof Date ? date.getTime() : date;
  if (typeof time !== 'number' || Number.isNaN(time)) {
    throw new FmtcError('INVALID_ARGUMENT', 'removeTilesOlderThan takes a Date, or milliseconds since 1970.');
  }
  const remove = async (): Promise<number> => {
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
  };
  if (keepPinned) return remove();
  const removed = await whileRemovingAnything(services, store, remove);
  await measuredRegions(services, store);
  return removed;
}
