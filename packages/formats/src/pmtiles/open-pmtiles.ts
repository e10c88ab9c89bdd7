import { FmtcError, type Provider, type TileCoords } from '@fmtc/core';
import { decodeTile, type ImportedTile, openBytes } from '@fmtc/core/format';
import { formatNamed, type ReadOptions, SharedWork } from '@fmtc/core/internal';
import { findTile, type Header, tileIdToZxy, zxyToTileId } from 'pmtiles';
import { damagedFile } from '../damaged-file.ts';
import type { Tileset, TilesetInfo } from '../tileset.ts';
import { assertWebMercator, describedBy, isOnGrid, MAX_TILE_BYTES, nameOf, parseBounds } from '../tileset.ts';
import { openCached } from './cached-pmtiles.ts';
import { type Entry, parseDirectory } from './directory.ts';
import { COMPRESSION, FORMATS, HEADER_LENGTH, MAX_TILES, parseHeader } from './header.ts';
import { MergedReads } from './merged-reads.ts';
import type { Pieces, RemoteOptions } from './remote-bytes.ts';
import { openRemote } from './remote-bytes.ts';

export interface PmtilesOptions extends RemoteOptions {
  /** For a URL: keeps its header and metadata too, so that it opens offline. The root needs `pmtilesReader()`. Default: none. */
  provider?: Provider | undefined;
}

export interface Pmtiles extends Tileset {
  getTile(tile: TileCoords, options?: ReadOptions): Promise<Uint8Array | null>;
}

/** Tiles that a download has announced. */
interface Batch {
  tiles: readonly TileCoords[];
  merging: SharedWork<MergedReads>;
  reads?: MergedReads;
}

const MAX_DEPTH = 4;
const MAX_DIRECTORY_BYTES = 16 * 1024 * 1024;
const KEPT_DIRECTORIES = 32;
/** Entries whose bytes are read together when going through the whole file. */
const WALK_LENGTH = 256;

const encodingOf = (compression: number): string | undefined => (compression === COMPRESSION.brotli ? 'br' : undefined);

class PmtilesFile {
  readonly #file: Pieces;
  readonly #header: Header;
  readonly #directories = new Map<number, Entry[]>();
  readonly #readingDirectories = new SharedWork<Entry[]>();
  /** The last two, as they overlap. */
  #batches: Batch[] = [];

  constructor(file: Pieces, header: Header) {
    this.#file = file;
    this.#header = header;
  }

