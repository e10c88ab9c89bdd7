import { platform } from '#platform';
import { equalBytes } from '../base/bytes.ts';
import { FmtcError, hasCode } from '../base/errors.ts';

/** Where a catalog's files are kept. Paths are relative, with `/` between their parts. */
export interface CatalogDestination {
  /** What messages call it. */
  readonly name: string;
  /** Every file under a folder, at any depth. */
  list(folder: string): Promise<{ path: string; size: number }[]>;
  /** `undefined` if there is no such file. */
  read(path: string): Promise<Uint8Array | undefined>;
  /** A reader must find the old file or all of the new one, whenever this is cut short. */
  write(path: string, bytes: Uint8Array, headers: { contentType: string; cacheControl: string }): Promise<void>;
  /**
   * As `write`, but only if the file still has the `expected` bytes, or is still absent, in one step. Resolves to whether it
   * wrote. Without it, two publishers that end in the same instant may lose one's regions.
   */
  swap?(
    path: string,
    expected: Uint8Array | undefined,
    bytes: Uint8Array,
    headers: { contentType: string; cacheControl: string },
  ): Promise<boolean>;
  remove(paths: readonly string[]): Promise<void>;
}

export function folderDestination(root: string): CatalogDestination {
  const { files } = platform;
  if (!files) throw new FmtcError('INVALID_ARGUMENT', 'There are no folders here. Publish to a CatalogDestination.');
  const at = (path: string): string => `${root}/${path}`;
  const destination: CatalogDestination = {
    name: root,
    list: async (folder) =>
      (await files.list(at(folder))).map(({ path, size }) => ({ path: `${folder}/${path}`, size })),
    async read(path) {
      const file = await files.open(at(path)).catch((error) => {
        if (!hasCode(error, 'FILE_UNAVAILABLE') || (error.cause as { code?: string })?.code !== 'ENOENT') throw error;
      });
      return file?.read(0, file.size).finally(() => file.close()) ?? undefined;
    },
    write: (path, bytes) => files.put(at(path), bytes),
    swap: (path, expected, bytes, headers) =>
      files.whileLocked(at(path), () => writeIfUnchanged(destination, path, expected, bytes, headers)),
    async remove(paths) {
      for (const path of paths) await files.remove(at(path));
    },
  };
  return destination;
}

/** Whether a file still has the `expected` bytes, or is still absent. */
export async function isUnchanged(
  destination: CatalogDestination,
  path: string,
  expected: Uint8Array | undefined,
): Promise<boolean> {
  const held = await destination.read(path);
  return held && expected ? equalBytes(held, expected) : held === expected;
}

/** `swap` in two steps. */
export async function writeIfUnchanged(
  destination: CatalogDestination,
  ...[path, expected, bytes, headers]: Parameters<NonNullable<CatalogDestination['swap']>>
): Promise<boolean> {
  if (!(await isUnchanged(destination, path, expected))) return false;
  await destination.write(path, bytes, headers);
  return true;
}
