import { platform } from '#platform';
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
  remove(paths: readonly string[]): Promise<void>;
}

export function folderDestination(root: string): CatalogDestination {
  const { files } = platform;
  if (!files) throw new FmtcError('INVALID_ARGUMENT', 'There are no folders here. Publish to a CatalogDestination.');
  const at = (path: string): string => `${root}/${path}`;
  return {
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
    async remove(paths) {
      for (const path of paths) await files.remove(at(path));
    },
  };
}
