import { describe, expect, it } from 'vitest';
import { comparePixels, openBrowser } from '../../../test/support/browser.ts';
import { reply } from '../../../test/support/published-maps.ts';
import { scratch } from '../../../test/support/scratch.ts';
import { tileServer } from '../../../test/support/world.ts';
import { LEAFLETS, leafletPage } from './page.ts';

describe.each(LEAFLETS)('%s, with the server stopped and the browser restarted', (leaflet) => {
  const open = leafletPage(leaflet);

  it.for([1, 2])('draws the pixels of the stock layers at pixel ratio %i', async (deviceScaleFactor) => {
    const server = await tileServer({ cacheControl: 'no-store' });
    const cases = [
      { url: `${server.url}/{z}/{x}/{y}{r}.png`, options: {}, view: {} },
      { url: server.rasterUrl, options: { detectRetina: true }, view: { zoom: 2.6, center: [-17, 179] } },
      { url: `${server.url}/{z}/{x}/{y}@2x.png`, options: { tileSize: 512, zoomOffset: -1 }, view: { zoom: 3 } },
      { url: server.wmsUrl, options: { layers: 'world', detectRetina: true }, view: {}, isWms: true },
    ];
    const profile = scratch()('profile');
    const screen = { deviceScaleFactor, viewport: { width: 400, height: 300 } };

    const online = await openBrowser(profile, screen);
    const first = await open(online, 'kept');
    const pictures: Buffer[] = [];
    for (const each of cases) {
      await first.evaluate(
        ({ url, options, view, isWms }) => show(new (isWms ? L.TileLayer.WMS : L.TileLayer)(url, options), view),
        each,
      );
      pictures.push(await first.screenshot());
      const summary = await first.evaluate(async ({ url, options, isWms }) => {
        // With cacheOnly, all that gets into the store is the download's.
        const provider = root.provider({ loadingStrategy: 'cacheOnly' });
        const layer = (isWms ? offlineWmsLayer : offlineTileLayer)(url, { ...options, provider }).addTo(map);
        return store.download(layer.downloadTarget()).done;
      }, each);
      expect(summary).toMatchObject({ status: 'completed', missing: 0 });
    }
    await online.close();
    await server.close();

    const second = await open(await openBrowser(profile, screen), 'kept');
    for (const [i, each] of cases.entries()) {
      const failed = await second.evaluate(({ url, options, view, isWms }) => {
        const offline = { ...options, provider, ancestorFallback: false };
        return show((isWms ? offlineWmsLayer : offlineTileLayer)(url, offline), view);
      }, each);
      const { different, colours } = comparePixels(pictures[i], await second.screenshot());
      expect({ ...each, failed, different }).toEqual({ ...each, failed: 0, different: 0 });
      expect(colours).toBeGreaterThan(50);
    }
    expect(await second.evaluate(() => warnings)).toEqual([]);
  });

  it('starts from a TileJSON that a provider reads, though its publisher has since moved the tiles', async () => {
    const server = await tileServer({ cacheControl: 'no-cache' });
    const url = `${server.url}/raster.json`;
    const profile = scratch()('profile');
    const start = (page) =>
      page.evaluate(async (url) => {
        const source = await tileJsonSource({ url, provider });
        return show(offlineTileLayer(source, { provider, ancestorFallback: false }), { attributionControl: false });
      }, url);

    const online = await openBrowser(profile);
    const first = await open(online, 'described');
    await first.evaluate(
      (template) => show(new L.TileLayer(template), { attributionControl: false }),
      server.rasterUrl,
    );
    const stock = await first.screenshot();
    await first.evaluate(async (url) => {
      const source = await tileJsonSource({ url, provider: store.provider({ strategy: 'read' }) });
      const layer = offlineTileLayer(source, { provider: root.provider({ loadingStrategy: 'cacheOnly' }) }).addTo(map);
      await store.download(layer.downloadTarget()).done;
    }, url);
    const moved = reply({ tiles: [server.syntheticUrl], maxzoom: 14 }, { 'cache-control': 'no-cache' });
    server.setFault(({ path }) => (path === '/raster.json' ? moved : undefined));
    await start(first);
    expect(comparePixels(stock, await first.screenshot()).different).toBeGreaterThan(0);
    await first.evaluate(() => root.flush());
    await online.close();
    await server.close();

    const second = await open(await openBrowser(profile), 'described');
    expect(await start(second)).toBe(0);
    const { different, colours } = comparePixels(stock, await second.screenshot());
    expect(different).toBe(0);
    expect(colours).toBeGreaterThan(50);
  });
});
