import { existsSync, statfsSync, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { enableInstalls, memoryBackend, openRoot, type Root, type RootOptions } from '@fmtc/core';
import { codeOf, UsageError } from './exit-code.ts';
import { fileReaders } from './file-readers.ts';
import type { RootFlags } from './flags/root.ts';
import { tell } from './output.ts';
import { type PublicSide, publicSideOf } from './public-side.ts';

export interface OpenOptions extends Omit<RootOptions, 'backend'> {
  /** What to do where no root exists. `readAsEmpty` creates nothing. Default `refuse`. */
  ifAbsent?: 'create' | 'readAsEmpty' | 'refuse';
}

const TILE_FILE = /\.(mbtiles|pmtiles|gpkg|sqlitedb|fmtc)$/i;

/** An empty file is what a `touch`, a mount or a failed copy leaves. */
function isAbsent(location: string): boolean {
  return !location.includes('://') && (!existsSync(location) || statSync(location).size === 0);
}

/** For a database that does not exist yet: the free bytes of the disk that it would be on. */
export function freeSpaceAt(location: string): number | undefined {
  const folder = dirname(resolve(location));
  const disk = isAbsent(location) && existsSync(folder) ? statfsSync(folder) : undefined;
  return disk && disk.bavail * disk.bsize;
}

async function sqliteAt(path: string): Promise<RootOptions['backend']> {
  const { sqliteBackend } = await import('@fmtc/backend-sqlite');
  return sqliteBackend({ path });
}

/** Opens the root that `--root` names, and closes it when `act` is done. */
export async function withRoot<T>(
  flags: RootFlags,
  { ifAbsent = 'refuse', ...options }: OpenOptions,
  act: (root: Root, bucket: PublicSide) => Promise<T>,
): Promise<T> {
  const location = flags.root;
  if (location === '') throw new UsageError('--root or FMTC_ROOT is empty. Name a SQLite file, or s3://bucket/prefix.');
  const bucket = location.includes('://') ? await (await import('./s3-root.ts')).s3BackendFor(flags) : undefined;
  const extension = bucket ? undefined : TILE_FILE.exec(location)?.[0];
  if (extension)
    tell(
      `warning: --root is FMTC's own database, and no ${extension} file, whatever its name. To write such a file, use "download --out" or "export"; to read one, "import".`,
    );
  const isEmpty = ifAbsent !== 'create' && (bucket ? !(await bucket.exists()) : isAbsent(location));
  if (isEmpty && ifAbsent === 'refuse')
    throw new UsageError(
      `${location} does not exist, so it has no stores and no jobs. Download something first, or check --root.`,
    );
  const warned = new Set<unknown>();
  const root = await openRoot({
    backend: isEmpty ? memoryBackend() : (bucket ?? (await sqliteAt(location))),
    readers: fileReaders(),
    onError(error) {
      const message = error instanceof Error ? error.message : String(error);
      // A failure of the storage comes many times, in other words each time. Each wrong argument is a matter of its own.
      const matter = codeOf(error) === 'INVALID_ARGUMENT' ? message : codeOf(error);
      if (!warned.has(matter)) tell(`warning: ${message}`);
      warned.add(matter);
    },
    ...options,
  });
  enableInstalls(root);
  let result: T;
  try {
    result = await act(root, publicSideOf(root, bucket));
  } catch (error) {
    await root.close().catch(() => {});
    throw error;
  }
  await root.close();
  return result;
}
