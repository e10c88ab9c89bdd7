import { describe, expect, test } from 'vitest';
import { tileServer } from '../../../test/support/world.ts';
import { catalogOf, holdAfter, PHONE, panelPages } from './panel-page.ts';
import { LIBRARIES } from './site.ts';

const { setUp, origin } = panelPages();

describe.each(Object.keys(LIBRARIES))('the panel in %s, from two script tags', (library) => {
  test('saves the view, and shows, renames, updates and deletes it', async () => {
    const { server, page, button, panel, text, click, open, propose } = await setUp(library);
    await text().toContain('None yet');
    await propose('<b>Alps</b>');
    const size = async () => Number(/About (\d+) kB/.exec(await panel.innerText())?.[1]);
    const standard = await size();
    await page.getByRole('radio', { name: 'Basic' }).check();
    await expect.poll(size).toBeLessThan(standard / 2);
    await button('Save').dblclick();
    await text().toContain('“<b>Alps</b>” is ready for offline use.');
    await text().toMatch(/<b>Alps<\/b>\s+\d+ kB · \w+ \d+, \d{4}.*Storage used: [1-9]\d* kB/s);
    expect(await page.evaluate(() => lib.store.regions.list())).toMatchObject([
      { minZoom: 0, target: { layers: [{ maxZoom: 4 }] }, isComplete: true },
    ]);

    await page.evaluate(() => lib.goTo(-100, 0, 6));
    await click('Show: <b>Alps</b>');
    await expect.poll(() => page.evaluate(() => lib.longitude())).toBeCloseTo(8.2, 0);
    await open();
    await click('Rename: <b>Alps</b>');
    await page.keyboard.type('Jura\n');
    server.changeTile({ z: 0, x: 0, y: 0 });
    await click('Update: Jura');
    await text().toContain('“Jura” is up to date.');
    expect(server.requests.findLast(({ tile }) => tile?.z === 0).status).toBe(200);
    await click('Delete: Jura');
    await text().toMatch(/That frees [1-9]\d* kB/);
    await click('Delete');
    await text().toMatch(/“Jura” is deleted.*None yet.*Storage used: 0 kB/s);
    expect(await page.evaluate(() => lib.violations)).toEqual([]);
    await page.evaluate(() => lib.removeControl());
    expect(await page.locator('.fmtc-ui').count()).toBe(0);
  });

  test('keeps a pause through a reload, goes on with one job, and frees the space on cancel', async () => {
    const { server, page, text, click, cancel, propose, reload } = await setUp(library);
    await propose('Alps');
    holdAfter(server, 20);
    await click('Save');
    await text().toMatch(/Downloading: [1-9]\d?%/);
    await click('Pause: Alps');
    await text().toMatch(/Paused at [1-9]/);
    await reload();
    await text().toMatch(/Alps\s+Paused at [1-9]/);
    await click('Resume: Alps');
    await expect.poll(() => page.evaluate(() => lib.root.recovery.list())).toMatchObject([{ status: 'running' }]);
    await reload();
    await text().toMatch(/Alps\s+Downloading:/);
    expect(await page.evaluate(() => lib.root.recovery.list())).toHaveLength(1);
    await cancel('Alps');
    await text().toMatch(/None yet.*Storage used: 0 kB/s);
  });

  test("saves the view while the map follows the user's position", async () => {
    const { page, text, click, propose } = await setUp(library);
    // MapLibre takes no source until its style has loaded.
    await expect.poll(() => page.evaluate(() => lib.showPosition(8.2, 46.8))).toBeUndefined();
    await page.evaluate(() => void setInterval(() => lib.showPosition(8.2 + Math.random() * 1e-5, 46.8), 100));
    await propose('Here');
    await click('Save');
    await text().toContain('“Here” is ready for offline use.');
  });

  test("installs a catalog's region, and updates it", async () => {
    const { seller, publish, host } = await catalogOf('World');
    const { text, click, open } = await setUp(library, { query: { catalog: host.url } });
    await text().toMatch(/More maps\s+World\s+255 kB/);
    await click('Download: World');
    await text().toContain('“World” is ready');
    await text().not.toContain('More maps');
    seller.editions.set('3/1/1', 1);
    await publish();
    await click('Close');
    await open();
    await text().toMatch(/Update available: \d kB/);
    await click('Update: World');
    await text().toContain('“World” is up to date.');
    await text().not.toContain('Update available');
  });
});

