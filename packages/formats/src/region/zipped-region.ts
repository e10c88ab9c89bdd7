import { FmtcError } from '@fmtc/core';
import { crc32 } from '@fmtc/core/internal';
import { unzipSync } from 'fflate';
import { refuse } from './refuse.ts';
import { checksumsOf } from './zip-checksums.ts';

export const MAX_FILE_BYTES: number = 256 * 1024 * 1024;
export const tooLarge = (): never => refuse('A region file may hold 256 MiB at most. Simplify it.');

export const isZip = (bytes: Uint8Array): boolean => bytes[0] === 0x50 && bytes[1] === 0x4b && (bytes[2] ?? 9) <= 8;

/** A file in a ZIP. A Shapefile comes with its .prj. */
export interface ZippedFile {
  name: string;
  bytes: Uint8Array;
  prj: Uint8Array | undefined;
}

const stemOf = (name: string): string => name.replace(/\.\w+$/, '').toLowerCase();

/** The files with geometry in a KMZ or a ZIP. Where it has one shape in several formats, only the first of these is read. */
export function filesInZip(zip: Uint8Array): ZippedFile[] {
  const names: string[] = [];
  let total = 0;
  let files: [string, Uint8Array][];
  try {
    const checksums = checksumsOf(zip).values();
    const checksumByName = new Map<string, number | undefined>();
    const unzipped = unzipSync(zip, {
      filter({ name, originalSize }) {
        checksumByName.set(name, checksums.next().value);
        if (/(^|[\\/])(__MACOSX[\\/]|\._)|\/$/.test(name)) return false;
        names.push(name);
        if (!/\.(kml|gpx|shp|prj|geojson)$/i.test(name)) return false;
        total += originalSize;
        return total <= MAX_FILE_BYTES || tooLarge();
      },
    });
    files = Object.entries(unzipped);
    for (const [name, bytes] of files) {
      if (crc32(bytes) !== checksumByName.get(name))
        refuse(`This ZIP or KMZ is damaged: ${name.slice(-60)} does not match its checksum.`);
    }
  } catch (error) {
    if (error instanceof FmtcError) throw error;
    refuse('This ZIP or KMZ is damaged, cut off or locked with a password.', error);
  }
  const prjOf = (name: string): Uint8Array | undefined =>
    files.find(([each]) => /\.prj$/i.test(each) && stemOf(each) === stemOf(name))?.[1];
  for (const pattern of [/\.(kml|gpx)$/i, /\.shp$/i, /\.geojson$/i]) {
    const found = files.filter(([name]) => pattern.test(name));
    if (found.length > 0) return found.map(([name, bytes]) => ({ name, bytes, prj: prjOf(name) }));
  }
  const held = names
    .slice(0, 5)
    .map((name) => name.slice(-60))
    .join(', ');
  return refuse(
    `This zip file holds no KML, GPX, GeoJSON or Shapefile (.shp), so it has no geometry. It holds: ${held || 'nothing'}.`,
  );
}
