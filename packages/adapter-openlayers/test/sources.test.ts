import { tileSource, wmsSource } from '@fmtc/core';
import { describe, expect, it, onTestFinished } from 'vitest';
import { comparePixels, suiteBrowser } from '../../../test/support/browser.ts';
import { cameras } from '../../../test/support/cameras.ts';
import { holdRequests, tileServer } from '../../../test/support/world.ts';
import { openLayersPage } from './page.ts';

const RED = `data:image/svg+xml,<svg xmlns="http://www.w3.org/2000/svg" width="256" height="256"><path d="M0 0h256v256H0z" fill="red"/></svg>`;

/** The distinct requests since the last call, with bounding boxes to the centimetre. */
function takeRequests(server) {
  const tidy = ([name, value]) =>
    `${name}=${name === 'BBOX' ? value.split(',').map((edge) => Math.round(edge * 100)) : value}`;
  const requests = server.requests.map(({ path, query }) => `${path}?${[...query].map(tidy).sort().join('&')}`);
  server.resetCounts();
  return [...new Set(requests)].sort();
}

describe('OpenLayers in Chromium', () => {
  const open = openLayersPage();
  const browser = suiteBrowser();

  async function setUp({ deviceScaleFactor = 1, ...serverOptions } = {}) {
    const server = await tileServer(serverOptions);
    const context = await browser()
      .browser()
      .newContext({ deviceScaleFactor, viewport: { width: 400, height: 300 } });
    onTestFinished(() => context.close());
    return { server, context, page: await open(context), url: server.syntheticUrl };
  }

  it('asks for and downloads what the stock source asks for', async () => {
    const { server, page, url } = await setUp({ deviceScaleFactor: 1.5, cacheControl: 'no-store' });
    const wms = { url: server.wmsUrl, params: { LAYERS: 'a,b', TIME: '2020' } };
    const cases = [
      ['XYZ', { url }, { zoom: 4.45 }],
      ['XYZ', { url, zDirection: -1 }, { zoom: 4.1 }],
      ['XYZ', { url, zDirection: 1 }, { zoom: 4.9 }],
      ['XYZ', { url, tileSize: 512 }],
      ['XYZ', { url, maxZoom: 3 }, { zoom: 7 }],
      ['XYZ', { url, maxResolution: 40_075_016.685_578_49 / 128 }],
      ['XYZ', { url: url.replace('{y}', '{-y}') }, { center: [539, 10] }],
      ['XYZ', { url }, { padding: [0, 300, 0, 0] }],
      ['TileWMS', { ...wms, serverType: 'mapserver' }, { zoom: 1 }],
      ['TileWMS', { ...wms, params: { LAYERS: 'a', VERSION: '1.1.1' } }, { zoom: 1 }],
      ['VectorTile', { url: server.vectorUrl }, { zoom: 4.9 }],
      ['VectorTile', { url: server.vectorUrl, maxZoom: 2 }, { zoom: 6 }],
    ];
    for (const [i, [kind, options, view]] of cases.entries()) {
      const each = { kind, view, options: { ...options, url: `${options.url}?case=${i}` } };
      await page.evaluate(({ kind, options, view }) => show(stock(kind, options), view), each);
      const stock = takeRequests(server);
      expect(stock.length).toBeGreaterThan(0);
      await page.evaluate(({ kind, options, view }) => show(offline(kind, options), view), each);
      expect(takeRequests(server), `browsing case ${i}`).toEqual(stock);
      await page.evaluate(() => store.download(source.downloadTarget(map)).done);
      expect(takeRequests(server), `downloading case ${i}`).toEqual(stock);
    }
  });

  it('downloads every tile that it asks for, from any camera', async () => {
    const { server, page, url } = await setUp();
    const lacking = await page.evaluate(
      async ([urls, views]) => {
        const all = [];
        for (const [i, { center, zoom, bearing }] of views.entries()) {
          const asked = [];
          const provider = root.provider({ onTileLoad: ({ tile: { z, x, y } }) => asked.push([z, x, y].join()) });
          await show(offline(i % 3 ? 'XYZ' : 'VectorTile', { url: urls[i % 3 ? 0 : 1], provider }), {
            center,
            zoom,
            rotation: (bearing * Math.PI) / 180,
          });
          const held = Array.from(listTiles(source.downloadTarget(map)), ({ z, x, y }) => [z, x, y].join());
          all.push(...(asked.length > 0 ? asked.filter((tile) => !held.includes(tile)) : ['nothing was asked for']));
        }
        return all;
      },
      [[url, server.vectorUrl], cameras(2, 24)],
    );
    expect(lacking).toEqual([]);
  });

  it('has a control that downloads the offline sources of the visible layers', async () => {
    const { page, url } = await setUp();
    const tiles = await page.evaluate(async (url) => {
      await show(offline('XYZ', { url, provider: root.provider({ stores: { default: 'read' } }) }));
      map.addLayer(layerOf(stock('XYZ', { url })));
      map.addLayer(layerOf(offline('XYZ', { url: `${url}?hidden` })));
      map.getLayers().item(2).setVisible(false);
      map.addControl(downloadControl({ store, maxZoom: 5 }));
      return countTiles(source.downloadTarget(map, { minZoom: 0, maxZoom: 5 }));
    }, url);
    await page.getByRole('button', { name: `Download ${tiles} tiles` }).click();
    await expect.poll(() => page.getByRole('status').textContent()).toBe('Saved for offline use');
    expect(await page.evaluate(() => keys())).toHaveLength(tiles);
  });

  it('downloads the zoom that a reprojected map reads', async () => {
    const { server, page, url } = await setUp();
    await page.evaluate(
      (url) => show(offline('XYZ', { url }), { projection: 'EPSG:4326', center: [9, 65], zoom: 6 }),
      url,
    );
    const zooms = server.requests.map(({ tile }) => tile.z);
    const { minZoom, maxZoom } = await page.evaluate(() => ({ ...source.downloadTarget(map), source: null }));
    expect(minZoom).toEqual(Math.min(...zooms));
    expect(maxZoom).toEqual(Math.max(...zooms));
  });

  it('names a source as core does, and stores no credential', async () => {
    const { server, page, url } = await setUp();
    const hosts = 'https://{a-c}.tiles.example/{z}/{x}/{y}.png';
    const found = await page.evaluate(
      async ([url, hosts, wmsUrl]) => {
        await show(offline('XYZ', { url: `${url}?key=hush-hush`, tileSize: 512 }));
        await root.flush();
        const sources = [
          source,
          offline('XYZ', { url: hosts }),
          offline('TileWMS', { url: wmsUrl, params: { LAYERS: 'a' } }),
        ];
        return { ids: sources.map((each) => each.getTileSource().id), stored: JSON.stringify(await store.sources()) };
      },
      [url, hosts, server.wmsUrl],
    );
    const wms = wmsSource({ url: server.wmsUrl, layers: 'a', transparent: true });
    expect(found.ids).toEqual([tileSource({ url }).id, tileSource({ url: hosts.replace('a-c', 's') }).id, wms.id]);
    expect(found.stored).toContain('key=');
    expect(found.stored).not.toContain('hush');
  });

  it('follows setUrl, updateParams and a URL function', async () => {
    const { server, page, url } = await setUp();
    const askedAfter = async (act, argument) => {
      server.resetCounts();
      await page.evaluate(act, argument);
      await page.evaluate(() => drawn());
      return server.requests.map(({ query }) => query.get('LAYERS'));
    };
    await page.evaluate((url) => show(offline('XYZ', { url, wrapX: false }), { zoom: 0 }), url);
    expect(await askedAfter((url) => source.setUrl(`${url}?LAYERS=b`), url)).toEqual(['b']);
    const wms = { url: server.wmsUrl, params: { LAYERS: 'a' }, wrapX: false };
    await page.evaluate((options) => show(offline('TileWMS', options), { zoom: 0 }), wms);
    expect(await askedAfter(() => source.updateParams({ LAYERS: 'c' }))).toEqual(['c']);
    const byFunction = (origin) => {
      const tileUrlFunction = (tile) => `${origin}/synthetic/${tile.join('/')}.png?LAYERS=d`;
      return show(offline('XYZ', { tileUrlFunction, sourceOptions: { id: 'mine' }, wrapX: false }), { zoom: 0 });
    };
    expect(await askedAfter(byFunction, server.url)).toEqual(['d']);
    expect(await page.evaluate(() => keys())).toHaveLength(5);
  });

  it.for(['XYZ', 'TileWMS', 'VectorTile'])('%s takes its defaults from a core source', async (kind) => {
    const { server, page, url } = await setUp();
    const keys = await page.evaluate(
      async ([kind, url]) => {
        const attribution = '© <a href="https://example.com/" onclick="x()">Maker</a><img src="x" onerror="x()">';
        const given = window.tileSource({ url, attribution, maxZoom: 2, bounds: [1, 1, 20, 60] });
        await show(offline(kind, { tileSource: given }), { center: [0, 47] });
        return keys();
      },
      [kind, kind === 'VectorTile' ? server.vectorUrl : url],
    );
    expect(keys).toEqual(['2/2/1']);
    expect(await page.innerHTML('.ol-attribution li')).toBe('© <a href="https://example.com/">Maker</a>');
  });

  it.for(['XYZ', 'VectorTile'])('%s aborts tiles that leave the view, and loads them on their return', async (kind) => {
    const { server, page } = await setUp({ cacheControl: 'no-store' });
    const options = { url: kind === 'XYZ' ? server.rasterUrl : server.vectorUrl };
    await page.evaluate(([kind, options]) => show(stock(kind, options)), [kind, options]);
    const whole = await page.screenshot();
    const tiles = takeRequests(server).length;

    server.setFault(() => ({ type: 'hang' }));
    await page.evaluate(([kind, options]) => newMap(offline(kind, options)), [kind, options]);
    await expect.poll(() => server.requestCount()).toBe(tiles);
    const waiting = server.requests;
    server.setFault(undefined);
    await page.evaluate(() => {
      map.getView().setCenter(fromLonLat([-100, -30]));
      return drawn();
    });
    await expect.poll(() => waiting.filter(({ aborted }) => !aborted)).toEqual([]);
    expect(server.requests.filter(({ aborted }) => aborted)).toHaveLength(tiles);

    await page.evaluate(() => {
      map.getView().setCenter(fromLonLat([9, 47]));
      return drawn();
    });
    expect(comparePixels(whole, await page.screenshot()).different).toBe(0);
    const made = await page.evaluate(() => objectUrls.made);
    if (kind === 'XYZ') expect(made).toBeGreaterThan(0);
    else expect(made).toBe(0);
    expect(await page.evaluate(() => objectUrls.live.size)).toBe(0);
  });

  it('leaves slow tiles alone while they stay in view', async () => {
    const { server, page, url } = await setUp();
    const release = holdRequests(server);
    await page.evaluate((url) => {
      newMap(offline('XYZ', { url }));
      map.addLayer(layerOf(source));
    }, url);
    await expect.poll(() => server.requestCount()).toBeGreaterThan(0);
    await page.evaluate(async () => {
      for (let frame = 0; frame < 20; frame++) {
        map.render();
        await new Promise((resolve) => map.once('postrender', resolve));
      }
    });
    release();
    await page.evaluate(() => drawn());
    expect(server.requests.filter(({ aborted }) => aborted)).toEqual([]);
  });

  it.for(['XYZ', 'VectorTile'])('keeps every layer loading after twenty %s tiles in a row fail', async (kind) => {
    const { server, page, url } = await setUp();
    server.setFault(({ query }) => (query.has('broken') ? { type: 'status', status: 403 } : undefined));
    const broken = { url: `${kind === 'XYZ' ? url : server.vectorUrl}?broken`, tileSize: 64 };
    const failed = await page.evaluate(([kind, options]) => show(offline(kind, options)), [kind, broken]);
    expect(failed).toBeGreaterThanOrEqual(20);
    await page.evaluate((url) => {
      map.addLayer(layerOf(offline('XYZ', { url })));
      return drawn();
    }, url);
    expect((await page.evaluate(() => keys())).length).toBeGreaterThan(1);
  });

  it('shows ancestors, error tiles and gaps offline, and the real tiles once online', async () => {
    const { server, context, page } = await setUp();
    const url = server.rasterUrl;
    await page.evaluate((url) => show(offline('XYZ', { url }), { zoom: 3 }), url);
    const cases = [
      { kind: 'XYZ', options: { url }, view: { zoom: 5 }, fails: false, isPlain: false },
      { kind: 'XYZ', options: { url, errorTileUrl: RED, ancestorFallback: false }, fails: true, isPlain: true },
      { kind: 'VectorTile', options: { url: server.vectorUrl }, fails: true, isPlain: true },
    ];
    const pictures: Buffer[] = [];
    for (const each of cases) {
      await context.setOffline(true);
      const failed = await page.evaluate(({ kind, options, view }) => show(offline(kind, options), view), each);
      const without = await page.screenshot();
      pictures.push(without);
      const { colours } = comparePixels(without, without);
      expect(failed > 0, `${failed} tiles failed`).toBe(each.fails);
      expect(colours === 1, `the picture has ${colours} colours`).toBe(each.isPlain);
      server.resetCounts();
      await context.setOffline(false);
      await expect.poll(() => server.requestCount()).toBeGreaterThan(0);
      await page.evaluate(() => drawn());
      const healed = await page.screenshot();
      await page.evaluate(({ kind, options, view }) => show(stock(kind, options), view), each);
      expect(comparePixels(healed, await page.screenshot()).different).toBe(0);
    }
    // The error tile is not the blank page.
    expect(comparePixels(pictures[1], pictures[2]).different).toBe(400 * 300);
    expect(await page.evaluate(() => warnings)).toEqual([]);
  });

  it('shows a server without CORS uncached, with one warning, but never under cacheOnly', async () => {
    const { server, page } = await setUp({ cors: false });
    const url = server.rasterUrl;
    await page.evaluate(
      (url) => show(offline('XYZ', { url, provider: root.provider({ loadingStrategy: 'cacheOnly' }) })),
      url,
    );
    expect(server.requestCount()).toBe(0);
    expect(await page.evaluate((url) => show(offline('XYZ', { url })), url)).toBe(0);
    const picture = await page.screenshot();
    expect(comparePixels(picture, picture).colours).toBeGreaterThan(50);
    expect(await page.evaluate(() => keys())).toEqual([]);
    expect(await page.evaluate(() => warnings)).toEqual([expect.stringContaining('CORS')]);
  });

  it('caches on other grids, apart from each other, and downloads wherever they lie on the Earth', async () => {
    const { server, page, url } = await setUp();
    const body = server.body('/synthetic/0/0/0.png');
    server.setFault(() => ({ type: 'status', status: 200, body, headers: { 'content-type': 'image/png' } }));
    const wms = { url: server.wmsUrl, params: { LAYERS: 'a' } };
    const cases = [
      ['XYZ', { url, projection: 'EPSG:4326' }, { projection: 'EPSG:4326' }],
      ['XYZ', { url, maxResolution: 100_000 }],
      ['TileWMS', wms, { projection: 'EPSG:4326' }],
      ['TileWMS', { ...wms, gutter: 10 }],
    ];
    const visit = (make, downloads = false) =>
      page.evaluate(
        async ([cases, make, downloads]) => {
          const found = [];
          for (const [kind, options, view] of cases) {
            const failed = await show(window[make](kind, options), view);
            if (make === 'stock') continue;
            const outcome = await (async () =>
              downloads && store.download({ ...source.downloadTarget(map), skipExistingTiles: true }).done)().catch(
              ({ code }) => code,
            );
            found.push({ failed, outcome, id: source.getTileSource().id });
          }
          return found;
        },
        [cases, make, downloads],
      );
    await visit('offline');
    const requests = takeRequests(server);
    await visit('stock');
    expect(requests).toEqual(takeRequests(server));
    const found = await visit('offline', true);
    await server.close();
    expect(await visit('offline')).toMatchObject(Array(4).fill({ failed: 0 }));
    expect(found).toMatchObject(Array(4).fill({ failed: 0, outcome: { status: 'completed' } }));
    expect(new Set([tileSource({ url }).id, ...found.map(({ id }) => id)]).size).toBe(5);
  });

  it('refuses bad input by name', async () => {
    const { page, url } = await setUp();
    const found = await page.evaluate(async (url) => {
      await show(offline('XYZ', { url }));
      return [
        () => new OfflineXYZ({ url }),
        () => offline('XYZ', { url, tileLoadFunction() {} }),
        () => offline('XYZ', { tileUrlFunction: () => url }),
        () => offline('VectorTile', { url, format: undefined }),
        () => source.downloadTarget({ maxZoom: 3 }),
        () => source.downloadTarget(map, { minZoom: 5, maxZoom: 2 }),
        () => source.setUrl(`${url}?style={style}`),
      ].map((act) => {
        try {
          return act();
        } catch (error) {
          return `${error.name}: ${error.message}`;
        }
      });
    }, url);
    const words = [
      'provider',
      'tileLoadFunction',
      'sourceOptions.id',
      'format',
      'map first',
      'lowest first',
      '{style}',
    ];
    expect(found).toEqual(words.map((word) => expect.stringMatching(new RegExp(`^FmtcError: .*${word}`))));
    await expect.poll(() => page.evaluate(() => failed)).toBeGreaterThan(0);
  });
});
