import { mkdirSync, writeFileSync } from 'node:fs';
import { build } from 'esbuild';
import { beforeAll, describe, expect, test } from 'vitest';
import { maplibrePage, raster } from '../packages/adapter-maplibre/test/page.ts';
import { comparePixels } from './support/browser.ts';
import { blocksOf } from './support/docs.ts';
import { maplibreSite } from './support/maplibre.ts';
import { needsPrograms, repository, start } from './support/programs.ts';

const folder = `${repository}node_modules/.fmtc-react`;

const PAGE = `
  import * as maplibregl from 'maplibre-gl';
  import { createElement as h, StrictMode } from 'react';
  import { createRoot } from 'react-dom/client';
  import { MapContainer } from 'react-leaflet';
  import { store } from '${folder}/cache.ts';
  import { ClientMap } from '${folder}/client-map.tsx';
  import { OfflineTiles } from '${folder}/offline-tiles.tsx';

  maplibregl.setWorkerUrl('/maplibre-worker.mjs');
  const app = createRoot(document.querySelector('#map'));
  let key = 0;
  const render = (child) => app.render(h(StrictMode, null, child));
  const view = { longitude: 12, latitude: 46, zoom: 3.6 };
  window.lib = {
    store,
    maplibre: (mapStyle) => new Promise((resolve) =>
      render(h(ClientMap, { key: key++, mapStyle, initialViewState: view, fadeDuration: 0, onIdle: () => resolve() }))),
    leaflet: (url) => render(h(MapContainer, { center: [46, 12], zoom: 4, style: { height: '100%' } }, h(OfflineTiles, { url }))),
  };`;

describe("the manual's React recipes, under StrictMode", () => {
  needsPrograms('chromium');

  beforeAll(() => {
    mkdirSync(folder, { recursive: true });
    for (const code of ['ts', 'tsx'].flatMap((language) => blocksOf('docs/react.md', language)))
      writeFileSync(`${folder}/${/^\/\/ (\S+)/.exec(code)[1]}`, code);
  });
  const { setUpAlone } = maplibrePage(6, () => ({
    files: { ...maplibreSite().files, '/leaflet.css': 'node_modules/leaflet/dist/leaflet.css' },
    head: '<link rel="stylesheet" href="/leaflet.css">',
    modules: { '/page.js': PAGE },
  }));
  const middle = (page) => page.screenshot({ clip: { x: 100, y: 100, width: 400, height: 300 } });
  const savedRegions = (page) =>
    page.evaluate(async () => (await lib.store.regions.list()).filter(({ isComplete }) => isComplete).length);

  test('react-map-gl, with an inline style, downloads after a remount and shows offline', async () => {
    const { server, page, restartOffline } = await setUpAlone();
    const style = raster({ type: 'raster', tileSize: 256, tiles: [server.rasterUrl] });
    await page.evaluate((given) => lib.maplibre(given), { ...style, layers: [] });
    await page.evaluate((given) => lib.maplibre(given), style);
    const online = await middle(page);
    await page.getByRole('button', { name: 'Save this view' }).click();
    await expect.poll(() => savedRegions(page)).toBe(1);
    await page.getByRole('button', { name: /Download [1-9]/ }).waitFor();

    const offline = await restartOffline();
    await offline.evaluate((given) => lib.maplibre(given), style);
    expect(comparePixels(online, await middle(offline))).toEqual({
      different: 0,
      colours: expect.toSatisfy((count) => count > 20),
    });
  });

  test('react-leaflet has one layer and one control, and shows offline', async () => {
    const { server, page, restartOffline } = await setUpAlone();
    await page.evaluate((url) => lib.leaflet(url), server.rasterUrl);
    await page.getByRole('button', { name: /Download [1-9]/ }).click();
    await expect.poll(() => savedRegions(page)).toBe(1);
    const tiles = await page.locator('.leaflet-tile').count();
    const offline = await restartOffline();
    await offline.evaluate((url) => lib.leaflet(url), server.rasterUrl);
    await expect.poll(() => offline.locator('.leaflet-tile-loaded').count()).toBe(tiles);
    expect(tiles).toBeGreaterThan(3);
    expect(await offline.locator('.leaflet-layer').count()).toBe(1);
  });

  test('the client component renders on a server, where there is no IndexedDB', async () => {
    const contents = `import { createElement } from 'react'; import { renderToString } from 'react-dom/server';
      import { ClientMap } from './client-map.tsx'; console.log(renderToString(createElement(ClientMap)));`;
    const outfile = `${folder}/server.mjs`;
    const options = {
      bundle: true,
      format: 'esm',
      jsx: 'automatic',
      packages: 'external',
      external: ['./trail-map.tsx'],
    };
    await build({ ...options, stdin: { contents, resolveDir: folder }, outfile, tsconfigRaw: {} });
    expect(await start(process.execPath, [outfile]).exited).toMatchObject({ code: 0, stdout: '<!--$--><!--/$-->\n' });
  });
});
