import type { ExportServices } from '../archive/export-archive.ts';
import type { ImportOptions } from '../archive/importer.ts';
import type { KeyGuardOptions } from '../archive/key-guard.ts';
import { KeyGuard } from '../archive/key-guard.ts';
import { equalBytes } from '../base/bytes.ts';
import { FmtcError } from '../base/errors.ts';
import { meterOptions, ProgressMeter } from '../base/progress-meter.ts';
import { sleep } from '../base/timing.ts';
import { check, duration, listOf, optionsOf, text } from '../base/validate.ts';
import type { List, Listing } from '../catalog/format.ts';
import { FORMAT_NAME, FORMAT_VERSION, LIST_PATH, MAX_LIST_BYTES, MAX_REGIONS, pathOf } from '../catalog/format.ts';
import { parseList } from '../catalog/parse.ts';
import type { JobServices } from '../job/job-kind.ts';
import type { RegionChoice } from './choose-regions.ts';
import { chooseRegions } from './choose-regions.ts';
import type { CatalogDestination } from './destination.ts';
import { isUnchanged, writeIfUnchanged } from './destination.ts';
import type { FileCount } from './hashed-files.ts';
import { HashedFiles, ownFilesIn } from './hashed-files.ts';
import { Packer } from './packer.ts';
import type { RegionIndex } from './region-index.ts';
import { indexPublished, indexSaved, piecesOf, writeIndex } from './region-index.ts';
import { retireFiles } from './retire.ts';

export interface PublishOptions extends RegionChoice, KeyGuardOptions, Pick<ImportOptions, 'onProgress'> {
  /** Removes the files that no region has needed for this many milliseconds. Default: none is removed. */
  pruneAfter?: number | undefined;
}

export interface PublishResult {
  /** All that the catalog lists now. */
  regions: { name: string; change: 'added' | 'updated' | 'unchanged'; total: number; size: number }[];
  /** The names of the regions that it lists no more. */
  withdrawn: string[];
  written: FileCount;
  removed: FileCount;
  warnings: string[];
}

/** The regions of the earlier list that stay as they are. Reading them all tells the packer what has been published. */
async function keptRegions(
  before: readonly Listing[],
  isKept: (name: string) => boolean,
  tools: { files: HashedFiles; packer: Packer },
): Promise<RegionIndex[]> {
  const kept: RegionIndex[] = [];
  for (const listing of before) {
    const index = await indexPublished(listing, tools);
    if (!isKept(listing.name)) continue;
    if (!index) {
      const message = `The catalog has lost files of ${JSON.stringify(listing.name)}. Publish that region again too, or withdraw it.`;
      throw new FmtcError('FILE_DAMAGED', message);
    }
    kept.push(index);
  }
  return kept;
}

function encodeList(list: List): Uint8Array {
  const bytes = new TextEncoder().encode(JSON.stringify(list));
  if (list.regions.length <= MAX_REGIONS && bytes.length <= MAX_LIST_BYTES) return bytes;
  throw new FmtcError('INVALID_ARGUMENT', `A catalog may list ${MAX_REGIONS} regions, in 32 MiB. Publish several.`);
}

/** How often a publisher starts over because another has come between. */
const MOST_TRIES = 20;
/** Milliseconds that removing files may take: at least, and for each one. */
const PRUNING = { least: 30_000, each: 10 };
const POLL_INTERVAL = 250;

function swapList(
  destination: CatalogDestination,
  expected: Uint8Array | undefined,
  bytes: Uint8Array,
): Promise<boolean> {
  const headers = { contentType: 'application/json', cacheControl: 'no-cache' };
  return (
    destination.swap?.(LIST_PATH, expected, bytes, headers) ??
    writeIfUnchanged(destination, LIST_PATH, expected, bytes, headers)
  );
}

/** Reads the list once no other publisher is removing files, or once one that was has been silent for too long. */
async function settledList(
  { clock }: JobServices,
  destination: CatalogDestination,
  signal: AbortSignal | undefined,
): Promise<{ bytes: Uint8Array | undefined; list: List | undefined }> {
  for (const began = clock.monotonic(); ; await sleep(POLL_INTERVAL, signal)) {
    const bytes = await destination.read(LIST_PATH);
    const list = bytes && parseList(bytes, `${destination.name}/${LIST_PATH}`);
    if (clock.monotonic() - began >= (list?.pruning ?? 0)) return { bytes, list };
  }
}

export async function publish(
  services: JobServices & ExportServices,
  destination: CatalogDestination,
  options: PublishOptions,
): Promise<PublishResult> {
  const names = listOf(text);
  const fields = { stores: names, regions: names, withdraw: names, notSecret: names, pruneAfter: duration };
  check(optionsOf<PublishOptions>({ ...fields, ...meterOptions }), options, 'publishCatalog');
  const chosen = await chooseRegions(services, options);
  const keyGuard = new KeyGuard(options);
  for (const { record } of chosen.regions) keyGuard.checkPlan(record.plan);
  for (let tries = 0; tries < MOST_TRIES; tries++) {
    const result = await tryToPublish(services, destination, { ...chosen, keyGuard }, options);
    if (result) return result;
  }
  throw new FmtcError(
    'SOURCE_CHANGED',
    `${destination.name} keeps changing while it is being published to. Publish again.`,
  );
}

