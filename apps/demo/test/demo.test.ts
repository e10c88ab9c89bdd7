import { rmSync } from 'node:fs';
import { preview } from 'vite';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { comparePixels, openBrowser } from '../../../test/support/browser.ts';
import { lacks, repository } from '../../../test/support/programs.ts';
import { scratch } from '../../../test/support/scratch.ts';
import { holdRequests, tileServer } from '../../../test/support/world.ts';

const serveDemo = () =>
  preview({
    root: `${repository}apps/demo`,
    configFile: false,
    logLevel: 'silent',
    preview: { host: '127.0.0.1', port: 0 },
  });

describe.skipIf(lacks('chromium'))('the demo', () => {
  let site;
  beforeAll(async () => {
    site = await serveDemo();
  });
  afterAll(() => site.close());

  async function setUp({
    at = scratch(),
    from = site,
    viewport = { width: 1000, height: 620 },
    server = undefined,
  } = {}) {
    server ??= await tileServer();
    const browser = await openBrowser(at('profile'), { viewport });
    await browser.addInitScript(() => {
      localStorage['fmtc-demo camera'] ??= '{"center":[12,46],"zoom":4}';
    });
    const page = await browser.newPage();
    await page.goto(`${from.resolvedUrls.local[0]}?tiles=${server.url}`);
    await page.waitForSelector('#map [tabindex="0"]');
    const click = (name) => page.getByRole('button', { name }).first().click();
    const text = (selector) => expect.poll(() => page.textContent(selector));
    return { at, server, browser, page, click, text };
  }

  /** The middle of the map, once its library has drawn every tile. Two equal pictures do not show that: one tile may be late. */
  async function settled(page) {
    await page.waitForSelector('#map > [aria-busy="false"]');
    await page.waitForFunction(() =>
      [...document.querySelectorAll('.leaflet-tile-loaded')].every(({ style }) => style.opacity === '1'),
    );
    const picture = await page.screenshot({ clip: { x: 100, y: 140, width: 400, height: 380 } });
    expect(comparePixels(picture, picture).colours).toBeGreaterThan(20);
    return picture;
  }

  const LIBRARIES = ['Leaflet', 'OpenLayers', 'MapLibre'];
  test.each(LIBRARIES)(
    'tiles browsed in %s show offline in the other two, with the app itself offline too',
    async (first) => {
      const own = await serveDemo();
      const { at, server, browser, page, text } = await setUp({ from: own });
      const others = LIBRARIES.filter((name) => name !== first);
      const online = {};
      // Nothing is kept while the pictures to compare with are taken.
      for (const name of [...others, first]) {
        if (name === others[0] || name === first) {
          await page.getByLabel('Go offline').check();
          page.once('dialog', (dialog) => dialog.accept());
          await page.getByRole('button', { name: 'Empty' }).click();
          await text('#stores').toMatch(/\D0 tiles/);
        }
        await page.getByLabel(name).check();
        await page.getByLabel('Go offline').uncheck();
        online[name] = await settled(page);
      }
      const browsed = new Set(server.requests.filter(({ tile }) => tile).map(({ path }) => path));
      await text('#stores').toContain(`My maps${browsed.size} tiles`);
      await page.evaluate(() => navigator.serviceWorker.ready);
      const { resolvedUrls } = own;
      await Promise.all([browser.close(), server.close(), own.close()]);
      rmSync(at('profile/Default/Cache'), { recursive: true, force: true });

      const offline = await setUp({ at, server, from: { resolvedUrls } });
      for (const name of others) {
        await offline.page.getByLabel(name).check();
        expect(comparePixels(online[name], await settled(offline.page)).different, name).toBe(0);
      }
    },
  );

  test('each shape can be drawn and counted', async () => {
    const { page, click, text } = await setUp();
    for (const [library, tool, points] of [
      ['Leaflet', 'Rectangle', 2],
      ['OpenLayers', 'Circle', 2],
      ['MapLibre', 'Line', 3],
      ['Vector', 'Polygon', 3],
    ]) {
      await page.getByLabel(library).check();
      await settled(page);
      await click(tool);
      await text('#count').toContain('Draw a shape');
      for (const [x, y] of [
        [200, 200],
        [300, 260],
        [220, 330],
      ].slice(0, points))
        await page.mouse.click(x, y);
      if (points > 2) await click('Finish');
      await text('#count').toMatch(/^[1-9][\d,]+ tiles/);
    }
  });

  test('a download pauses, survives a reload, waits while offline, and can be cancelled', async () => {
    const { server, page, click, text } = await setUp();
    const release = holdRequests(server, ({ tile }) => tile?.z === 6);
    await click('This view');
    await page.getByLabel('Up to zoom').fill('6');
    await page.getByLabel('Name', { exact: true }).fill('<b>Europe</b>');
    await click(/^Download$/);
    await text('#jobs').toMatch(/<b>Europe<\/b>[1-9]\d* of/);
    await click('Pause');
    await text('#jobs').toContain('paused');
    await page.getByLabel('Go offline').check();
    await page.reload();
    await text('#jobs').toContain('waiting for the network');
    release();
    await page.getByLabel('Go offline').uncheck();
    await text('#notice').toMatch(/\d+ tiles ready/);
    holdRequests(server);
    await click('This view');
    await page.getByLabel('Up to zoom').fill('7');
    await click(/^Download$/);
    await click('Cancel: Download');
    await text('#jobs').toBe('');
  });

  test('stores are created, renamed and deleted', async () => {
    const { page, click, text } = await setUp();
    page.on('dialog', (dialog) => dialog.accept('Alps'));
    await page.getByLabel('Name of a new store').fill('Trip');
    await click('Create');
    await text('#stores [aria-current]').toMatch(/^Trip/);
    await click('Zoom in');
    await text('#stores [aria-current]').toMatch(/^Trip[1-9]\d* tiles/);
    await click('Rename: Trip');
    await click('Delete: Alps');
    await text('#stores').toMatch(/^My maps(?!.*(Alps|Trip))/);
  });

  test('a store is exported and imported again, and a dropped GPX file is a region', async () => {
    const { at, page, click, text } = await setUp();
    await text('#stores').toMatch(/[1-9]\d* tiles/);
    const [saved] = await Promise.all([page.waitForEvent('download'), click('Export')]);
    await saved.saveAs(at('copy.fmtc'));
    await page.setInputFiles('#file', at('copy.fmtc'));
    await text('#stores').toMatch(/My maps \d{4}-\d\d-\d\d [\d-]{8}[1-9]\d* tiles/);
    await page.evaluate(() => {
      const dataTransfer = new DataTransfer();
      dataTransfer.items.add(
        new File(['<gpx><rte><rtept lon="7.7" lat="46"/><rtept lon="8" lat="46.5"/></rte></gpx>'], 'walk.gpx'),
      );
      dispatchEvent(new DragEvent('drop', { dataTransfer }));
    });
    await text('#count').toMatch(/^\d\d tiles/);
    expect(await page.inputValue('#name')).toBe('walk');
  });

  test('a region is estimated, its gaps are painted and filled, and it is refreshed, verified and deleted', async () => {
    const { page, click, text } = await setUp();
    page.on('dialog', (dialog) => dialog.accept());
    await click('This view');
    await page.getByLabel('Up to zoom').fill('5');
    await click('Estimate');
    await text('#count').toMatch(/tiles to fetch: about \d+ kB \(/);
    await click('Find gaps');
    await text('#count').toMatch(/\d+ of \d+ tiles not in this store/);
    expect(await page.locator('#map path[stroke="#c62828"]').count()).toBe(1);
    await click('Fill gaps');
    await text('#count').toContain('Covered');
    await text('#regions').toMatch(/zoom 0–5.*complete/);
    await click('Refresh');
    await text('#notice').toMatch(/^(\d+) tiles ready for offline use, \1 of them unchanged/);
    await click('Verify');
    await text('#notice').toContain('all intact');
    await click('Delete: Unnamed region');
    await text('#notice').toMatch(/Freed [1-9]/);
  });

  test('it fits a phone, and a region can be drawn and downloaded by keyboard alone', async () => {
    const { page, text } = await setUp({ viewport: { width: 360, height: 740 } });
    const tabTo = async (label) => {
      await expect
        .poll(async () => {
          await page.keyboard.press('Tab');
          return page.evaluate(() => document.activeElement.textContent.trim());
        })
        .toBe(label);
      await page.keyboard.press('Enter');
    };
    await tabTo('Circle');
    await page.keyboard.press('Enter');
    await page.keyboard.press('ArrowRight');
    await expect
      .poll(() => page.evaluate(() => JSON.parse(localStorage['fmtc-demo camera']).center[0]))
      .toBeGreaterThan(13);
    await page.keyboard.press('Enter');
    for (let i = 0; i < 6; i++) await page.keyboard.press('ArrowLeft');
    await tabTo('Download');
    await text('#notice').toMatch(/tiles ready/);
    expect(
      await page.evaluate(() =>
        [document.documentElement, document.querySelector('aside')].map((each) => each.scrollWidth - each.clientWidth),
      ),
    ).toEqual([0, 0]);
  });
});
