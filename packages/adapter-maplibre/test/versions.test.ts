import { PNG } from 'pngjs';
import { describe, expect, test } from 'vitest';
import { comparePixels } from '../../../test/support/browser.ts';
import { maplibreSite } from '../../../test/support/maplibre.ts';
import { COLOURS, edition, startPublisher } from '../../../test/support/publisher.ts';
import { maplibrePage, picture } from './page.ts';

const WORKER = `
  import { openRoot, serveDownloads } from '@fmtc/core';
  import { indexedDbBackend } from '@fmtc/backend-indexeddb';
  import { stylePlanner } from '@fmtc/styles';
  serveDownloads(openRoot({ backend: indexedDbBackend({ name: 'maps' + location.search }), planners: [stylePlanner()] }), self);`;

const GLYPH_RANGES = [0, 256, 512, 768, 1024, 7680];

const place = (name, lng, lat) => ({
  view: { center: [lng, lat], zoom: 4 },
  request: {
    name,
    region: { type: 'rectangle', bounds: [lng - 20, lat - 12, lng + 20, lat + 12] },
    minZoom: 4,
    maxZoom: 4,
    glyphRanges: GLYPH_RANGES,
  },
});
const ALPS = place('Alps', 12, 46);
const ANDES = place('Andes', -70, -15);
const CHINA = place('China', 110, 30);

const OLD = edition(1);
const NEW = edition(2);
const OLD_TILES_IN_NEW_STYLE = { ...NEW, tiles: 1 };

const { setUp: openPage } = maplibrePage(6, () => {
  const site = maplibreSite();
  return { ...site, modules: { ...site.modules, '/worker.js': WORKER } };
});

/** Letters are thin and smoothed, so a colour that is near counts too. */
function countPixels(png, colour) {
  const wanted = Buffer.from(colour.slice(1), 'hex');
  const { data } = PNG.sync.read(png);
  let count = 0;
  for (let at = 0; at < data.length; at += 4)
    if (wanted.every((value, channel) => Math.abs(data[at + channel] - value) < 48)) count++;
  return count;
}

const stockPictures = new Map();

/** What MapLibre alone draws of an edition. It is checked to show that edition's land and icons, and labels. */
async function stockPicture(parts, { view }, theme = 'day') {
  const key = JSON.stringify([parts, view, theme]);
  if (stockPictures.has(key)) return stockPictures.get(key);
  const publisher = await startPublisher('inline');
  publisher.publish(parts);
  const { page } = await openPage();
  const png = await picture(page, { ...view, style: publisher[theme], isStock: true });
  await page.close();
  expect(countPixels(png, COLOURS.land[parts.tiles])).toBeGreaterThan(20_000);
  expect(countPixels(png, COLOURS.icon[parts.sprite])).toBeGreaterThan(200);
  expect(countPixels(png, COLOURS.label)).toBeGreaterThan(200);
  stockPictures.set(key, png);
  return png;
}

async function setUp(form) {
  const publisher = await startPublisher(form);
  const { page } = await openPage();
  const expectShown = async (parts, where, theme?) => {
    const shown = await page.screenshot();
    expect(comparePixels(await stockPicture(parts, where, theme), shown).different).toBe(0);
  };
  const show = ({ view }, options = {}) =>
    page.evaluate((given) => window.lib.show(given), { ...view, style: publisher.day, ...options });
  const reload = async (hash = '') => {
    await page.evaluate(async (hash) => {
      await window.lib.root.flush();
      location.hash = hash;
    }, hash);
    await page.reload();
    await page.waitForFunction('window.lib');
  };
  return {
    publisher,
    page,
    show,
    reload,
    expectShown,
    async save({ request }, style: unknown = publisher.day) {
      const summary = await page.evaluate(
        async (options) => (await window.lib.downloadStyle(window.lib.store, options)).done,
        { ...request, style },
      );
      expect(summary).toMatchObject({ status: 'completed', failed: 0 });
    },
    refresh: ({ request }) => page.evaluate((name) => window.lib.store.regions.refresh(name).done, request.name),
    async restartOffline() {
      await publisher.server.close();
      await reload();
    },
    async expectDrawn(parts, where, theme = 'day') {
      await show(where, { style: publisher[theme] });
      await expectShown(parts, where, theme);
    },
    regions: () =>
      page.evaluate(async () =>
        (await window.lib.store.regions.list()).map(({ name, isComplete }) => ({ name, isComplete })),
      ),
    keys: () =>
      page.evaluate(async () => (await Array.fromAsync(window.lib.store.entries())).map(({ key }) => key).sort()),
    moveTo: ({ view }) =>
      page.evaluate(
        (view) =>
          window.map
            .jumpTo(view)
            .once('idle')
            .then(() => {}),
        view,
      ),
  };
}

