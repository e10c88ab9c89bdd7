import { statSync } from 'node:fs';
import { extname, resolve } from 'node:path';
import { exportArchive, type Root, type Store } from '@fmtc/core';
import { UsageError } from './exit-code.ts';
import type { RootFlags } from './flags/root.ts';
import { formatBytes, plural, tell } from './output.ts';
import { withProgress } from './progress-line.ts';

export interface ExportFlags extends RootFlags {
  store?: string[] | undefined;
  /** Saved regions. */
  name?: string[] | undefined;
  sourceId?: string | undefined;
  allowGaps?: boolean | undefined;
  notSecret?: string[] | undefined;
}

const statOf = (path: string): ReturnType<typeof statSync> => statSync(path, { throwIfNoEntry: false });

export const isArchive = (path: string): boolean => extname(path).toLowerCase() === '.fmtc';

export function assertNotRoot(flags: RootFlags, path: string): void {
  const target = statOf(path);
  const database = statOf(flags.root);
  if (resolve(path) === resolve(flags.root) || (target && target.ino === database?.ino && target.dev === database.dev))
    throw new UsageError(`${path} is the root itself. Name another file.`);
}

/** The stores that the flags name. With `--name`, those of them that have one of the regions. */
async function chosenStores(root: Root, { store: stores, name: names, allowGaps }: ExportFlags): Promise<Store[]> {
  const all = stores?.map((name) => root.store(name)) ?? (await root.listStores());
  if (!names && !allowGaps) return all;
  const chosen: Store[] = [];
  for (const store of all) {
    const regions = (await store.regions.list()).filter(
      ({ id, name = id }) => !names || names.includes(id) || names.includes(name),
    );
    for (const { id, name = id, uncached } of regions)
      if (uncached > 0 && allowGaps)
        tell(`warning: the region ${JSON.stringify(name)} lacks ${plural(uncached, 'tile')}.`);
    if (regions.length > 0 || !names) chosen.push(store);
  }
  if (names && chosen.length === 0)
    throw new UsageError(`There is no saved region ${JSON.stringify(names[0])}. See: fmtc regions`);
  return chosen;
}

export async function onlyStore(root: Root, flags: ExportFlags): Promise<Store> {
  const [store, other] = await chosenStores(root, flags);
  if (store && !other) return store;
  throw new UsageError(
    store
      ? 'This format holds one store: name it with --store, or export a .fmtc archive.'
      : `There are no stores in ${flags.root}.`,
  );
}

export async function writerFor(path: string): Promise<typeof import('@fmtc/formats/node').exportFolder> {
  const extension = /[\\/]$/.test(path) || statOf(path)?.isDirectory() ? '' : extname(path).toLowerCase();
  if (extension === '.pmtiles') return (await import('@fmtc/formats')).exportPmtiles;
  const formats = await import('@fmtc/formats/node');
  if (extension === '.gpkg') {
    const { epsgWkt } = await import('./epsg-table.ts');
    return (store, to, options) => formats.exportGeoPackage(store, to, { ...options, wktOf: epsgWkt });
  }
  const writer = { '': formats.exportFolder, '.mbtiles': formats.exportMbtiles, '.sqlitedb': formats.exportOsmAnd }[
    extension
  ];
  if (writer) return writer;
  throw new UsageError(
    `${path} must end in .fmtc, .mbtiles, .pmtiles, .gpkg or .sqlitedb, or in / for a folder. For a native map, add --format maplibre.`,
  );
}

/** Writes an archive, a tile file or a folder, as the path says. */
export async function writeStores(
  root: Root,
  path: string,
  flags: ExportFlags,
): Promise<{ result: unknown; text: string }> {
  const { name: regions, sourceId, allowGaps, notSecret } = flags;
  if (isArchive(path)) {
    const stores = (await chosenStores(root, flags)).map(({ name }) => name);
    const result = await withProgress((options) =>
      exportArchive(root, path, { ...options, stores, regions, allowGaps, notSecret }),
    );
    return {
      result,
      text: `Wrote ${plural(result.stores.length, 'store')} to ${path} (${formatBytes(result.bytes)}).`,
    };
  }
  const write = await writerFor(path);
  const store = await onlyStore(root, flags);
  const result = await withProgress((options) => write(store, path, { ...options, sourceId, regions, allowGaps }));
  for (const warning of result.warnings) tell(`warning: ${warning}`);
  return { result, text: `Wrote ${plural(result.length, 'tile')} to ${path}.` };
}
