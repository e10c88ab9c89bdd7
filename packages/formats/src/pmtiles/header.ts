import { FmtcError, type TileFormat } from '@fmtc/core';
import { bytesToHeader, type Header } from 'pmtiles';
import { damagedFile } from '../damaged-file.ts';
import type { Summary } from '../export-plan.ts';
import { isVector, MAX_ZOOM } from '../tileset.ts';

export const HEADER_LENGTH = 127;
/** By the header's tile type. */
export const FORMATS: (TileFormat | undefined)[] = [undefined, 'pbf', 'png', 'jpg', 'webp', 'avif', 'mlt'];
export const COMPRESSION = { none: 1, gzip: 2, brotli: 3 } as const;
const MAGIC = 'PMTiles';
/** Several times the planet at zoom 15. */
export const MAX_TILES: number = 2 ** 32;

export function hasPmtilesMagic(bytes: Uint8Array): boolean {
  return String.fromCharCode(...bytes.subarray(0, MAGIC.length)) === MAGIC;
}

export function parseHeader(bytes: Uint8Array, { name, size }: { name: string; size: number }): Header {
  if (!hasPmtilesMagic(bytes)) throw new FmtcError('UNKNOWN_FORMAT', `${name} is not a PMTiles file of version 3.`);
  if (bytes.length < HEADER_LENGTH) throw damagedFile(name, 'it is cut off');
  const version = bytes[MAGIC.length] ?? 0;
  if (version !== 3) {
    throw new FmtcError(
      version > 3 ? 'NEWER_FORMAT' : 'UNKNOWN_FORMAT',
      `${name} is PMTiles version ${version}, and only version 3 can be read.`,
    );
  }
  let header: Header;
  try {
    header = bytesToHeader(bytes.slice(0, HEADER_LENGTH).buffer);
  } catch (error) {
    throw damagedFile(name, 'its header is impossible', error);
  }
  if (Math.max(header.internalCompression, header.tileCompression) > COMPRESSION.brotli) {
    throw new FmtcError(
      'UNKNOWN_FORMAT',
      `${name} is compressed with Zstandard or in an unknown way. Convert it to gzip.`,
    );
  }
  const ends = [
    header.rootDirectoryOffset + header.rootDirectoryLength,
    header.jsonMetadataOffset + header.jsonMetadataLength,
    header.leafDirectoryOffset + (header.leafDirectoryLength ?? 0),
    header.tileDataOffset + (header.tileDataLength ?? 0),
  ];
  if (Math.max(...ends) > size) throw damagedFile(name, 'it is cut off');
  if (header.minZoom > header.maxZoom || header.maxZoom > MAX_ZOOM || header.numAddressedTiles > MAX_TILES)
    throw damagedFile(name, 'its header is impossible');
  return header;
}

/** `sections` are the lengths of the root directory, the metadata, the leaves and the tiles, which follow in that order. */
export function serializeHeader(
  sections: number[],
  counts: [tiles: number, entries: number, contents: number],
  { format, minZoom, maxZoom, bounds, center }: Summary,
): Uint8Array {
  const bytes = new Uint8Array(HEADER_LENGTH);
  const view = new DataView(bytes.buffer);
  const places = sections.flatMap((length, i) => [
    sections.slice(0, i).reduce((sum, each) => sum + each, HEADER_LENGTH),
    length,
  ]);
  bytes.set([...new TextEncoder().encode(MAGIC), 3]);
  for (const [i, value] of [...places, ...counts].entries()) view.setBigUint64(8 + 8 * i, BigInt(value), true);
  const isClustered = 1;
  bytes.set(
    [
      isClustered,
      COMPRESSION.gzip,
      isVector(format) ? COMPRESSION.gzip : COMPRESSION.none,
      Math.max(0, FORMATS.indexOf(format)),
      minZoom,
      maxZoom,
    ],
    96,
  );
  for (const [i, degrees] of bounds.entries()) view.setInt32(102 + 4 * i, Math.round(degrees * 1e7), true);
  view.setUint8(118, center[2]);
  view.setInt32(119, Math.round(center[0] * 1e7), true);
  view.setInt32(123, Math.round(center[1] * 1e7), true);
  return bytes;
}