test("says what has gone wrong in a user's words, and nothing of a cancelled download stays", async () => {
  const { server, page, panel, text, click, cancel, propose } = await setUp('leaflet', {
    query: { options: '{"maxZoom":18}' },
  });
  await propose('Alps');
  await page.getByRole('radio', { name: 'Detailed' }).check();
  await text().toContain('This area is too large');
  await page.getByRole('radio', { name: 'Standard' }).check();
  await text().toContain('About');
  server.setFault(({ tile }) =>
    tile?.z === 3 ? { type: 'status', status: 500, headers: { 'access-control-allow-origin': '*' } } : undefined,
  );
  await click('Save');
  await text().toMatch(/Stopped at 9\d%\s+The map service has a problem/);
  server.setFault(() => ({ type: 'reset' }));
  await click('Resume: Alps');
  await text().toContain('No connection');
  expect(await panel.innerText()).not.toMatch(/http|127|[A-Z]_[A-Z]|500/);
  await cancel('Alps');
  await text().toMatch(/None yet.*Storage used: 0 kB/s);
});

test('says that the storage is full, and goes on once there is room', async () => {
  let setQuota;
  const prepare = async (browser) => {
    const devtools = await browser.newCDPSession(await browser.newPage());
    setQuota = (quotaSize) => devtools.send('Storage.overrideQuotaForOrigin', { origin: origin(), quotaSize });
    await setQuota(300_000);
  };
  const tiles = `${(await tileServer()).syntheticUrl}?bytes=20000`;
  const { text, click, propose, shoot } = await setUp('leaflet', { prepare, query: { tiles } });
  await propose('Alps');
  await click('Save');
  await text().toContain('The storage is full. Delete a saved map');
  await shoot('full');
  await setQuota(undefined);
  await click('Clear the cache and resume: Alps');
  await text().toContain('“Alps” is ready');
});

test("shows another tab's download, and takes it over when that tab closes", async () => {
  const { server, page, click, propose, openPage } = await setUp('leaflet');
  const other = await openPage();
  await page.bringToFront();
  await propose('Alps');
  const release = holdAfter(server, 20);
  await click('Save');
  await other.text().toMatch(/Alps\s+Downloading in another window: [1-9]/);
  await page.close();
  release();
  await other.click('Resume: Alps');
  await other.text().toContain('“Alps” is ready');
});

test('is worked by keyboard alone, and the map does not hear it', async () => {
  const { page, button, panel, text } = await setUp('leaflet');
  const press = async (...keys) => {
    for (const key of keys) await page.keyboard.press(key);
  };
  const focus = () =>
    expect.poll(() => page.evaluate(() => document.activeElement.ariaLabel ?? document.activeElement.textContent));
  await press('Tab', 'Tab', 'Enter', 'Tab', '-', 'Tab', 'ArrowLeft');
  await text().toMatch(/As it looks now\s+About/);
  await press('Tab', 'Tab', 'Enter');
  await button('Delete: -').waitFor();
  await press('Tab', 'Tab', 'Tab', 'Tab', 'Enter');
  await focus().toBe('Keep');
  await press('Escape');
  await focus().toBe('Delete: -');
  await press('Escape');
  await focus().toBe('Offline maps');
  expect(await panel.count()).toBe(0);
  expect(await page.evaluate(() => lib.longitude())).toBeCloseTo(8.2, 1);
});

