import { get } from 'node:http';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { openBrowser } from '../../../test/support/browser.ts';
import { cli } from '../../../test/support/cli.ts';
import { lacks } from '../../../test/support/programs.ts';
import { scratch } from '../../../test/support/scratch.ts';
import { tileServer } from '../../../test/support/world.ts';

const AREA = ['--bbox', '-20,20,40,60', '--zoom', '0-3'];

/** Sends the path exactly as given, and leaves the body encoded. */
function raw(url, path, headers = {}) {
  return new Promise((resolve, reject) => {
    get(url, { path, headers, agent: false }, async (response) => {
      resolve({
        status: response.statusCode,
        headers: response.headers,
        body: Buffer.concat(await response.toArray()),
      });
    }).on('error', reject);
  });
}

async function setUp() {
  const at = scratch();
  return { at, origin: await tileServer(), fmtc: cli(at('fmtc.db')) };
}

test('tiles are served with ETag, CORS and the right encoding, beside TileJSON', async () => {
  const { origin, fmtc } = await setUp();
  await fmtc.json(
    'download',
    ...AREA,
    '--url',
    origin.rasterUrl,
    '--store',
    'raster',
    '--attribution',
    'Natural Earth',
  );
  await fmtc.json('download', ...AREA, '--tilejson', `${origin.url}/vector.json`, '--store', 'vector');
  const png = Buffer.from(origin.body('/3/4/2.png'));
  const pbf = Buffer.from(origin.body('/3/4/2.pbf'));
  await origin.close();
  const { url } = await fmtc.serve();

  const tile = await raw(url, '/raster/3/4/2.png');
  expect(tile.body).toEqual(png);
  expect(tile.headers).toMatchObject({ 'content-type': 'image/png', 'access-control-allow-origin': '*' });
  expect((await raw(url, '/raster/3/4/2?x=1', { 'if-none-match': tile.headers.etag })).status).toBe(304);
  const zipped = await raw(url, '/vector/3/4/2.pbf', { 'accept-encoding': 'gzip' });
  const plain = await raw(url, '/vector/3/4/2.pbf');
  expect(zipped.headers['content-encoding']).toBe('gzip');
  expect(gunzipSync(zipped.body)).toEqual(pbf);
  expect(plain.headers['content-encoding']).toBeUndefined();
  expect(plain.body).toEqual(pbf);
  expect((await raw(url, '/raster/3/0/0.png')).status).toBe(404);
  expect(await (await fetch(`${url}/raster/tiles.json`)).json()).toMatchObject({
    tiles: [`${url}/raster/{z}/{x}/{y}.png`],
    minzoom: 0,
    maxzoom: 3,
    bounds: [-20, 20, 40, 60],
    attribution: 'Natural Earth',
  });
  expect((await (await fetch(`${url}/vector.json`)).json()).vector_layers).toContainEqual(
    expect.objectContaining({ id: 'land' }),
  );
});

test('a store with several sources names them, and changes show while it runs', async () => {
  const { origin, fmtc } = await setUp();
  await fmtc.json('download', ...AREA, '--url', origin.syntheticUrl, '--source-id', 'one');
  const { url } = await fmtc.serve();
  expect((await raw(url, '/default/0/0/0')).status).toBe(200);
  await fmtc.json('download', ...AREA, '--url', `${origin.syntheticUrl}?bytes=500`, '--source-id', 'two/2');
  await expect.poll(async () => String((await raw(url, '/default/0/0/0')).body)).toContain('one\ntwo/2');
  expect((await raw(url, '/default/two%2F2/0/0/0.png')).body.length).toBe(500);
  await fmtc.json('store', 'delete', 'default');
  expect((await raw(url, '/default/one/0/0/0.png')).status).toBe(404);
});

test('with --url it is a caching proxy for that one source', async () => {
  const { origin, fmtc } = await setUp();
  const { url, child, exited } = await fmtc.serve('--url', `${origin.syntheticUrl}?key=hush`, '--store', 'cache');
  const answers = await Promise.all(Array.from({ length: 10 }, () => raw(url, '/cache/2/1/1.png')));
  for (const { body } of answers) expect(body).toEqual(Buffer.from(origin.body('/synthetic/2/1/1.png')));
  for (const path of ['/cache/2/9/1.png', '/other/2/1/1.png', '/cache/http:%2F%2F127.0.0.1/2/1/1'])
    expect((await raw(url, path)).status).toBe(404);
  expect(origin.requestCount()).toBe(1);
  await origin.close();
  const unreachable = await raw(url, '/cache/2/1/2.png');
  expect((await raw(url, '/cache/2/1/1.png')).status).toBe(200);
  expect(unreachable.status).toBe(502);
  expect(String(unreachable.body)).not.toContain('hush');
  child.kill('SIGINT');
  expect((await exited).code).toBe(130);
  expect(await fmtc.json('stores')).toMatchObject([{ name: 'cache', length: 1 }]);
});

