import { chooseStores } from '../archive/export-archive.ts';
import { FmtcError } from '../base/errors.ts';
import { MAX_REGION_TOTAL } from '../catalog/format.ts';
import type { JobServices } from '../job/job-kind.ts';
import { readJobs } from '../job/jobs.ts';
import type { ReadingGuard } from '../records/reading-guard.ts';
import { guardReading } from '../records/reading-guard.ts';
import type { RegionRecord } from '../records/region-records.ts';
import { readRegions } from '../records/region-records.ts';
import { storeNames } from '../records/store-records.ts';
import { savedRegionsOf } from '../upkeep/saved-regions.ts';

export interface RegionChoice {
  /** Default: all of the root's. */
  stores?: readonly string[] | undefined;
  /** The names of the regions to add or update. Default: all. */
  regions?: readonly string[] | undefined;
  /** The names of the regions to take out of the catalog. Default: none. It keeps all that it has. */
  withdraw?: readonly string[] | undefined;
  signal?: AbortSignal | undefined;
}

export interface ChosenRegion {
  /** In the catalog. A region that has none takes its store's. */
  name: string;
  store: string;
  record: RegionRecord;
}

export function incomplete({ name, store }: ChosenRegion, lack: string): FmtcError {
  return new FmtcError(
    'NOT_CACHED',
    `The region ${JSON.stringify(name)} in the store ${JSON.stringify(store)} is incomplete: it lacks ${lack}. Resume or refresh it, and publish again.`,
  );
}

function assertDistinct(regions: readonly ChosenRegion[]): void {
  const names = new Set<string>();
  for (const { name } of regions) {
    if (names.has(name)) {
      throw new FmtcError(
        'INVALID_ARGUMENT',
        `Several regions would be published as ${JSON.stringify(name)}. Give each a name of its own, or choose one store.`,
      );
    }
    names.add(name);
  }
}

/** The regions to publish, all complete, and the guards of their stores. */
export async function chooseRegions(
  services: JobServices & Parameters<typeof chooseStores>[0],
  { stores, regions: names, withdraw = [], signal }: RegionChoice,
): Promise<{ regions: ChosenRegion[]; guards: ReadingGuard[]; warnings: string[] }> {
  const regions: ChosenRegion[] = [];
  const guards: ReadingGuard[] = [];
  const unfinished = new Set<string>();
  const both = names?.find((name) => withdraw.includes(name));
  if (both !== undefined)
    throw new FmtcError('INVALID_ARGUMENT', `${JSON.stringify(both)} cannot be both published and withdrawn.`);
  // A region may be withdrawn from a machine that has none.
  const mayBeEmpty = withdraw.length > 0 && !names;
  const hasStores = !mayBeEmpty || stores !== undefined || (await storeNames(services.storage)).length > 0;
  for (const { name: store } of hasStores ? await chooseStores(services, stores) : []) {
    const guard = await guardReading(services, store, signal);
    const records = await readRegions(services.storage, store, 'refuse');
    const chosen = records
      .map((record) => ({ name: record.name ?? store, store, record }))
      .filter(({ name }) => (!names || names.includes(name)) && !withdraw.includes(name));
    for (const { spec } of await readJobs(services, store)) {
      const { label, name = store, regionId } = services.jobKinds.outline(spec);
      if (label !== 'refresh' && !records.some(({ id }) => id === regionId)) unfinished.add(name);
    }
    if (chosen.length === 0) continue;
    const measured = await savedRegionsOf(services, store).list();
    for (const region of chosen) {
      const { uncached = 0, total = 0 } = measured.find(({ id }) => id === region.record.id) ?? {};
      if (uncached > 0) throw incomplete(region, `${uncached} of its ${total} tiles and files`);
      if (total > MAX_REGION_TOTAL)
        throw new FmtcError('INVALID_ARGUMENT', `A catalog's region may have ${MAX_REGION_TOTAL} tiles at most.`);
      regions.push(region);
    }
    guards.push(guard);
  }
  assertDistinct(regions);
  const isLacking = (name: string): boolean => !regions.some((region) => region.name === name);
  const isEmpty = regions.length === 0 && !mayBeEmpty;
  const absent = names?.find(isLacking) ?? (isEmpty ? [...unfinished][0] : undefined);
  if (absent !== undefined && unfinished.has(absent))
    throw new FmtcError('NOT_CACHED', `The region ${JSON.stringify(absent)} is incomplete. Resume its download first.`);
  if (absent !== undefined || isEmpty) {
    const which = absent === undefined ? 'to publish. Download one first' : JSON.stringify(absent);
    throw new FmtcError('REGION_NOT_FOUND', `There is no saved region ${which}.`);
  }
  const warnings = (names ? [] : [...unfinished].filter(isLacking)).map(
    (name) => `${JSON.stringify(name)} is left out, as its download has not ended.`,
  );
  return { regions, guards, warnings };
}