/**
 * Resolves to `undefined` if another publisher has come between. The order of the steps is what keeps a catalog whole:
 *
 * 1. The new files are written, and then the list, so a client finds the old catalog or the new one.
 * 2. The list is written only if it is still the one that was read, so no other publisher's region is lost.
 * 3. Files are removed only while the list says `pruning`. Other publishers wait for that, and then see what is gone.
 */
async function tryToPublish(
  services: JobServices,
  destination: CatalogDestination,
  { regions, guards, warnings, keyGuard }: Awaited<ReturnType<typeof chooseRegions>> & { keyGuard: KeyGuard },
  options: PublishOptions,
): Promise<PublishResult | undefined> {
  const { withdraw = [] } = options;
  const total = regions.reduce((sum, { record }) => sum + record.total, 0);
  const meter = new ProgressMeter(options, total, services.report);
  const { bytes: beforeBytes, list: before } = await settledList(services, destination, options.signal);
  const earlier = new Map(before?.regions.map((listing) => [listing.name, listing]));
  const files = new HashedFiles(destination, await ownFilesIn(destination));
  const packer = new Packer(files);

  const isKept = (name: string): boolean => !withdraw.includes(name) && !regions.some((region) => region.name === name);
  const hasChanged = async (): Promise<boolean> => !(await isUnchanged(destination, LIST_PATH, beforeBytes));
  const indexes = await keptRegions([...earlier.values()], isKept, { files, packer }).catch(async (error) =>
    (await hasChanged()) ? undefined : Promise.reject(error),
  );
  if (!indexes) return undefined;
  const byName = (a: { name: string }, b: { name: string }): number => (a.name < b.name ? -1 : 1);
  for (const region of regions.sort(byName)) {
    indexes.push(await indexSaved(services.storage, region, { packer, meter, keyGuard }));
    await packer.flush();
  }
  for (const guard of guards) await guard();
  const pieces = new Set(indexes.flatMap((index) => [...piecesOf(index)]));
  await packer.compact(pieces);

  const now = Math.floor(services.clock.now());
  const needed = new Set<string>();
  for (const { file } of pieces) needed.add(pathOf('data', file));
  const listings: Listing[] = [];
  for (const index of indexes.sort(byName)) {
    const { listing, indexFiles } = await writeIndex(files, index);
    const { version, updatedAt = -1 } = earlier.get(index.name) ?? {};
    listings.push({ ...listing, updatedAt: version === listing.version ? updatedAt : Math.max(now, updatedAt + 1) });
    for (const file of indexFiles) needed.add(pathOf('index', file));
  }
  const { file: retired, due } = await retireFiles(files, needed, { before, now, pruneAfter: options.pruneAfter });
  const list: List = { format: FORMAT_NAME, version: FORMAT_VERSION, regions: listings, retired };
  const listBytes = encodeList(list);
  const isWhole = async (): Promise<boolean> => {
    const present = await ownFilesIn(destination);
    return [...needed].every((path) => present.has(path));
  };
  if (!(await isWhole())) return undefined;
  options.signal?.throwIfAborted();
  const written = { ...files.written };
  // No publisher needs an earlier list of retired files. Without `swap`, nothing could make one wait.
  const isPruning =
    destination.swap && due.some((path) => path !== (before?.retired && pathOf('index', before.retired)));
  const firstBytes = isPruning
    ? encodeList({ ...list, pruning: PRUNING.least + PRUNING.each * due.length })
    : listBytes;
  if (isPruning || !beforeBytes || !equalBytes(beforeBytes, listBytes)) {
    if (!(await swapList(destination, beforeBytes, firstBytes))) return undefined;
    written.files++;
    written.bytes += listBytes.length;
  } else if (await hasChanged()) {
    return undefined;
  }
  try {
    await destination.remove(due);
  } finally {
    if (isPruning) await swapList(destination, firstBytes, listBytes);
  }
  // Another publisher may have pruned just before the swap, and left the list as it found it.
  if (!(await isWhole())) return undefined;

  const unlisted = withdraw.filter((name) => !earlier.has(name));
  const changeOf = ({ name, version }: Listing): PublishResult['regions'][number]['change'] =>
    !earlier.has(name) ? 'added' : earlier.get(name)?.version === version ? 'unchanged' : 'updated';
  return {
    regions: listings.map((each) => ({ name: each.name, change: changeOf(each), total: each.total, size: each.size })),
    withdrawn: [...earlier.keys()].filter((name) => !listings.some((each) => each.name === name)),
    written,
    removed: { files: due.length, bytes: due.reduce((sum, path) => sum + (files.sizes.get(path) ?? 0), 0) },
    warnings: [
      ...warnings,
      ...unlisted.map((name) => `${JSON.stringify(name)} cannot be withdrawn, as the catalog does not list it.`),
    ],
  };
}
