import { type Bounds, FmtcError, type TileCoords, type TileFormat, type TileMatrixSet } from '@fmtc/core';
import type { ImportedTile } from '@fmtc/core/format';
import { formatNamed, otherGridOf } from '@fmtc/core/internal';

/** What a file says of itself. Whatever it leaves out that its tiles can tell is worked out from them. */
export interface TilesetInfo {
  kind: 'mbtiles' | 'pmtiles' | 'folder' | 'geopackage' | 'osmand' | 'zip';
  /** Absent for Web Mercator. */
  grid?: TileMatrixSet | undefined;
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
  /** In pixels, where the file says. */
  tileSize?: number | undefined;
  /** Its other fields. */
  metadata: Record<string, string>;
  /** The number of tiles, where it is known without reading them. */
  length: number | undefined;
  /** Milliseconds since 1970. */
  modifiedAt: number | undefined;
}

/** A tile file, or a z/x/y folder, opened read-only. Coordinates are XYZ. */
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

const MOST_FIELDS = 64;
const LONGEST_FIELD = 10_000;
export const MAX_ZOOM = 26;
export const MAX_TILE_BYTES: number = 32 * 1024 * 1024;

export function isOnGrid({ z, x, y }: TileCoords): boolean {
  return [z, x, y].every(Number.isInteger) && z >= 0 && z <= MAX_ZOOM && Math.min(x, y) >= 0 && Math.max(x, y) < 2 ** z;
}

export function nameOf(location: string): string {
  const last = location.replace(/\?.*/, '').split(/[\\/]/).findLast(Boolean) ?? '';
  return (
    last
      .replace(/\.(mbtiles|pmtiles|gpkg|sqlitedb|zip)$/i, '')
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

/** For a file whose tiles would land in the wrong place if they were read as Web Mercator. */
export function onOtherGrid(name: string, grid: string): FmtcError {
  return new FmtcError(
    'UNSUPPORTED_GRID',
    `${name} is on the grid ${grid}, and this format is read only in Web Mercator. Make a GeoPackage of the map, as gdal_translate -of GPKG does.`,
  );
}

/** The fields of MBTiles metadata, which PMTiles and folders share. The rest is kept as text, or warned of. */
export function describedBy(
  fields: Record<string, unknown>,
  warnings: string[],
): Pick<TilesetInfo, 'bounds' | 'attribution' | 'vectorLayers' | 'tileSize' | 'metadata'> {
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
  let inner: Record<string, unknown> = {};
  try {
    inner = Object(JSON.parse(String(json)));
  } catch {
    // Then the layers are read off the tiles when they are needed.
  }
  const { vector_layers: innerLayers, ...others } = inner;
  const vectorLayers = layers ?? innerLayers;
  const all = Object.entries({ ...others, ...rest }).flatMap(([name, value]): [string, string][] =>
    value === null
      ? []
      : [[name, typeof value === 'object' && name !== 'center' ? JSON.stringify(value) : String(value)]],
  );
  const kept = all.filter(([, value]) => value.length <= LONGEST_FIELD).slice(0, MOST_FIELDS);
  const lost = all.filter((field) => !kept.includes(field)).map(([name]) => name.slice(0, 40));
  if (lost.length > 0)
    warnings.push(`Left out metadata that is too long, or too much: ${lost.slice(0, 10).join(', ')}.`);
  const tileSize = Number(kept.find(([name]) => /^tile_?size$/i.test(name))?.[1]);
  return {
    bounds: parseBounds(bounds),
    attribution: typeof attribution === 'string' ? attribution : undefined,
    vectorLayers: Array.isArray(vectorLayers)
      ? vectorLayers.filter((layer) => typeof layer?.id === 'string')
      : undefined,
    tileSize: tileSize > 0 ? tileSize : undefined,
    metadata: Object.fromEntries(kept),
  };
}

export function assertWebMercator(name: string, fields: Record<string, unknown>): void {
  const grid = otherGridOf(fields);
  if (grid !== undefined) throw onOtherGrid(name, grid);
}

export const isVector = (format: TileFormat | undefined): boolean => format === 'pbf' || format === 'mlt';

/** The format that a file names, if it is one that bytes may not show. */
export function unsniffed(name: unknown): TileFormat | undefined {
  const format = formatNamed(String(name));
  return isVector(format) || format === 'txt' ? format : undefined;
}

/** What stays true of a part of a file. */
export function sourceMetadataOf({
  metadata: { center: _center, tilestats: _stats, ...rest },
}: Pick<TilesetInfo, 'metadata'>): Record<string, string> | undefined {
  return Object.keys(rest).length > 0 ? rest : undefined;
}