test('it stays up and inside its stores under odd paths, odd names and 256 connections', async () => {
  const { origin, fmtc } = await setUp();
  const names = ['..', 'a/../b', '__proto__', '_fmtc', '<script>"山'];
  for (const name of names) await fmtc.json('download', ...AREA, '--url', origin.syntheticUrl, '--store', name);
  const { url, output } = await fmtc.serve();
  for (const name of names) expect((await raw(url, `/${encodeURIComponent(name)}/0/0/0.png`)).status).toBe(200);
  const odd = [
    '/_fmtc/../../package.json',
    '/_fmtc/..%2F..%2Fpackage.json',
    '/../fmtc.db',
    '//',
    '/%',
    '/%00/0/0/0',
    '/%ED%A0%80/0/0/0',
    '/constructor/0/0/0',
    '/__proto__/0/0/1e9',
    '/__proto__/99/0/0',
    `/${'x'.repeat(9000)}/0/0/0`,
    `/${'.json'.repeat(2000)}`,
    '*',
    'http://127.0.0.1:1/',
  ];
  for (const path of odd) expect([400, 404], path).toContain((await raw(url, path)).status);
  expect(String((await raw(url, '/__proto__/tiles.json', { host: 'x"><script>' })).body)).toContain(`"${url}/`);
  expect((await fetch(`${url}/__proto__/0/0/0`, { method: 'DELETE' })).status).toBe(405);
  const crowd = await Promise.all(Array.from({ length: 256 }, () => raw(url, '/__proto__/3/4/2.png')));
  expect(new Set(crowd.map(({ status }) => status))).toEqual(new Set([200]));
  expect(output.stderr).toBe('');
});

test('the map page shows the store, loads nothing from elsewhere, and runs no stored text', async ({ skip }) => {
  skip(lacks('chromium'), 'not installed: chromium');
  const { origin, fmtc, at } = await setUp();
  const attribution = `Maps by <b>us</b><img src="${origin.url}/leak" onerror="window.ran = true">`;
  await fmtc.json(
    'download',
    ...AREA,
    '--url',
    origin.rasterUrl,
    '--store',
    '<img src=x onerror="window.ran = true">',
    '--attribution',
    attribution,
  );
  const { url } = await fmtc.serve();
  const page = await (await openBrowser(at('profile'))).newPage();
  const loaded = [];
  page.on('requestfinished', (request) => loaded.push(request.url()));
  await page.goto(url);
  await page.waitForSelector('body[data-ready]', { state: 'attached' });
  expect(await page.textContent('.maplibregl-ctrl-attrib-inner')).toContain('Maps by us');
  expect(await page.evaluate('window.ran')).toBeUndefined();
  expect(loaded.filter((each) => !each.startsWith(url) && !each.startsWith('blob:'))).toEqual([]);
  expect(loaded).toContainEqual(expect.stringMatching(/\/3\/4\/2\.png$/));
});

test.skipIf(lacks('chromium'))('the page opens on the most detailed region, at a whole zoom', async () => {
  const origin = await tileServer();
  const at = scratch();
  const fmtc = cli(at('fmtc.db'));
  await fmtc.json('download', ...AREA, '--url', origin.rasterUrl);
  await fmtc.json('download', '--bbox', '5,45,11,48', '--zoom', '0-8', '--url', origin.rasterUrl);
  const page = await (await openBrowser(at('profile'), { viewport: { width: 1280, height: 800 } })).newPage();
  const zooms = [];
  page.on('request', (request) => zooms.push(Number(/(\d+)\/\d+\/\d+\.png$/.exec(request.url())?.[1] ?? 0)));
  await page.goto((await fmtc.serve()).url);
  await page.waitForSelector('body[data-ready]', { state: 'attached' });
  // The region fits at nearly zoom 8, whose tiles would be shrunk.
  expect(Math.max(...zooms)).toBe(7);
});
