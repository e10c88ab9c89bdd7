import { parse, resolve } from 'node:path';
import { type ArchivedStore, copyStores, type ImportResult, importArchive, inspectArchive } from '@fmtc/core';
import { importTileset, type Tileset } from '@fmtc/formats';
import { codeOf, UsageError } from '../../exit-code.ts';
import type { RootFlags } from '../../flags/root.ts';
import type { SourceFlags } from '../../flags/source.ts';
import { formatBytes, formatCount, print, printOutcome, table, tell } from '../../output.ts';
import { withProgress } from '../../progress-line.ts';
import type { PublicSide } from '../../public-side.ts';
import { namesSource, openFile, readSource, withStandIns } from '../../read-source.ts';
import { withRoot } from '../../with-root.ts';
import { describeService } from './describe-service.ts';
import type { ImportFlags } from './flags.ts';

type Packs = typeof import('../../pack-file.ts');
type Found = { tileset: Tileset } | { packs: Packs } | { archive: { createdAt: number; stores: ArchivedStore[] } };

/** By content, whatever the file is called. */
async function identify(path: string, flags: SourceFlags): Promise<Found> {
  try {
    return { tileset: await openFile(path, flags) };
  } catch (error) {
    const packs = (error as Error).message.includes('not an MBTiles') && (await import('../../pack-file.ts'));
    if (packs && (await packs.isPack(path))) return { packs };
    if (codeOf(error) !== 'UNKNOWN_FORMAT' || !(error as Error).message.includes('neither MBTiles')) throw error;
  }
  try {
    return { archive: await inspectArchive(path) };
  } catch (error) {
    const { message } = error as Error;
    throw message.endsWith('not an FMTC archive.')
      ? new UsageError(
          `${message.slice(0, -1)}, MBTiles, PMTiles 3, a GeoPackage, OsmAnd's, or a folder or ZIP of tiles.`,
        )
      : error;
  }
}

async function report(flags: RootFlags, bucket: PublicSide, results: ImportResult[]): Promise<void> {
  for (const { store, outcome } of results)
    await (outcome === 'skipped' ? bucket.announce(store) : bucket.publish(store));
  const rows = results.map(({ name, outcome, store, length, size }) => [
    name,
    outcome,
    store,
    length,
    formatBytes(size),
  ]);
  printOutcome(flags, results, table(['from', 'outcome', 'store', 'length', 'size'], rows));
}

export async function importFile(flags: ImportFlags & SourceFlags, path: string): Promise<void> {
  const { store: stores, onConflict } = flags;
  const found = await identify(path, flags);
  if ('archive' in found) {
    if (namesSource(flags)) throw new UsageError('An archive records its own sources, so it takes no --url.');
    return withRoot(flags, { ifAbsent: 'create' }, async (root, bucket) =>
      report(
        flags,
        bucket,
        await withProgress((options) => importArchive(root, path, { ...options, stores, as: flags.as, onConflict })),
      ),
    );
  }
  if (stores && (stores.length > 1 || flags.as !== undefined))
    throw new UsageError(`${path} becomes one store: name it once, with --as or --store.`);
  if ('packs' in found) {
    if (namesSource(flags)) throw new UsageError('A pack records its own sources, so it takes no --url.');
    const { withPack, importPack } = found.packs;
    const as = flags.as ?? stores?.[0] ?? parse(path).name;
    return withRoot(flags, { ifAbsent: 'create' }, async (root, bucket) => {
      const result = await withPack(path, true, (driver) =>
        withProgress((options) => importPack(root, driver, { ...options, as, onConflict })),
      );
      for (const warning of result.warnings) tell(`warning: ${warning}`);
      await report(flags, bucket, [result]);
    });
  }
  // Here --scheme is about the file's rows. A server's own is told by {y} or {-y}.
  const source = namesSource(flags) ? await readSource(withStandIns({ ...flags, scheme: undefined })) : undefined;
  await withRoot(flags, { ifAbsent: 'create' }, async (root, bucket) => {
    const result = await withProgress((options) =>
      importTileset(root, found.tileset, { ...options, source, as: flags.as ?? stores?.[0], onConflict }),
    );
    for (const warning of result.warnings) tell(`warning: ${warning}`);
    await report(flags, bucket, [result]);
  }).finally(() => found.tileset.close());
}

export async function inspect(flags: RootFlags & SourceFlags, path: string): Promise<void> {
  const isRemote = /^https?:/i.test(path);
  const isFile = !isRemote || /\.pmtiles/i.test(path);
  if (!isFile && /wmt?s|capabilities|\.xml|Server\b/i.test(path)) return describeService(flags, path);
  const found = await identify(path, flags).catch(async (error) => {
    // An address need not say what it is.
    if (isFile) throw error;
    await describeService(flags, path);
  });
  if (!found) return;
  if ('archive' in found) {
    const rows = found.archive.stores.map(({ name, length, size }) => [name, length, formatBytes(size)]);
    return print(flags, { kind: 'fmtc', ...found.archive }, table(['store', 'length', 'size'], rows));
  }
  if ('packs' in found) {
    const pack = await found.packs.withPack(path, true, found.packs.inspectPack);
    const rows = pack.sources.map(({ template, length, minZoom, maxZoom }) => [
      template,
      length,
      `${minZoom}-${maxZoom}`,
    ]);
    const styles = pack.regions.map(({ styleUrl }) => `\nA region of ${styleUrl}`);
    return print(flags, { kind: 'maplibre', ...pack }, table(['source', 'tiles', 'zoom'], rows) + styles.join(''));
  }
  const { info, warnings } = found.tileset;
  await found.tileset.close();
  for (const warning of warnings) tell(`warning: ${warning}`);
  const { kind, format, length, minZoom, maxZoom, bounds, attribution } = info;
  const fields = {
    kind,
    format,
    ...(info.grid && { grid: info.grid.crs }),
    tiles: length && formatCount(length),
    zoom: `${minZoom}-${maxZoom}`,
    bounds: bounds?.join(),
    attribution,
  };
  print(
    flags,
    info,
    Object.entries(fields)
      .map(([name, value]) => `${name.padEnd(12)}${value ?? '-'}`)
      .join('\n'),
  );
}

export function copy(flags: ImportFlags & { to: string }): Promise<void> {
  const { store: stores, as, onConflict } = flags;
  if (resolve(flags.to) === resolve(flags.root) && as === undefined)
    throw new UsageError('--to names the root itself. To copy a store within it, add --as.');
  return withRoot(flags, {}, (from) =>
    withRoot({ ...flags, root: flags.to }, { ifAbsent: 'create' }, async (to, bucket) =>
      report(
        flags,
        bucket,
        await withProgress((options) => copyStores(from, to, { ...options, stores, as, onConflict })),
      ),
    ),
  );
}
