import { statSync } from 'node:fs';
import { extname } from 'node:path';
import { exportArchive, type Root, type Store } from '@fmtc/core';
import { UsageError } from '../../exit-code.ts';
import type { RootFlags } from '../../flags/root.ts';
import { formatBytes, plural, print, tell } from '../../output.ts';
import { withProgress } from '../../progress-line.ts';
import { withRoot } from '../../with-root.ts';

type Flags = RootFlags & { store?: string[]; sourceId?: string };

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
  if (extension !== '.mbtiles' && extension !== '')
    throw new UsageError(`${path} must end in .fmtc, .mbtiles or .pmtiles, or in / for a folder.`);
  return (await import('@fmtc/formats/node'))[extension === '' ? 'exportFolder' : 'exportMbtiles'];
}

export function exportFile(flags: Flags, path: string): Promise<void> {
  const [target, database] = [statOf(path), statOf(flags.root)];
  if (target && target.ino === database?.ino && target.dev === database.dev)
    throw new UsageError(`${path} is the root itself. Name another file.`);
  return withRoot(flags, {}, async (root) => {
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