test.each([
  ['de', 'ltr', 'light', PHONE, 'Offline-Karten'],
  ['de', 'ltr', 'dark', PHONE, 'Offline-Karten'],
  ['de', 'ltr', 'light', { width: 1280, height: 800 }, 'Offline-Karten'],
  ['de', 'ltr', 'dark', { width: 1280, height: 800 }, 'Offline-Karten'],
  ['fr', 'ltr', 'light', { width: 320, height: 568 }, 'Cartes hors ligne'],
  ['es', 'ltr', 'dark', PHONE, 'Mapas sin conexión'],
  ['he', 'rtl', 'light', { width: 1280, height: 800 }, 'Offline maps'],
])(
  'in %s, %s and %s at %o, it fits, has large targets, and passes axe',
  async (lang, dir, colorScheme, viewport, title) => {
    const { host } = await catalogOf('Berner Oberland', 'Wallis');
    const server = await tileServer();
    const query = { lang, dir, catalog: host.url, tiles: server.rasterUrl };
    const { page, panel } = await setUp('leaflet', { query, title, context: { colorScheme, viewport } });
    await page.addScriptTag({ url: '/axe.js' });
    const expectSound = async (state) => {
      const found = await page.evaluate(async () => {
        const { violations } = await axe.run('.fmtc-ui');
        const boxes = [...document.querySelectorAll('.fmtc-ui :is(button, input)')].map((each) =>
          each.getBoundingClientRect(),
        );
        const { left, right, top, bottom } = document.querySelector('.fmtc-panel').getBoundingClientRect();
        const all = [...document.querySelectorAll('.fmtc-panel :is(div, li, button)')];
        return {
          violations: violations.map(({ id, nodes }) => `${id} ${nodes[0].html}`),
          small: boxes.filter(({ width, height }) => width < 44 || height < 44).length,
          overflowing: all
            .filter(({ scrollWidth, clientWidth }) => scrollWidth > clientWidth + 1)
            .map((each) => each.className),
          isInView: left >= 0 && top >= 0 && right <= innerWidth && bottom <= innerHeight,
        };
      });
      expect(found, state).toEqual({ violations: [], small: 0, overflowing: [], isInView: true });
      if (process.env.FMTC_SCREENSHOTS)
        await page.screenshot({
          path: `${process.env.FMTC_SCREENSHOTS}/${lang}-${colorScheme}-${viewport.width}-${state}.png`,
        });
    };
    await panel.locator('.fmtc-offer button').first().click();
    await panel.locator('.fmtc-actions').waitFor();
    await expectSound('list');
    await panel.locator('.fmtc-wide').click();
    await expect.poll(() => panel.locator('.fmtc-size').innerText()).toMatch(/\d/);
    await expectSound('form');
    holdAfter(server, 20);
    await panel.locator('[type=submit]').click();
    await expect.poll(() => panel.locator('progress').getAttribute('value')).not.toBe('0');
    await panel.locator('.fmtc-actions button').last().click();
    await expect.poll(() => panel.getByRole('alert').innerText()).toMatch(/\d/);
    await expectSound('busy');
    expect(await panel.evaluate((element) => getComputedStyle(element).direction)).toBe(dir);
  },
);

test('takes its words and colours from the app', async () => {
  const options = JSON.stringify({ labels: { title: '<Karten>', problems: { noMap: 'Nope' } }, locale: 'de-CH' });
  const { page, panel, text, click, open } = await setUp('openlayers', { query: { options }, title: '<Karten>' });
  await text().toContain('Ihre Karten');
  await click('Schließen');
  await page.evaluate(() => document.querySelector('#map').style.setProperty('--fmtc-background', 'rgb(1, 2, 3)'));
  await open();
  expect(await panel.evaluate((element) => getComputedStyle(element).backgroundColor)).toBe('rgb(1, 2, 3)');
});

test('saves and updates a vector style, with its fonts', async () => {
  const styles = await tileServer();
  const { page, text, click, propose, reload } = await setUp('maplibre', {
    query: { style: `${styles.url}/style.json` },
  });
  await propose('Alps');
  await click('Save');
  await text().toContain('“Alps” is ready');
  await reload();
  await click('Update: Alps');
  await text().toContain('“Alps” is up to date');
  const [{ isComplete, target }] = await page.evaluate(() => lib.store.regions.list());
  expect(isComplete).toBe(true);
  expect(target.resources.map(({ type }) => type)).toContain('Glyphs');
});
