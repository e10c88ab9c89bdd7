import { describe, expect, test } from 'vitest';
import { comparePixels } from '../../../test/support/browser.ts';
import { maplibrePage, picture, raster, VIEW } from './page.ts';

const json = (value, headers) => ({ type: 'status', status: 200, body: JSON.stringify(value), headers });
const styleOf = (server) => JSON.parse(new TextDecoder().decode(server.body('/style.json')));

describe.each([6, 5])('MapLibre %i', (version) => {
  const { setUp, setUpAlone } = maplibrePage(version);

  const wms = (server) =>
    `${server.wmsUrl}?SERVICE=WMS&REQUEST=GetMap&VERSION=1.1.1&LAYERS=land&STYLES=&FORMAT=image/png&SRS=EPSG:3857&WIDTH=256&HEIGHT=256&BBOX={bbox-epsg-3857}`;
  const cases = [
    ['a vector style with labels and icons', 1, (server) => server.styleUrl],
    ['the same at pixel ratio 2', 2, (server) => server.styleUrl],
    [
      'raster tiles with {ratio}, at pixel ratio 2',
      2,
      (server) => raster({ type: 'raster', tileSize: 256, tiles: [`${server.url}/{z}/{x}/{y}{ratio}.png?key=1`] }),
    ],
    ['WMS', 1, (server) => raster({ type: 'raster', tileSize: 256, tiles: [wms(server)] })],
    [
      'raster-dem',
      1,
      (server) =>
        raster(
          { type: 'raster-dem', encoding: 'terrarium', tileSize: 256, tiles: [`${server.url}/dem/{z}/{x}/{y}.png`] },
          'hillshade',
        ),
    ],
  ];

  test.each(version === 6 ? cases : cases.slice(1, 3))(
    '%s: downloaded, it looks the same offline after a restart',
    async (_name, deviceScaleFactor, style) => {
      const { server, page, restartOffline } = await setUpAlone({ deviceScaleFactor });
      const online = await picture(page, { style: style(server), isStock: true });
      // Browsing may not write, so only the download can be what shows later.
      await picture(page, { style: style(server), strategy: 'read' });
      expect(await page.evaluate(() => window.lib.downloadView())).toMatchObject({
        status: 'completed',
      });
      const { different, colours } = comparePixels(
        online,
        await picture(await restartOffline(), { style: style(server) }),
      );
      expect(different).toBe(0);
      expect(colours).toBeGreaterThan(20);
    },
  );

  test('labels in the default font show offline, "sprite": "" is no obstacle, and a new dated TileJSON loses nothing', async () => {
    const { server, page, restartOffline } = await setUpAlone();
    const style = { ...styleOf(server), sprite: '' };
    for (const { layout = {} } of style.layers) for (const name of ['text-font', 'icon-image']) delete layout[name];
    const tileJson = (date) =>
      json(
        { tiles: [`${server.vectorUrl}?edition=${date}`], maxzoom: 14 },
        { 'access-control-allow-origin': '*', 'cache-control': 'max-age=0' },
      );
    server.setFault(({ path }) => (path === '/vector.json' ? tileJson('2026-12') : undefined));
    const online = await picture(page, { style, isStock: true });
    const area = { region: { type: 'rectangle', bounds: [-10, 30, 35, 60] }, minZoom: 3, maxZoom: 3.6 };
    const summary = await page.evaluate(
      async (options) => (await window.lib.downloadStyle(window.lib.store, options)).done,
      { style, ...area },
    );
    expect(summary).toMatchObject({ status: 'completed', failed: 0 });
    expect(server.requests.filter(({ path }) => path.includes('Open%20Sans%20Regular,Arial')).length).toBeGreaterThan(
      100,
    );

    server.setFault(({ path }) => (path === '/vector.json' ? tileJson('2027-01') : undefined));
    server.resetCounts();
    await picture(page, { style });
    expect(server.requests.map(({ path }) => path)).toEqual(['/vector.json']);
    await page.evaluate(() => window.lib.root.flush());
    expect(comparePixels(online, await picture(await restartOffline(), { style })).different).toBe(0);
  });

  test('the same tile asked for twice is whole both times, and attribution shows', async () => {
    const { server, page } = await setUp();
    const style = styleOf(server);
    const twice = {
      ...style,
      sources: { ...style.sources, again: style.sources['natural-earth'] },
      layers: style.layers.map((layer, i) => (i % 2 ? { ...layer, source: 'again' } : layer)),
    };
    const online = await picture(page, { style: twice, isStock: true });
    for (let i = 0; i < 2; i++) expect(comparePixels(online, await picture(page, { style: twice })).different).toBe(0);
    expect(await page.textContent('.maplibregl-ctrl-attrib-inner')).toContain('Natural Earth');
    expect(await page.evaluate('window.lib.errors')).toEqual([]);
  });

  test("the app's transformRequest signs and rewrites requests, for the map and for its download", async () => {
    const { server, page } = await setUp();
    server.setFault(({ method, headers, query }) =>
      method === 'GET' && !(headers['x-pass'] && query.get('nonce')) ? { type: 'status', status: 401 } : undefined,
    );
    const outcome = await page.evaluate(
      async ([url, view]) => {
        const transformRequest = (given) => ({
          url: `${given.replace('app://maps', url)}?nonce=${Math.random()}`,
          headers: { 'x-pass': 'hush' },
        });
        await window.lib.show({ ...view, style: 'app://maps/style.json', transformRequest });
        const { existing, failed } = await window.lib.downloadView({ glyphRanges: [0] }, { skipExistingTiles: true });
        return {
          existing,
          failed,
          errors: window.lib.errors,
          sources: JSON.stringify(await window.lib.store.sources()),
        };
      },
      [server.url, VIEW],
    );
    const fetched = server.requests.filter(({ method }) => method === 'GET').map(({ path }) => path);
    expect(fetched).toEqual([...new Set(fetched)]);
    expect(outcome).toEqual({
      // Four tiles and a glyph range. The documents are saved as a new version, from the copies that the map has.
      existing: 5,
      failed: 0,
      errors: [],
      sources: expect.not.stringMatching(/hush|nonce/),
    });
  });

  test('offline, an ancestor stands in for a raster tile, and the error tile where there is none', async () => {
    const { server, page } = await setUp();
    const style = raster({ type: 'raster', tileSize: 256, tiles: [server.rasterUrl] });
    await picture(page, { style, zoom: 1 });
    await server.close();
    const enlarged = await picture(page, { style, zoom: 5 });
    expect(comparePixels(enlarged, enlarged).colours).toBeGreaterThan(20);
    expect(await page.evaluate('window.lib.origins.at(-1)')).toBe('ancestor');
    const errorTileUrl = await page.evaluate(() => {
      const canvas = Object.assign(document.createElement('canvas'), { width: 8, height: 8 });
      canvas.getContext('2d').fillRect(0, 0, 8, 8);
      return canvas.toDataURL();
    });
    const blank = await picture(page, { style, zoom: 5, ancestorFallback: false, attributionControl: false });
    const marked = await picture(page, {
      style: raster({ type: 'raster', tiles: [server.syntheticUrl] }),
      errorTileUrl,
      attributionControl: false,
    });
    expect(comparePixels(marked, blank)).toEqual({ different: 640 * 480, colours: 1 });
  });

  test('a tile that leaves the view aborts its request', async () => {
    const { server, page } = await setUp();
    server.setFault(({ tile }) => (tile.z === 5 ? { type: 'hang' } : undefined));
    await page.evaluate((options) => void window.lib.show(options), {
      ...VIEW,
      zoom: 5,
      style: raster({ type: 'raster', tiles: [server.syntheticUrl] }),
    });
    await expect.poll(() => server.requestCount()).toBeGreaterThan(1);
    await page.evaluate(() => void window.map.jumpTo({ center: [-100, -20], zoom: 2 }));
    await expect.poll(() => server.requests.filter(({ tile, aborted }) => tile.z === 5 && !aborted)).toEqual([]);
    expect(await page.evaluate('window.lib.errors')).toEqual([]);
  });
});
