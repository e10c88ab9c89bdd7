import { FmtcError, type TileCoords } from '@fmtc/core';
import { zlibSync } from 'fflate';
import { NO_TEMPORARY_FILES, PACK_SCHEMA, PACK_VERSION, type PackDriver, type Value } from './pack-schema.ts';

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

/** Fills an empty database. Until `finish`, it has no version, and the native map refuses it. */
export class PackWriter {
  readonly #driver: PackDriver;
  #region = 0;

  constructor(driver: PackDriver) {
    this.#driver = driver;
  }

  async start(): Promise<void> {
    await this.#driver.query(NO_TEMPORARY_FILES, []);
    if ((await this.#driver.query("SELECT 1 FROM sqlite_master WHERE name != 'android_metadata'", [])).length > 0)
      throw new FmtcError('INVALID_ARGUMENT', 'A pack is written into an empty database, and this one has tables.');
    await this.#driver.batch([...PACK_SCHEMA, 'PRAGMA user_version = 0'].map((sql) => ({ sql, params: [] })));
  }

  /** What is added from now on belongs to this region. */
  addRegion(id: number, definition: string, description: string): Promise<void> {
    this.#region = id;
    const params = [id, definition, new TextEncoder().encode(description)];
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

  /** The tiles that have been added, each once, and their bytes as they are packed. */
  async measure(): Promise<{ length: number; size: number }> {
    const [row] = await this.#driver.query('SELECT count(*) AS length, total(length(data)) AS size FROM tiles', []);
    return { length: Number(row?.length), size: Number(row?.size) };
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
