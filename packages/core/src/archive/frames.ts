import { platform } from '#platform';
import { newerFormat } from '../backend/entry.ts';
import { concatBytes, equalBytes } from '../base/bytes.ts';
import { FmtcError } from '../base/errors.ts';
import type { ByteReader } from './io.ts';

// The container of a .fmtc archive. docs/formats.md is its specification.

const MAGIC = /* @__PURE__ */ Uint8Array.of(0x89, 0x46, 0x4d, 0x54, 0x43, 0x0d, 0x0a, 0x1a);
const VERSION = 4;
const FLUTTER_ENDING = /* @__PURE__ */ Uint8Array.of(0xff, 0xff, 0x46, 0x4d, 0x54, 0x43);
/** How far into a stream that is not ours to look for that ending. */
const MAX_FOREIGN_STREAM = 2 ** 30;
const HEAD_LENGTH = 16;
export const MAX_BODY_BYTES: number = 2 ** 30;
const MAX_JSON_BYTES = 256 * 1024 * 1024;

/** The manifest, the start of a store, a batch of its entries, the end. */
export type FrameType = 'M' | 'S' | 'E' | 'Z';

export interface Frame {
  type: string;
  json: unknown;
  body: Uint8Array;
}

function words(...values: number[]): Uint8Array {
  const view = new DataView(new ArrayBuffer(4 * values.length));
  for (const [i, value] of values.entries()) view.setUint32(4 * i, value, true);
  return new Uint8Array(view.buffer);
}

function wordAt(bytes: Uint8Array, index: number): number {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length).getUint32(4 * index, true);
}

async function gzipped(text: string): Promise<Uint8Array> {
  if (platform.gzip) return platform.gzip(new TextEncoder().encode(text));
  const stream = new Response(text).body as ReadableStream<BufferSource>;
  return new Uint8Array(await new Response(stream.pipeThrough(new CompressionStream('gzip'))).arrayBuffer());
}

export function damaged(name: string, what: string): FmtcError {
  return new FmtcError('FILE_DAMAGED', `${name} is a damaged archive: ${what}. Export or copy it again.`);
}

export class FrameWriter {
  /** Bytes so far. */
  position = 0;
  #checksum = 0;

  /** Where the body of the next frame will begin. */
  get nextBody(): number {
    return this.position + HEAD_LENGTH;
  }

  start(): Uint8Array {
    return this.#emit(concatBytes([MAGIC, words(VERSION)]));
  }

  async frame(type: FrameType, value: unknown, bodies: readonly Uint8Array[] = []): Promise<Uint8Array> {
    const json = await gzipped(JSON.stringify(value));
    const head = words(
      type.charCodeAt(0),
      bodies.reduce((sum, { length }) => sum + length, 0),
      json.length,
    );
    const bytes = concatBytes([head, words(platform.crc32(head)), ...bodies, json, words(0)]);
    this.#checksum = platform.crc32(bytes.subarray(0, -4), this.#checksum);
    bytes.set(words(this.#checksum), bytes.length - 4);
    return this.#emit(bytes);
  }

  #emit(bytes: Uint8Array): Uint8Array {
    this.position += bytes.length;
    return bytes;
  }
}

async function endingOf(reader: ByteReader, start: Uint8Array): Promise<Uint8Array> {
  if (reader.file) return reader.file.read(Math.max(0, reader.file.size - 6), 6);
  let ending = start;
  for (let chunk = start; chunk.length > 0 && reader.position < MAX_FOREIGN_STREAM; ) {
    chunk = await reader.read(1 << 20);
    ending = concatBytes([ending.subarray(-6), chunk.subarray(-6)]);
  }
  return ending.subarray(-6);
}

async function assertArchive(reader: ByteReader): Promise<void> {
  const start = await reader.read(MAGIC.length + 4);
  const { name } = reader;
  if (start.length > 0 && equalBytes(start.subarray(0, MAGIC.length), MAGIC.subarray(0, start.length))) {
    if (start.length < MAGIC.length + 4) throw damaged(name, 'it is cut off');
    if (wordAt(start, 2) > VERSION) throw newerFormat(name, wordAt(start, 2), VERSION);
    if (wordAt(start, 2) === 0) throw damaged(name, 'its version is 0');
    return;
  }
  throw new FmtcError(
    'UNKNOWN_FORMAT',
    equalBytes(await endingOf(reader, start), FLUTTER_ENDING)
      ? `${name} was written by the Flutter library flutter_map_tile_caching. Its .fmtc files are ObjectBox databases, which cannot be read here. Download the same regions again, or bring the tiles as MBTiles.`
      : `${name} is ${start.length === 0 ? 'empty, and ' : ''}not an FMTC archive.`,
  );
}

/** An archive's frames, each checked before it is given out. Ends only at a whole last frame with nothing after it. */
export async function* readFrames(reader: ByteReader): AsyncGenerator<Frame, void> {
  await assertArchive(reader);
  const exactly = async (length: number): Promise<Uint8Array> => {
    const bytes = reader.position + length <= (reader.file?.size ?? Infinity) ? await reader.read(length) : undefined;
    if (bytes?.length !== length) throw damaged(reader.name, 'it is cut off');
    return bytes;
  };
  for (let checksum = 0, type = ''; type !== 'Z'; ) {
    const wrong = damaged(reader.name, `the part at byte ${reader.position} fails its checksum`);
    const head = await exactly(HEAD_LENGTH);
    const bodyLength = wordAt(head, 1);
    const jsonLength = wordAt(head, 2);
    if (
      platform.crc32(head.subarray(0, 12)) !== wordAt(head, 3) ||
      bodyLength > MAX_BODY_BYTES ||
      jsonLength > MAX_JSON_BYTES
    )
      throw wrong;
    const body = await exactly(bodyLength);
    const packed = await exactly(jsonLength);
    checksum = [head, body, packed].reduce(
      (crc, part) => (part.length > 0 ? platform.crc32(part, crc) : crc),
      checksum,
    );
    if (wordAt(await exactly(4), 0) !== checksum) throw wrong;
    const json: unknown = await platform
      .decompress(packed, 'gzip', MAX_JSON_BYTES)
      .then((text) => JSON.parse(new TextDecoder().decode(text)))
      .catch(() => Promise.reject(damaged(reader.name, 'a part of it is not gzipped JSON of at most 256 MiB')));
    type = String.fromCharCode(wordAt(head, 0));
    yield { type, json, body };
  }
  if ((await reader.read(1)).length > 0) throw damaged(reader.name, 'it goes on after its end');
}