  async unpack<T>(offset: number, length: number, parse: (bytes: Uint8Array) => T, options: ReadOptions): Promise<T> {
    const packed =
      length <= MAX_DIRECTORY_BYTES
        ? await this.#exactly(offset, length, options)
        : this.#refuse('a directory is too large');
    try {
      return parse(
        await decodeTile(packed, {
          encoding: encodingOf(this.#header.internalCompression),
          maxBytes: MAX_DIRECTORY_BYTES,
        }),
      );
    } catch (error) {
      throw damagedFile(
        this.#file.name,
        `a directory or its metadata cannot be read (${(error as Error).message})`,
        error,
      );
    }
  }

  async getTile(tile: TileCoords, options: ReadOptions = {}): Promise<Uint8Array | null> {
    const entry = await this.#find(tile, options);
    if (!entry) return null;
    const merged = await Promise.all(this.#batches.map((batch) => batch.reads ?? this.#merge(batch, options)));
    const reads = merged.find((each) => each.has(entry));
    return this.#tileBytes(
      await (reads ? reads.take(entry, options) : this.#readTiles(entry.offset, entry.length, options)),
    );
  }

  /** It reads nothing yet, so that every request has someone who waits for it, and can abort it. */
  prepare(tiles: readonly TileCoords[]): void {
    if (tiles.length === 0) return;
    this.#batches = [{ tiles, merging: new SharedWork() }, ...this.#batches.slice(0, 1)];
  }

  #merge(batch: Batch, options: ReadOptions): Promise<MergedReads> {
    return batch.merging.join('', options.signal, async ({ controller: { signal } }) => {
      const shared = { ...options, signal };
      // Each tile meets the same error when it is asked for.
      const entries = await Promise.all(batch.tiles.map((tile) => this.#find(tile, shared).catch(() => undefined)));
      signal.throwIfAborted();
      batch.reads = new MergedReads(
        this.#readTiles,
        entries.filter((entry) => entry !== undefined),
      );
      return batch.reads;
    });
  }

  async *tiles(): AsyncGenerator<ImportedTile, void> {
    const { numAddressedTiles: promised, maxZoom } = this.#header;
    const idLimit = (4 ** (maxZoom + 1) - 1) / 3;
    let count = 0;
    let nextId = 0;
    // Checked before any tile is given out, since one wrong run length could stand for billions of them.
    for await (const entries of this.#walk(undefined, 0)) {
      for (const { tileId, runLength } of entries) {
        if (tileId < nextId || tileId + runLength > idLimit)
          this.#refuse('its tiles are out of order, or beyond its zooms');
        nextId = tileId + runLength;
        count += runLength;
      }
    }
    if (count > MAX_TILES || (promised > 0 && count !== promised))
      this.#refuse(`its header counts ${promised} tiles, and its directories ${count}`);

    for await (const entries of this.#walk(undefined, 0)) {
      const reads = new MergedReads(this.#readTiles, entries);
      for (const entry of entries) {
        const data = await this.#tileBytes(await reads.take(entry));
        for (let i = 0; i < entry.runLength; i++) {
          const [z, x, y] = tileIdToZxy(entry.tileId + i);
          yield { z, x, y, data };
        }
      }
    }
  }

  async *#walk(leaf: Entry | undefined, depth: number): AsyncGenerator<Entry[], void> {
    let batch: Entry[] = [];
    for (const entry of await this.#directory(leaf, depth, {})) {
      if (entry.runLength > 0 && batch.push(this.#checked(entry)) < WALK_LENGTH) continue;
      yield batch;
      batch = [];
      if (entry.runLength === 0) yield* this.#walk(entry, depth + 1);
    }
    yield batch;
  }

  async #find(tile: TileCoords, options: ReadOptions): Promise<Entry | undefined> {
    if (!isOnGrid(tile)) return undefined;
    const id = zxyToTileId(tile.z, tile.x, tile.y);
    for (let depth = 0, entry: Entry | undefined; ; depth++) {
      entry = findTile(await this.#directory(entry, depth, options), id) ?? undefined;
      if (!entry || entry.runLength > 0) return entry && this.#checked(entry);
    }
  }

  async #directory(leaf: Entry | undefined, depth: number, options: ReadOptions): Promise<Entry[]> {
    const { rootDirectoryOffset, rootDirectoryLength, leafDirectoryOffset, leafDirectoryLength = 0 } = this.#header;
    if (depth > MAX_DEPTH || (leaf && leaf.offset + leaf.length > leafDirectoryLength))
      this.#refuse('a directory points outside the directories');
    const offset = leaf ? leafDirectoryOffset + leaf.offset : rootDirectoryOffset;
    const kept = this.#directories.get(offset);
    if (kept) return this.#keep(offset, kept);
    return this.#readingDirectories.join(String(offset), options.signal, async ({ controller: { signal } }) => {
      const length = leaf?.length ?? rootDirectoryLength;
      return this.#keep(offset, await this.unpack(offset, length, parseDirectory, { ...options, signal }));
    });
  }

  #keep(offset: number, entries: Entry[]): Entry[] {
    this.#directories.delete(offset);
    this.#directories.set(offset, entries);
    for (const oldest of this.#directories.keys())
      if (this.#directories.size > KEPT_DIRECTORIES) this.#directories.delete(oldest);
    return entries;
  }

  #checked(entry: Entry): Entry {
    const isInside =
      entry.length <= MAX_TILE_BYTES && entry.offset + entry.length <= (this.#header.tileDataLength ?? 0);
    return isInside ? entry : this.#refuse('a tile lies outside the tile data, or is over 32 MiB');
  }

  readonly #readTiles = (offset: number, length: number, options: ReadOptions): Promise<Uint8Array> =>
    this.#exactly(this.#header.tileDataOffset + offset, length, options);

  async #tileBytes(bytes: Uint8Array): Promise<Uint8Array> {
    const encoding = encodingOf(this.#header.tileCompression);
    return encoding
      ? decodeTile(bytes, { encoding, maxBytes: MAX_TILE_BYTES }).catch(() =>
          this.#refuse('a tile is not Brotli, or Brotli cannot be read here'),
        )
      : bytes;
  }

  async #exactly(offset: number, length: number, options: ReadOptions): Promise<Uint8Array> {
    const bytes = await this.#file.read(offset, length, options);
    return bytes.length === length ? bytes : this.#refuse('it is cut off');
  }

  #refuse(what: string): never {
    throw damagedFile(this.#file.name, what);
  }
}

function absolute(url: string, base: string | undefined): string {
  try {
    return new URL(url, base).href;
  } catch {
    throw new FmtcError('INVALID_SOURCE', 'The address of the PMTiles file is not a valid URL.');
  }
}

/** Opens PMTiles 3: a Blob or File, bytes, an http(s) URL (read by Range requests), or a path where there is a file system. */
export async function openPmtiles(
  input: Blob | Uint8Array | ArrayBuffer | string | URL,
  options: PmtilesOptions = {},
): Promise<Tileset> {
  const page = globalThis.document?.baseURI;
  const url =
    input instanceof URL || (typeof input === 'string' && (page || /^https?:\/\//i.test(input)))
      ? String(input)
      : undefined;
  const { provider, ...own } = options;
  if (url !== undefined && provider) return openCached(absolute(url, page), provider, own, () => openPmtiles(url, own));
  const file: Pieces = await (url === undefined
    ? openBytes(input as Exclude<typeof input, URL>)
    : openRemote(absolute(url, page), options));
  return readPmtiles(
    file,
    url !== undefined || typeof input === 'string' ? file.name : undefined,
    (input as Partial<File>).name,
  );
}

/** Takes over an open file. */
export async function readPmtiles(
  file: Pieces,
  location: string | undefined,
  name = '',
  opening: ReadOptions = {},
): Promise<Pmtiles> {
  try {
    const header = parseHeader(await file.read(0, HEADER_LENGTH), file);
    const pmtiles = new PmtilesFile(file, header);
    const parseFields = (bytes: Uint8Array): Record<string, unknown> =>
      bytes.length === 0 ? {} : Object(JSON.parse(new TextDecoder().decode(bytes)));
    const fields = await pmtiles.unpack(header.jsonMetadataOffset, header.jsonMetadataLength, parseFields, opening);
    assertWebMercator(name, fields);
    const warnings: string[] = [];
    const info: TilesetInfo = {
      ...describedBy(fields, warnings),
      kind: 'pmtiles',
      name: nameOf(location ?? name),
      location,
      format: FORMATS[header.tileType] ?? formatNamed(String(fields.format)),
      minZoom: header.minZoom,
      maxZoom: header.maxZoom,
      bounds: parseBounds([header.minLon, header.minLat, header.maxLon, header.maxLat]),
      length: header.numAddressedTiles || undefined,
      modifiedAt: file.modifiedAt,
    };
    return {
      info,
      warnings,
      getTile: (tile, getOptions) => pmtiles.getTile(tile, getOptions),
      prepare: (tiles) => pmtiles.prepare(tiles),
      tiles: () => pmtiles.tiles(),
      close: () => file.close(),
    };
  } catch (error) {
    await file.close();
    throw error;
  }
}
