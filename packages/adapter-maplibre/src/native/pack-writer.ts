import { FmtcError, regionOutline, type SavedRegion, type TileCoords } from '@fmtc/core';
import { zlibSync } from 'fflate';
import { PACK_SCHEMA, PACK_VERSION, type PackDriver, type Value } from './pack-schema.ts';

/** `data` is decoded, and `null` where the server has none. */
export interface PackedResponse {
  data: Uint8Array | null;
  contentType?: string | undefined;
  etag?: string | undefined;
  fetchedAt: number;
  expiresAt: number;
}

const RESPONSE = ['expires', 'modified', 'etag', 'data', 'compressed', 'accessed'];
const seconds = (time: number): number => Math.floor(time / 1000);

function valuesOf({ data, contentType, etag, fetchedAt, expiresAt }: PackedResponse): Value[] {
  const isPacked = !!data?.length && !contentType?.startsWith('image/');
  const bytes = data?.length ? (isPacked ? zlibSync(data) : data) : null;
  return [seconds(expiresAt), seconds(fetchedAt), etag ?? null, bytes, Number(isPacked), seconds(fetchedAt)];
}

/** The native reader refuses a number that has no decimal point. */
function withDoubles(value: unknown): string {
  if (typeof value === 'number') return /[.e]/.test(String(value)) ? String(value) : `${value}.0`;
  if (Array.isArray(value)) return `[${value.map(withDoubles).join()}]`;
  if (typeof value !== 'object' || value === null) return JSON.stringify(value);
  return `{${Object.entries(value)
    .map(([name, each]) => `"${name}":${withDoubles(each)}`)
    .join()}}`;
}

function definitionOf({ region, minZoom, maxZoom }: SavedRegion, styleUrl: string, pixelRatio: number): string {
  const [west = 1, south = 0, east = 0, north = 0] = region.type === 'rectangle' ? region.bounds : [];
  const polygons = (): unknown[] =>
    regionOutline(region).features.flatMap(({ geometry }) =>
      geometry.type === 'Polygon' ? [geometry.coordinates] : geometry.coordinates,
    );
  const area =
    west <= east
      ? { bounds: [south, west, north, east] }
      : { geometry: { type: 'MultiPolygon', coordinates: polygons() } };
  return withDoubles({
    style_url: styleUrl,
    ...area,
    min_zoom: minZoom,
    max_zoom: maxZoom,
    pixel_ratio: pixelRatio,
    include_ideographs: false,
  });
}

/** Fills an empty database. Until `finish`, it has no version, and the native map refuses it. */
export class PackWriter {
  readonly #driver: PackDriver;
  #region = 0;

  constructor(driver: PackDriver) {
    this.#driver = driver;
  }

  async start(): Promise<void> {
    if ((await this.#driver.query("SELECT 1 FROM sqlite_master WHERE name != 'android_metadata'", [])).length > 0)
      throw new FmtcError('INVALID_ARGUMENT', 'A pack is written into an empty database, and this one has tables.');
    await this.#driver.batch([...PACK_SCHEMA, 'PRAGMA user_version = 0'].map((sql) => ({ sql, params: [] })));
  }

  /** What is added from now on belongs to this region. */
  addRegion(region: SavedRegion, styleUrl: string, pixelRatio: number): Promise<void> {
    const description = new TextEncoder().encode(JSON.stringify({ name: region.name ?? region.id }));
    const params = [++this.#region, definitionOf(region, styleUrl, pixelRatio), description];
    return this.#driver.batch([{ sql: 'INSERT INTO regions SELECT ?, ?, ?', params }]);
  }

  addResources(resources: readonly (PackedResponse & { url: string; kind: number })[]): Promise<void> {
    return this.#add(
      'resource',
      ['url', 'kind'],
      resources.map((each) => [each.url, each.kind, ...valuesOf(each)]),
    );
  }

  addTiles(template: string, ratio: number, tiles: readonly (PackedResponse & TileCoords)[]): Promise<void> {
    const rows = tiles.map((each) => [template, ratio, each.z, each.x, each.y, ...valuesOf(each)]);
    return this.#add('tile', ['url_template', 'pixel_ratio', 'z', 'x', 'y'], rows);
  }

  async finish(): Promise<void> {
    await this.#driver.batch([{ sql: `PRAGMA user_version = ${PACK_VERSION}`, params: [] }]);
    // A driver may keep a WAL, and the pack must be one file.
    await this.#driver.query('PRAGMA journal_mode = DELETE', []).catch(() => {});
  }

  async #add(item: string, key: readonly string[], rows: readonly Value[][]): Promise<void> {
    if (rows.length === 0) return;
    const columns = [...key, ...RESPONSE];
    const values = rows.map(() => `(${columns.map(() => '?').join()})`).join();
    const matches = key.map((name, i) => `item.${name} = json_extract(value, '$[${i}]')`).join(' AND ');
    await this.#driver.batch([
      { sql: `INSERT OR IGNORE INTO ${item}s (${columns.join()}) VALUES ${values}`, params: rows.flat() },
      {
        sql: `INSERT OR IGNORE INTO region_${item}s SELECT ?, item.id FROM json_each(?) CROSS JOIN ${item}s AS item ON ${matches}`,
        params: [this.#region, JSON.stringify(rows.map((row) => row.slice(0, key.length)))],
      },
    ]);
  }
}
