import { cpSync, rmSync } from 'node:fs';
import { publishCatalog } from '@fmtc/core';
import { preview } from 'vite';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { comparePixels, openBrowser } from '../../../test/support/browser.ts';
import { operator } from '../../../test/support/catalogs.ts';
import { needsPrograms, repository } from '../../../test/support/programs.ts';
import { scratch } from '../../../test/support/scratch.ts';
import { holdRequests, tileServer, worldTo } from '../../../test/support/world.ts';

const PANEL = '.fmtc-panel';

const serveDemo = (root = `${repository}apps/demo`) =>
  preview({
    root,
    configFile: false,
    logLevel: 'silent',
    preview: { host: '127.0.0.1', port: 0 },
  });

describe('the demo', () => {
  needsPrograms('chromium');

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
    context = {},
  } = {}) {
    server ??= await tileServer();
    const browser = await openBrowser(at('profile'), { viewport, ...context });
    await browser.addInitScript(() => {
      localStorage['fmtc-demo camera'] ??= '{"center":[12,46],"zoom":4}';
    });
    const page = await browser.newPage();
    await page.goto(`${from.resolvedUrls.local[0]}?tiles=${server.url}`);
    await page.waitForSelector('#map [tabindex="0"]');
    const click = (name) => page.getByRole('button', { name }).first().click();
    const text = (selector) => expect.poll(() => page.textContent(selector));
    const openPanel = () => page.getByRole('button', { name: 'Offline maps' }).click();
    return { at, server, browser, page, click, text, openPanel };
  }

  /** The middle of the map, once its library has drawn every tile. Two equal pictures do not show that: one tile may be late. */
  async function settled(page, clip = { x: 100, y: 140, width: 400, height: 380 }) {
    await page.waitForSelector('#map > [aria-busy="false"]');
    await page.waitForFunction(() =>
      [...document.querySelectorAll('.leaflet-tile-loaded')].every(({ style }) => style.opacity === '1'),
    );
    const picture = await page.screenshot({ clip });
    expect(comparePixels(picture, picture).colours).toBeGreaterThan(20);
    return picture;
  }

  async function demoWithCatalog() {
    const seller = await operator();
    cpSync(`${repository}apps/demo/dist`, `${seller.folder}/dist`, { recursive: true });
    const publish = async () => {
      await seller.seed('Alps', worldTo(3));
      await publishCatalog(seller.root, `${seller.folder}/dist/maps`);
    };
    await publish();
    const own = await serveDemo(seller.folder);
    onTestFinished(() => own.close());
    return { seller, publish, own };
  }

  test('it installs the catalog that lies beside it, and offers an update', async () => {
    const { seller, publish, own } = await demoWithCatalog();
    const { page, click, text, openPanel } = await setUp({ from: own });
    await openPanel();
    await text(PANEL).toMatch(/Your mapsAlps255 kB.*Show/);
    seller.editions.set('3/1/1', 1);
    await publish();
    await page.reload();
    await openPanel();
    await text(PANEL).toMatch(/Update available: \d kB/);
    await click('Update: Alps');
    await text(PANEL).toContain('is up to date');
  });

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
      await click(new RegExp(`^${tool}$`));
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

  test('a download in the worker shows in the panel, survives a reload, waits while offline, and can be cancelled', async () => {
    const { server, page, click, text, openPanel } = await setUp();
    const release = holdRequests(server, ({ tile }) => tile?.z === 6);
    await click('This view');
    await page.getByLabel('Up to zoom').fill('6');
    await page.getByLabel('Name', { exact: true }).fill('<b>Europe</b>');
    await click(/^Download$/);
    await openPanel();
    await text(PANEL).toMatch(/<b>Europe<\/b>Downloading: [1-9]/);
    await page.getByLabel('Go offline').check();
    await page.reload();
    await openPanel();
    await text(PANEL).toContain('Waiting for the network');
    release();
    await page.getByLabel('Go offline').uncheck();
    await expect.poll(() => page.locator(PANEL).count()).toBe(0);
    await openPanel();
    await text(PANEL).toMatch(/Europe<\/b>\d+ kB.*Show/);
    holdRequests(server);
    await click('This view');
    await page.getByLabel('Up to zoom').fill('7');
    await click(/^Download$/);
    await click('Cancel: Unnamed map');
    await page.getByRole('button', { name: 'Discard' }).press('Enter');
    await text(PANEL).not.toContain('Unnamed map');
  });

  test('an estimate that the form has outrun is dropped, and a huge download is asked about first', async () => {
    const { server, page, click, text } = await setUp();
    await settled(page);
    const release = holdRequests(server);
    await click('This view');
    await page.getByLabel('Up to zoom').fill('6');
    await click('Estimate');
    await text('#count').toContain('Sampling');
    await page.getByLabel('Up to zoom').fill('14');
    release();
    const asked = page.waitForEvent('dialog').then((dialog) => dialog.dismiss().then(() => dialog.message()));
    await click(/^Download$/);
    expect(await asked).toMatch(/^That is [\d,]{7,} tiles/);
    await text('#count').toMatch(/^[\d,]{7,} tiles$/);
  });

  test('a shape across 180° is as small in each library, and a corner that is picked again is refused', async () => {
    const { page, click, text } = await setUp();
    await page.evaluate(() => {
      localStorage['fmtc-demo camera'] = '{"center":[180,10],"zoom":5}';
    });
    await page.reload();
    await page.getByLabel('Up to zoom').fill('6');
    for (const library of LIBRARIES) {
      await page.getByLabel(library).check();
      await page.waitForSelector('#map > [aria-busy="false"]');
      await click('Polygon');
      for (let i = 0; i < 3; i++) await page.mouse.click(280, 300);
      await text('#hint').toContain('picked that point already');
      await page.mouse.click(350, 300);
      await page.mouse.click(350, 360);
      await click('Finish');
      await text('#count').toMatch(/^1\d tiles/);
    }
  });

  test("Show gives the form a line's width and zooms, as MapLibre saved them, and finds it covered", async () => {
    const { page, click, text, openPanel } = await setUp();
    await page.getByLabel('MapLibre').check();
    await settled(page);
    await click(/^Line$/);
    await page.mouse.click(300, 300);
    await page.mouse.click(320, 310);
    await click('Finish');
    await page.getByLabel('Each side').fill('30');
    await page.getByLabel('Up to zoom').fill('8');
    await click(/^Download$/);
    await text('#notice').toContain('ready for offline use');
    const count = await page.textContent('#count');
    await page.reload();
    await openPanel();
    await click('Show: Unnamed map');
    await text('#count').toBe(count);
    await text('#buffer-value').toBe('30 km');
    await text('#max-zoom-value').toBe('8');
    await click('Find gaps');
    await text('#count').toContain('Covered');
  });

  test('a store that is downloading, and a vector map that was never saved, are told of in plain words', async () => {
    const { server, page, click, text, openPanel } = await setUp();
    await click('This view');
    await page.getByLabel('Up to zoom').fill('7');
    const release = holdRequests(server, ({ tile }) => tile?.z === 7);
    await click(/^Download$/);
    await openPanel();
    await text(PANEL).toMatch(/Downloading: [1-9]/);
    await click('Rename: My maps');
    await text('#notice').toContain('Pause that under “Offline maps”');
    const asked = page.waitForEvent('dialog').then((dialog) => dialog.accept().then(() => dialog.message()));
    await click('Empty: My maps');
    expect(await asked).toContain('That ends its download too');
    release();
    await text('#notice').toContain('removed meanwhile');
    await page.getByLabel('Go offline').check();
    await page.getByLabel('Vector').check();
    await text('#map').toContain('No vector map has been saved');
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
    const { page, click, text, openPanel } = await setUp();
    page.on('dialog', (dialog) => dialog.accept());
    await click('This view');
    await page.getByLabel('Up to zoom').fill('5');
    await click('Estimate');
    await text('#count').toMatch(/tiles to fetch: about \d+ kB \(/);
    await click('Find gaps');
    await text('#count').toMatch(/\d+ of \d+ tiles not in “My maps”/);
    expect(await page.locator('#map path[stroke="#c62828"]').count()).toBe(1);
    await click('Fill gaps');
    await text('#count').toContain('Covered');
    await openPanel();
    await click('Update: Unnamed map');
    await text(PANEL).toContain('is up to date');
    await click('Verify');
    await text('#notice').toContain('all intact');
    await click('Delete: Unnamed map');
    await click(/^Delete$/);
    await text(PANEL).toMatch(/That freed [1-9]/);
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
    const [map, toolbar] = await Promise.all(['#map', '.toolbar'].map((each) => page.locator(each).boundingBox()));
    expect(toolbar.y).toBeGreaterThan(map.y + map.height);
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

  test('a reload before the first install has a job does not lose it', async () => {
    const { own } = await demoWithCatalog();
    const browser = await openBrowser(scratch()('profile'), { serviceWorkers: 'block' });
    const page = await browser.newPage();
    // The first visit never stores its job.
    await page.addInitScript(() => {
      if (sessionStorage.isLater) return;
      sessionStorage.isLater = true;
      const { request } = navigator.locks;
      navigator.locks.request = (name, ...rest) => {
        window.isStuck ||= name.includes('install-');
        return name.includes('install-') ? new Promise(() => {}) : request.call(navigator.locks, name, ...rest);
      };
    });
    await page.goto(`${own.resolvedUrls.local[0]}?tiles=${(await tileServer()).url}`);
    await page.waitForFunction(() => window.isStuck);
    await page.reload();
    await page.getByRole('button', { name: 'Offline maps' }).click();
    await expect.poll(() => page.textContent(PANEL)).toMatch(/Your mapsAlps255 kB.*Show/);
  });

  test('the form works on after a vector map is left before its style arrives, or has none', async () => {
    const { server, page, click, text } = await setUp();
    await click('This view');
    const release = holdRequests(server, ({ path }) => path === '/style.json');
    await page.getByLabel('Vector').check();
    await expect.poll(() => server.requests.some(({ path }) => path === '/style.json')).toBe(true);
    await page.getByLabel('Leaflet').check();
    await text('#count').toMatch(/^[\d,]+ tiles$/);
    await click('Estimate');
    await text('#count').toContain('to fetch');
    server.setFault(({ path }) => (path === '/style.json' ? { type: 'reset' } : undefined));
    release();
    await page.getByLabel('Vector').check();
    await text('#count').toContain('This map has not loaded');
    await page.getByLabel('OpenLayers').check();
    await text('#count').toMatch(/^[\d,]+ tiles$/);
  });

  test("Enter on a shape's last point counts it, and starts nothing", async () => {
    const { page, click, text, openPanel } = await setUp();
    await page.evaluate(() => addEventListener('submit', () => Object.assign(window, { isSubmitted: true })));
    await click('This view');
    await click('Rectangle');
    await page.mouse.click(200, 200);
    await page.keyboard.press('Enter');
    await text('#count').toMatch(/^[\d,]+ tiles$/);
    await openPanel();
    await text(PANEL).toContain('None yet');
    expect(await page.evaluate(() => window.isSubmitted)).toBeUndefined();
  });

  async function downloadView({ page, click, text }, name) {
    await click('This view');
    await page.getByLabel('Up to zoom').fill('4');
    await page.getByLabel('Name', { exact: true }).fill(name);
    await click(/^Download$/);
    await text('#notice').toContain('ready for offline use');
  }

  test('the gaps are found again when the store is emptied', async () => {
    const demo = await setUp();
    const { page, click, text } = demo;
    page.on('dialog', (dialog) => dialog.accept());
    await downloadView(demo, 'Alps');
    await click('Find gaps');
    await text('#count').toContain('Covered');
    await click('Empty: My maps');
    await text('#count').toMatch(/\d+ of \d+ tiles not in “My maps”/);
  });

  test('a tab follows the store that another renames', async () => {
    const demo = await setUp();
    const { browser, page, click, text, openPanel } = demo;
    const other = await browser.newPage();
    await other.goto(page.url());
    other.on('dialog', (dialog) => dialog.accept('Trip'));
    await other.getByRole('button', { name: 'Rename: My maps' }).click();
    await page.bringToFront();
    await text('#stores [aria-current]').toMatch(/^Trip/);
    await click('Zoom in');
    expect(await page.textContent('#notice')).toBe('');
    await downloadView(demo, 'Alps');
    await openPanel();
    await text(PANEL).toMatch(/Alps.*Show/);
    await text('#stores').not.toContain('My maps');
  });

  test('a store that is exported, deleted and imported has its name and its maps again', async () => {
    const demo = await setUp();
    const { at, page, click, text, openPanel } = demo;
    page.on('dialog', (dialog) => dialog.accept());
    await downloadView(demo, 'Alps');
    const [saved] = await Promise.all([page.waitForEvent('download'), click('Export')]);
    await saved.saveAs(at('copy.fmtc'));
    const map = await page.waitForSelector('#map > div');
    await click('Delete: My maps');
    await map.waitForElementState('hidden');
    await settled(page);
    await page.setInputFiles('#file', at('copy.fmtc'));
    await text('#notice').toContain('into “My maps”.');
    await settled(page);
    await openPanel();
    await text(PANEL).toMatch(/Alps.*Show/);
    await expect.poll(() => page.locator('#stores strong').allTextContents()).toEqual(['My maps']);
  });

  test.each([
    ['a track and a waypoint', '<trk><trkseg><trkpt lon="7.7" lat="46"/><trkpt lon="8" lat="46.5"/></trkseg></trk>'],
    ['one waypoint', ''],
  ])('a GPX file with %s has the slider for its width', async (_contents, track) => {
    const { page, text } = await setUp();
    const buffer = Buffer.from(`<gpx><wpt lon="9" lat="46"/>${track}</gpx>`);
    await page.setInputFiles('#file', { name: 'walk.gpx', mimeType: 'application/gpx+xml', buffer });
    await text('#count').toMatch(/^\d+ tiles/);
    const count = async () => Number.parseInt(await page.textContent('#count'), 10);
    const narrow = await count();
    await page.getByLabel('Each side').fill('30');
    await expect.poll(count).toBeGreaterThan(narrow);
  });

  test('on a phone a notice hides nothing, and the panel follows the language and the dark mode', async () => {
    const context = { locale: 'de-DE', colorScheme: 'dark' };
    const { server, page, click, text } = await setUp({ viewport: { width: 360, height: 640 }, context });
    await settled(page, { x: 0, y: 100, width: 360, height: 250 });
    const boxOf = (selector) => page.locator(selector).boundingBox();
    const map = await boxOf('#map');
    holdRequests(server);
    await click('This view');
    await click(/^Download$/);
    await text('#notice').toContain('Downloading');
    const [notice, aside] = await Promise.all(['#notice', 'aside'].map(boxOf));
    expect(await boxOf('#map')).toEqual(map);
    expect(notice.y).toBeGreaterThanOrEqual(aside.y + aside.height - 1);
    expect((await boxOf('#start')).y).toBeLessThan(notice.y - 30);
    expect(notice.y + notice.height).toBeLessThanOrEqual(641);
    if (process.env.FMTC_SCREENSHOTS)
      await page.screenshot({ path: `${process.env.FMTC_SCREENSHOTS}/demo-notice.png` });
    await click('Offline-Karten');
    await text(PANEL).toContain('Ihre Karten');
    const main = page.getByRole('button', { name: 'Diesen Ausschnitt speichern' });
    await main.hover();
    expect(await main.evaluate((button) => getComputedStyle(button).backgroundColor)).toBe('rgb(111, 211, 176)');
    if (process.env.FMTC_SCREENSHOTS) await page.screenshot({ path: `${process.env.FMTC_SCREENSHOTS}/demo-dark.png` });
  });
});
