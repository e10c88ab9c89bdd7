import { existsSync } from 'node:fs';
import { deflateSync } from 'node:zlib';
import { circle, listTiles, tileBounds } from '@fmtc/core';
import { TileExtent } from '@fmtc/core/internal';
import { exportPmtiles, importTileset, openPmtiles, tilesetSource } from '@fmtc/formats';
import { exportFolder, exportMbtiles, openTileset } from '@fmtc/formats/node';
import Database from 'better-sqlite3';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test } from 'vitest';
import { pmtilesOf, rangeOf, schemaTile } from '../../../test/support/published-maps.ts';
import { scratch } from '../../../test/support/scratch.ts';
import { setUp, tileServer, worldTo } from '../../../test/support/world.ts';

const TOP = { z: 0, x: 0, y: 0 };

function mbtiles(metadata, data, more = '') {
  const path = scratch()('in.mbtiles');
  const db = new Database(path).exec(
    `CREATE TABLE metadata (name, value); CREATE TABLE tiles (zoom_level, tile_column, tile_row, tile_data); ${more}`,
  );
  for (const row of Object.entries(metadata)) db.prepare('INSERT INTO metadata VALUES (?, ?)').run(row);
  db.prepare('INSERT INTO tiles VALUES (0, 0, 0, ?)').run(data);
  db.close();
  return path;
}

async function open(path) {
  const tileset = await openTileset(path);
  onTestFinished(() => tileset.close());
  return tileset;
}

describe.each(Object.entries({ 'out.mbtiles': exportMbtiles, 'out.pmtiles': exportPmtiles, out: exportFolder }))(
  '%s',
  (name, write) => {
    test("keeps a cut-out's terrain encoding and tile size", async () => {
      const { server, store } = await setUp();
      const fields = { encoding: 'custom', redFactor: '256', tileSize: '512', description: 'Heights' };
      const source = tilesetSource(await open(mbtiles(fields, server.body('/dem/0/0/0.png'))));
      await store.download({ source, ...worldTo(0) }).done;
      const path = scratch()(name);
      await write(store, path);
      expect((await open(path)).info).toMatchObject({ tileSize: 512, metadata: fields });
    });

    test.each([
      ['application/vnd.maplibre-vector-tile', Buffer.of(2, 1, 0), 'mlt'],
      ['pbf', deflateSync(schemaTile(TOP)), 'pbf'],
      ['txt', Buffer.from('1,2'), 'txt'],
    ])('keeps tiles of the format %s', async (format, data, named) => {
      const { root } = await setUp();
      await importTileset(root, await open(mbtiles({ format, json: '{"vector_layers":[{"id":"roads"}]}' }, data)));
      const path = scratch()(name);
      await write(root.store('in'), path);
      const again = await open(path);
      expect(again.info).toMatchObject({
        format: named,
        vectorLayers: named === 'txt' ? undefined : [{ id: 'roads' }],
      });
      expect(await importTileset(root, again)).toMatchObject({ length: 1, warnings: [] });
    });
  },
);

test('bounds touch every tile of every zoom, and stay tight around a plain pyramid', () => {
  const extentOf = (tiles) => tiles.reduce((extent, tile) => extent.add(tile) ?? extent, new TileExtent()).bounds;
  const tiles = fc.nat(8).chain((z) => fc.record({ z: fc.constant(z), x: fc.nat(2 ** z - 1), y: fc.nat(2 ** z - 1) }));
  const touchesAll = (all) => {
    const [west, south, east, north] = extentOf(all);
    return all.map(tileBounds).every(([w, s, e, n]) => w < east && e > west && s < north && n > south);
  };
  fc.assert(fc.property(fc.array(tiles, { minLength: 1 }), touchesAll), { seed: 16 });
  const [west, , east] = extentOf([...listTiles({ region: circle([7.75, 46], 2000), minZoom: 0, maxZoom: 12 })]);
  expect(east - west).toBeLessThan(0.3);
});

test('what an import leaves out is warned of', async () => {
  const { server } = await setUp();
  const path = mbtiles(
    { json: JSON.stringify({ tilestats: 'x'.repeat(20_000) }) },
    server.body('/0/0/0.png'),
    'CREATE TABLE grids AS SELECT 1',
  );
  expect((await open(path)).warnings).toEqual([
    expect.stringContaining('tilestats'),
    expect.stringContaining('UTFGrids'),
  ]);
});

test("an export is not read through an earlier file's WAL", async () => {
  const { store, source } = await setUp();
  const path = scratch()('out.mbtiles');
  await store.download({ source, ...worldTo(1) }).done;
  await exportMbtiles(store, path);
  const other = new Database(path);
  other.exec("PRAGMA journal_mode = WAL; UPDATE metadata SET value = 'edited'");
  onTestFinished(() => void other.close());
  await store.download({ source, ...worldTo(3) }).done;
  await exportMbtiles(store, path);
  expect(existsSync(`${path}-wal`)).toBe(false);
  expect((await open(path)).info.length).toBe(85);
});

test('a remote file is asked again after a failure or a Retry-After, with the cookie of a redirect', async () => {
  const server = await tileServer();
  const file = await pmtilesOf(1);
  const faults = [{ type: 'reset' }, { type: 'status', status: 429, headers: { 'retry-after': '0.05' } }];
  const login = { type: 'status', status: 302, headers: { location: '/a.pmtiles', 'set-cookie': 'sid=1' } };
  server.setFault((request) => faults.shift() ?? (request.headers.cookie === 'sid=1' ? rangeOf(file, request) : login));
  expect((await openPmtiles(`${server.url}/a.pmtiles`)).info.length).toBe(5);
});
