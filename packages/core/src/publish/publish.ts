import type { ExportServices } from '../archive/export-archive.ts';
import type { ImportOptions } from '../archive/importer.ts';
import { equalBytes } from '../base/bytes.ts';
import { FmtcError } from '../base/errors.ts';
import { meterOptions, ProgressMeter } from '../base/progress-meter.ts';
import { check, duration, listOf, optionsOf, text } from '../base/validate.ts';
import type { List, Listing } from '../catalog/format.ts';
import { FORMAT_NAME, FORMAT_VERSION, LIST_PATH, MAX_LIST_BYTES, MAX_REGIONS, pathOf } from '../catalog/format.ts';
import { parseList } from '../catalog/parse.ts';
import type { JobServices } from '../job/job-kind.ts';
import type { RegionChoice } from './choose-regions.ts';
import { chooseRegions } from './choose-regions.ts';
import type { CatalogDestination } from './destination.ts';
import type { FileCount } from './hashed-files.ts';
import { HashedFiles, ownFilesIn } from './hashed-files.ts';
import { Packer } from './packer.ts';
import type { RegionIndex } from './region-index.ts';
import { indexPublished, indexSaved, piecesOf, writeIndex } from './region-index.ts';
import { retireFiles } from './retire.ts';

export interface PublishOptions extends RegionChoice, Pick<ImportOptions, 'onProgress'> {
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
      const message = `The catalog has lost files of ${JSON.stringify(listing.name)}. Publish that region again too.`;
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

/** Throws if another publisher has written the list, or removed a file, since this one began. */
async function assertUndisturbed(
  destination: CatalogDestination,
  listBytes: Uint8Array | undefined,
  needed: ReadonlySet<string>,
): Promise<void> {
  const present = await ownFilesIn(destination);
  const now = await destination.read(LIST_PATH);
  const isSameList = now && listBytes ? equalBytes(now, listBytes) : now === listBytes;
  if (isSameList && [...needed].every((path) => present.has(path))) return;
  throw new FmtcError('SOURCE_CHANGED', `${destination.name} changed while it was being published to. Publish again.`);
}

/** Writes the list last, so that a client finds the old catalog or the new one. */
export async function publish(
  services: JobServices & ExportServices,
  destination: CatalogDestination,
  options: PublishOptions,
): Promise<PublishResult> {
  const fields = { stores: listOf(text), regions: listOf(text), pruneAfter: duration, ...meterOptions };
  check(optionsOf<PublishOptions>(fields), options, 'publishCatalog');
  const { regions, guards, warnings } = await chooseRegions(services, options);
  const total = regions.reduce((sum, { record }) => sum + record.total, 0);
  const meter = new ProgressMeter(options, total, services.report);
  const beforeBytes = await destination.read(LIST_PATH);
  const before = beforeBytes && parseList(beforeBytes, `${destination.name}/${LIST_PATH}`);
  const earlier = new Map(before?.regions.map((listing) => [listing.name, listing]));
  const files = new HashedFiles(destination, await ownFilesIn(destination));
  const packer = new Packer(files);

  const isKept = (name: string): boolean => options.regions?.includes(name) === false;
  const indexes = await keptRegions([...earlier.values()], isKept, { files, packer });
  const byName = (a: { name: string }, b: { name: string }): number => (a.name < b.name ? -1 : 1);
  for (const region of regions.sort(byName)) {
    indexes.push(await indexSaved(services.storage, region, { packer, meter }));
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
  const listBytes = encodeList({ format: FORMAT_NAME, version: FORMAT_VERSION, regions: listings, retired });
  await assertUndisturbed(destination, beforeBytes, needed);
  options.signal?.throwIfAborted();
  const written = { ...files.written };
  if (!beforeBytes || !equalBytes(beforeBytes, listBytes)) {
    await destination.write(LIST_PATH, listBytes, { contentType: 'application/json', cacheControl: 'no-cache' });
    written.files++;
    written.bytes += listBytes.length;
  }
  await destination.remove(due);

  const changeOf = ({ name, version }: Listing): PublishResult['regions'][number]['change'] =>
    !earlier.has(name) ? 'added' : earlier.get(name)?.version === version ? 'unchanged' : 'updated';
  return {
    regions: listings.map((each) => ({ name: each.name, change: changeOf(each), total: each.total, size: each.size })),
    withdrawn: [...earlier.keys()].filter((name) => !listings.some((each) => each.name === name)),
    written,
    removed: { files: due.length, bytes: due.reduce((sum, path) => sum + (files.sizes.get(path) ?? 0), 0) },
    warnings,
  };
}
