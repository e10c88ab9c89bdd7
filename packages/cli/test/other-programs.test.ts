import { chmodSync, cpSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { relative } from 'node:path';
import Database from 'better-sqlite3';
import { zipSync } from 'fflate';
import { describe, expect, onTestFinished, test } from 'vitest';
import { cli, FMTC } from '../../../test/support/cli.ts';
import { needsPrograms, start } from '../../../test/support/programs.ts';
import { scratch } from '../../../test/support/scratch.ts';
import { tileServer } from '../../../test/support/world.ts';

const TOWN = ['--bbox', '7.4,46.9,7.5,47', '--zoom', '8-11'];

function setUp() {
  const at = scratch();
  return { at, fmtc: cli(at('fmtc.db')) };
}

async function town() {
  const { at, fmtc } = setUp();
  const server = await tileServer();
  const { total } = await fmtc.json('download', ...TOWN, '--url', server.syntheticUrl);
  return { at, fmtc, server, total };
}

const filesIn = (folder) =>
  Object.fromEntries(
    readdirSync(folder, { recursive: true, withFileTypes: true })
      .filter((entry) => entry.isFile())
      .map(({ parentPath, name }) => [
        relative(folder, `${parentPath}/${name}`),
        readFileSync(`${parentPath}/${name}`),
      ]),
  );

test('an OsmAnd file, a ZIP, and tiles one folder down hold what the folder does', async () => {
  const { at, fmtc } = await town();
  await fmtc.json('export', at('town.sqlitedb'));
  await fmtc.json('export', at('plain/'));
  cpSync(at('plain'), at('outer/Town'), { recursive: true });
  const { 'metadata.json': _metadata, ...tiles } = filesIn(at('plain'));
  writeFileSync(at('town.zip'), zipSync({ ...filesIn(at('outer')), '__MACOSX/Town/._8': new Uint8Array(4) }));
  for (const [i, name] of ['town.sqlitedb', 'town.zip', 'outer'].entries()) {
    await fmtc.json('import', at(name), '--as', `s${i}`);
    await fmtc.json('export', at(`again${i}/`), '--store', `s${i}`);
    expect(filesIn(at(`again${i}`)), name).toMatchObject(tiles);
  }
});

test('a ZIP of tiles with a damaged name is refused', async () => {
  const { at, fmtc } = await town();
  await fmtc.json('export', at('plain/'));
  const zip = Buffer.from(zipSync(filesIn(at('plain'))));
  zip[zip.lastIndexOf('.png') - 1] = 'x'.charCodeAt(0);
  writeFileSync(at('town.zip'), zip);
  expect((await fmtc.run('import', at('town.zip'), '--as', 'again')).stderr).toContain('its directory misnames');
});

test.each(['town.mbtiles', 'town.pmtiles', 'town.gpkg', 'town.sqlitedb', 'town/'])(
  '%s is served as a town',
  async (name) => {
    const { at, fmtc } = await town();
    await fmtc.json('export', at(name));
    await fmtc.json('import', at(name), '--as', 'town');
    const { url } = await fmtc.serve();
    const { bounds } = await (await fetch(`${url}/town.json`)).json();
    expect(bounds).toEqual([7.4, 46.9, 7.5, 47].map((degrees) => expect.closeTo(degrees, 0)));
  },
);

test('an export clears what a killed one left, and a .DS_Store does not stop it', async () => {
  const { at, fmtc } = await town();
  mkdirSync(at('out'));
  const { child, exited } = start(process.execPath, ['-e', '']);
  await exited;
  for (const ending of ['', '-journal']) writeFileSync(at('out', `a.gpkg.${child.pid}-1.partial${ending}`), '');
  await fmtc.json('export', at('out/a.gpkg'));
  await fmtc.json('export', at('out/tiles/'));
  writeFileSync(at('out/tiles/.DS_Store'), '');
  await fmtc.json('export', at('out/tiles/'));
  expect(readdirSync(at('out'))).toEqual(['a.gpkg', 'tiles']);
});

test('a rename that is refused for a moment is tried again', async () => {
  const { at, total } = await town();
  const scanner = `const fs = require('node:fs/promises'); const { rename } = fs; let left = 3;
    fs.rename = (from, to) => left-- > 0 ? Promise.reject(Object.assign(new Error('EPERM'), { code: 'EPERM' })) : rename(from, to);
    require('node:module').syncBuiltinESMExports();`;
  writeFileSync(at('scanner.cjs'), scanner);
  const { code, stderr } = await cli(at('fmtc.db'), { NODE_OPTIONS: `--require ${at('scanner.cjs')}` }).run(
    'export',
    at('tiles/'),
  );
  expect(code, stderr).toBe(0);
  expect(Object.keys(filesIn(at('tiles')))).toHaveLength(total + 1);
});

test('a file in WAL mode is read where nothing may be written', async () => {
  const { at, fmtc, total } = await town();
  mkdirSync(at('disc'));
  await fmtc.json('export', at('disc/town.mbtiles'));
  new Database(at('disc/town.mbtiles')).exec('PRAGMA journal_mode = WAL').close();
  chmodSync(at('disc'), 0o555);
  onTestFinished(() => chmodSync(at('disc'), 0o755));
  const command = [process.execPath, FMTC, 'inspect', at('disc/town.mbtiles'), '--json'];
  // Root may write anywhere, unless it gives that up.
  const [program, ...args] = process.getuid() === 0 ? ['setpriv', '--bounding-set=-dac_override', ...command] : command;
  const { stdout, stderr } = await start(program, args).exited;
  expect(JSON.parse(stdout || '{}'), stderr).toMatchObject({ length: total });
  expect(readdirSync(at('disc'))).toEqual(['town.mbtiles']);
});

test('a style is downloaded from its path, and served', async () => {
  const { at, fmtc } = setUp();
  const server = await tileServer();
  const sources = { base: { type: 'raster', tileSize: 256, tiles: [server.syntheticUrl] } };
  writeFileSync(
    at('walks.json'),
    JSON.stringify({ version: 8, sources, layers: [{ id: 'a', type: 'raster', source: 'base' }] }),
  );
  expect(await fmtc.json('download', ...TOWN, '--style', at('walks.json'))).toMatchObject({ failed: 0 });
  expect(await fmtc.json('refresh', '--force')).toMatchObject({ failed: 0 });
  const { url } = await fmtc.serve();
  expect((await (await fetch(`${url}/default/style.json`)).json()).sources.base.tiles[0]).toContain(url);
});

test("a style's source of a misspelt type is warned of", async () => {
  const { at, fmtc } = setUp();
  const sources = { base: { type: 'Raster', tiles: [(await tileServer()).syntheticUrl] } };
  writeFileSync(
    at('walks.json'),
    JSON.stringify({ version: 8, sources, layers: [{ id: 'a', type: 'raster', source: 'base' }] }),
  );
  expect((await fmtc.run('download', ...TOWN, '--style', at('walks.json'))).stderr).toContain('no type "Raster"');
});

test.each([
  ['map.tif', 'II*\0....', /GeoTIFF.*gdal_translate/],
  ['map.map', 'mapsforge binary OSM', /Mapsforge.*Planetiler/],
  ['map.gemf', '\0\0\0\x04', /MOBAC.*MBTiles/],
])('%s is named, with the way on', async (name, content, message) => {
  const { at, fmtc } = setUp();
  writeFileSync(at(name), content.padEnd(600));
  expect(await fmtc.run('import', at(name))).toMatchObject({ code: 2, stderr: expect.stringMatching(message) });
});

describe('with GDAL', () => {
  needsPrograms('gdalinfo');

  async function gdal(program, ...args) {
    const env = { ...process.env, GDAL_ENABLE_WMS_CACHE: 'NO' };
    const { code, stdout, stderr } = await start(program, args, { env }).exited;
    expect(code, stderr).toBe(0);
    return stdout;
  }

  /** A picture of a town in one colour. */
  async function picture(at) {
    const place = ['-a_srs', 'EPSG:4326', '-a_ullr', '7.4', '47', '7.5', '46.9'];
    await gdal('gdal_create', '-outsize', '300', '300', '-bands', '3', '-burn', '200', ...place, at('town.tif'));
    return at('town.tif');
  }

  const redAt = async (path, lng, lat) =>
    Number.parseInt(await gdal('gdallocationinfo', '-valonly', '-wgs84', path, `${lng}`, `${lat}`), 10);

  test.each([256, 512])('tiles of %i pixels are drawn in their place from each export, and from WMTS', async (size) => {
    const { at, fmtc } = setUp();
    await gdal(
      'gdal2tiles.py',
      '-q',
      '--xyz',
      `--tilesize=${size}`,
      '-z',
      '10-11',
      '-w',
      'none',
      await picture(at),
      at('tiles'),
    );
    await fmtc.json('import', at('tiles'), '--as', 'default');
    for (const name of ['out.gpkg', 'out.mbtiles', 'out.sqlitedb'])
      expect((await fmtc.run('export', at(name))).stderr, name).not.toContain('warning');
    const { url } = await fmtc.serve();
    for (const path of [at('out.gpkg'), at('out.mbtiles'), `WMTS:${url}/wmts/1.0.0/WMTSCapabilities.xml`]) {
      expect(await redAt(path, 7.402, 46.998), path).toBe(200);
      expect(await redAt(path, 7.398, 46.998), path).toBe(0);
    }
    const osmAnd = new Database(at('out.sqlitedb'), { readonly: true });
    onTestFinished(() => void osmAnd.close());
    expect(osmAnd.prepare('SELECT tilesize FROM info').pluck().get()).toBe(size);
  });

  test.each(['geodetic', 'raster'])(
    "a folder of gdal2tiles' %s profile does not pass for Web Mercator",
    async (profile) => {
      const { at, fmtc } = setUp();
      await gdal('gdal2tiles.py', '-q', '-p', profile, await picture(at), at('tiles'));
      expect(await fmtc.run('import', at('tiles'))).toMatchObject({
        code: 2,
        stderr: expect.stringContaining('Web Mercator'),
      });
    },
  );

  test('a grid with no code is left out of WMTS, with a warning', async () => {
    const { at, fmtc } = setUp();
    await gdal(
      'gdalwarp',
      '-q',
      '-t_srs',
      '+proj=laea +lat_0=46 +lon_0=8 +datum=WGS84',
      await picture(at),
      at('local.gpkg'),
    );
    await fmtc.json('import', at('local.gpkg'));
    const { output } = fmtc.launch('serve', '--port', '0', '--json');
    await expect.poll(() => output.stdout).toContain('url');
    expect(output.stderr).toContain('its grid has no code');
    expect(await (await fetch(`${JSON.parse(output.stdout).url}/wmts`)).text()).not.toContain('<Layer>');
  });
});

// These test memory. A polygon takes over half a minute, and twice that on a busy machine.
describe('with a heap of 512 MB', { timeout: 300_000 }, () => {
  const LENGTH = 1_500_000;
  const ring = () =>
    Array.from({ length: LENGTH + 1 }, (_, i) => {
      const angle = (2 * Math.PI * (i % LENGTH)) / LENGTH;
      return `${(8 + Math.cos(angle)).toFixed(7)},${(46 + Math.sin(angle)).toFixed(7)}`;
    });

  test.each([
    ['GeoJSON', () => `{"type":"Polygon","coordinates":[[[${ring().join('],[')}]]]}`],
    [
      'KML',
      () => `<kml><Placemark><LinearRing><coordinates>${ring().join(' ')}</coordinates></LinearRing></Placemark></kml>`,
    ],
  ])('a polygon of 1.5 million positions is downloaded from %s', async (_format, text) => {
    const at = scratch();
    const server = await tileServer();
    writeFileSync(at('border'), text());
    const fmtc = cli(at('fmtc.db'), { NODE_OPTIONS: '--max-old-space-size=512' });
    const summary = await fmtc.json(
      'download',
      '--region',
      at('border'),
      '--zoom',
      '0-4',
      '--url',
      server.syntheticUrl,
    );
    expect(summary).toMatchObject({ successful: 5, failed: 0 });
  });

  test('16 MiB of capabilities are read', async () => {
    const at = scratch();
    const server = await tileServer();
    const layer = `<Layer><Identifier>map</Identifier>${'<a/>'.repeat(4 * 2 ** 20)}</Layer>`;
    server.setFault(() => ({
      type: 'status',
      status: 200,
      body: `<Capabilities><Contents>${layer}</Contents></Capabilities>`,
    }));
    const { stdout, stderr } = await cli(at('fmtc.db'), { NODE_OPTIONS: '--max-old-space-size=512' }).run(
      'inspect',
      `${server.url}/wmts`,
    );
    expect(stdout, stderr).toContain('map');
  });
});
