import { expect, onTestFinished, test } from 'vitest';
import { servePage } from '../../../scripts/page-server.mjs';
import { comparePixels, openBrowser, openTab } from '../../../test/support/browser.ts';
import { cli } from '../../../test/support/cli.ts';
import { maplibreSite } from '../../../test/support/maplibre.ts';
import { lacks } from '../../../test/support/programs.ts';
import { pmtilesOf, publishMaps, reply, schemaTile } from '../../../test/support/published-maps.ts';
import { scratch } from '../../../test/support/scratch.ts';
import { tileServer } from '../../../test/support/world.ts';

test.for(['style', 'protomaps'])(
  '%s.json, saved by download --style, is served whole, and looks the same',
  async (name, { skip }) => {
    skip(lacks('chromium'), 'not installed: chromium');
    const at = scratch();
    const origin = await tileServer();
    const fmtc = cli(at('fmtc.db'));
    const site = await servePage(maplibreSite());
    onTestFinished(() => void site.close());
    const page = await openTab(await openBrowser(at('profile')), site.url);
    const picture = async (style) => {
      await page.evaluate((options) => window.lib.show(options), { style, center: [12, 46], zoom: 3.6, isStock: true });
      return page.screenshot();
    };
    await publishMaps(origin, await pmtilesOf(4));
    const styleUrl = `${origin.url}/${name}.json`;
    const online = await picture(styleUrl);
    await fmtc.json('download', '--style', styleUrl, '--bbox', '-10,30,35,60', '--zoom', '0-4', '--store', 'my map');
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
  },
);

test('a style over PMTiles is counted apart from its files, audited offline, and refreshed when the file changes', async () => {
  const origin = await tileServer();
  const fmtc = cli(scratch()('fmtc.db'));
  const remote = await publishMaps(origin, await pmtilesOf(2));
  const target = ['--style', `${origin.url}/protomaps.json`, '--bbox', '-180,-85,180,85', '--zoom', '0-2'];
  expect((await fmtc.run('download', ...target)).stdout).toMatch(
    /^21 of 21 tiles downloaded.*\n\d+ of \d+ other files/,
  );
  remote.file = await pmtilesOf(2, (tile) => schemaTile(tile, 1));
  expect(await fmtc.json('refresh')).toMatchObject({ successful: 22, failed: 0 });
  await origin.close();
  expect(await fmtc.json('audit', ...target)).toMatchObject({
    uncached: 0,
    total: expect.toSatisfy((total) => total > 21),
  });
});

test('a source of another protocol is refused by name, unless it is left out', async () => {
  const origin = await tileServer();
  const fmtc = cli(scratch()('fmtc.db'));
  const sources = { a: { type: 'raster', tiles: [origin.syntheticUrl] }, b: { type: 'raster', url: 'mapbox://b' } };
  const layers = ['a', 'b'].map((source) => ({ type: 'raster', source }));
  origin.setFault(({ path }) => (path === '/style.json' ? reply({ sources, layers }) : undefined));
  const download = ['download', '--style', origin.styleUrl, '--bbox', '0,0,1,1', '--zoom', '0'];
  expect(await fmtc.run(...download)).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/mapbox:.*--leave-out b/),
  });
  expect(await fmtc.json(...download, '--leave-out', 'b')).toMatchObject({ tiles: { successful: 1 } });
});
