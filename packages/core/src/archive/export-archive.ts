import type { StoreUsage } from '../backend/backend.ts';
import { storeNotFound } from '../backend/entry.ts';
import type { HeldEntry } from '../backend/held-entry.ts';
import { RESOURCE_PREFIX } from '../backend/keys.ts';
import type { Report } from '../base/errors.ts';
import { FmtcError } from '../base/errors.ts';
import { itemAt } from '../base/lists.ts';
import { meterOptions, ProgressMeter } from '../base/progress-meter.ts';
import type { Schema } from '../base/validate.ts';
import { flag, listOf, optionsOf, text } from '../base/validate.ts';
import type { LeaseServices } from '../records/leases.ts';
import type { PendingWrites } from '../records/pending-writes.ts';
import type { ReadingGuard } from '../records/reading-guard.ts';
import { guardReading } from '../records/reading-guard.ts';
import type { RegionRecord } from '../records/region-records.ts';
import { checkName, storeNames } from '../records/store-records.ts';
import { entriesOfRegions, regionsNamed, usageOfRegions } from './chosen-regions.ts';
import { DuplicateFinder } from './duplicate-finder.ts';
import type { EntryRow, Reference } from './entry-rows.ts';
import { rowOf } from './entry-rows.ts';
import { FrameWriter } from './frames.ts';
import type { ImportOptions } from './importer.ts';
import type { KeyGuardOptions } from './key-guard.ts';
import { KeyGuard } from './key-guard.ts';
import type { RegionAllowance, StoreDescription } from './store-description.ts';
import { narrowedTo, readDescription, splitAllowances } from './store-description.ts';

export interface ExportOptions extends Pick<ImportOptions, 'signal' | 'onProgress'>, KeyGuardOptions {
  /** Default: all of the root's. */
  stores?: readonly string[] | undefined;
  /** Only these saved regions, by name or id, with what they need. Default: all that the stores hold. */
  regions?: readonly string[] | undefined;
  /** Goes on though a saved region has gaps. Default false: that is refused with `NOT_CACHED`. */
  allowGaps?: boolean | undefined;
}

export interface ExportResult {
  stores: ({ name: string } & StoreUsage)[];
  /** The size of the archive. */
  bytes: number;
}

export interface ExportServices extends LeaseServices {
  writeBehind: PendingWrites;
  report: Report;
  listRegions(store: string): Promise<RegionGaps[]>;
}

interface RegionGaps {
  id: string;
  name: string | undefined;
  total: number;
  uncached: number;
}

/** Throws for the first of the regions to be exported that is not complete. */
export function assertNoGaps(regions: readonly RegionGaps[]): void {
  const { id, name = id, total, uncached } = regions.find((region) => region.uncached > 0) ?? {};
  if (id === undefined) return;
  throw new FmtcError(
    'NOT_CACHED',
    `The region ${JSON.stringify(name)} lacks ${uncached} of its ${total} tiles and files. Resume or refresh it, or export it as it is with allowGaps (--allow-gaps).`,
  );
}

const FRAME_ENTRIES = 1000;
const FRAME_BYTES = 2 * 1024 * 1024;
export const exportSchema = (): Schema<ExportOptions> =>
  optionsOf<ExportOptions>({
    stores: listOf(text),
    regions: listOf(text),
    allowGaps: flag,
    notSecret: listOf(text),
    ...meterOptions,
  });

/** The chosen stores with their sizes, once what browsing has begun to write is in them. */
export async function chooseStores(
  { storage, writeBehind }: ExportServices,
  names: readonly string[] | undefined,
): Promise<ExportResult['stores']> {
  await writeBehind.flush();
  const chosen = [...new Set(names?.map((name) => checkName(name)) ?? (await storeNames(storage)))];
  if (chosen.length === 0)
    throw new FmtcError('STORE_NOT_FOUND', 'There is no store to take. Download something first.');
  return Promise.all(
    chosen.map(async (name) => {
      const usage = await storage.backend.usage(name);
      if (!usage) throw storeNotFound(name);
      return { name, length: usage.length, size: usage.size };
    }),
  );
}

