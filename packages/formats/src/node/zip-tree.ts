import { stat } from 'node:fs/promises';
import { buffer } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { crc32 } from 'node:zlib';
import { FmtcError } from '@fmtc/core';
import yauzl from 'yauzl';
import { damagedFile } from '../damaged-file.ts';
import { MAX_TILE_BYTES } from '../tileset.ts';
import type { FileTree } from './file-tree.ts';

/** A ZIP's list of files is kept in memory. */
const MAX_FILES = 2_000_000;
const MAX_DEPTH = 32;
const STORED = 0;
const DEFLATED = 8;

type ZippedFile = Pick<
  yauzl.Entry,
  | 'relativeOffsetOfLocalHeader'
  | 'compressedSize'
  | 'uncompressedSize'
  | 'compressionMethod'
  | 'generalPurposeBitFlag'
  | 'crc32'
>;
type Folder = Map<string, Folder | ZippedFile>;

function refuse(path: string, why: string): never {
  throw new FmtcError('UNKNOWN_FORMAT', `${path} ${why}. Unpack the ZIP, and name the folder.`);
}

function add(top: Folder, names: readonly string[], file: ZippedFile): void {
  let folder = top;
  for (const name of names.slice(0, -1)) {
    const held = folder.get(name);
    const next: Folder = held instanceof Map ? held : new Map();
    folder.set(name, next);
    folder = next;
  }
  folder.set(names.at(-1) ?? '', file);
}

const slashed = (name: string): string => name.replaceAll('\\', '/');

async function listFiles(zip: yauzl.ZipFile, path: string): Promise<Folder> {
  if (zip.entryCount > MAX_FILES) refuse(path, `holds over ${MAX_FILES} files`);
  const top: Folder = new Map();
  return new Promise((resolve, reject) => {
    zip.on('error', reject).on('end', () => resolve(top));
    zip.on('entry', (entry: yauzl.Entry) => {
      const {
        relativeOffsetOfLocalHeader,
        compressedSize,
        uncompressedSize,
        compressionMethod,
        generalPurposeBitFlag,
      } = entry;
      // The names are never used as paths, so any will do. Windows has written them with backslashes.
      const name = String(entry.fileName);
      const names = name.split(/[\\/]/).filter((each) => each !== '' && each !== '.');
      const file = {
        relativeOffsetOfLocalHeader,
        compressedSize,
        uncompressedSize,
        compressionMethod,
        generalPurposeBitFlag,
        crc32: entry.crc32,
      };
      if (!/[\\/]$/.test(name) && names.length <= MAX_DEPTH) add(top, names, file);
      // No checksum covers a name, and a damaged one would lose or move a tile. A ZIP holds each name twice.
      zip.readLocalFileHeader(entry, (error, header) => {
        if (error) reject(error);
        else if (slashed(String(header.fileName)) === slashed(name)) zip.readEntry();
        else reject(new Error(`its directory misnames ${String(header.fileName).slice(-60)}`));
      });
    });
    zip.readEntry();
  });
}

/** Opens a ZIP, and reads its files where they lie. */
export async function zipTree(path: string): Promise<FileTree> {
  const asDamage = (error: Error): never => {
    throw error instanceof FmtcError
      ? error
      : damagedFile(path, `as a ZIP it is broken or cut off (${error.message.slice(0, 100)})`, error);
  };
  const open = promisify<string, yauzl.Options, yauzl.ZipFile>(yauzl.open);
  const zip = await open(path, { lazyEntries: true, autoClose: false, decodeStrings: false }).catch(asDamage);
  const top = await listFiles(zip, path).catch((error) => {
    zip.close();
    return asDamage(error);
  });
  const at = (place: readonly string[]): Folder | ZippedFile | undefined =>
    place.reduce<Folder | ZippedFile | undefined>(
      (held, name) => (held instanceof Map ? held.get(name) : undefined),
      top,
    );
  const openStream = promisify<yauzl.Entry, NodeJS.ReadableStream>(zip.openReadStream.bind(zip));

  return {
    kind: 'zip',
    path,
    async list(place) {
      const folder = at(place);
      return folder instanceof Map ? [...folder.keys()] : [];
    },
    async read(place) {
      const file = at(place);
      if (!file || file instanceof Map || Math.max(file.uncompressedSize, file.compressedSize) > MAX_TILE_BYTES)
        return new Uint8Array();
      const entry = Object.assign(new yauzl.Entry(), file);
      if (entry.isEncrypted()) refuse(path, 'is locked with a password');
      if (![STORED, DEFLATED].includes(file.compressionMethod))
        refuse(path, 'is compressed by a method that is not read');
      const bytes = await openStream(entry).then(buffer).catch(asDamage);
      if (crc32(bytes) !== file.crc32)
        throw damagedFile(path, `${place.join('/').slice(-80)} does not match its checksum`);
      return bytes;
    },
    modifiedAt: async () => Math.floor((await stat(path)).mtimeMs),
    close: () => zip.close(),
  };
}
