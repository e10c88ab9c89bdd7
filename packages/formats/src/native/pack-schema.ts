// MapLibre Native's offline database. Its merge copies whole rows, so the columns must be in this order.

export type Value = string | number | Uint8Array | null;

/** A driver of `@fmtc/backend-sql`, on the pack's own database. */
export interface PackDriver {
  query(sql: string, params: Value[]): Promise<Record<string, unknown>[]>;
  batch(statements: { sql: string; params: Value[] }[]): Promise<void>;
}

export const PACK_VERSION = 6;

/** Up to Android 12, an app has no folder in which SQLite would find room for them. */
export const NO_TEMPORARY_FILES = 'PRAGMA temp_store = MEMORY';

const ID = 'id INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT';
const RESPONSE =
  'expires INTEGER, modified INTEGER, etag TEXT, data BLOB, compressed INTEGER NOT NULL DEFAULT 0, ' +
  'accessed INTEGER NOT NULL, must_revalidate INTEGER NOT NULL DEFAULT 0';

export const PACK_SCHEMA: string[] = [
  `CREATE TABLE resources (${ID}, url TEXT NOT NULL, kind INTEGER NOT NULL, ${RESPONSE}, UNIQUE (url))`,
  `CREATE TABLE tiles (${ID}, url_template TEXT NOT NULL, pixel_ratio INTEGER NOT NULL, z INTEGER NOT NULL, x INTEGER NOT NULL, y INTEGER NOT NULL, ${RESPONSE}, UNIQUE (url_template, pixel_ratio, z, x, y))`,
  `CREATE TABLE regions (${ID}, definition TEXT NOT NULL, description BLOB)`,
  ...['resource', 'tile'].flatMap((item) => [
    `CREATE TABLE region_${item}s (region_id INTEGER NOT NULL REFERENCES regions (id) ON DELETE CASCADE, ${item}_id INTEGER NOT NULL REFERENCES ${item}s (id), UNIQUE (region_id, ${item}_id))`,
    `CREATE INDEX ${item}s_accessed ON ${item}s (accessed)`,
    `CREATE INDEX region_${item}s_${item}_id ON region_${item}s (${item}_id)`,
  ]),
];

/** The kinds of resource, by MapLibre GL JS's names for them. */
export const KINDS: Record<string, number> = {
  Style: 1,
  Source: 2,
  Glyphs: 4,
  SpriteImage: 5,
  SpriteJSON: 6,
  Image: 7,
};

export function typeOfKind(kind: unknown): string {
  return Object.keys(KINDS).find((type) => KINDS[type] === kind) ?? 'Unknown';
}
