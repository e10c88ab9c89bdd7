import { existsSync, readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { comparePixels } from '../../../test/support/browser.ts';
import { cameras } from '../../../test/support/cameras.ts';
import { repository } from '../../../test/support/programs.ts';
import { pmtilesOf, publishMaps, rangeOf } from '../../../test/support/published-maps.ts';
import { maplibrePage, picture, raster } from './page.ts';

const TONER = `${repository}../shared/tilesets/stamen-toner-z3.pmtiles`;
const failures = (page) =>
  page.evaluate(() => [...lib.errors, ...lib.loads.filter(({ from }) => !from).map(({ error }) => error.message)]);

describe('published styles', () => {
  const { setUpAlone } = maplibrePage();

  test.each(['protomaps', 'versatiles'])(
    '%s, downloaded, gives the same pixels after a restart with no server',
    { timeout: 120_000 },
    async (name) => {
      const { server, page, restartOffline } = await setUpAlone();
      await publishMaps(server, await pmtilesOf(4));
      const view = { style: `${server.url}/${name}.json`, zoom: 4.2 };
      const online = await picture(page, { ...view, isStock: true });
      await picture(page, { ...view, strategy: 'read' });
      const summary = await page.evaluate(() => lib.downloadView());
      expect(summary).toMatchObject({ status: 'completed', failed: 0, tiles: { missing: 0 } });
      expect(summary.tiles.successful).toBeGreaterThan(3);
      expect(summary.resources.missing).toBeGreaterThan(100);

      const offline = await restartOffline();
      const { different, colours } = comparePixels(online, await picture(offline, view));
      expect(different).toBe(0);
      expect(colours).toBeGreaterThan(20);
      expect(await failures(offline)).toEqual([]);
    },
  );

  test.for([
    ['url', (file) => ({ url: file })],
    ['tiles', (file) => ({ tiles: [`${file}/{z}/{x}/{y}`], maxzoom: 3 })],
  ])("someone else's PMTiles file, named by %s, is cached by browsing", async ([_field, spec], { skip }) => {
    skip(!existsSync(TONER), 'needs ../shared/tilesets');
    const { server, page, restartOffline } = await setUpAlone();
    const file = readFileSync(TONER);
    server.setFault((request) => rangeOf(file, request));
    const style = raster({ type: 'raster', tileSize: 256, ...spec(`pmtiles://${server.url}/toner.pmtiles?key=hush`) });
    const view = { style, zoom: 2, attributionControl: false };
    const online = await picture(page, { ...view, isStock: true });
    await picture(page, view);
    const keys = await page.evaluate(async () => {
      await lib.root.flush();
      return JSON.stringify([
        await lib.store.sources(),
        (await Array.fromAsync(lib.store.entries())).map(({ key }) => key),
      ]);
    });
    expect(keys).not.toContain('hush');
    expect(server.requests.filter(({ query }) => query.toString() !== 'key=hush')).toEqual([]);
    const { different, colours } = comparePixels(online, await picture(await restartOffline(), view));
    expect(different).toBe(0);
    expect(colours).toBeGreaterThan(5);
  });
});

describe.each([6, 5])('cameras in MapLibre %i', (version) => {
  const { setUp } = maplibrePage(version);
  const kinds = [
    [false, false],
    [true, false],
    [false, true],
    [true, true],
  ];

  test.each(kinds)(
    'with globe %s and terrain %s, the target holds every tile that the map asks for',
    { timeout: 180_000 },
    async (isGlobe, hasTerrain) => {
      const { server, page } = await setUp();
      await page.setViewportSize({ width: 480, height: 320 });
      // One small picture for every tile, which as elevation is a plateau at 1,024 m.
      const plateau = await page.evaluate(() => {
        const canvas = Object.assign(document.createElement('canvas'), { width: 16, height: 16 });
        Object.assign(canvas.getContext('2d'), { fillStyle: '#840000' }).fillRect(0, 0, 16, 16);
        return canvas.toDataURL().split(',')[1];
      });
      server.setFault(({ path }) => ({
        type: 'status',
        status: 200,
        body: Buffer.from(path.endsWith('png') ? plateau : 'GgU4AQoBYQ==', 'base64'),
      }));
      const tiles = (name) => [`${server.url}/${name}/{z}/{x}/{y}.${name === 'vector' ? 'pbf' : 'png'}`];
      const style = {
        version: 8,
        sources: {
          vector: { type: 'vector', tiles: tiles('vector') },
          raster: { type: 'raster', tiles: tiles('raster'), tileSize: 256 },
          dem: { type: 'raster-dem', tiles: tiles('dem'), tileSize: 256, encoding: 'terrarium' },
        },
        layers: [
          { id: 'r', type: 'raster', source: 'raster', paint: { 'raster-fade-duration': 0 } },
          { id: 'v', type: 'fill', source: 'vector', 'source-layer': 'a' },
        ],
        ...(isGlobe && { projection: { type: 'globe' } }),
        ...(hasTerrain && { terrain: { source: 'dem' } }),
      };
      for (const camera of [
        { center: [9, 47], zoom: 8 },
        ...cameras(15 + isGlobe + 2 * hasTerrain, version === 6 ? 4 : 1),
      ]) {
        const { asked, lacking } = await page.evaluate(
          async (options) => {
            lib.loads.length = 0;
            await lib.show({ ...options, strategy: 'read', maxPitch: 85 });
            const { region, sources } = await lib.downloadTarget(map);
            const held = new Set(
              sources.flatMap(({ source, ...zooms }) =>
                Array.from(
                  lib.core.listTiles({ region, minZoom: zooms.minZoom, maxZoom: zooms.maxZoom }),
                  ({ z, x, y }) => [source.id, z, x, y].join(),
                ),
              ),
            );
            const asked = lib.loads.flatMap(({ sourceId, tile }) =>
              tile ? [sourceId, tile.z, tile.x, tile.y].join() : [],
            );
            return { asked: asked.length, lacking: asked.filter((tile) => !held.has(tile)) };
          },
          { style, ...camera },
        );
        expect.soft(asked, JSON.stringify(camera)).toBeGreaterThan(1);
        expect.soft(lacking, JSON.stringify(camera)).toEqual([]);
      }
    },
  );
});
