import { readdir, readFile, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { FmtcError } from '@fmtc/core';
import { MAX_TILE_BYTES } from '../tileset.ts';

/** A folder, or the same inside a ZIP. A place in it is a list of names. */
export interface FileTree {
  kind: 'folder' | 'zip';
  /** As it was given. */
  path: string;
  /** The names in a folder. Anything else has none. */
  list(place: readonly string[]): Promise<string[]>;
  /** No bytes for what is no file, or is too large for a tile. */
  read(place: readonly string[]): Promise<Uint8Array>;
  modifiedAt(place: readonly string[]): Promise<number>;
  close(): void;
}

function unavailable(error: Error): never {
  throw new FmtcError('FILE_UNAVAILABLE', `A tile folder cannot be read: ${error.message}.`, { cause: error });
}

export function folderTree(path: string): FileTree {
  return {
    kind: 'folder',
    path,
    list: (place) =>
      readdir(join(path, ...place)).catch((error) => (/^E(NOTDIR|NOENT)$/.test(error.code) ? [] : unavailable(error))),
    async read(place) {
      const file = join(path, ...place);
      const stats = await stat(file).catch(unavailable);
      return stats.isFile() && stats.size <= MAX_TILE_BYTES ? readFile(file).catch(unavailable) : new Uint8Array();
    },
    modifiedAt: async (place) => Math.floor((await stat(join(path, ...place)).catch(unavailable)).mtimeMs),
    close() {},
  };
}
