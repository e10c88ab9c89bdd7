import { readFileSync, writeFileSync } from 'node:fs';
import { sqliteBackend } from '@fmtc/backend-sqlite';
import Database from 'better-sqlite3';
import { beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { servePage } from '../../../scripts/page-server.mjs';
import { comparePixels, openBrowser, openTab } from '../../../test/support/browser.ts';
import { cli } from '../../../test/support/cli.ts';
import {
  gridOver,
  LV95,
  lacksShared,
  PLATE,
  SHARED_GRIDS,
  SWISS,
  SWISS_CELLS,
  SWISS_EXTENT,
  serveAnyTile,
  sharedGridFile,
} from '../../../test/support/grids.ts';
import { startMapProxy } from '../../../test/support/mapproxy.ts';
import { lacks, start } from '../../../test/support/programs.ts';
import { scratch } from '../../../test/support/scratch.ts';
import { holdRequests, rootOn, tileServer } from '../../../test/support/world.ts';

const AREA = ['--circle', '7.75,46.3,60km', '--zoom', '0-5'];

function setUp() {
  const at = scratch();
  const file = (name, value) => {
    writeFileSync(at(name), JSON.stringify(value));
    return at(name);
  };
  return { at, file, fmtc: cli(at('fmtc.db')) };
}

async function gdal(program, ...args) {
  const { code, stdout, stderr } = await start(program, args, { env: { ...process.env, GDAL_ENABLE_WMS_CACHE: 'NO' } })
    .exited;
  expect(code, stderr).toBe(0);
  return stdout;
}

async function tilesOf(path, store = 'default') {
  const root = await rootOn(sqliteBackend({ path }));
  const tiles = {};
  for await (const { z, x, y, data } of root.store(store).entries())
    tiles[`${z}/${x}/${y}`] = Buffer.from(data).toString('base64');
  await root.close();
  return tiles;
}

/** Each tile of a GeoPackage, with its corner to the decimetre. */
function placedTiles(path) {
  const db = new Database(path, { readonly: true });
  onTestFinished(() => void db.close());
  const sql = `SELECT round(min_x + tile_column * tile_width * pixel_x_size, 1), round(max_y - tile_row * tile_height * pixel_y_size, 1), hex(tile_data)
    FROM "${db.prepare('SELECT table_name FROM gpkg_contents').pluck().get()}" JOIN gpkg_tile_matrix USING (zoom_level), gpkg_tile_matrix_set ORDER BY 1, 2`;
  return db.prepare(sql).raw().all();
}

describe("with other people's grids", () => {
  beforeEach(({ skip }) => skip(lacksShared, 'needs ../shared/grids'));

  test('every independent count holds', async () => {
    const { file, fmtc } = setUp();
    for (const { grid, region, minZoom, maxZoom, tiles } of JSON.parse(sharedGridFile('covers.json'))) {
      const area = ['--region', file('region.json', region), '--zoom', `${minZoom}-${maxZoom}`];
      const count = (await fmtc.json('count', '--grid', SHARED_GRIDS + grid, ...area)).tiles;
      expect(count, grid).toSatisfy((each) => each >= tiles[0] && each <= tiles[1]);
    }
    const refused = await fmtc.run('count', '--grid', `${SHARED_GRIDS}matrix-sets/GNOSISGlobalGrid.json`, ...AREA);
    expect(refused).toMatchObject({ code: 2, stderr: expect.stringContaining('variableMatrixWidths') });
  });
});

test('a CRS with no code takes a definition, and a Web Mercator grid changes nothing', async () => {
  const { file, fmtc } = setUp();
  const count = (grid, ...more) => fmtc.run('count', '--grid', file('grid.json', grid), ...AREA, '--list', ...more);
  const own = { ...SWISS, crs: 'local:1' };
  expect(await count(own)).toMatchObject({ code: 2, stderr: expect.stringContaining('--proj') });
  expect((await count(own, '--proj', LV95)).stdout).toBe((await count(SWISS)).stdout);
  const half = Math.PI * 6_378_137;
  const quad = gridOver(
    'EPSG:3857',
    [-half, -half, half, half],
    SWISS_CELLS.map((_, z) => half / 128 / 2 ** z),
  );
  expect((await count(quad)).stdout).toBe((await fmtc.run('count', ...AREA, '--list')).stdout);
});

test.each([
  ['national', SWISS],
  [
    'counted from the south',
    gridOver('EPSG:2056', SWISS_EXTENT, [2000, 1000, 500, 250], { cornerOfOrigin: 'bottomLeft' }),
  ],
  ['in degrees', PLATE],
  ['Web Mercator', undefined],
])('a store on a grid that is %s goes through a GeoPackage and back', async (_name, grid) => {
  const warnings = grid === SWISS ? [expect.stringContaining('as the GeoPackage standard demands (zoom 2)')] : [];
  const { at, file, fmtc } = setUp();
  const source = ['--url', serveAnyTile(await tileServer()).url, ...(grid ? ['--grid', file('grid.json', grid)] : [])];
  const { total } = await fmtc.json('download', ...AREA, ...source, '--attribution', 'Ours');
  expect(await fmtc.json('export', at('map.gpkg'))).toMatchObject({ length: total, warnings });
  expect(await fmtc.json('inspect', at('map.gpkg'))).toMatchObject({
    kind: 'geopackage',
    length: total,
    attribution: 'Ours',
  });
  await fmtc.json('import', at('map.gpkg'), '--as', 'bound', ...source);
  expect(await tilesOf(at('fmtc.db'), 'bound')).toEqual(await tilesOf(at('fmtc.db')));
  await fmtc.json('import', at('map.gpkg'));
  for (const store of ['default', 'map'])
    expect(await fmtc.json('audit', ...AREA, '--store', store)).toMatchObject({ total, uncached: 0 });
  expect(await fmtc.json('download', ...AREA, '--url', at('map.gpkg'), '--store', 'cut')).toMatchObject({
    successful: total,
  });
  for (const name of grid ? ['map.mbtiles', 'map.pmtiles', 'map.sqlitedb'] : [])
    expect(await fmtc.run('export', at(name), '--store', 'default')).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/EPSG:\d+.*GeoPackage/),
    });
});

