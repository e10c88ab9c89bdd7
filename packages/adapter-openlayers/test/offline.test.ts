import { describe, expect, it } from 'vitest';
import { comparePixels, openBrowser } from '../../../test/support/browser.ts';
import { scratch } from '../../../test/support/scratch.ts';
import { tileServer } from '../../../test/support/world.ts';
import { openLayersPage } from './page.ts';

describe('OpenLayers, with the server stopped and the browser restarted', () => {
  const open = openLayersPage();

  it.for([1, 2])('draws the pixels of the stock sources at pixel ratio %i', async (deviceScaleFactor) => {
    const server = await tileServer({ cacheControl: 'no-store' });
    const cases = [
      { kind: 'XYZ', options: { url: server.rasterUrl }, view: { zoom: 2.6, center: [179, -17] } },
      { kind: 'XYZ', options: { url: `${server.url}/{z}/{x}/{y}@2x.png`, tilePixelRatio: 2 } },
      { kind: 'TileWMS', options: { url: server.wmsUrl, params: { LAYERS: 'world' }, serverType: 'geoserver' } },
      { kind: 'VectorTile', options: { url: server.vectorUrl }, view: { zoom: 3.8 } },
    ];
    const profile = scratch()('profile');
    const screen = { deviceScaleFactor, viewport: { width: 400, height: 300 } };

    const online = await openBrowser(profile, screen);
    const first = await open(online, 'kept');
    const pictures: Buffer[] = [];
    for (const each of cases) {
      await first.evaluate(({ kind, options, view }) => show(stock(kind, options), view), each);
      pictures.push(await first.screenshot());
      const summary = await first.evaluate(
        ({ kind, options }) => store.download(offline(kind, options).downloadTarget(map)).done,
        each,
      );
      expect(summary).toMatchObject({ status: 'completed', missing: 0 });
    }
    await online.close();
    await server.close();

    const second = await open(await openBrowser(profile, screen), 'kept');
    for (const [i, each] of cases.entries()) {
      const failed = await second.evaluate(
        ({ kind, options, view }) => show(offline(kind, { ...options, ancestorFallback: false }), view),
        each,
      );
      const { different, colours } = comparePixels(pictures[i], await second.screenshot());
      expect({ ...each, failed, different }).toEqual({ ...each, failed: 0, different: 0 });
      expect(colours).toBeGreaterThan(50);
    }
    expect(await second.evaluate(() => warnings)).toEqual([]);
  });
});
