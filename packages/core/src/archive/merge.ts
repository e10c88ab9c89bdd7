import { withTrueEncoding } from '../backend/entry.ts';
import type { HeldEntry } from '../backend/held-entry.ts';
import { parseKey, rekeyed } from '../backend/keys.ts';
import { removeRecord } from '../backend/records.ts';
import type { Storage } from '../backend/storage.ts';
import { keysOf } from '../backend/storage.ts';
import { isBetter, worthOf } from '../backend/worth.ts';
import { isInFuture } from '../base/clock.ts';
import { itemAt } from '../base/lists.ts';
import type { PlanLayer } from '../plan/plan.ts';
import { storedIdOf } from '../plan/plan.ts';
import type { LeaseServices } from '../records/leases.ts';
import type { Leftover } from '../records/leftovers.ts';
import { keepVersionFor, keptIdOf, leftoverRecords } from '../records/leftovers.ts';
import { measurePlan, remeasure } from '../records/region-figures.ts';
import { readRegions, savedAtOf } from '../records/region-records.ts';
import { apartFrom } from '../records/releases.ts';
import { untilCalm } from '../records/removals.ts';
import { findSource, planInStore } from '../records/source-records.ts';
import { recordArrival } from '../records/switch-version.ts';
import { currentIdOf } from '../source/former-ids.ts';
import { splitRelease } from '../source/release.ts';
import type { StoreDescription } from './store-description.ts';
import { addDescription } from './store-description.ts';

/** An entry as an import stores it: pinned, unless it is a mark from browsing, which must never pass for coverage. */
export function asImported(given: HeldEntry): HeldEntry {
  const entry = withTrueEncoding(given);
  return entry.data && !entry.pinned ? { ...entry, pinned: true } : entry;
}

export interface Merge {
  /** Writes the entries that are better than what the store holds, and pins the bytes that it holds and keeps. */
  write(entries: readonly HeldEntry[]): Promise<void>;
  /** Adds the description, with each source under the id that the store has for it. */
  describe(): Promise<void>;
  /** Once both are done: switches the regions of which a newer version has come, and measures what has changed. */
  settle(): Promise<void>;
}

export interface MergeServices extends LeaseServices {
  freeing: { free(store: string, leftovers: readonly Leftover[]): Promise<unknown> };
}

/** The ids that a store has for the sources of a description, where they differ. */
async function idsIn(
  storage: Storage,
  store: string,
  { sources, regions }: StoreDescription,
): Promise<Map<string, string>> {
  const ids = new Map<string, string>();
  const described = regions.flatMap(({ plan }) => plan.layers).filter(({ document }) => document);
  const saved = described.length > 0 ? (await readRegions(storage, store)).map(({ plan }) => plan) : [];
  for (const source of sources) {
    const current = currentIdOf(source);
    let id = (await findSource(storage, store, current))?.id ?? current;
    const layer = described.find((each) => storedIdOf(each) === source.id);
    const [region] = regions;
    if (layer && region)
      id = storedIdOf(
        itemAt(
          apartFrom(storage, saved, await planInStore(storage, store, { ...region.plan, layers: [layer] })).layers,
          0,
        ),
      );
    if (id !== source.id) ids.set(source.id, id);
  }
  return ids;
}

/** What the store has dated in the future gives way to anything. */
function believed({ clock }: MergeServices, date: number): number {
  return isInFuture(date, clock.now()) ? 0 : date;
}

/** A region takes the version that has come if that is whole and newer. Otherwise that is kept for it. */
async function offerVersion(
  services: MergeServices,
  store: string,
  region: StoreDescription['regions'][number],
): Promise<void> {
  const { storage, freeing } = services;
  // First, so that nothing of it is freed between its measuring and the switch.
  await keepVersionFor(storage, store, region.id, region.plan);
  await untilCalm(services, store, () => false);
  const piece = await measurePlan(services, store, region.plan, undefined);
  const arrived = await recordArrival(services, store, {
    ...region,
    piece,
    mayCreate: false,
    mayReplace: (held) => piece.lacking === 0 && savedAtOf(region) > believed(services, savedAtOf(held)),
    dateAfter: () => region.updatedAt,
  });
  // A job that has ended meanwhile may have let it go.
  if (arrived.outcome !== 'switched') return keepVersionFor(storage, store, region.id, region.plan);
  await removeRecord(storage, store, leftoverRecords.at(keptIdOf(region.id, region.plan)));
  await freeing.free(store, [arrived.leftover]);
}

/** Prepares to merge a store that has this description into another. */
export async function planMerge(services: MergeServices, store: string, description: StoreDescription): Promise<Merge> {
  const { storage } = services;
  const ids = await idsIn(storage, store, description);
  const moved = (layer: PlanLayer): PlanLayer => {
    const { id, release } = splitRelease(ids.get(storedIdOf(layer)) ?? storedIdOf(layer));
    return { ...layer, source: { ...layer.source, id }, release };
  };
  const underOwnId = (entry: HeldEntry): HeldEntry => {
    const parsed = ids.size > 0 ? parseKey(entry.key) : undefined;
    const id = parsed?.type === 'tile' ? ids.get(parsed.sourceId) : undefined;
    return id === undefined ? entry : { ...entry, key: rekeyed(entry.key, id) };
  };
  const sources = description.sources.map((source) => ({ ...source, id: ids.get(source.id) ?? source.id }));
  const regions = description.regions.map(({ plan, ...region }) => ({
    ...region,
    plan: { ...plan, layers: plan.layers.map(moved) },
  }));
  let rivals: StoreDescription['regions'] = [];
  let hasReplaced = false;
  return {
    async write(given) {
      // Two of its sources may be one here.
      const byKey = new Map(given.map(underOwnId).map((entry) => [entry.key, asImported(entry)]));
      const entries = [...byKey.values()];
      const held = await storage.stat(store, keysOf(entries));
      const wins = entries.map((entry, i) =>
        isBetter(entry, held[i] && { ...held[i], fetchedAt: believed(services, held[i].fetchedAt) }),
      );
      hasReplaced ||= entries.some(
        ({ data }, i) => wins[i] && held[i]?.pinned && held[i].size !== (data?.length ?? null),
      );
      await storage.write(
        store,
        entries.filter((_entry, i) => wins[i]),
      );
      const loose = entries.filter(
        ({ pinned }, i) => !wins[i] && pinned && !held[i]?.pinned && worthOf(held[i]).hasBytes,
      );
      await storage.update(
        store,
        keysOf(loose).map((key) => ({ key, pinned: true })),
      );
    },
    async describe() {
      rivals = await addDescription(storage, store, { ...description, sources, regions }, { isNew: false });
    },
    async settle() {
      for (const region of rivals) await offerVersion(services, store, region);
      await remeasure(
        services,
        store,
        ({ pieces }) =>
          hasReplaced ||
          pieces.length === 0 ||
          pieces.some(({ lacking, edition }) => lacking > 0 || edition === undefined),
      );
    },
  };
}
