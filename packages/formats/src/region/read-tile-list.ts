import type { ByteInput, TileCoords, TileListRegion } from '@fmtc/core';
import { FmtcError } from '@fmtc/core';
import { ByteReader, isOnMap, TileCollector } from '@fmtc/core/internal';
import { refuse } from './refuse.ts';

export interface ReadTileListOptions {
  /** The highest zoom that will be asked for. A deeper tile is kept as its ancestor there, which saves memory. Default 24. */
  maxZoom?: number | undefined;
}

const HIGHEST_ZOOM = 24;
/** osm2pgsql can write zooms up to here. */
const HIGHEST_LISTED_ZOOM = 31;
const CHUNK_BYTES = 2 ** 20;
/** In bytes, of which UTF-32 takes four for a character. */
const LONGEST_LINE = 400;
/** Where UTF-32 of one byte order follows the other. */
const MOST_ZEROS = 7;
const LINE = /^\s*(\d{1,2})\/(\d{1,10})\/(\d{1,10})\s*$/;
/** Blank, but for the mark with which old systems end a file. */
const BLANK = /^[\s\cZ]*$/;
const LINE_FEED = 10;
const RETURN = 13;
/** The bytes of byte order marks. Files that were joined have them in the middle. */
const isOfMark = (byte: number): boolean => byte >= 0xfe || byte === 0xef || byte === 0xbb || byte === 0xbf;

/** Splits bytes into lines. A list is all ASCII, so UTF-16 and UTF-32 are read by leaving their zeros out. */
class LineSplitter {
  number = 1;
  #line = '';
  #bytes = 0;
  #zeros = 0;
  #isAfterReturn = false;
  readonly #onLine: (line: string) => void;

  constructor(onLine: (line: string) => void) {
    this.#onLine = onLine;
  }

  add(chunk: Uint8Array): void {
    for (const byte of chunk) {
      this.#zeros = byte === 0 ? this.#zeros + 1 : 0;
      if (++this.#bytes > LONGEST_LINE || this.#zeros > MOST_ZEROS)
        refuse(`Line ${this.number} is not z/x/y. The file is damaged, or is no list of tiles.`);
      if (byte === 0 || (this.#line === '' && isOfMark(byte))) continue;
      if (byte === RETURN || (byte === LINE_FEED && !this.#isAfterReturn)) this.endLine();
      else if (byte !== LINE_FEED) this.#line += String.fromCharCode(byte);
      this.#isAfterReturn = byte === RETURN;
    }
  }

  endLine(): void {
    this.#onLine(this.#line);
    this.number++;
    this.#line = '';
    this.#bytes = 0;
  }
}

/** `undefined` for a blank line. */
function tileIn(line: string, number: number, maxZoom: number): (TileCoords & { listed: number }) | undefined {
  const match = LINE.exec(line);
  if (!match && BLANK.test(line)) return undefined;
  if (!match) refuse(`Line ${number} is not z/x/y, but ${JSON.stringify(line.slice(0, 40))}.`);
  const listed = Number(match[1]);
  const z = Math.min(listed, maxZoom);
  const scale = 2 ** (listed - z);
  const tile = { z, x: Math.floor(Number(match[2]) / scale), y: Math.floor(Number(match[3]) / scale), listed };
  if (listed > HIGHEST_LISTED_ZOOM || !isOnMap(tile))
    refuse(`Line ${number}: ${line.trim()} is not on the map. At zoom z, x and y run from 0 to 2^z - 1.`);
  return tile;
}

/**
 * osm2pgsql lists each changed tile together with its ancestors, zoom by zoom, and those stand only for themselves.
 * imposm names a large polygon by one tile of a low zoom, which stands for all below it.
 */
async function collect(input: ByteInput, maxZoom: number): Promise<TileCollector> {
  const collector = new TileCollector();
  const zooms = new Set<number>();
  const lines = new LineSplitter((line): void => {
    const tile = tileIn(line, lines.number, maxZoom);
    if (!tile) return;
    collector.add(tile);
    zooms.add(tile.listed);
  });
  const reader = await ByteReader.open(input, CHUNK_BYTES);
  try {
    for (let chunk = await reader.read(CHUNK_BYTES); chunk.length > 0; chunk = await reader.read(CHUNK_BYTES))
      lines.add(chunk);
    lines.endLine();
  } catch (error) {
    if (typeof input !== 'string' || !(error instanceof FmtcError)) throw error;
    throw new FmtcError(error.code, `${input}: ${error.message}`, { cause: error });
  } finally {
    await reader.close();
  }
  // The collector has not seen the zooms past `maxZoom`, so they must be unbroken too.
  let lowest = Math.max(0, ...zooms);
  while (zooms.has(lowest - 1)) lowest--;
  if (lowest < maxZoom) collector.dropAncestors();
  return collector;
}

/**
 * Reads one expiry list or several, as osm2pgsql and imposm write them: `z/x/y` lines of any zooms, with repeats. A
 * string is a path. An empty list gives a region with no tiles.
 */
export async function readTileList(
  input: ByteInput | readonly ByteInput[],
  { maxZoom = HIGHEST_ZOOM }: ReadTileListOptions = {},
): Promise<TileListRegion> {
  if (!Number.isInteger(maxZoom) || maxZoom < 0)
    throw new FmtcError('INVALID_ARGUMENT', 'readTileList: maxZoom must be a whole number from 0.');
  let all: TileCollector | undefined;
  for (const each of [input].flat()) {
    const collector = await collect(each, Math.min(maxZoom, HIGHEST_ZOOM));
    all?.addAll(collector);
    all ??= collector;
  }
  return (all ?? new TileCollector()).toRegion();
}
