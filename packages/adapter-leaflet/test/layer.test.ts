import { tileSource, wmsSource } from '@fmtc/core';
import { describe, expect, it, onTestFinished } from 'vitest';
import { comparePixels, suiteBrowser } from '../../../test/support/browser.ts';
import { cameras } from '../../../test/support/cameras.ts';
import { holdRequests, tileServer } from '../../../test/support/world.ts';
import { LEAFLETS, leafletPage } from './page.ts';

const RED = `data:image/svg+xml,<svg xmlns="http://www.w3.org/2000/svg" width="8" height="8"><path d="M0 0h8v8H0z" fill="red"/></svg>`;

/** The distinct requests since the last call, with the query in one spelling. */
function takeRequests(server) {
  const tidy = ([name, value]) =>
    `${name}=${/bbox/i.test(name) ? value.split(',').map((edge) => Number(edge).toFixed(2).replace('-0.00', '0.00')) : value}`.toLowerCase();
  const requests = server.requests.map(({ path, query }) => `${path}?${[...query].map(tidy).sort().join('&')}`);
  server.resetCounts();
  return [...new Set(requests)].sort();
}

describe('in Chromium', () => {
  const browser = suiteBrowser();

  describe.each(LEAFLETS)('%s', (leaflet) => {
    const open = leafletPage(leaflet);

    async function setUp({ deviceScaleFactor = 1, ...serverOptions } = {}) {
      const server = await tileServer(serverOptions);
      const context = await browser()
        .browser()
        .newContext({ deviceScaleFactor, viewport: { width: 400, height: 300 } });
      onTestFinished(() => context.close());
      return { server, context, page: await open(context), url: server.syntheticUrl };
    }

    it('asks for and downloads what the stock layer asks for, at pixel ratio 3', async () => {
      const { server, page, url } = await setUp({ deviceScaleFactor: 3, cacheControl: 'no-store' });
      const cases = [
        { options: { detectRetina: true } },
        { options: { tms: true, detectRetina: true } },
        { options: { tileSize: 512, zoomOffset: -1, detectRetina: true } },
        { options: { zoomOffset: 2 } },
        { options: { zoomReverse: true, maxZoom: 12, detectRetina: true } },
        { options: { maxNativeZoom: 3 } },
        { options: { minNativeZoom: 5 } },
        { view: { zoom: 4.5, center: [10, 539] } },
        { options: { bounds: JSON.parse('[[46, 8], [48, 10]]') } },
        { query: '&s={s}&r={r}&style={style}&{more}', options: { subdomains: '12', style: 'a%20b', more: 'c=1&d=2' } },
        { isWms: true, options: { layers: 'a,b', version: '1.3.0', transparent: true, time: '2020' } },
        { isWms: true, options: { layers: 'a', tileSize: 128, uppercase: true }, view: { zoom: 1 } },
      ];
      for (const [i, { isWms, query = '', ...rest }] of cases.entries()) {
        const each = { ...rest, isWms, url: `${isWms ? server.wmsUrl : url}?case=${i}${query}` };
        await page.evaluate(
          ({ url, options, view, isWms }) => show(new (isWms ? L.TileLayer.WMS : L.TileLayer)(url, options), view),
          each,
        );
        const stock = takeRequests(server);
        expect(stock.length).toBeGreaterThan(0);
        await page.evaluate(({ url, options, view, isWms }) => {
          const offline = { ...options, provider, ancestorFallback: true, sourceOptions: { secretParams: ['pass'] } };
          return show((isWms ? offlineWmsLayer : offlineTileLayer)(url, offline), view);
        }, each);
        expect(takeRequests(server), `browsing case ${i}`).toEqual(stock);
        await page.evaluate(() => store.download(layer.downloadTarget()).done);
        expect(takeRequests(server), `downloading case ${i}`).toEqual(stock);
      }
    });

    it('downloads every tile that it asks for, from any camera', async () => {
      const { page, url } = await setUp();
      const lacking = await page.evaluate(
        async ([url, views]) => {
          const all = [];
          for (const [i, { center, zoom }] of views.entries()) {
            const asked = [];
            const provider = root.provider({ onTileLoad: ({ tile: { z, x, y } }) => asked.push([z, x, y].join()) });
            const options = [{}, { tileSize: 512, zoomOffset: -1 }, { maxNativeZoom: 5 }][i % 3];
            await show(offlineTileLayer(url, { provider, ...options }), {
              center: center.toReversed(),
              zoom: zoom + 1,
            });
            const held = Array.from(listTiles(layer.downloadTarget()), ({ z, x, y }) => [z, x, y].join());
            all.push(...(asked.length > 0 ? asked.filter((tile) => !held.includes(tile)) : ['nothing was asked for']));
          }
          return all;
        },
        [url, cameras(1, 24)],
      );
      expect(lacking).toEqual([]);
    });

    it('flips y for each zoom of a TMS download', async () => {
      const { server, page, url } = await setUp();
      const keys = await page.evaluate(async (url) => {
        const layer = offlineTileLayer(url, { provider, tms: true });
        await store.download(layer.downloadTarget({ region: rectangle([8, 46, 9, 47]), minZoom: 1, maxZoom: 3 })).done;
        return keys();
      }, url);
      expect(keys).toEqual(['1/1/0', '2/2/1', '3/4/2']);
      expect(takeRequests(server)).toEqual(['1/1/1', '2/2/2', '3/4/5'].map((tile) => `/synthetic/${tile}.png?`));
    });

    it('names a source as core does, whatever the tile size, and stores no credential', async () => {
      const { server, page, url } = await setUp({ deviceScaleFactor: 2 });
      const found = await page.evaluate(
        async ([url, wmsUrl]) => {
          const ids = [{}, { detectRetina: true }, { tileSize: 512, zoomOffset: -1 }].map(
            (options) => offlineTileLayer(url, { provider, ...options }).getTileSource().id,
          );
          await show(offlineTileLayer(`${url}?access_token={accessToken}`, { provider, accessToken: 'hush-hush' }));
          await root.flush();
          const wms = offlineWmsLayer(wmsUrl, { provider, layers: 'a', format: 'image/png' }).getTileSource().id;
          return { ids: [...ids, layer.getTileSource().id], wms, stored: JSON.stringify(await store.sources()) };
        },
        [url, server.wmsUrl],
      );
      expect(found.ids).toEqual(Array(4).fill(tileSource({ url }).id));
      expect(found.wms).toBe(wmsSource({ url: server.wmsUrl, layers: 'a' }).id);
      expect(server.requests[0].query.get('access_token')).toBe('hush-hush');
      expect(found.stored).toContain('access_token');
      expect(found.stored).not.toContain('hush');
    });

    it('follows setUrl and setParams, at a fractional zoom too, and placeholders that are functions', async () => {
      const { server, page, url } = await setUp();
      await page.evaluate(
        (url) => show(offlineTileLayer(url, { provider, sum: ({ x, y }) => x + y }), { zoom: 3.7 }),
        url,
      );
      server.resetCounts();
      expect(await page.evaluate((url) => loaded(() => layer.setUrl(`${url}?sum={sum}`)), url)).toBe(0);
      await page.evaluate(() => store.download(layer.downloadTarget({ maxZoom: 5 })).done);
      expect(new Set(server.requests.map(({ tile }) => tile.z))).toEqual(new Set([4, 5]));
      for (const { tile, query } of server.requests) expect(query.get('sum')).toBe(`${tile.x + tile.y}`);

      await page.evaluate((url) => show(offlineWmsLayer(url, { provider, layers: 'a' }), { zoom: 0 }), server.wmsUrl);
      server.resetCounts();
      await page.evaluate(() => loaded(() => layer.setParams({ layers: 'b' })));
      expect(server.requests.map(({ query }) => query.get('LAYERS'))).toEqual(['b']);
    });

    it('takes its defaults from a source, whose credit cannot run code', async () => {
      const { page, url } = await setUp();
      const target = await page.evaluate(async (url) => {
        const attribution = '© <a href="https://example.com/" onclick="x()">Maker</a><img src="x" onerror="x()">';
        await show(offlineTileLayer(window.tileSource({ url, attribution, maxZoom: 2, tileSize: 512 }), { provider }), {
          zoom: 6,
        });
        const { minZoom, maxZoom } = layer.downloadTarget({ minZoom: 2, maxZoom: 9 });
        return { minZoom, maxZoom, keys: await keys() };
      }, url);
      expect(target).toEqual({ minZoom: 1, maxZoom: 2, keys: ['2/2/1'] });
      const credit = await page.innerHTML('.leaflet-control-attribution');
      expect(credit).toMatch(/© <a href="https:\/\/example.com\/">Maker<\/a>$/);
    });

    it('aborts the tiles that a pan, a zoom or removal leaves behind, and leaks no object URL', async () => {
      const { server, page, url } = await setUp();
      await page.evaluate((url) => show(offlineTileLayer(url, { provider }), { zoom: 8 }), url);
      server.setFault(() => ({ type: 'hang' }));
      server.resetCounts();
      await page.evaluate(() => void map.setZoom(9));
      for (const leave of ['map.panBy([2000, 0], { animate: false })', 'map.setZoom(11)', 'layer.remove()']) {
        const tiles = await page.locator('.leaflet-tile:not(.leaflet-tile-loaded)').count();
        const waiting = () => server.requests.filter(({ aborted }) => !aborted);
        await expect.poll(() => waiting().length).toBe(tiles);
        const before = waiting();
        expect(before.length).toBeGreaterThan(0);
        await page.evaluate(`void ${leave}`);
        await expect.poll(() => before.filter(({ aborted }) => !aborted)).toEqual([]);
      }
      expect(await page.evaluate(() => objectUrls.made)).toBeGreaterThan(0);
      expect(await page.evaluate(() => objectUrls.live.size)).toBe(0);
    });

    it('shows ancestors and error tiles offline, and the real tiles once online', async () => {
      const { server, context, page } = await setUp();
      const url = server.rasterUrl;
      await page.evaluate((url) => show(offlineTileLayer(url, { provider }), { zoom: 3 }), url);
      await context.setOffline(true);
      expect(await page.evaluate(() => loaded(() => map.setZoom(5)))).toBe(0);
      const enlarged = await page.screenshot();
      await context.setOffline(false);
      await expect
        .poll(() => page.evaluate(async () => (await keys()).filter((key) => key[0] === '5').length === shown()))
        .toBe(true);
      await expect.poll(async () => comparePixels(enlarged, await page.screenshot()).different).toBeGreaterThan(1000);
      expect(comparePixels(enlarged, enlarged).colours).toBeGreaterThan(50);

      await context.setOffline(true);
      const options = { errorTileUrl: RED, ancestorFallback: false };
      const failed = await page.evaluate(
        ([url, options]) =>
          show(offlineTileLayer(url, { ...options, provider }), { zoom: 7, attributionControl: false }),
        [url, options],
      );
      await expect.poll(() => page.evaluate(() => shown())).toBe(failed);
      const red = await page.screenshot();
      expect(comparePixels(red, red).colours).toBe(1);
      expect(await page.locator('img[src^="data:"]').count()).toBe(failed);
      await context.setOffline(false);
      await expect.poll(() => page.locator('img[src^="blob:"]').count()).toBe(failed);
      expect(await page.evaluate(() => warnings)).toEqual([]);
    });

    it('shows a server without CORS uncached, with one warning, but never under cacheOnly', async () => {
      const { server, page, url } = await setUp({ cors: false });
      await page.evaluate(
        (url) => show(offlineTileLayer(url, { provider: root.provider({ loadingStrategy: 'cacheOnly' }) })),
        url,
      );
      expect(server.requestCount()).toBe(0);
      expect(await page.evaluate((url) => show(offlineTileLayer(url, { provider })), url)).toBe(0);
      expect(await page.evaluate(() => shown())).toBeGreaterThan(1);
      expect(await page.evaluate(() => keys())).toEqual([]);
      expect(await page.evaluate(() => warnings)).toEqual([expect.stringContaining('CORS')]);
    });

    it('prefers the tiles of a server without CORS to a cached ancestor', async () => {
      const { server, page, url } = await setUp({ cors: false });
      const headers = { 'access-control-allow-origin': '*' };
      server.setFault(({ tile }) => (tile.z === 0 ? { type: 'headers', headers } : undefined));
      await page.evaluate((url) => show(offlineTileLayer(url, { provider }), { zoom: 0 }), url);
      expect(await page.locator('img[src^="blob:"]').count()).toBeGreaterThan(0);
      await page.evaluate(() => loaded(() => map.setZoom(4)));
      await expect.poll(() => page.locator('img[src^="blob:"]').count()).toBe(0);
      expect(await page.locator('img[src*="/synthetic/4/"]').count()).toBeGreaterThan(1);
    });

    it('caches on other grids, apart from each other, and downloads wherever they lie on the Earth', async () => {
      const { server, page, url } = await setUp();
      const body = server.body('/synthetic/0/0/0.png');
      server.setFault(() => ({ type: 'status', status: 200, body, headers: { 'content-type': 'image/png' } }));
      const visit = (isStock, downloads = false) =>
        page.evaluate(
          async ([url, wmsUrl, isStock, downloads]) => {
            const [tiles, wms] = isStock
              ? [(...given) => new L.TileLayer(...given), (...given) => new L.TileLayer.WMS(...given)]
              : [offlineTileLayer, offlineWmsLayer];
            const ours = isStock ? {} : { provider };
            const found = [];
            for (const [each, crs] of [
              [tiles(url, ours), L.CRS.Simple],
              [tiles(url, { ...ours, tms: true }), L.CRS.EPSG4326],
              [wms(wmsUrl, { ...ours, layers: 'a', version: '1.3.0' }), L.CRS.EPSG4326],
              [tiles(url, { ...ours, tileSize: 300 }), L.CRS.EPSG3857],
            ]) {
              const failed = await show(each, { crs, zoom: 2 });
              if (isStock) continue;
              const outcome = await (async () =>
                downloads && store.download({ ...each.downloadTarget(), skipExistingTiles: true }).done)().catch(
                ({ code }) => code,
              );
              found.push({ failed, outcome, id: each.getTileSource().id });
            }
            return found;
          },
          [url, server.wmsUrl, isStock, downloads],
        );
      await visit(false);
      const requests = takeRequests(server);
      await visit(true);
      expect(requests).toEqual(takeRequests(server));
      const found = await visit(false, true);
      await server.close();
      expect(await visit(false)).toMatchObject(Array(4).fill({ failed: 0 }));
      expect(found).toMatchObject([
        { failed: 0, outcome: 'UNSUPPORTED_GRID' },
        ...Array(3).fill({ failed: 0, outcome: { status: 'completed' } }),
      ]);
      expect(new Set([tileSource({ url }).id, ...found.map(({ id }) => id)]).size).toBe(5);
    });

    it('refuses bad input by name, and has nothing to download where it is hidden', async () => {
      const { page, url } = await setUp();
      const found = await page.evaluate(async (url) => {
        newMap({ minZoom: 0 });
        const layer = offlineTileLayer(url, { provider, minZoom: 10 });
        return [
          () => offlineTileLayer(url, {}),
          () => offlineTileLayer(`${url}?style={style}`, { provider }),
          () => downloadControl({ store, layer: new L.TileLayer(url) }),
          () => layer.downloadTarget(),
          () => layer.addTo(map).downloadTarget({ minZoom: 5, maxZoom: 2 }),
          () => countTiles(layer.downloadTarget()),
        ].map((act) => {
          try {
            return act();
          } catch (error) {
            return `${error.code}: ${error.message}`;
          }
        });
      }, url);
      const messages = [
        /ARGUMENT.*provider/,
        /SOURCE.*\{style\}/,
        /ARGUMENT.*offline layers/,
        /no map/,
        /lowest first/,
      ];
      expect(found).toEqual([...messages.map((message) => expect.stringMatching(message)), 0]);
    });

    it('has a control that goes on with the job of the same view, and has targets of 44 pixels', async () => {
      const { server, page } = await setUp();
      await page.evaluate(async (url) => {
        await show(offlineTileLayer(url, { provider: root.provider({ loadingStrategy: 'cacheOnly' }) }));
        for (const position of ['topright', 'bottomright']) downloadControl({ store, layer, position }).addTo(map);
      }, server.syntheticUrl);
      holdRequests(server);
      for (let i = 0; i < 2; i++)
        await page
          .getByRole('button', { name: /^Download [1-9]/ })
          .first()
          .click();
      await expect.poll(() => page.getByRole('button', { name: 'Pause' }).count()).toBe(2);
      await expect.poll(() => page.evaluate(() => root.recovery.list())).toHaveLength(1);
      expect((await page.getByRole('button', { name: 'Cancel' }).first().boundingBox()).height).toBe(44);
    });

    it('has a control that counts, pauses, resumes and cancels by keyboard', async () => {
      const { server, page } = await setUp();
      const tiles = await page.evaluate(async (url) => {
        const provider = root.provider({ loadingStrategy: 'cacheOnly' });
        await show(offlineTileLayer(url, { provider }));
        const layers = [
          layer,
          offlineTileLayer(`${url}?b`, { provider }).addTo(map),
          offlineTileLayer(`${url}?c`, { provider }),
        ];
        downloadControl({ store, layer: layers, maxZoom: 5, downloadOptions: { concurrency: 1 } }).addTo(map);
        return 2 * countTiles(layer.downloadTarget({ minZoom: 0, maxZoom: 5 }));
      }, server.syntheticUrl);
      const press = async (name) => {
        await expect.poll(() => page.evaluate(() => document.activeElement.textContent)).toBe(name);
        await page.keyboard.press('Enter');
      };
      const status = () => page.getByRole('status').textContent();

      server.setFault(() => (server.requestCount() > 3 ? { type: 'hang' } : undefined));
      await page.getByRole('button').focus();
      await press(`Download ${tiles} tiles`);
      await page.getByRole('progressbar', { name: `3 of ${tiles} tiles` }).waitFor();
      await page.keyboard.press('Tab');
      await press('Cancel');
      await expect.poll(status).toBe('Stopped');
      expect(await page.evaluate(() => root.recovery.list())).toEqual([]);

      const release = holdRequests(server);
      await press(`Download ${tiles} tiles`);
      await press('Pause');
      release();
      await press('Resume');
      await expect.poll(status).toBe('Saved for offline use');
      expect(await page.evaluate(() => keys())).toHaveLength(tiles);

      await page.evaluate(() => void map.setZoom(0));
      expect(await status()).toBe('');
      expect(await page.getByRole('button').textContent()).not.toBe(`Download ${tiles} tiles`);
    });

    it("has a control that waits for a lost network, and can be read under the page's styles", async () => {
      const { server, page, url } = await setUp();
      await page.addStyleTag({ content: 'button:enabled { color: white; background: none }' });
      await page.evaluate(async (url) => {
        await show(offlineTileLayer(url, { provider }), { zoom: 0 });
        downloadControl({ store, layer, maxZoom: 2, downloadOptions: { retries: 0 } }).addTo(map);
      }, url);
      expect(await page.getByRole('button').evaluate((button) => getComputedStyle(button).color)).toBe('rgb(0, 0, 0)');
      server.setFault(() => ({ type: 'reset' }));
      await page.getByRole('button').click();
      const status = () => page.getByRole('status').textContent();
      await expect.poll(status).toBe('Waiting for the network');
      server.setFault(undefined);
      await expect.poll(status).toBe('Saved for offline use');
    });

    it('has a control that asks first, and shows its labels and errors as text', async () => {
      const { server, page, url } = await setUp();
      await page.evaluate(async (url) => {
        await show(offlineTileLayer(url, { provider }), { zoom: 0 });
        window.asked = [];
        const labels = { download: (tiles) => `<b>${tiles}</b> laden`, error: ({ code }) => `<i>${code}</i>` };
        const confirm = async ({ tiles }) => asked.push(tiles) > 1;
        downloadControl({ store, layer, labels, confirm, downloadOptions: { retries: 0 } }).addTo(map);
      }, url);
      server.resetCounts();
      server.setFault(() => ({ type: 'status', status: 500 }));
      const button = page.getByRole('button', { name: '<b>1</b> laden' });
      await button.click();
      expect(await page.evaluate(() => asked)).toEqual([1]);
      expect(server.requestCount()).toBe(0);
      await button.click();
      await expect.poll(() => page.getByRole('status').textContent()).toMatch(/<i>[A-Z_]+<\/i>$/);
    });
  });
});
