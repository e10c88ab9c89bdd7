import { crc32 } from 'node:zlib';
import { listTiles } from '@fmtc/core';
import Database from 'better-sqlite3';
import { distinctTile } from './origin.mjs';
import { worldTo } from './runs/download.mjs';

const PNG = distinctTile();

/** Each gives a tile unlike any other. The small ones have about 200 bytes. */
export const KINDS = {
  large: ['png', distinctTile],
  picture: ['png', (name) => Buffer.concat([PNG.subarray(0, 150), Buffer.from(name.padEnd(38)), PNG.subarray(-12)])],
  // One layer with a name and nothing else, not yet gzipped.
  vector: [
    'pbf',
    (name) =>
      Buffer.from(`\x1a\xc0\x01\x0a\x01a\x1a\xba\x01${`${name} ${crc32(name)} `.repeat(20).slice(0, 186)}`, 'latin1'),
  ],
};

/** An MBTiles file of the world's first `count` tiles. */
export function writeMbtiles(path, kind, count) {
  const [format, make] = KINDS[kind];
  const db = new Database(path);
  db.exec(`PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; BEGIN;
    CREATE TABLE metadata (name TEXT, value TEXT); INSERT INTO metadata VALUES ('name', 'bench'), ('format', '${format}');
    CREATE TABLE tiles (zoom_level INTEGER, tile_column INTEGER, tile_row INTEGER, tile_data BLOB)`);
  const insert = db.prepare('INSERT INTO tiles VALUES (?, ?, ?, ?)');
  for (const { z, x, y } of listTiles({ ...worldTo(12), end: count }))
    insert.run(z, x, 2 ** z - 1 - y, make(`${z}/${x}/${y}`));
  db.exec('CREATE UNIQUE INDEX tile_index ON tiles (zoom_level, tile_column, tile_row); COMMIT').close();
  return path;
}