/** A store, or those of its regions that are asked for. */
type Part = ExportResult['stores'][number] & { regions?: RegionRecord[] };

async function chooseParts(services: ExportServices, options: ExportOptions): Promise<Part[]> {
  const { storage } = services;
  const stores = await chooseStores(services, options.stores);
  if (!options.regions) return stores;
  const names = stores.map(({ name }) => name);
  const parts: Part[] = [];
  for (const [name, regions] of await regionsNamed(storage, names, options.regions))
    parts.push({ name, regions, ...(await usageOfRegions(storage, name, regions)) });
  return parts;
}

/** An archive's bytes. `result` is filled in as they are read. */
export async function* archiveChunks(
  services: ExportServices,
  options: ExportOptions,
  result: ExportResult,
): AsyncGenerator<Uint8Array, void> {
  const { storage } = services;
  const stores = await chooseParts(services, options);
  const total = stores.reduce((sum, { length }) => sum + length, 0);
  const meter = new ProgressMeter(options, total, services.report);
  const writer = new FrameWriter();
  const split = (id: string): [number, string] => [Number.parseInt(id, 10), id.slice(id.indexOf(' ') + 1)];
  const finder = new DuplicateFinder(total, async (id) => {
    const [index, key] = split(id);
    return (await storage.read(stores[index]?.name ?? '', [key]))[0]?.data;
  });
  let batch = { rows: [] as EntryRow[], bodies: [] as Uint8Array[], bytes: 0 };
  const add = async (index: number, entry: HeldEntry): Promise<void> => {
    const original = entry.data
      ? await finder.findOrAdd(entry.data, { key: `${index} ${entry.key}`, offset: writer.nextBody + batch.bytes })
      : undefined;
    batch.rows.push(
      rowOf(entry, original && ([...split(original.key), original.offset, original.checksum] satisfies Reference)),
    );
    if (!entry.data || original) return;
    batch.bodies.push(entry.data);
    batch.bytes += entry.data.length;
  };
  const flush = (): Promise<Uint8Array> => {
    const { rows, bodies } = batch;
    batch = { rows: [], bodies: [], bytes: 0 };
    return writer.frame('E', rows, bodies);
  };

  const allowances: RegionAllowance[][] = [];
  const descriptions: StoreDescription[] = [];
  const guards: ReadingGuard[] = [];
  const keyGuard = new KeyGuard(options);
  for (const { name, regions } of stores) {
    guards.push(await guardReading(services, name, options.signal));
    const whole = await readDescription(storage, name);
    const description = regions ? narrowedTo(whole, regions) : whole;
    const ids = new Set(description.regions.map(({ id }) => id));
    if (!options.allowGaps) assertNoGaps((await services.listRegions(name)).filter(({ id }) => ids.has(id)));
    keyGuard.checkSources({ sources: description.sources, resources: [] });
    for (const { plan } of description.regions) keyGuard.checkPlan(plan);
    descriptions.push(description);
  }
  yield writer.start();
  yield await writer.frame('M', {
    createdAt: services.clock.now(),
    stores: stores.map(({ regions: _regions, ...store }) => store),
  });
  for (const [index, { name, regions }] of stores.entries()) {
    const written = { name, length: 0, size: 0 };
    const [description, own] = splitAllowances(itemAt(descriptions, index));
    allowances.push(own);
    yield await writer.frame('S', description);
    for await (const entries of regions ? entriesOfRegions(storage, name, regions) : storage.entries(name)) {
      meter.add(name, entries, written);
      for (const entry of entries) {
        if (entry.key.startsWith(RESOURCE_PREFIX)) await keyGuard.checkResource(entry);
        await add(index, entry);
        if (batch.rows.length >= FRAME_ENTRIES || batch.bytes >= FRAME_BYTES) yield await flush();
      }
    }
    if (batch.rows.length > 0) yield await flush();
    await itemAt(guards, index)();
    result.stores.push(written);
  }
  options.signal?.throwIfAborted();
  yield await writer.frame('Z', { allowances });
  result.bytes = writer.position;
}