test("OsmAnd's file counts zooms down from 17", async () => {
  const { at, fmtc } = setUp();
  const { url, bodyOf } = serveAnyTile(await tileServer());
  await fmtc.json('download', ...AREA, '--url', url);
  await fmtc.json('export', at('map.sqlitedb'));
  const db = new Database(at('map.sqlitedb'));
  onTestFinished(() => void db.close());
  expect(db.prepare('SELECT * FROM info').get()).toMatchObject({
    tilenumbering: 'BigPlanet',
    minzoom: 12,
    maxzoom: 17,
  });
  expect(db.prepare('SELECT image FROM tiles WHERE x = 16 AND y = 11 AND z = 12').pluck().get()).toEqual(
    bodyOf({ z: 5, x: 16, y: 11 }),
  );
});

const PAGE = `
import * as L from 'leaflet';
import 'proj4leaflet';
import proj4 from 'proj4';
import { Map as OlMap, View } from 'ol';
import WMTSCapabilities from 'ol/format/WMTSCapabilities.js';
import TileLayer from 'ol/layer/Tile.js';
import { register } from 'ol/proj/proj4.js';
import WMTS, { optionsFromCapabilities } from 'ol/source/WMTS.js';
import { importArchive, openRoot } from '@fmtc/core';
import { offlineTileLayer } from '@fmtc/adapter-leaflet';
import { OfflineWMTS } from '@fmtc/adapter-openlayers';
import { indexedDbBackend } from '@fmtc/backend-indexeddb';

proj4.defs('EPSG:2056', '${LV95}');
register(proj4);
const root = await openRoot({ backend: indexedDbBackend({ name: location.search }) });
const store = await root.createStore('default');
const provider = root.provider({ loadingStrategy: 'cacheOnly' });
let remove;
const SHOW = {
  async OpenLayers({ capabilities, isStock, zoom, ancestorFallback }) {
    const options = { ...optionsFromCapabilities(new WMTSCapabilities().read(capabilities), { layer: 'map' }), transition: 0 };
    const source = isStock ? new WMTS(options) : new OfflineWMTS({ ...options, provider, ancestorFallback });
    const view = new View({ projection: 'EPSG:2056', center: [2624000, 1128000], resolutions: [${SWISS_CELLS}], zoom });
    const map = new OlMap({ target: 'map', layers: [new TileLayer({ source })], controls: [], view });
    remove = () => map.dispose();
    await new Promise((resolve) => map.once('rendercomplete', resolve));
    return () => source.downloadTarget(map);
  },
  async proj4leaflet({ template, isStock, zoom, ancestorFallback }) {
    const crs = new L.default.Proj.CRS('EPSG:2056', '${LV95}', { resolutions: [${SWISS_CELLS}], origin: [2420000, 1350000] });
    const map = new L.Map('map', { crs, center: [46.3, 7.75], zoom, fadeAnimation: false, zoomControl: false, attributionControl: false });
    const layer = isStock ? new L.TileLayer(template) : offlineTileLayer(template, { provider, ancestorFallback });
    remove = () => map.remove();
    await new Promise((resolve) => layer.on('load', resolve).addTo(map));
    return () => layer.downloadTarget();
  },
};
window.lib = {
  async show(options) {
    remove?.();
    lib.target = await SHOW[options.library](options);
  },
  download: () => store.download(lib.target()).done,
  import: (bytes) => importArchive(root, new Uint8Array(bytes)),
};`;

