import { describe, expect, test } from 'vitest';
import { reply } from '../../../test/support/published-maps.ts';
import { holdRequests } from '../../../test/support/world.ts';
import { maplibrePage, picture, raster, VIEW } from './page.ts';

const point = (name, padding = '') => ({
  type: 'Feature',
  geometry: { type: 'Point', coordinates: VIEW.center },
  properties: { name },
  padding,
});
const dots = (data) => ({
  version: 8,
  sources: { dots: { type: 'geojson', data } },
  layers: [{ id: 'dots', type: 'circle', source: 'dots' }],
});
const shownName = (page) => page.evaluate(() => map.queryRenderedFeatures()[0]?.properties.name);

describe('online, as the stock map', () => {
  const { setUp, setUpAlone } = maplibrePage();

  test('polled GeoJSON with no lifetime changes, and shows offline', async () => {
    const { server, page, restartOffline } = await setUpAlone();
    let name = 'first';
    server.setFault(() => reply(point(name), { etag: `"${name}"` }));
    const url = `${server.url}/bus.geojson`;
    await picture(page, { style: dots(url) });
    name = 'second';
    await page.evaluate((data) => void map.getSource('dots').setData(data), url);
    await expect.poll(() => shownName(page)).toBe('second');
    expect(await page.evaluate(() => lib.downloadView())).toMatchObject({ status: 'completed', total: 1 });
    const offline = await restartOffline();
    await picture(offline, { style: dots(url) });
    expect(await shownName(offline)).toBe('second');
  });

  test('tiles with a short max-age load again', async () => {
    const { server, page } = await setUp();
    server.setFault(() => ({ type: 'headers', headers: { 'cache-control': 'max-age=1' } }));
    await picture(page, { style: raster({ type: 'raster', tiles: [server.syntheticUrl], maxzoom: 0 }) });
    await expect.poll(() => server.requestCount()).toBeGreaterThan(2);
  });

  test('a POST passes through, and its download is refused by name', async () => {
    const { server, page } = await setUp();
    server.setFault(({ method }) => reply(point(method)));
    const message = await page.evaluate(
      async (options) => {
        await lib.show({ ...options, transformRequest: (url) => ({ url, method: 'POST', body: 'query' }) });
        return lib.downloadView().then(
          ({ lastError }) => lastError.message,
          (error) => error.message,
        );
      },
      { ...VIEW, style: dots(`${server.url}/search`) },
    );
    expect(await shownName(page)).toBe('POST');
    expect(message).toMatch(/search by POST/);
    expect(server.requests.map(({ method }) => method)).toEqual(['POST']);
  });

  test('GeoJSON of 34 MB loads, and is kept', async () => {
    const { server, page } = await setUp();
    server.setFault(() => reply(point('large', 'x'.repeat(34 * 2 ** 20))));
    await picture(page, { style: dots(`${server.url}/large.geojson`) });
    const size = await page.evaluate(() => lib.root.flush().then(async () => (await lib.store.stats()).size));
    expect(await shownName(page)).toBe('large');
    expect(size).toBeGreaterThan(34 * 2 ** 20);
  });

  test('an exempt request is neither cached nor downloaded', async () => {
    const { server, page } = await setUp();
    const style = raster({ type: 'raster', tiles: [server.syntheticUrl] });
    Object.assign(style.sources, dots(`${server.url}/live`).sources);
    style.layers.push(...dots().layers);
    server.setFault(({ path }) => (path === '/live' ? reply(point('live')) : undefined));
    const keys = await page.evaluate(
      async (options) => {
        await lib.show({ ...options, exempt: (url) => url.endsWith('/live') });
        await lib.downloadView();
        return (await Array.fromAsync(lib.store.entries())).map(({ type }) => type);
      },
      { ...VIEW, style },
    );
    expect(await shownName(page)).toBe('live');
    expect([...new Set(keys)]).toEqual(['tile']);
  });

  test("a style's relative URLs are fetched from the page, and named by the style's address", async () => {
    const { server, page } = await setUp();
    const style = dots('data/dots.geojson');
    style.sources.tiles = { type: 'raster', tiles: ['/synthetic/{z}/{x}/{y}.png'] };
    style.layers.unshift(...raster().layers);
    server.setFault(({ path }) =>
      path === '/styles/a.json'
        ? reply(style)
        : path === '/styles/data/dots.geojson'
          ? reply(point('seeded'))
          : undefined,
    );
    const styleUrl = `${server.url}/styles/a.json`;
    // As the command line does it: with no page to resolve against.
    await page.evaluate(async (url) => {
      Object.defineProperty(document, 'baseURI', { value: undefined, configurable: true });
      const region = lib.core.rectangle([-10, 30, 35, 60]);
      await (await lib.downloadStyle(lib.store, { style: url, region, minZoom: 3, maxZoom: 4 })).done;
      delete document.baseURI;
    }, styleUrl);
    await picture(page, { style: styleUrl, loadingStrategy: 'cacheOnly', ancestorFallback: false });
    expect(await shownName(page)).toBe('seeded');
    expect(await page.evaluate('lib.errors')).toEqual([]);
    const audit = await page.evaluate(async () => lib.store.audit(await lib.downloadTarget(map)));
    expect(audit.total).toBeGreaterThan(3);
    expect(audit.uncached).toBe(0);
  });

  test('a map with an inline style that is attached only once it has loaded shows what was downloaded', async () => {
    const { server, page } = await setUp();
    const style = raster({ type: 'raster', tiles: [server.syntheticUrl] });
    const outcome = await page.evaluate(
      async (options) => {
        const region = lib.core.rectangle([-10, 30, 35, 60]);
        await (await lib.downloadStyle(lib.store, { style: options.style, region, minZoom: 3, maxZoom: 4 })).done;
        const origins = [];
        const provider = lib.root.provider({
          loadingStrategy: 'cacheOnly',
          onTileLoad: ({ from }) => origins.push(from),
        });
        const { transformRequest, attach } = lib.offlineRequests(lib.maplibregl, { provider });
        const map = new lib.maplibregl.Map({ ...options, container: 'map', transformRequest });
        await map.once('load');
        attach({ getMap: () => map });
        return [...new Set(origins)];
      },
      { ...VIEW, style },
    );
    expect(outcome).toEqual(['store']);
  });

  test('the control shows the size of a large download, which starts at the second press', async () => {
    const { server, page } = await setUp();
    await picture(page, { style: raster({ type: 'raster', tiles: [server.syntheticUrl] }), strategy: 'read' });
    await page.evaluate(
      () => void map.addControl(lib.downloadControl({ store: lib.store, maxZoom: 6, estimateAbove: 10 })),
    );
    const button = page.getByRole('button', { name: /Download [1-9]/ });
    const tiles = Number(/\d+/.exec(await button.textContent()));
    const status = () => page.getByRole('status').textContent();
    await button.click();
    await expect.poll(status).toBe('About 1 MB');
    await page.getByRole('button', { name: 'Cancel' }).click();
    expect(await status()).toBe('');
    expect(await page.evaluate(() => lib.store.stats())).toMatchObject({ length: 0 });
    await button.click();
    await expect.poll(status).toBe('About 1 MB');
    await button.click();
    await expect.poll(status).toBe('Saved for offline use');
    expect(await page.evaluate(() => lib.store.stats())).toMatchObject({ length: tiles });
  });

  test.each([
    ['starts a small download', 1000, 'Saved for offline use'],
    ['shows the size of a large one', 10, /^About \d+ MB$/],
  ])('a press of the control while the style still loads %s', async (_what, estimateAbove, said) => {
    const { server, page } = await setUp();
    const release = holdRequests(server);
    await page.evaluate(
      (options) => {
        void lib.show(options.map);
        map.addControl(lib.downloadControl({ store: lib.store, maxZoom: 4, estimateAbove: options.estimateAbove }));
      },
      { map: { ...VIEW, style: `${server.url}/style.json` }, estimateAbove },
    );
    await page.getByRole('button', { name: 'Download 0 tiles' }).click();
    release();
    await page.waitForFunction(() => map.loaded());
    await expect.poll(() => page.getByRole('status').textContent()).toMatch(said);
  });

  test("the control keeps its question and its answer while the map follows the user's position", async () => {
    const { server, page } = await setUp();
    await picture(page, { style: raster({ type: 'raster', tiles: [server.syntheticUrl] }), strategy: 'read' });
    await page.evaluate((data) => {
      map.addSource('position', { type: 'geojson', data });
      map.addControl(lib.downloadControl({ store: lib.store, maxZoom: 6, estimateAbove: 10 }));
    }, point('me'));
    const step = (degrees) =>
      page.evaluate(
        async ([data, by]) => {
          map.getSource('position').setData(data);
          map.jumpTo({ center: [map.getCenter().lng + by, map.getCenter().lat] });
          await map.once('idle');
        },
        [point('me'), degrees],
      );
    const button = page.getByRole('button', { name: /Download [1-9]/ });
    const status = () => page.getByRole('status').textContent();
    await button.click();
    await expect.poll(status).toBe('About 1 MB');
    await step(40);
    await expect.poll(status).toBe('');
    await button.click();
    await expect.poll(status).toBe('About 1 MB');
    await step(1e-5);
    expect(await status()).toBe('About 1 MB');
    await button.click();
    await expect.poll(status).toBe('Saved for offline use');
    await step(1e-5);
    expect(await status()).toBe('Saved for offline use');
  });
});
