import { transformSync } from 'esbuild';
import { expect, test } from 'vitest';
import { inEachBrowser } from './support/any-browser.ts';
import { blocksOf } from './support/docs.ts';
import { freePort } from './support/programs.ts';
import { tileServer, worldTo } from './support/world.ts';

const LIBRARIES = ['Leaflet', 'OpenLayers', 'MapLibre'];
const manual = blocksOf('docs/browser.md', 'ts').find((code) => code.includes('createFetchHandler'));
const site = {
  modules: {
    '/page.js': "import './test/support/maps-page.mjs';",
    '/service-worker.js': transformSync(manual, { loader: 'ts' }).code.replace(
      '"https://tiles.example/{z}/{x}/{y}.png"',
      "new URL(location).searchParams.get('tiles')",
    ),
  },
  files: {
    '/page.css': 'node_modules/leaflet/dist/leaflet.css',
    '/maplibre-worker.mjs': 'node_modules/maplibre-gl/dist/maplibre-gl-worker.mjs',
  },
};

/** Tiles for those who send the cookie, with the CORS headers that this takes. */
async function cookieServer() {
  const server = await tileServer({ cors: false, cacheControl: 'max-age=0' });
  server.setFault(({ headers: { origin, cookie } }) => {
    const headers = origin ? { 'access-control-allow-origin': origin, 'access-control-allow-credentials': 'true' } : {};
    return cookie?.includes('pass=yes') ? { type: 'headers', headers } : { type: 'status', status: 401, headers };
  });
  return server;
}

inEachBrowser(site, (tab) => {
  const open = (name) => tab.evaluate((name) => openAlps(name), name);
  const show = (options) => tab.evaluate((options) => show(options), options);
  const drawn = { failed: 0, colours: expect.toSatisfy((count) => count > 20) };

  test('what each library downloads it draws after a restart with no server, as the stock one did', {
    timeout: 240_000,
  }, async () => {
    const server = await tileServer({ cacheControl: 'no-store' });
    const cases = [
      ...LIBRARIES.map((library) => ({ library, url: `${server.rasterUrl}?for=${library}` })),
      { library: 'MapLibre', style: server.styleUrl },
    ];
    await open('restart');
    const pictures = [];
    for (const each of cases) {
      pictures.push(await show({ ...each, isStock: true }));
      expect(pictures.at(-1), each.library).toMatchObject(drawn);
      await show({ ...each, isBrowsingKept: false });
      expect(await tab.evaluate(() => downloadView())).toMatchObject({ status: 'completed' });
    }
    await tab.evaluate(() => root.close());
    await server.close();
    await tab.restart();
    await open('restart');
    for (const [i, each] of cases.entries()) expect(await show(each), JSON.stringify(each)).toEqual(pictures[i]);
  });

  test.each(LIBRARIES)('tiles behind a cookie on another origin show, cache and download in %s', async (library) => {
    const server = await cookieServer();
    await open(`cookie ${library}`);
    const options = { crossOrigin: 'use-credentials', referrerPolicy: 'no-referrer' };
    expect(await show({ library, url: server.rasterUrl, options })).toMatchObject(drawn);
    expect(await tab.evaluate(() => store.stats())).toMatchObject({ length: server.requestCount() });
    expect(await tab.evaluate(() => downloadView())).toMatchObject({ status: 'completed', missing: 0 });
    expect(server.requests.filter(({ status, headers }) => status !== 200 || headers.referer)).toEqual([]);
  });

  test.each(['Leaflet', 'OpenLayers'])('without crossOrigin they show in %s too, with advice', async (library) => {
    const server = await cookieServer();
    await open(`advice ${library}`);
    expect(await show({ library, url: server.rasterUrl, options: {}, isTainted: true })).toEqual({ failed: 0 });
    expect(await tab.evaluate(() => warnings.splice(0))).toEqual([expect.stringContaining('use-credentials')]);
  });

  test.each(['Leaflet', 'OpenLayers'])("%s's sourceOptions takes any option of a source", async (library) => {
    const server = await cookieServer();
    await open(`options ${library}`);
    const sourceOptions = {
      credentials: 'include',
      params: { style: 'topo' },
      missingStatuses: [418],
      attribution: 'Ours',
    };
    expect(await show({ library, url: server.rasterUrl, options: { sourceOptions } })).toMatchObject(drawn);
    expect([server.requests[0].query.get('style'), await tab.evaluate(() => store.sources())]).toMatchObject([
      'topo',
      [{ credentials: 'include', missingStatuses: [418], attribution: 'Ours' }],
    ]);
  });

  test('a job remembers that its source sends cookies', async () => {
    const server = await cookieServer();
    await open('job');
    const status = await tab.evaluate(
      async ({ url, area }) => {
        const download = store.download({ source: tileSource({ url, credentials: 'include' }), ...area });
        await download.suspend();
        await openAlps('job');
        return (await root.recovery.resume(download.id).done).status;
      },
      { url: server.syntheticUrl, area: worldTo(2) },
    );
    expect([status, server.requestCount()]).toEqual(['completed', 21]);
  });

  test('a download names CORS where the server is there, and the connection where it is not', async () => {
    const bare = await tileServer({ cors: false });
    const partly = await tileServer({ cors: false });
    partly.setFault(({ tile }) =>
      tile.z === 2 && tile.x === 1
        ? { type: 'status', status: 404 }
        : { type: 'headers', headers: { 'access-control-allow-origin': '*' } },
    );
    await open('cors');
    const complaint = (url) =>
      tab.evaluate(
        ({ url, area }) =>
          store.download({ source: tileSource({ url }), ...area, retries: 0 }).done.then(
            ({ lastError }) => lastError.message,
            ({ message }) => message,
          ),
        { url, area: worldTo(2) },
      );
    for (const { syntheticUrl } of [bare, partly])
      expect(await complaint(syntheticUrl)).toSatisfy((text) => /CORS.*404/.test(text) && !/connection/.test(text));
    expect(await complaint(`http://127.0.0.1:${await freePort()}/{z}/{x}/{y}.png`)).toSatisfy(
      (text) => /Check the connection/.test(text) && !/CORS/.test(text),
    );
  });

  test("the manual's service worker passes on what it may not read, and caches what it may", async () => {
    const server = await tileServer({ cors: false, cacheControl: 'max-age=0' });
    const image = (url) =>
      tab.evaluate(
        (src) =>
          new Promise((resolve) =>
            Object.assign(new Image(), { src, onload: () => resolve('shown'), onerror: () => resolve('blank') }),
          ),
        url,
      );
    await tab.evaluate(async (tiles) => {
      await navigator.serviceWorker.register(`/service-worker.js?tiles=${encodeURIComponent(tiles)}`);
      await navigator.serviceWorker.ready;
    }, server.rasterUrl);
    await tab.visit('/?controlled');
    expect(await tab.evaluate(() => navigator.serviceWorker.controller !== null)).toBe(true);
    expect(await image(`${server.url}/1/0/0.png`), 'with no CORS').toBe('shown');

    const headers = { 'access-control-allow-origin': '*' };
    server.setFault((request) => (request.headers.cookie ? undefined : { type: 'status', status: 401, headers }));
    expect(await image(`${server.url}/1/0/1.png`), 'behind a cookie').toBe('shown');

    server.setFault(() => ({ type: 'headers', headers }));
    expect(await image(`${server.url}/1/1/0.png`)).toBe('shown');
    await server.close();
    await tab.visit('/?offline');
    expect([await image(`${server.url}/1/1/0.png`), await image(`${server.url}/1/1/1.png`)]).toEqual([
      'shown',
      'blank',
    ]);
  });
});
