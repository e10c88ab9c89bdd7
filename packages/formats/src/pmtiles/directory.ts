import Pbf from 'pbf';
import type { Entry } from 'pmtiles';

// The pmtiles package has no writer, and its reader trusts a directory's count and offsets.

export type { Entry };

/** Throws if the bytes are not a whole directory with rising ids. */
export function parseDirectory(bytes: Uint8Array): Entry[] {
  const pbf = new Pbf(bytes);
  const next = (): number => {
    const value = pbf.pos < bytes.length ? pbf.readVarint() : Number.NaN;
    if (!Number.isSafeInteger(value) || pbf.pos > bytes.length) throw new Error('a directory is cut off');
    return value;
  };
  const count = next();
  if (count === 0 || count * 4 > bytes.length) throw new Error('a directory has an impossible count');
  let tileId = 0;
  const entries = Array.from({ length: count }, (): Entry => {
    tileId += next();
    return { tileId, runLength: 0, length: 0, offset: 0 };
  });
  for (const entry of entries) entry.runLength = next();
  for (const entry of entries) entry.length = next();
  entries.forEach((entry, i) => {
    const written = next();
    const before = entries[i - 1];
    entry.offset = written === 0 && before ? before.offset + before.length : written - 1;
    const isInOrder = !before || entry.tileId >= before.tileId + Math.max(1, before.runLength);
    if (entry.offset < 0 || entry.length === 0 || !isInOrder) throw new Error('a directory has an impossible entry');
  });
  return entries;
}

export function serializeDirectory(entries: readonly Entry[]): Uint8Array {
  const pbf = new Pbf();
  pbf.writeVarint(entries.length);
  for (const [i, { tileId }] of entries.entries()) pbf.writeVarint(tileId - (entries[i - 1]?.tileId ?? 0));
  for (const { runLength } of entries) pbf.writeVarint(runLength);
  for (const { length } of entries) pbf.writeVarint(length);
  for (const [i, { offset }] of entries.entries()) {
    const before = entries[i - 1];
    pbf.writeVarint(before && offset === before.offset + before.length ? 0 : offset + 1);
  }
  return pbf.finish();
}
