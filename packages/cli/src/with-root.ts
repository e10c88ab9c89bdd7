import { existsSync } from 'node:fs';
import { type Backend, memoryBackend, openRoot, type Root, type RootOptions } from '@fmtc/core';
import { codeOf, UsageError } from './exit-code.ts';
import { tell } from './output.ts';

export interface OpenOptions extends Omit<RootOptions, 'backend'> {
  /** Without it, a file that does not exist stands for an empty root, and is not created. */
  creates?: boolean;
}

export function isAbsent(location: string): boolean {
  return !location.includes('://') && !existsSync(location);
}

async function backendAt(location: string): Promise<Backend> {
  if (location.includes('://')) throw new UsageError('--root takes the path of a SQLite file, or s3://bucket/prefix.');
  return (await import('@fmtc/backend-sqlite')).sqliteBackend({ path: location });
}

/** Opens the root that `--root` names, and closes it when `act` is done. */
export async function withRoot<T>(
  location: string,
  { creates, ...options }: OpenOptions,
  act: (root: Root) => Promise<T>,
): Promise<T> {
  const isEmpty = !creates && isAbsent(location);
  const warned = new Set<unknown>();
  const root = await openRoot({
    backend: isEmpty ? memoryBackend() : await backendAt(location),
    onError(error) {
      if (!warned.has(codeOf(error))) tell(`warning: ${error instanceof Error ? error.message : error}`);
      warned.add(codeOf(error));
    },
    ...options,
  });
  let result: T;
  try {
    result = await act(root);
  } catch (error) {
    await root.close().catch(() => {});
    throw isEmpty && codeOf(error) === 'STORE_NOT_FOUND'
      ? new UsageError(`${location} does not exist, so it has no stores. Check --root.`)
      : error;
  }
  await root.close();
  return result;
}
