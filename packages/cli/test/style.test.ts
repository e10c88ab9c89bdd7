import { expect, onTestFinished, test } from 'vitest';
import { servePage } from '../../../scripts/page-server.mjs';
import { comparePixels, openBrowser, openTab } from '../../../test/support/browser.ts';
import { cli } from '../../../test/support/cli.ts';
import { maplibreSite } from '../../../test/support/maplibre.ts';
import { lacks } from '../../../test/support/programs.ts';
import { scratch } from '../../../test/support/scratch.ts';
import { tileServer } from '../../../test/support/world.ts';

test.skipIf(lacks('chromium'))('a style saved by download --style is served whole, and looks the same', async () => {
  const at = scratch();
  const [origin, fmtc, site] = [await tileServer(), cli(at('fmtc.db')), await servePage(maplibreSite())];
  onTestFinished(() => void site.close());
  const page = await openTab(await openBrowser(at('profile')), site.url);
  const picture = async (style) => {
    await page.evaluate((options) => window.lib.show(options), { style, center: [12, 46], zoom: 3.6, isStock: true });
    return page.screenshot();
  };
  const online = await picture(origin.styleUrl);
  await fmtc.json(
    'download',
    '--style',
    origin.styleUrl,
    '--bbox',
    '-10,30,35,60',
    '--zoom',
    '0-4',
    '--store',
    'my map',
  );
  await origin.close();
  const { url } = await fmtc.serve();
  expect(comparePixels(online, await picture(`${url}/my%20map/style.json`))).toEqual({
    different: 0,
    colours: expect.toSatisfy((count) => count > 20),
  });
  expect(await page.evaluate('window.lib.errors')).toEqual([]);
  await page.goto(url);
  await page.waitForSelector('body[data-ready]', { state: 'attached' });
  expect(await page.textContent('#address')).toContain('style.json');
});
