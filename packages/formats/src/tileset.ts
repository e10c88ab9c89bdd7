import { type Bounds, FmtcError, type TileCoords, type TileFormat, tileBounds } from '@fmtc/core';
import type { ImportedTile } from '@fmtc/core/format';

/** What a file says of itself. Whatever it leaves out that its tiles can tell is worked out from them. */
export interface TilesetInfo {
  kind: 'mbtiles' | 'pmtiles' | 'folder';
  /** The file's name without its extension. */
  name: string;
  /** Its path or URL, if it has one. A URL here holds no credentials. */
  location: string | undefined;
  format: TileFormat | undefined;
  minZoom: number;
  maxZoom: number;
  bounds: Bounds | undefined;
  attribution: string | undefined;
  vectorLayers: unknown[] | undefined;
  /** Its other fields. */
  metadata: Record<string, string>;
  /** The number of tiles, where it is known without reading them. */
  length: number | undefined;
  /** Milliseconds since 1970. */
  modifiedAt: number | undefined;
}

/** An MBTiles file, a PMTiles file or a z/x/y folder, opened read-only. Coordinates are XYZ. */
export interface Tileset {
  readonly info: TilesetInfo;
  /** Oddities that were worked round. Reading may add to them. */
  readonly warnings: string[];
  /** The bytes as the file has them, which may be gzipped, or `null` if it has no such tile. */
  getTile(tile: TileCoords, options?: { signal?: AbortSignal | undefined }): Promise<Uint8Array | null>;
  /** Tells it which tiles will be asked for next. */
  prepare?(tiles: readonly TileCoords[]): void;
  tiles(): AsyncIterable<ImportedTile>;
  close(): Promise<void>;
}

export const MAX_ZOOM = 26;
export const MAX_TILE_BYTES: number = 32 * 1024 * 1024;

export function isOnGrid({ z, x, y }: TileCoords): boolean {
  return [z, x, y].every(Number.isInteger) && z >= 0 && z <= MAX_ZOOM && Math.min(x, y) >= 0 && Math.max(x, y) < 2 ** z;
}

export function damagedFile(name: string, what: string, cause?: unknown): FmtcError {
  return new FmtcError('FILE_DAMAGED', `${name} is damaged: ${what}. Copy or download it again.`, { cause });
}

export function nameOf(location: string): string {
  const last = location.replace(/\?.*/, '').split(/[\\/]/).findLast(Boolean) ?? '';
  return (
    last
      .replace(/\.(mbtiles|pmtiles)$/i, '')
      .replace(/[\p{Cc}\p{Cs}]/gu, '')
      .slice(0, 80) || 'tiles'
  );
}

export function parseBounds(value: unknown): Bounds | undefined {
  const numbers = String(value)
    .split(',')
    .map((part) => (part.trim() === '' ? Number.NaN : Number(part)));
  const [west = 0, south = 0, east = 0, north = 0] = numbers;
  const isSound =
    numbers.length === 4 &&
    Math.abs(west) <= 360 &&
    Math.abs(east) <= 360 &&
    west !== east &&
    south >= -90 &&
    south < north &&
    north <= 90;
  return isSound ? [west, south, east, north] : undefined;
}

/** The fields of MBTiles metadata, which PMTiles and folders share. The rest is kept as text. */
export function describedBy(
  fields: Record<string, unknown>,
): Pick<TilesetInfo, 'bounds' | 'attribution' | 'vectorLayers' | 'metadata'> {
  const {
    bounds,
    attribution,
    json,
    vector_layers: layers,
    format: _format,
    minzoom: _min,
    maxzoom: _max,
    scheme: _scheme,
    ...rest
  } = fields;
  let vectorLayers = layers;
  try {
    vectorLayers ??= JSON.parse(String(json)).vector_layers;
  } catch {
    // Then they are read off the tiles when they are needed.
  }
  const isText = (entry: [string, unknown]): entry is [string, string] =>
    typeof entry[1] === 'string' && entry[1].length <= 10_000;
  return {
    bounds: parseBounds(bounds),
    attribution: typeof attribution === 'string' ? attribution : undefined,
    vectorLayers: Array.isArray(vectorLayers)
      ? vectorLayers.filter((layer) => typeof layer?.id === 'string')
      : undefined,
    metadata: Object.fromEntries(Object.entries(rest).filter(isText).slice(0, 64)),
  };
}

/** The zooms of a set of tiles, and its bounds at the highest. */
export class Extent {
  minZoom: number = Infinity;
  maxZoom = -1;
  #box = [0, 0, 0, 0];

  add({ z, x, y }: TileCoords): void {
    const [left = x, top = y, right = x, bottom = y] = z > this.maxZoom ? [] : this.#box;
    this.minZoom = Math.min(this.minZoom, z);
    this.maxZoom = Math.max(this.maxZoom, z);
    if (z === this.maxZoom) this.#box = [Math.min(left, x), Math.min(top, y), Math.max(right, x), Math.max(bottom, y)];
  }

  get bounds(): Bounds {
    const [left = 0, top = 0, right = 0, bottom = 0] = this.#box;
    const [west, , , north] = tileBounds({ z: this.maxZoom, x: left, y: top });
    const [, south, east] = tileBounds({ z: this.maxZoom, x: right, y: bottom });
    return [west, south, east, north];
  }
}
