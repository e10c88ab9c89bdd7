import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { comparePixels } from '../../../test/support/browser.ts';
import { OPEN, schemaTile } from '../../../test/support/published-maps.ts';
import { trackDataUrls } from '../src/data-urls.ts';
import { maplibrePage, picture, raster, VIEW } from './page.ts';

const bytes = (body, type) => ({ type: 'status', status: 200, body, headers: { ...OPEN, 'content-type': type } });
const none = (status) => ({ type: 'status', status, headers: OPEN });
const zoomOf = (path) => Number(/(\d+)\/\d+\/\d+/.exec(path)?.[1]);
const isSame = (a, b) => expect(comparePixels(a, b).different).toBe(0);

describe.each([6, 5])('in MapLibre %i', (version) => {
  const { setUp } = maplibrePage(version);

  test('an empty raster tile shows no ancestor, online or from a download', async () => {
    const { server, page } = await setUp();
    server.setFault(({ path }) => (zoomOf(path) > 3 && !path.includes('/16/') ? none(204) : undefined));
    const style = raster({ type: 'raster', tileSize: 256, tiles: [`${server.url}/{z}/{x}/{y}.png`] });
    const stock = await picture(page, { style, isStock: true });
    isSame(stock, await picture(page, { style, strategy: 'read' }));
    await page.evaluate(() => lib.downloadView({ minZoom: 0 }));
    isSame(stock, await picture(page, { style, loadingStrategy: 'cacheOnly' }));
  });

  test('a video is left to the browser, in a style and when it is added', async () => {
    const { server, page } = await setUp();
    const coordinates = [
      [0, 1],
      [1, 1],
      [1, 0],
      [0, 0],
    ];
    const video = (name) => ({ type: 'video', urls: [`${server.url}/${name}`], coordinates });
    await page.evaluate(
      async ([first, second]) => {
        void lib.show({ style: { version: 8, sources: { first }, layers: [] } });
        await map.once('style.load');
        map.addSource('second', second);
      },
      [video('stream'), video('camera')],
    );
    await expect
      .poll(() => server.requests.map(({ path }) => path))
      .toEqual(expect.arrayContaining(['/stream', '/camera']));
  });

  test('the control saves from zoom 0, unless it is given minZoom', async () => {
    const { server, page } = await setUp();
    await picture(page, { style: raster({ type: 'raster', tiles: [server.syntheticUrl] }) });
    for (const [name, minZoom] of [
      ['all', undefined],
      ['near', 3],
    ]) {
      await page.evaluate(
        (options) => {
          if (window.control) map.removeControl(window.control);
          window.control = lib.downloadControl({
            store: lib.store,
            minZoom: options.minZoom,
            downloadOptions: { name: options.name },
          });
          map.addControl(window.control);
        },
        { name, minZoom },
      );
      await page.getByRole('button', { name: /Download [1-9]/ }).click();
      await page.getByText('Saved for offline use').waitFor();
      expect(
        await page.evaluate(
          async (wanted) => (await lib.store.regions.list()).find((each) => each.name === wanted).minZoom,
          name,
        ),
      ).toBe(minZoom ?? 0);
    }
  });
});

describe('in MapLibre 6', () => {
  const { setUp } = maplibrePage();
  const isDrawn = (page) => page.evaluate(() => map.queryRenderedFeatures().length > 0);

  test.each([
    [404, true],
    [204, false],
  ])(
    'a sparse source that answers %i draws as the stock map does, online and offline',
    async (status, drawsAncestor) => {
      const { server, page } = await setUp();
      const tile = { z: 1, x: 1, y: 0 };
      server.setFault(({ path }) =>
        zoomOf(path) <= 1 ? bytes(schemaTile(tile), 'application/x-protobuf') : none(status),
      );
      const style = {
        version: 8,
        sources: { base: { type: 'vector', sparse: true, tiles: [`${server.url}/{z}/{x}/{y}.pbf`] } },
        layers: [{ id: 'earth', type: 'fill', source: 'base', 'source-layer': 'earth' }],
      };
      const stock = await picture(page, { style, isStock: true });
      expect(await isDrawn(page)).toBe(drawsAncestor);
      isSame(stock, await picture(page, { style, strategy: 'read' }));
      await page.evaluate(() => lib.downloadView());
      isSame(stock, await picture(page, { style, loadingStrategy: 'cacheOnly' }));
    },
  );

  test('a font file is fetched once, and draws from the cache', async () => {
    const { server, page } = await setUp();
    const font = readFileSync(
      execFileSync('fc-match', ['-f', '%{file}', 'serif:fontformat=TrueType'], { encoding: 'utf8' }),
    );
    server.setFault(() => bytes(font, 'font/ttf'));
    const style = {
      version: 8,
      'font-faces': { Own: `${server.url}/own` },
      sources: { dot: { type: 'geojson', data: { type: 'Point', coordinates: VIEW.center } } },
      layers: [{ id: 'name', type: 'symbol', source: 'dot', layout: { 'text-field': 'Alps', 'text-font': ['Own'] } }],
    };
    const online = await picture(page, { style });
    expect(server.requestCount()).toBe(1);
    await page.evaluate(() => document.fonts.clear());
    isSame(online, await picture(page, { style, loadingStrategy: 'cacheOnly' }));
    expect(await page.evaluate(() => [...document.fonts].map(({ status }) => status))).toEqual(['loaded']);
  });
});

test.each([
  ['5.0 to 5.12', (url) => url],
  ['5.13 and later', (url) => ({ url })],
])("a GeoJSON source's URL is found as MapLibre %s keeps it", (_versions, dataOf) => {
  const source = { _data: dataOf('https://maps.example/huts') };
  let onLoading;
  const dataUrls = trackDataUrls({ getSource: () => source, on: (_type, listener) => (onLoading = listener) });
  onLoading({ sourceId: 'huts' });
  const { sources } = dataUrls.restore({ sources: { huts: { type: 'geojson', data: { type: 'FeatureCollection' } } } });
  expect(sources.huts.data).toBe('https://maps.example/huts');
});
