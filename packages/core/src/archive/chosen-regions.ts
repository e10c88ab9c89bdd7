import type { StoreUsage } from '../backend/backend.ts';
import type { HeldEntry } from '../backend/held-entry.ts';
import type { Storage } from '../backend/storage.ts';
import { batchesOf, keysOf } from '../backend/storage.ts';
import { FmtcError } from '../base/errors.ts';
import { ExtentUnion } from '../plan/extent.ts';
import { addUsage } from '../records/free-leftover.ts';
import type { HeldBatch } from '../records/leftovers.ts';
import { heldOutside } from '../records/leftovers.ts';
import type { RegionRecord } from '../records/region-records.ts';
import { readRegions } from '../records/region-records.ts';

// For an export of some saved regions, and not of their whole stores.

export const READ_LENGTH = 200;

/** By store, the regions that have one of these names or ids. A store that has none is left out. */
export async function regionsNamed(
  storage: Storage,
  stores: readonly string[],
  names: readonly string[],
): Promise<Map<string, RegionRecord[]>> {
  const chosen = new Map<string, RegionRecord[]>();
  const unknown = new Set(names);
  for (const store of stores) {
    const all = await readRegions(storage, store, 'refuse');
    const regions = all.filter(({ id, name }) => names.some((wanted) => wanted === id || wanted === name));
    for (const { id, name = id } of regions) for (const found of [id, name]) unknown.delete(found);
    if (regions.length > 0) chosen.set(store, regions);
  }
  const [absent] = unknown;
  if (absent !== undefined)
    throw new FmtcError('REGION_NOT_FOUND', `There is no saved region ${JSON.stringify(absent)}.`);
  if (chosen.size === 0) throw new FmtcError('INVALID_ARGUMENT', 'regions is empty. Name one, or leave it out.');
  return chosen;
}

/** Each entry once, though several regions have it. */
async function* heldOfRegions(
  storage: Storage,
  store: string,
  regions: readonly RegionRecord[],
): AsyncGenerator<HeldBatch, void> {
  const plans = regions.map(({ plan }) => plan);
  for (const [i, plan] of plans.entries())
    yield* heldOutside(storage, store, plan, [new ExtentUnion(plans.slice(0, i))], {
      stat: (keys) => storage.stat(store, keys),
    });
}

export async function usageOfRegions(
  storage: Storage,
  store: string,
  regions: readonly RegionRecord[],
): Promise<StoreUsage> {
  const usage = { length: 0, size: 0 };
  for await (const { held } of heldOfRegions(storage, store, regions)) addUsage(usage, held);
  return usage;
}

export async function* entriesOfRegions(
  storage: Storage,
  store: string,
  regions: readonly RegionRecord[],
): AsyncGenerator<HeldEntry[], void> {
  for await (const { held } of heldOfRegions(storage, store, regions))
    for (const keys of batchesOf(keysOf(held), READ_LENGTH))
      yield (await storage.read(store, keys)).filter((entry) => entry !== undefined);
}
