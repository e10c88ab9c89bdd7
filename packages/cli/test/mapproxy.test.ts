import { sqliteBackend } from '@fmtc/backend-sqlite';
import { expect, test } from 'vitest';
import { cli } from '../../../test/support/cli.ts';
import { startMapProxy } from '../../../test/support/mapproxy.ts';
import { lacks } from '../../../test/support/programs.ts';
import { scratch } from '../../../test/support/scratch.ts';
import { rootOn, tileServer } from '../../../test/support/world.ts';

test('a real MapProxy gives the same tiles over WMS 1.1.1, WMS 1.3.0, WMTS and TMS', async ({ skip }) => {
  skip(lacks('mapproxy-util'), 'not installed: mapproxy-util');
  const at = scratch();
  const origin = await tileServer();
  const sources = {
    origin: { type: 'tile', grid: 'GLOBAL_WEBMERCATOR', url: `${origin.url}/%(z)s/%(x)s/%(y)s.png` },
  };
  const url = await startMapProxy(
    at('mapproxy.yaml'),
    { sources: ['origin'], cache: { type: 'file', directory: at('cache') } },
    sources,
  );
  const fmtc = cli(at('fmtc.db'));
  const area = ['--bbox', '-20,20,40,60', '--zoom', '1-4'];
  const ways = {
    wmts: ['--url', `${url}/wmts/map/GLOBAL_WEBMERCATOR/{TileMatrix}/{TileCol}/{TileRow}.png`],
    kvp: [
      '--url',
      `${url}/service?SERVICE=WMTS&REQUEST=GetTile&VERSION=1.0.0&LAYER=map&STYLE=&FORMAT=image/png&TILEMATRIXSET=GLOBAL_WEBMERCATOR&TILEMATRIX={TileMatrix}&TILEROW={TileRow}&TILECOL={TileCol}`,
    ],
    tms: ['--url', `${url}/tms/1.0.0/map/EPSG3857/{z}/{x}/{y}.png`, '--scheme', 'tms', '--zoom-offset', '-1'],
    wms111: ['--url', `${url}/service`, '--wms-layers', 'map'],
    wms130: ['--url', `${url}/service`, '--wms-layers', 'map', '--wms-version', '1.3.0'],
  };
  for (const [store, flags] of Object.entries(ways))
    expect(await fmtc.json('download', ...area, ...flags, '--store', store)).toMatchObject({
      total: 20,
      successful: 20,
    });

  const root = await rootOn(sqliteBackend({ path: at('fmtc.db') }));
  const tilesOf = async (store) => {
    const tiles = {};
    for await (const { z, x, y, data } of root.store(store).entries())
      tiles[`/${z}/${x}/${y}.png`] = Buffer.from(data).toString('base64');
    return tiles;
  };
  for (const store of ['wmts', 'kvp', 'tms']) {
    for (const [path, data] of Object.entries(await tilesOf(store)))
      expect(data, `${store}${path}`).toBe(Buffer.from(origin.body(path)).toString('base64'));
  }
  expect(await tilesOf('wms130')).toEqual(await tilesOf('wms111'));
  // MapProxy encodes a WMS picture anew, so it is compared with one asked for by an independent bounding box.
  const query =
    'SERVICE=WMS&REQUEST=GetMap&VERSION=1.1.1&LAYERS=map&STYLES=&FORMAT=image/png&WIDTH=256&HEIGHT=256&SRS=EPSG:3857&BBOX=0,5009377.0857,5009377.0857,10018754.1714';
  expect((await tilesOf('wms111'))['/3/4/2.png']).toBe(
    Buffer.from(await (await fetch(`${url}/service?${query}`)).arrayBuffer()).toString('base64'),
  );

  const wrong = await fmtc.run(
    'download',
    ...area,
    '--url',
    `${url}/service`,
    '--wms-layers',
    'roads',
    '--retries',
    '0',
  );
  expect(wrong.code).toBe(1);
  expect(wrong.stderr).toContain('unknown layer: roads');
});
