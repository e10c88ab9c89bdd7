import { setTimeout as sleep } from 'node:timers/promises';
import { PNG } from 'pngjs';
import { describe, expect, test } from 'vitest';
import { comparePixels } from '../../../test/support/browser.ts';
import { holdRequests, tileServer } from '../../../test/support/world.ts';
import { catalogOf, holdAfter, panelPages } from './panel-page.ts';
import { LIBRARIES } from './site.ts';

const pages = panelPages();

const CUT = { type: 'reset' };
const FAILING = { type: 'status', status: 500, headers: { 'access-control-allow-origin': '*' } };
const WAITING = /No connection\. The download is at (\d+)%, and will go on by itself\./;
const ACTIONS = /Show\s+Rename\s+(Update\s+)?Delete/;

const PAGE_STYLES = `
  button { background: #fff; color: #eee; text-transform: uppercase }
  button:enabled:hover, button:enabled:focus, button:active { background: #e9f3ef; color: #fafafa; opacity: 0.3 }
  html body:not(#x) button:enabled:hover { background: #fff !important; color: #fff !important }
  button::after { content: 'x' }
  body p, body h2, body strong, body span { color: #999 !important }
  body { letter-spacing: 9px; -webkit-text-fill-color: #aaa }`;

/** Answers some more requests, and then has the fault. */
function faultAfter(server, count, fault) {
  const before = server.requestCount();
  server.setFault(() => (server.requestCount() > before + count ? fault : undefined));
}

