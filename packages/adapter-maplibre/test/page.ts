import { rmSync } from 'node:fs';
import { afterAll, beforeAll, beforeEach, onTestFinished } from 'vitest';
import { servePage } from '../../../scripts/page-server.mjs';
import { openBrowser, openTab, suiteBrowser } from '../../../test/support/browser.ts';
import { maplibreSite } from '../../../test/support/maplibre.ts';
import { lacks } from '../../../test/support/programs.ts';
import { scratch } from '../../../test/support/scratch.ts';
import { tileServer } from '../../../test/support/world.ts';

export const VIEW = { center: [12, 46], zoom: 3.6 };

export const raster = (source, layer = 'raster') => ({
  version: 8,
  sources: { tiles: source },
  layers: [
    { id: 'tiles', type: layer, source: 'tiles', paint: layer === 'raster' ? { 'raster-fade-duration': 0 } : {} },
  ],
});

export async function picture(page, options) {
  await page.evaluate((given) => window.lib.show(given), { ...VIEW, ...options });
  return page.screenshot();
}

/**
 * Serves a page for a suite. Both functions start a tile server and open the page for one test: `setUp` in a browser
 * that the suite shares, `setUpAlone` in one that can be restarted.
 */
export function maplibrePage(version = 6, describeSite = () => maplibreSite(version)) {
  let site;
  let tabs = 0;
  const shared = suiteBrowser();
  beforeEach(({ skip }) => skip(lacks('chromium'), 'not installed: chromium'));
  beforeAll(async () => {
    site = await servePage(describeSite());
  });
  afterAll(() => site.close());

  const setUp = async () => {
    const page = await openTab(shared(), `${site.url}?${tabs++}`);
    onTestFinished(() => page.close());
    return { server: await tileServer(), page };
  };

  const setUpAlone = async (browserOptions = {}) => {
    const at = scratch();
    const server = await tileServer();
    let browser = await openBrowser(at('profile'), browserOptions);
    const restartOffline = async () => {
      await Promise.all([server.close(), browser.close()]);
      rmSync(at('profile/Default/Cache'), { recursive: true, force: true });
      browser = await openBrowser(at('profile'), browserOptions);
      return openTab(browser, site.url);
    };
    return { server, page: await openTab(browser, site.url), restartOffline };
  };
  return { setUp, setUpAlone };
}