describe.each(['inline', 'TileJSON'])('tiles named %s: after a new edition, a saved region draws offline', (form) => {
  async function saveThenPublish() {
    const app = await setUp(form);
    await app.save(ALPS);
    app.publisher.publish(NEW);
    return app;
  }

  test('after a glance online', async () => {
    const app = await saveThenPublish();
    await app.expectDrawn(NEW, ALPS);
    await app.restartOffline();
    await app.expectDrawn(OLD, ALPS);
    expect(await app.regions()).toEqual([{ name: 'Alps', isComplete: true }]);
  });

  test.each([
    ['with', '#planner'],
    ['without', ''],
  ])('after a refresh %s the option planners, as the new edition', async (_with, hash) => {
    const app = await saveThenPublish();
    const before = await app.keys();
    await app.reload(hash);
    expect(await app.refresh(ALPS)).toMatchObject({ status: 'completed', failed: 0 });
    await app.restartOffline();
    await app.expectDrawn(NEW, ALPS);
    expect(await app.regions()).toEqual([{ name: 'Alps', isComplete: true }]);
    expect(await app.keys()).toHaveLength(before.length);
  });

  test('after a download of another area, as does that one', async () => {
    const app = await saveThenPublish();
    await app.save(ANDES);
    await app.restartOffline();
    await app.expectDrawn(NEW, ANDES);
    await app.expectDrawn(OLD_TILES_IN_NEW_STYLE, ALPS);
    expect(await app.regions()).toEqual([
      { name: 'Alps', isComplete: true },
      { name: 'Andes', isComplete: true },
    ]);
  });

  test.each([
    ['refresh', false],
    ['refresh', true],
    ['download', false],
    ['download', true],
  ])('after a cancelled %s (discard: %s)', async (kind, discard) => {
    const app = await saveThenPublish();
    const before = await app.keys();
    app.publisher.stall((path) => path.endsWith('/4/8/5.pbf'));
    await app.page.evaluate(
      async ({ kind, options }) => {
        const { store, downloadStyle } = window.lib;
        window.update = kind === 'refresh' ? store.regions.refresh(options.name) : await downloadStyle(store, options);
      },
      { kind, options: { ...ALPS.request, style: app.publisher.day } },
    );
    const newTiles = async () => (await app.keys()).filter((key) => key.startsWith('t/') && !before.includes(key));
    await expect.poll(newTiles).not.toEqual([]);
    await app.page.evaluate((discard) => window.update.cancel({ discard }), discard);
    await app.restartOffline();
    await app.expectDrawn(OLD, ALPS);
    expect(await app.regions()).toEqual([{ name: 'Alps', isComplete: true }]);
    if (discard) expect(await app.keys()).toEqual(before);
  });

  test('in a page that loaded the new style and then lost its signal', async () => {
    const app = await saveThenPublish();
    await app.expectDrawn(NEW, CHINA);
    await app.publisher.server.close();
    await app.moveTo(ALPS);
    await app.expectShown(OLD_TILES_IN_NEW_STYLE, ALPS);
  });

  test('in a page that lost its signal before it had a glyph of the new font', async () => {
    const app = await saveThenPublish();
    await app.show({ view: { center: [-125, -55], zoom: 4 } });
    expect(app.publisher.server.requests.filter(({ path }) => path.includes('Font%202'))).toEqual([]);
    await app.publisher.server.close();
    await app.moveTo(ALPS);
    await app.expectShown(OLD_TILES_IN_NEW_STYLE, ALPS);
  });

  test('in its day and its night style, before and after a refresh', async () => {
    const app = await setUp(form);
    await app.save(ALPS, [app.publisher.day, app.publisher.night]);
    app.publisher.publish(NEW);
    await app.expectDrawn(NEW, ALPS, 'night');
    await app.reload('#planner');
    app.publisher.disconnect();
    await app.expectDrawn(OLD, ALPS, 'day');
    await app.expectDrawn(OLD, ALPS, 'night');
    app.publisher.reconnect();
    await app.reload('#planner');
    expect(await app.refresh(ALPS)).toMatchObject({ status: 'completed', failed: 0 });
    await app.restartOffline();
    await app.expectDrawn(NEW, ALPS, 'day');
    await app.expectDrawn(NEW, ALPS, 'night');
    expect(await app.regions()).toEqual([{ name: 'Alps', isComplete: true }]);
  });

  test('when a worker has downloaded it, and when that has refreshed it', async () => {
    const app = await setUp(form);
    const inWorker = (kind) =>
      app.page.evaluate(
        async ({ kind, request: { name, ...area } }) => {
          const { core, downloadTarget } = window.lib;
          const worker = new Worker(`/worker.js${location.search}`, { type: 'module' });
          const downloads = core.connectDownloads(worker);
          const download =
            kind === 'refresh'
              ? downloads.refresh('alps', { region: name })
              : downloads.download('alps', { ...(await downloadTarget(window.map, area)), name });
          return download.done.finally(() => worker.terminate());
        },
        { kind, request: ALPS.request },
      );
    await app.show(CHINA, { strategy: 'read' });
    expect(await inWorker('download')).toMatchObject({ status: 'completed', failed: 0 });
    app.publisher.publish(NEW);
    await app.expectDrawn(NEW, ALPS);
    await app.reload();
    app.publisher.disconnect();
    await app.expectDrawn(OLD, ALPS);
    app.publisher.reconnect();
    expect(await inWorker('refresh')).toMatchObject({ status: 'completed', failed: 0 });
    await app.restartOffline();
    await app.expectDrawn(NEW, ALPS);
    expect(await app.regions()).toEqual([{ name: 'Alps', isComplete: true }]);
  });

  test('with a source that the app added, after a refresh', async () => {
    const app = await setUp(form);
    const showWithOverlay = async (options) => {
      await app.show(ALPS, options);
      await app.page.evaluate(async (template) => {
        window.map.addSource('overlay', { type: 'raster', tiles: [template], tileSize: 512 });
        const paint = { 'raster-opacity': 0.4, 'raster-fade-duration': 0 };
        window.map.addLayer({ id: 'overlay', type: 'raster', source: 'overlay', paint }, 'places');
        await window.map.once('idle');
      }, app.publisher.server.rasterUrl);
      return app.page.screenshot();
    };
    await showWithOverlay({ strategy: 'read' });
    const saved = await app.page.evaluate(
      (glyphRanges) => window.lib.downloadView({ glyphRanges }, { name: 'Alps' }),
      GLYPH_RANGES,
    );
    expect(saved).toMatchObject({ status: 'completed', failed: 0 });
    app.publisher.publish(NEW);
    const online = await showWithOverlay({ isStock: true });
    expect(comparePixels(await stockPicture(NEW, ALPS), online).different).toBeGreaterThan(20_000);
    await app.reload('#planner');
    expect(await app.refresh(ALPS)).toMatchObject({ status: 'completed', failed: 0 });
    await app.restartOffline();
    expect(comparePixels(online, await showWithOverlay({})).different).toBe(0);
    expect(await app.regions()).toEqual([{ name: 'Alps', isComplete: true }]);
  });
});

test('with no planner, a refresh follows a TileJSON to its new tiles if the style is the same', async () => {
  const app = await setUp('TileJSON');
  await app.save(ALPS);
  const next = { ...OLD, tiles: 2 };
  app.publisher.publish(next);
  await app.reload();
  expect(await app.refresh(ALPS)).toMatchObject({ status: 'completed', failed: 0 });
  await app.restartOffline();
  await app.expectDrawn(next, ALPS);
});

test.each(['/icons.png', '/icons.json'])(
  'if %s of a new sprite is slow to come, both saved files are used',
  async (slow) => {
    const app = await setUp('inline');
    await app.save(ALPS);
    app.publisher.publish({ ...OLD, sprite: 2 });
    app.publisher.stall((path) => path === slow || path === '/day.json');
    await app.expectDrawn(OLD, ALPS);
  },
);
