import { describe, expect, it } from 'vitest';
import { comparePixels, openBrowser } from '../../../test/support/browser.ts';
import { lacks } from '../../../test/support/programs.ts';
import { scratch } from '../../../test/support/scratch.ts';
import { tileServer } from '../../../test/support/world.ts';
import { LEAFLETS, leafletPage } from './page.ts';

describe.skipIf(lacks('chromium')).each(LEAFLETS)(
  '%s, with the server stopped and the browser restarted',
  (leaflet) => {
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
  },
);
