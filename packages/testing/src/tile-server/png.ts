import { constants, crc32, deflateSync } from 'node:zlib';

export type PixelFormat = 'indexed' | 'rgb' | 'rgba';

const FORMATS = {
  indexed: { colourType: 3, channels: 1 },
  rgb: { colourType: 2, channels: 3 },
  rgba: { colourType: 6, channels: 4 },
};
const SIGNATURE = Uint8Array.of(0x89, 0x50, 0x4e, 0x47, 0x0d, 0x0a, 0x1a, 0x0a);
const FILTER_UP = 2;

/** The bytes of a chunk besides its data: length, type and CRC. */
export const CHUNK_OVERHEAD = 12;
const END = chunk('IEND', new Uint8Array());

export function chunk(type: string, data: Uint8Array): Uint8Array {
  const bytes = Buffer.allocUnsafe(data.length + CHUNK_OVERHEAD);
  bytes.writeUInt32BE(data.length);
  bytes.write(type, 4, 'latin1');
  bytes.set(data, 8);
  bytes.writeUInt32BE(crc32(bytes.subarray(4, -4)), bytes.length - 4);
  return bytes;
}

export function headerChunk(width: number, height: number, format: PixelFormat): Uint8Array {
  const data = Buffer.alloc(13);
  data.writeUInt32BE(width);
  data.writeUInt32BE(height, 4);
  data.set([8, FORMATS[format].colourType], 8);
  return chunk('IHDR', data);
}

export function pixelChunk(pixels: Uint8Array, width: number, format: PixelFormat): Uint8Array {
  const stride = width * FORMATS[format].channels;
  const rows = new Uint8Array(pixels.length + pixels.length / stride);
  for (let from = 0, to = 0; from < pixels.length; ) {
    rows[to++] = FILTER_UP;
    for (const end = from + stride; from < end; from++) {
      rows[to++] = (pixels[from] ?? 0) - (from < stride ? 0 : (pixels[from - stride] ?? 0));
    }
  }
  // Filtered rows are mostly runs of zeros, which this strategy packs well and fastest.
  return chunk('IDAT', deflateSync(rows, { strategy: constants.Z_RLE }));
}

export function textChunk(keyword: string, text: string): Uint8Array {
  return chunk('tEXt', Buffer.from(`${keyword}\0${text}`, 'latin1'));
}

export function assemblePng(chunks: readonly Uint8Array[]): Uint8Array {
  return Buffer.concat([SIGNATURE, ...chunks, END]);
}

/** A copy of a PNG with one more chunk before its end. */
export function withChunk(png: Uint8Array, extra: Uint8Array): Uint8Array {
  return Buffer.concat([png.subarray(0, -END.length), extra, END]);
}

export function withText(png: Uint8Array, keyword: string, text: string): Uint8Array {
  return withChunk(png, textChunk(keyword, text));
}
