import { FmtcError } from '../base/errors.ts';
import type { FileKind, FileRef } from '../catalog/format.ts';
import { isOwnPath, MAX_FILE_BYTES, pathOf } from '../catalog/format.ts';
import { hashOf } from '../catalog/hash.ts';
import type { CatalogDestination } from './destination.ts';

const IMMUTABLE = 'public, max-age=31536000, immutable';
const CONTENT_TYPES: Record<FileKind, string> = { index: 'application/json', data: 'application/octet-stream' };

/** A number of files, and the sum of their sizes. */
export interface FileCount {
  files: number;
  bytes: number;
}

/** The sizes of the files that publishing has made, by path. */
export async function ownFilesIn(destination: CatalogDestination): Promise<Map<string, number>> {
  const files = [...(await destination.list('index')), ...(await destination.list('data'))];
  return new Map(files.filter(({ path }) => isOwnPath(path)).map(({ path, size }) => [path, size]));
}

/** The files of a destination that are named by their hashes. */
export class HashedFiles {
  readonly written: FileCount = { files: 0, bytes: 0 };
  /** By path. */
  readonly sizes: Map<string, number>;
  readonly #destination: CatalogDestination;

  constructor(destination: CatalogDestination, sizes: Map<string, number>) {
    this.#destination = destination;
    this.sizes = sizes;
  }

  has(kind: FileKind, file: FileRef): boolean {
    return this.sizes.get(pathOf(kind, file)) === file.size;
  }

  /** `undefined` if it is gone or damaged. It then counts as absent, and is written again if it is needed. */
  async read(kind: FileKind, file: FileRef): Promise<Uint8Array | undefined> {
    const path = pathOf(kind, file);
    const bytes = this.has(kind, file) ? await this.#destination.read(path) : undefined;
    if (bytes && (await hashOf(bytes)) === file.hash) return bytes;
    this.sizes.delete(path);
    return undefined;
  }

  /** Writes a file, unless it is there. */
  async put(kind: FileKind, bytes: Uint8Array): Promise<FileRef> {
    if (bytes.length > MAX_FILE_BYTES)
      throw new FmtcError('INVALID_ARGUMENT', "A catalog's tile, or a region's description, may have 256 MiB at most.");
    const file = { hash: await hashOf(bytes), size: bytes.length };
    if (this.has(kind, file)) return file;
    const path = pathOf(kind, file);
    await this.#destination.write(path, bytes, { contentType: CONTENT_TYPES[kind], cacheControl: IMMUTABLE });
    this.sizes.set(path, file.size);
    this.written.files++;
    this.written.bytes += file.size;
    return file;
  }

  putJson(value: unknown): Promise<FileRef> {
    return this.put('index', new TextEncoder().encode(JSON.stringify(value)));
  }
}
