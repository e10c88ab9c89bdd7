import { statSync } from 'node:fs';
import { extname } from 'node:path';
import { exportArchive, type Root, type Store } from '@fmtc/core';
import { withoutCredentials } from '@fmtc/core/format';
import { UsageError } from '../../exit-code.ts';
import type { RootFlags } from '../../flags/root.ts';
import { formatBytes, plural, print, tell } from '../../output.ts';
import { withProgress } from '../../progress-line.ts';
import { readAccess } from '../../read-source.ts';
import { withRoot } from '../../with-root.ts';

type Flags = RootFlags & { store?: string[]; sourceId?: string; format?: string; param?: string[] };

const statOf = (path: string): ReturnType<typeof statSync> => statSync(path, { throwIfNoEntry: false });

async function onlyStore(root: Root, flags: Flags): Promise<Store> {
  const [store, other] = flags.store?.map((name) => root.store(name)) ?? (await root.listStores());
  if (store && !other) return store;
  throw new UsageError(
    store
      ? 'This format holds one store: name it with --store, or export a .fmtc archive.'
      : `There are no stores in ${flags.root}.`,
  );
}

async function writerFor(path: string): Promise<typeof import('@fmtc/formats/node').exportFolder> {
  const extension = /[\\/]$/.test(path) || statOf(path)?.isDirectory() ? '' : extname(path).toLowerCase();
  if (extension === '.pmtiles') return (await import('@fmtc/formats')).exportPmtiles;
  const formats = await import('@fmtc/formats/node');
  if (extension === '.gpkg') {
    const { epsgEntry } = await import('../../crs.ts');
    return (store, to, options) =>
      formats.exportGeoPackage(store, to, { ...options, wktOf: (crs) => epsgEntry(crs)?.wkt ?? undefined });
  }
  const writer = { '': formats.exportFolder, '.mbtiles': formats.exportMbtiles, '.sqlitedb': formats.exportOsmAnd }[
    extension
  ];
  if (writer) return writer;
  throw new UsageError(
    `${path} must end in .fmtc, .mbtiles, .pmtiles, .gpkg or .sqlitedb, or in / for a folder. For a native map, add --format maplibre.`,
  );
}

async function exportNative(flags: Flags, store: Store, path: string): Promise<void> {
  const [{ writePack }, { params, credentialsFor }] = [await import('../../pack-file.ts'), readAccess(flags)];
  const result = await withProgress((options) => writePack(store, path, { ...options, params, credentialsFor }));
  if (result.hasKeys) tell(`warning: ${path} holds your API key, as whoever gets the file can read.`);
  const regions = result.regions.map(({ name, styleUrl }) => ({ name, styleUrl: withoutCredentials(styleUrl) }));
  const styles = regions.map(({ name, styleUrl }) => `\n  ${name}: ${styleUrl}`);
  print(
    flags,
    { ...result, regions },
    `Wrote ${plural(result.length, 'tile')} to ${path}, for these styles:${styles.join('')}`,
  );
}

export function exportFile(flags: Flags, path: string): Promise<void> {
  const [target, database] = [statOf(path), statOf(flags.root)];
  if (target && target.ino === database?.ino && target.dev === database.dev)
    throw new UsageError(`${path} is the root itself. Name another file.`);
  return withRoot(flags, {}, async (root) => {
    if (flags.format === 'maplibre') return exportNative(flags, await onlyStore(root, flags), path);
    if (extname(path).toLowerCase() === '.fmtc') {
      const result = await withProgress((options) => exportArchive(root, path, { ...options, stores: flags.store }));
      return print(
        flags,
        result,
        `Wrote ${plural(result.stores.length, 'store')} to ${path} (${formatBytes(result.bytes)}).`,
      );
    }
    const [write, store] = [await writerFor(path), await onlyStore(root, flags)];
    const result = await withProgress((options) => write(store, path, { ...options, sourceId: flags.sourceId }));
    for (const warning of result.warnings) tell(`warning: ${warning}`);
    print(flags, result, `Wrote ${plural(result.length, 'tile')} to ${path}.`);
  });
}
