import type { Bounds, TileCoords, TileFormat } from '@fmtc/core';
import { decodeTile, type ImportedTile, sniffFormat } from '@fmtc/core/format';
import { TileExtent } from '@fmtc/core/internal';
import type Database from 'better-sqlite3';
import { isOnGrid, MAX_TILE_BYTES, MAX_ZOOM } from '../tileset.ts';
import { inScheme, type Scheme } from './scheme.ts';
import { readingError } from './sqlite-file.ts';

/** The tiles of one zoom, with their rows as the file counts them. */
export interface ZoomRow {
  z: number;
  count: number;
  left: number;
  right: number;
  first: number;
  last: number;
}

/** How a format's `tiles` table is read, in SQL. */
export interface TableLayout {
  /** Completes "is not …". */
  kind: string;
  /** The columns z, x and y. */
  places: string;
  data: string;
  /** The condition for one tile, given :z, :x and :y. */
  isAt: string;
}

/** A table with a row for each tile of a quadtree. */
export class TileTable {
  readonly zooms: ZoomRow[];
  readonly #db: Database.Database;
  readonly #path: string;
  readonly #layout: TableLayout;
  readonly #one: Database.Statement<TileCoords, Buffer | null>;

  constructor(db: Database.Database, path: string, layout: TableLayout) {
    this.#db = db;
    this.#path = path;
    this.#layout = { ...layout, data: `CAST(${layout.data} AS BLOB)` };
    this.zooms = db
      .prepare<[], ZoomRow>(
        `SELECT z, count(*) count, min(x) "left", max(x) "right", min(y) first, max(y) last FROM (SELECT ${layout.places} FROM tiles)
         WHERE z BETWEEN 0 AND ${MAX_ZOOM} AND min(x, y) >= 0 AND max(x, y) < (1 << z) GROUP BY z ORDER BY z`,
      )
      .all();
    this.#one = db
      .prepare<TileCoords, Buffer | null>(`SELECT ${this.#layout.data} FROM tiles WHERE ${layout.isAt}`)
      .pluck();
  }

  get length(): number {
    return this.zooms.reduce((sum, { count }) => sum + count, 0);
  }

  boundsIn(scheme: Scheme): Bounds {
    const extent = new TileExtent();
    for (const { z, left, right, first, last } of this.zooms) {
      extent.add(inScheme({ z, x: left, y: first }, scheme));
      extent.add(inScheme({ z, x: right, y: last }, scheme));
    }
    return extent.bounds;
  }

  /** That of the first tiles. */
  async format(): Promise<TileFormat | undefined> {
    const { data } = this.#layout;
    const samples = this.#db
      .prepare<[], Buffer>(`SELECT ${data} FROM tiles WHERE length(${data}) > 0 LIMIT 20`)
      .pluck()
      .all();
    const formats = await Promise.all(
      samples.map((each) => decodeTile(each, { maxBytes: MAX_TILE_BYTES }).then(sniffFormat, () => undefined)),
    );
    return formats.find((format) => format !== undefined);
  }

  getTile(tile: TileCoords, scheme: Scheme): Uint8Array | null {
    const { z, x, y } = inScheme(tile, scheme);
    try {
      const data = this.#one.get({ z, x, y });
      return data?.length ? data : null;
    } catch (error) {
      throw readingError(error, this.#path, this.#layout.kind);
    }
  }

  async *tiles(scheme: Scheme, warnings: string[]): AsyncGenerator<ImportedTile, void> {
    const { places, data: column, kind } = this.#layout;
    let outside = 0;
    try {
      const rows = this.#db
        .prepare<[], [number, number, number, Buffer | null]>(`SELECT ${places}, ${column} FROM tiles`)
        .raw();
      for (const [z, x, y, data] of rows.iterate()) {
        const row = { z, x, y, data: data ?? new Uint8Array() };
        if (isOnGrid(row)) yield inScheme(row, scheme);
        else outside++;
      }
    } catch (error) {
      throw readingError(error, this.#path, kind);
    }
    if (outside > 0) warnings.push(`Skipped ${outside} rows that lie outside their zoom's grid.`);
  }
}
