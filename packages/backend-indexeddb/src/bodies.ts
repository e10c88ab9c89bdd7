import type { Entry, EntryInfo } from '@fmtc/core/backend';
import type { Body } from './blobs.ts';
import { bodyOf, hashOf, randomKey } from './blobs.ts';
import type { Place } from './schema.ts';

/** Fewer entries or bytes than these are not worth a file of their own. */
const FEWEST_ENTRIES = 16;
const FEWEST_BYTES = 64 * 1024;
/** The loss of a pack's file costs this much at most. */
const PACK_BYTES = 4 * 1024 * 1024;
/** A larger one is worth a file of its own, whose space comes back as soon as it is deleted. */
const LARGEST_TILE = 256 * 1024;
/** Keeps a pack's list of keys under 64 kB, from which Chromium would put it into a file too. */
const PACK_KEY_LENGTH = 24_000;

export interface NewPack {
  id: string;
  blob: Blob;
  keys: string[];
}

/** A batch's bytes, ready to be stored. */
export interface Bodies {
  /** For each entry: bytes for a row of their own, a place in one of `packs`, or `null` for a mark. */
  all: (Body | Place | null)[];
  packs: NewPack[];
}

export function looseBodies(entries: readonly Entry[]): Bodies {
  return { all: entries.map(({ data }) => data && bodyOf(data)), packs: [] };
}

/** Browsed entries are evicted one by one, so they keep rows of their own. */
function isPackable({ data, pinned, key }: Entry): boolean {
  return pinned && data !== null && data.length > 0 && data.length <= LARGEST_TILE && key.length <= PACK_KEY_LENGTH;
}

/** Entries with the pins that they will have once they are stored, where that could put them into a pack. */
export async function withHeldPins(
  entries: readonly Entry[],
  stat: (keys: string[]) => Promise<(EntryInfo | undefined)[]>,
): Promise<readonly Entry[]> {
  if (entries.length < FEWEST_ENTRIES || entries.every(({ pinned }) => pinned)) return entries;
  const held = await stat(entries.map(({ key }) => key));
  return entries.map((entry, i) => (held[i]?.pinned ? { ...entry, pinned: true } : entry));
}

/** Bytes that come twice in a batch, as the sea does, stay out of packs, so that they are kept once. `undefined` if too little is left. */
export function packedBodies(entries: readonly Entry[]): Bodies | undefined {
  if (entries.length < FEWEST_ENTRIES) return undefined;
  const hashes = entries.map((entry) => (entry.data && isPackable(entry) ? hashOf(entry.data) : undefined));
  const counts = new Map<string | undefined, number>();
  for (const hash of hashes) counts.set(hash, (counts.get(hash) ?? 0) + 1);
  const single = hashes.map((hash) => (counts.get(hash) === 1 ? hash : undefined));
  const sizes = entries.flatMap(({ data }, i) => (data && single[i] ? data.length : []));
  if (sizes.length < FEWEST_ENTRIES || sizes.reduce((sum, size) => sum + size) < FEWEST_BYTES) return undefined;

  const packs: { id: string; parts: Uint8Array[]; keys: string[]; size: number; keyLength: number }[] = [];
  const all = entries.map(({ key, data }, i): Body | Place | null => {
    const hash = single[i];
    if (!data || !hash) return data && bodyOf(data);
    let pack = packs.at(-1);
    if (!pack || pack.size + data.length > PACK_BYTES || pack.keyLength + key.length > PACK_KEY_LENGTH) {
      pack = { id: randomKey(), parts: [], keys: [], size: 0, keyLength: 0 };
      packs.push(pack);
    }
    const place = { pack: pack.id, offset: pack.size, hash };
    pack.parts.push(data);
    pack.keys.push(key);
    pack.size += data.length;
    pack.keyLength += key.length;
    return place;
  });
  return { all, packs: packs.map(({ id, parts, keys }) => ({ id, keys, blob: new Blob(parts as BlobPart[]) })) };
}