describe('with a real MapProxy on EPSG:2056', () => {
  beforeEach(({ skip }) => {
    skip(lacks('mapproxy-util'), 'not installed: mapproxy-util');
    skip(lacks('gdalinfo'), 'not installed: gdalinfo');
    skip(lacks('chromium'), 'not installed: chromium');
  });

  async function swissProxy(at) {
    const origin = await tileServer();
    const cache = (name) => ({ type: 'file', directory: at(name) });
    const url = await startMapProxy(
      at('mapproxy.yaml'),
      {},
      { origin: { type: 'tile', grid: 'GLOBAL_WEBMERCATOR', url: `${origin.url}/%(z)s/%(x)s/%(y)s.png` } },
      {
        grids: { lv95: { srs: 'EPSG:2056', bbox: SWISS_EXTENT, res: SWISS_CELLS, origin: 'nw' } },
        caches: {
          world: { grids: ['GLOBAL_WEBMERCATOR'], sources: ['origin'], disable_storage: true },
          tiles: { grids: ['lv95'], sources: ['world'], cache: cache('lv95'), meta_size: [1, 1], meta_buffer: 0 },
        },
        globals: {
          cache: { lock_dir: at('locks'), tile_lock_dir: at('locks') },
          http: { access_control_allow_origin: '*' },
        },
      },
    );
    return { origin, url, address: `${url}/wmts/1.0.0/WMTSCapabilities.xml` };
  }

  test('a download by address is killed and resumed, and GDAL finds the same pixels everywhere', {
    timeout: 180_000,
  }, async () => {
    const { at, fmtc } = setUp();
    const { origin, url, address } = await swissProxy(at);
    expect(await fmtc.json('inspect', `${url}/service`)).toMatchObject({
      layers: [{ name: 'map', matrixSets: ['lv95'] }],
    });
    expect(await fmtc.run('download', ...AREA, '--wmts', address, '--layer', 'mop')).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('It has: map'),
    });

    const wmts = ['--wmts', address, '--layer', 'map'];
    const release = holdRequests(origin, ({ path }) => Number(path.split('/')[1]) >= 10);
    const killed = fmtc.launch('download', ...AREA, ...wmts, '--max-buffer-length', '1');
    await expect.poll(async () => (await fmtc.json('stores'))[0]?.length, { timeout: 60_000 }).toBeGreaterThan(3);
    killed.child.kill('SIGKILL');
    await killed.exited;
    release();
    expect(await fmtc.json('jobs')).toHaveLength(1);
    await fmtc.json('resume');
    const { total } = await fmtc.json('audit', ...AREA, ...wmts);
    expect(await fmtc.json('download', ...AREA, '--wmts', `${url}/service`, '--store', 'kvp')).toMatchObject({
      successful: total,
    });
    expect(await tilesOf(at('fmtc.db'), 'kvp')).toEqual(await tilesOf(at('fmtc.db')));
    await fmtc.json('export', at('map.gpkg'), '--store', 'default');

    const served = await fmtc.serve();
    const pixelsIn = async (dataset) => {
      await gdal(
        'gdal_translate',
        '-of',
        'PNG',
        '-b',
        '1',
        '-b',
        '2',
        '-b',
        '3',
        '-projwin',
        '2590000',
        '1165000',
        '2655000',
        '1095000',
        dataset,
        at('part.png'),
      );
      return readFileSync(at('part.png'));
    };
    const theirs = await pixelsIn(`WMTS:${address}`);
    for (const dataset of [at('map.gpkg'), `WMTS:${served.url}/wmts,layer=default`])
      expect(comparePixels(theirs, await pixelsIn(dataset)), dataset).toEqual({
        different: 0,
        colours: expect.toSatisfy((count) => count > 20),
      });
    expect(await gdal('gdalsrsinfo', '-o', 'epsg', at('map.gpkg'))).toContain('EPSG:2056');

    // And the other way: GDAL's own files, in that CRS and on the Web Mercator pyramid.
    for (const [name, options] of [
      ['own', []],
      ['pyramid', ['-co', 'TILING_SCHEME=GoogleMapsCompatible']],
    ]) {
      await gdal('gdal_translate', ...options, at('map.gpkg'), at(`${name}.gpkg`));
      await fmtc.json('import', at(`${name}.gpkg`));
      await fmtc.json('export', at(`${name}-again.gpkg`), '--store', name);
      expect(placedTiles(at(`${name}-again.gpkg`))).toEqual(placedTiles(at(`${name}.gpkg`)));
    }
    expect((await fmtc.json('inspect', at('pyramid.gpkg'))).grid).toBeUndefined();
  });

  test('OpenLayers and proj4leaflet show their own downloads, and an archive of the command line, offline', {
    timeout: 180_000,
  }, async () => {
    const { at, fmtc } = setUp();
    const { url, address } = await swissProxy(at);
    const site = await servePage({
      modules: { '/page.js': PAGE },
      files: { '/page.css': 'node_modules/leaflet/dist/leaflet.css' },
    });
    onTestFinished(() => void site.close());
    await fmtc.json('download', ...AREA, '--wmts', address);
    await fmtc.json('export', at('map.fmtc'));
    const layer = {
      capabilities: await (await fetch(address)).text(),
      template: `${url}/wmts/map/lv95/{z}/{x}/{y}.png`,
      ancestorFallback: false,
      zoom: 5,
    };
    const libraries = ['OpenLayers', 'proj4leaflet'];
    const picture = async (page, options) => {
      await page.evaluate((all) => lib.show(all), { ...layer, ...options });
      return page.screenshot();
    };

    const online = await openBrowser(at('profile'));
    const stock = {};
    for (const library of libraries) {
      const page = await openTab(online, `${site.url}?${library}`);
      stock[library] = await picture(page, { library, isStock: true });
      await picture(page, { library });
      expect(await page.evaluate('lib.download()')).toMatchObject({ status: 'completed', missing: 0 });
    }
    await (await openTab(online, `${site.url}?seeded`)).evaluate(
      (bytes) => lib.import(bytes),
      [...readFileSync(at('map.fmtc'))],
    );
    await online.close();

    const offline = await openBrowser(at('profile'));
    await offline.route(`${url}/**`, (route) => route.abort());
    for (const library of libraries) {
      for (const database of [library, 'seeded']) {
        const page = await openTab(offline, `${site.url}?${database}`);
        expect(comparePixels(stock[library], await picture(page, { library })), `${library} in ${database}`).toEqual({
          different: 0,
          colours: expect.toSatisfy((count) => count > 20),
        });
      }
    }
  });
});
