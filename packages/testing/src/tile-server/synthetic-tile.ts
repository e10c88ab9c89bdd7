import { createCipheriv, createHash } from 'node:crypto';
import type { Tile } from './grid.ts';
import { tileKey } from './grid.ts';
import { assemblePng, CHUNK_OVERHEAD, chunk, headerChunk, pixelChunk, textChunk, withChunk } from './png.ts';

export const MAX_SYNTHETIC_BYTES: number = 64 * 2 ** 20;

const SIZE = 256;
const HEADER = headerChunk(SIZE, SIZE, 'indexed');
const ZERO_IV = new Uint8Array(16);
let pixels: Uint8Array | undefined;

/** A square of one colour, which its address picks. Padded to `bytes` in all, where that leaves room for a chunk. */
export function syntheticTile(tile: Tile, revision: number, bytes: number): Uint8Array {
  const key = tileKey(tile);
  const seed = createHash('sha1').update(key).digest();
  const pastel = seed.subarray(0, 3).map((channel) => 128 + (channel >> 1));
  const title = textChunk('Title', revision > 0 ? `${key} revision ${revision}` : key);
  pixels ??= pixelChunk(new Uint8Array(SIZE * SIZE), SIZE, 'indexed');
  const png = assemblePng([HEADER, chunk('PLTE', pastel), title, pixels]);
  const padding = bytes - png.length - CHUNK_OVERHEAD;
  if (padding < 0) return png;
  // A cipher's key stream is the fastest source of repeatable noise that Node has.
  const noise = createCipheriv('aes-128-ctr', seed.subarray(0, 16), ZERO_IV).update(Buffer.alloc(padding));
  return withChunk(png, chunk('paDd', noise));
}