describe.each([
  ['on the page', {}],
  ['in a worker', { worker: 'yes' }],
])('with downloads %s', (_where, place) => {
  const setUp = (library, { query = {}, ...options } = {}) =>
    pages.setUp(library, { ...options, query: { ...place, ...query } });

  test('a download stands still while the network is cut, also through a reload, and then goes on', async () => {
    const { server, page, panel, text, click, propose, reload, shoot } = await setUp('leaflet');
    await propose('Alps');
    faultAfter(server, 20, CUT);
    await click('Save');
    await text().toMatch(WAITING);
    await shoot('no-connection');
    const [figure, asked] = [WAITING.exec(await panel.innerText())[1], server.requestCount()];
    await expect.poll(() => server.requestCount()).toBeGreaterThan(asked + 10);
    expect(WAITING.exec(await panel.innerText())?.[1]).toBe(figure);
    expect(Number(figure)).toBeGreaterThan(0);
    await reload();
    await text().toMatch(WAITING);
    server.setFault(undefined);
    // The first look of autoResume is over, and its next is a minute away.
    await text().toContain('“Alps” is ready');
    expect(await page.evaluate(() => lib.store.regions.list())).toMatchObject([{ isComplete: true }]);
  });

  test("a style's update waits for the network, and its map can be shown meanwhile", async () => {
    const styles = await tileServer();
    const { text, click, save, shoot } = await setUp('maplibre', { query: { style: styles.styleUrl } });
    await save('Alps');
    styles.setFault(() => CUT);
    await click('Update: Alps');
    await text().toMatch(WAITING);
    await text().toMatch(ACTIONS);
    await shoot('update-waiting');
    styles.setFault(undefined);
    await text().toContain('“Alps” is up to date');
  });

  test('an install waits for the network', async () => {
    const { host } = await catalogOf('World');
    const { text, click } = await setUp('leaflet', { query: { catalog: host.url } });
    await text().toContain('More maps');
    host.fault = () => 'drop';
    await click('Download: World');
    await text().toMatch(WAITING);
    host.fault = () => undefined;
    await text().toContain('“World” is ready');
  });

  test('an app that does not wait is told that there is no connection, and failed tiles are no progress', async () => {
    const options = JSON.stringify({ downloadOptions: { retries: 0, waitForNetwork: false } });
    const { server, page, panel, text, click, propose } = await setUp('leaflet', { query: { options } });
    await propose('Alps');
    faultAfter(server, 20, CUT);
    await click('Save');
    await text().toMatch(/Stopped at \d+%\s+There is no connection/);
    const [{ successful, total }] = await page.evaluate(() => lib.root.recovery.list());
    expect(await panel.innerText()).toContain(`Stopped at ${Math.floor((100 * successful) / total)}%`);
  });

  test('a server that hangs gets a word about the connection, until it answers', async () => {
    const { server, text, click, propose, shoot } = await setUp('leaflet');
    await propose('Alps');
    const release = holdAfter(server, 20);
    await click('Save');
    await text().toMatch(/Downloading: [1-9].*The connection is weak/s);
    await shoot('weak');
    release();
    await text().toContain('“Alps” is ready');
    await text().not.toContain('weak');
  });

  test('an update that fails leaves the row as it was, with a note', async () => {
    const { server, page, text, click, save, reload, shoot } = await setUp('leaflet');
    await save('Alps');
    server.setFault(() => FAILING);
    await click('Update: Alps');
    const note = /Not updated\. The map service has a problem\. Try again later\. Your saved map still works\./;
    await text().toMatch(note);
    await shoot('update-failed');
    await reload();
    await text().toMatch(new RegExp(`${note.source}.*Show\\s+Rename\\s+Update\\s+Delete`, 's'));
    await text().not.toMatch(/Stopped|%/);
    await click('Cancel the update: Alps');
    await text().not.toContain('Not updated');
    expect(await page.evaluate(() => lib.store.regions.list())).toMatchObject([{ isComplete: true }]);
  });

  test('a map is deleted while its update waits', async () => {
    const { server, page, button, text, click, save } = await setUp('leaflet');
    await save('Alps');
    server.setFault(() => CUT);
    await click('Update: Alps');
    await text().toMatch(WAITING);
    await click('Delete: Alps');
    await button('Delete').press('Enter');
    await text().toMatch(/“Alps” is deleted.*None yet.*Storage used: 0 kB/s);
    expect(await page.evaluate(() => lib.root.recovery.list())).toEqual([]);
  });

  test.each(Object.keys(LIBRARIES))('%s shows the new tiles once the area in view is updated', async (library) => {
    const tiles = await tileServer();
    const { page, text, click, save } = await setUp(library, { query: { tiles: tiles.rasterUrl } });
    const colours = async () => {
      const picture = await page.screenshot({ clip: { x: 70, y: 10, width: 200, height: 120 } });
      return comparePixels(picture, picture).colours;
    };
    await save('Alps');
    await expect.poll(colours).toBeGreaterThan(20);
    const headers = { 'content-type': 'image/png', 'access-control-allow-origin': '*' };
    const plain = new PNG({ width: 256, height: 256 });
    plain.data.fill(255);
    tiles.setFault(() => ({ type: 'status', status: 200, headers, body: PNG.sync.write(plain) }));
    await click('Update: Alps');
    await text().toContain('is up to date');
    await expect.poll(colours).toBe(1);
  });

  test('two taps on Save make one download, and Cancel asks first', async () => {
    const { server, page, button, text, click, propose, shoot } = await setUp('leaflet', {
      context: { hasTouch: true },
    });
    await propose('Alps');
    holdAfter(server, 20);
    const { x, y, width, height } = await button('Save').boundingBox();
    for (const _tap of [1, 2]) {
      await page.touchscreen.tap(x + width / 2, y + height / 2);
      await sleep(400);
    }
    await text().toMatch(/Alps\s+Downloading: [1-9].*Pause\s+Cancel/s);
    await button('Cancel: Alps').press('Enter');
    await text().toContain('Cancel this download?');
    await shoot('cancel');
    await page.keyboard.press('Escape');
    expect(await page.evaluate(() => lib.root.recovery.list())).toMatchObject([{ status: 'running' }]);
    await button('Cancel: Alps').press('Enter');
    await click('Discard');
    await text().toContain('None yet');
  });

  describe('a region that its catalog no longer offers', () => {
    const CHANGES = {
      withdrawn: ({ seller }) =>
        seller.store.regions.delete('World').then(() => seller.publish({ withdraw: ['World'] })),
      renamed: ({ seller }) =>
        seller.store.regions.rename('World', 'Earth').then(() => seller.publish({ withdraw: ['World'] })),
      'gone with its catalog': ({ host }) => Object.assign(host, { fault: () => 404 }),
    };

    test.each(Object.keys(CHANGES))('says so when it is %s, at Update and at the next opening', async (change) => {
      const catalog = await catalogOf('World', 'Other');
      const { text, click, reload, shoot } = await setUp('leaflet', { query: { catalog: catalog.host.url } });
      await click('Download: World');
      await text().toContain('“World” is ready');
      await CHANGES[change](catalog);
      await click('Update: World');
      await text().toContain('No longer offered. Your saved map still works.');
      await text().not.toMatch(/removed|Stopped/);
      await reload();
      await text().toMatch(/No longer offered\. Your saved map still works\.\s+Show\s+Rename\s+Delete/);
      await shoot('withdrawn');
    });
  });

  describe('the save form', () => {
    test.each(Object.keys(LIBRARIES))('in %s is never off while the map follows a car', async (library) => {
      const { server, page, button, text, click, propose } = await setUp(library);
      await propose('Road');
      server.setFault(() => ({ type: 'delay', ms: 100 }));
      const timesOff = await page.evaluate(async () => {
        let count = 0;
        for (let step = 0; step < 30; step++) {
          lib.goTo(8.2 + step, 46.8, 4);
          await new Promise((resolve) => setTimeout(resolve, 100));
          count += document.querySelectorAll('.fmtc-panel [aria-disabled=true]').length;
        }
        return count;
      });
      expect(timesOff).toBe(0);
      server.setFault(undefined);
      await click('Save');
      await text().toContain('“Road” is ready');
      expect(await button('Show: Road').count()).toBe(1);
    });

    test('is within a fifth of the size of a first vector map', async () => {
      const styles = await tileServer();
      const { page, panel, text, click, propose } = await setUp('maplibre', { query: { style: styles.styleUrl } });
      await propose('Alps');
      const [, figure, unit] = /About ([\d.]+) (k|M)B/.exec(await panel.innerText());
      await click('Save');
      await text().toContain('is ready');
      const [{ size }] = await page.evaluate(() => lib.store.regions.list());
      expect(Math.abs((figure * (unit === 'k' ? 1e3 : 1e6)) / size - 1)).toBeLessThan(0.2);
    });

    test('gets a size when the network returns', async () => {
      const { server, text, click, shoot } = await setUp('leaflet');
      server.setFault(() => CUT);
      await click('Save what I see');
      await text().toContain('There is no connection');
      await shoot('form-offline');
      server.setFault(undefined);
      await text().toMatch(/About \d/);
    });

    test('says what is saved already, and tells two areas of one name apart', async () => {
      const { page, text, click, propose, save, shoot } = await setUp('leaflet');
      await save('Alps');
      await propose('Alps');
      await text().toContain('Already saved');
      await shoot('already-saved');
      await click('Save');
      await text().toContain('“Alps” is ready');
      await page.evaluate(() => lib.goTo(-100, 40, 4));
      await save('Alps');
      await text().toContain('“Alps (2)” is ready');
      await click('Rename: Alps (2)');
      await page.keyboard.type('Alps\n');
      await text().toContain('That name is taken');
      await shoot('names');
      expect(await page.evaluate(() => lib.store.regions.list())).toMatchObject([
        { name: 'Alps' },
        { name: 'Alps (2)' },
      ]);
    });
  });

  test('until the store has been read, the panel says that it is loading, and offers nothing', async () => {
    const { host } = await catalogOf('World');
    const { page, panel, text, click, reload, shoot } = await setUp('leaflet', { query: { catalog: host.url } });
    await click('Download: World');
    await text().toContain('“World” is ready');
    await page.addInitScript(() => Object.assign(window, { storeIsSlow: Promise.withResolvers() }));
    const asked = host.requests.length;
    await reload();
    await expect.poll(() => host.requests.length).toBeGreaterThan(asked);
    await page.evaluate(() =>
      FMTC.openCatalog(lib.root, new URLSearchParams(location.search).get('catalog')).then(() => {}),
    );
    expect(await panel.innerText()).toMatch(/Your maps\s+Loading…$/);
    await shoot('loading');
    await page.evaluate(() => storeIsSlow.resolve());
    await text().toMatch(/Your maps\s+World.*Storage used: [1-9]/s);
  });

  test.each(['light', 'dark'])(
    "in %s mode it can be read under a page's own styles, hovered and tapped",
    async (colorScheme) => {
      const { server, page, button, panel, text, propose, shoot } = await setUp('leaflet', {
        context: { colorScheme, hasTouch: true },
      });
      await page.addScriptTag({ url: '/axe.js' });
      const expectUntouched = async (state) => {
        const usePageStyles = (css) => {
          window.sheet ??= new CSSStyleSheet();
          sheet.replaceSync(css);
          document.adoptedStyleSheets = [...document.adoptedStyleSheets.filter((each) => each !== sheet), sheet];
        };
        const looks = () =>
          [...document.querySelectorAll('.fmtc-panel *')].map((each) => {
            const { color, background, opacity, letterSpacing, textTransform, webkitTextFillColor } =
              getComputedStyle(each);
            const after = getComputedStyle(each, '::after').content;
            return [color, background, opacity, letterSpacing, textTransform, webkitTextFillColor, after].join();
          });
        await page.evaluate(usePageStyles, '');
        const plain = await page.evaluate(looks);
        await page.evaluate(usePageStyles, PAGE_STYLES);
        expect(await page.evaluate(looks), state).toEqual(plain);
        const { violations, passes, incomplete } = await page.evaluate(() =>
          axe.run('.fmtc-ui', { runOnly: ['color-contrast'] }),
        );
        expect([violations, incomplete, passes.length], state).toEqual([[], [], 1]);
      };
      await text().toContain('None yet');
      await button('Save what I see').hover();
      await expectUntouched('hovered');
      await propose('Alps');
      await button('Save').hover();
      await expectUntouched('form');
      holdRequests(server, ({ tile }) => tile?.z > 4);
      await button('Save').press('Enter');
      await button('Pause: Alps').tap();
      await text().toContain('Paused');
      await expectUntouched('tapped');
      await shoot(`page-styles-${colorScheme}`);
      expect(await panel.getByRole('button', { name: 'Resume: Alps' }).innerText()).toBe('Resume');
    },
  );
});
