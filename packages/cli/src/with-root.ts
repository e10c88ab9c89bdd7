import { existsSync, statfsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import type { S3Backend } from '@fmtc/backend-s3';
import { memoryBackend, openRoot, type Root, type RootOptions } from '@fmtc/core';
import { codeOf, UsageError } from './exit-code.ts';
import { fileReaders } from './file-readers.ts';
import type { RootFlags } from './flags/root.ts';
import { tell } from './output.ts';

export interface OpenOptions extends Omit<RootOptions, 'backend'> {
  /** Without it, a file that does not exist stands for an empty root, and is not created. */
  creates?: boolean;
}

/** Tells where a bucket serves a store's tiles. Does nothing for another kind of root. */
export type TellAddresses = (store: string) => Promise<void>;

export function isAbsent(location: string): boolean {
  return !location.includes('://') && !existsSync(location);
}

/** For a database that does not exist yet: the free bytes of the disk that it would be on. */
export function freeSpaceAt(location: string): number | undefined {
  const folder = dirname(resolve(location));
  const disk = isAbsent(location) && existsSync(folder) ? statfsSync(folder) : undefined;
  return disk && disk.bavail * disk.bsize;
}

async function tellAddresses(bucket: S3Backend | undefined, store: string): Promise<void> {
  for (const { url } of (await bucket?.urlTemplates(store)) ?? [])
    tell(`Tiles of ${store}: ${url}\n  TileJSON: ${url.replace(/\{z\}.*/, 'tiles.json')}`);
}

/** Opens the root that `--root` names, and closes it when `act` is done. */
export async function withRoot<T>(
  flags: RootFlags,
  { creates, ...options }: OpenOptions,
  act: (root: Root, tellAddresses: TellAddresses) => Promise<T>,
): Promise<T> {
  const location = flags.root;
  const isEmpty = !creates && isAbsent(location);
  const bucket = location.includes('://') ? await (await import('./s3-root.ts')).s3BackendFor(flags) : undefined;
  const warned = new Set<unknown>();
  const root = await openRoot({
    backend:
      bucket ?? (isEmpty ? memoryBackend() : (await import('@fmtc/backend-sqlite')).sqliteBackend({ path: location })),
    readers: fileReaders(),
    onError(error) {
      if (!warned.has(codeOf(error))) tell(`warning: ${error instanceof Error ? error.message : error}`);
      warned.add(codeOf(error));
    },
    ...options,
  });
  let result: T;
  try {
    result = await act(root, (store) => tellAddresses(bucket, store));
  } catch (error) {
    await root.close().catch(() => {});
    throw isEmpty && codeOf(error) === 'STORE_NOT_FOUND'
      ? new UsageError(`${location} does not exist, so it has no stores. Check --root.`)
      : error;
  }
  await root.close();
  return result;
}
