import { copyBetween } from './archive/copy-stores.ts';
import type { ExportOptions, ExportResult } from './archive/export-archive.ts';
import { archiveChunks, exportSchema } from './archive/export-archive.ts';
import type { ImportArchiveOptions } from './archive/import-archive.ts';
import { importArchiveSchema, readArchive } from './archive/import-archive.ts';
import type { TileImport } from './archive/import-tiles.ts';
import { storeTiles } from './archive/import-tiles.ts';
import type { ImportOptions, ImportResult } from './archive/importer.ts';
import { importOptions } from './archive/importer.ts';
import type { ByteDestination, ByteInput } from './archive/io.ts';
import { streamOf, writeBytes } from './archive/io.ts';
import { concatBytes } from './base/bytes.ts';
import { check, optionsOf } from './base/validate.ts';
import type { Root } from './root.ts';
import { contextOf } from './root.ts';

// The calls that move stores in and out of a root.

/** Writes stores to a `.fmtc` archive, which any backend can import. */
export async function exportArchive(
  root: Root,
  destination: ByteDestination,
  options: ExportOptions = {},
): Promise<ExportResult> {
  check(exportSchema(), options, 'exportArchive');
  const result: ExportResult = { stores: [], bytes: 0 };
  await writeBytes(destination, archiveChunks(contextOf(root), options, result));
  return result;
}

/** The archive as a stream, made as it is read. For a Blob: `await new Response(stream).blob()`. */
export function archiveStream(root: Root, options: ExportOptions = {}): ReadableStream<Uint8Array> {
  check(exportSchema(), options, 'archiveStream');
  return streamOf(archiveChunks(contextOf(root), options, { stores: [], bytes: 0 }));
}

/** The whole archive in memory, for runtimes that have no streams. */
export async function archiveBytes(root: Root, options: ExportOptions = {}): Promise<Uint8Array<ArrayBuffer>> {
  const chunks: Uint8Array[] = [];
  await exportArchive(root, (chunk) => chunks.push(chunk), options);
  return concatBytes(chunks);
}

/** Imports stores from a `.fmtc` archive. No store changes unless the whole archive is sound. */
export async function importArchive(
  root: Root,
  input: ByteInput,
  options: ImportArchiveOptions = {},
): Promise<ImportResult[]> {
  check(importArchiveSchema(), options, 'importArchive');
  return readArchive(contextOf(root), input, options);
}

/**
 * Copies stores between two roots, as exporting and importing would. Except to `replace`, it writes straight into the
 * target, one write a tile; a copy that was cut short is finished by copying again with `merge`.
 */
export async function copyStores(from: Root, to: Root, options: ImportArchiveOptions = {}): Promise<ImportResult[]> {
  check(importArchiveSchema(), options, 'copyStores');
  return copyBetween(contextOf(from), contextOf(to), options);
}

/** Imports tiles as one store. No store changes unless `tiles` runs to its end. */
export async function importTiles(root: Root, input: TileImport, options: ImportOptions = {}): Promise<ImportResult> {
  check(optionsOf(importOptions()), options, 'The import');
  return storeTiles(contextOf(root), input, options);
}
