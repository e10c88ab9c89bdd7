import { writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { gzipSync } from 'node:zlib';
import { openCatalog } from '@fmtc/core';
import { build as esbuild } from 'esbuild';
import { build as vite } from 'vite';
import { describe, expect, test } from 'vitest';
import { operator, staticHost } from './support/catalogs.ts';
import { repository } from './support/programs.ts';
import { rootOn, worldTo } from './support/world.ts';

const entry = `${repository}node_modules/.fmtc-size-entry.js`;
const MAP_LIBRARIES = ['leaflet', 'maplibre-gl'];

/** Each gives the entry's code, and the files that have left any of it. */
const bundlers = {
  async esbuild() {
    const { outputFiles, metafile } = await esbuild({
      absWorkingDir: repository,
      entryPoints: [entry],
      bundle: true,
      minify: true,
      format: 'esm',
      external: MAP_LIBRARIES,
      write: false,
      metafile: true,
      tsconfigRaw: {},
    });
    const files = Object.values(metafile.outputs)
      .flatMap(({ inputs }) => Object.entries(inputs))
      .filter(([, { bytesInOutput }]) => bytesInOutput > 0)
      .map(([file]) => resolve(repository, file));
    return { code: outputFiles[0].text, files };
  },
  async Vite() {
    const rolldownOptions = { input: entry, external: MAP_LIBRARIES };
    const { output } = await vite({
      root: repository,
      configFile: false,
      logLevel: 'silent',
      define: { 'process.env.NODE_ENV': '"production"' },
      build: { write: false, rolldownOptions },
    });
    const files = output
      .flatMap(({ modules }) => Object.entries(modules))
      .filter(([, { renderedLength }]) => renderedLength > 0)
      .map(([file]) => file);
    return { code: output.map(({ code }) => code).join(''), files };
  },
};

const LEAFLET_APP = `
  import { circle, countTiles, line, multi, openRoot, polygon, rectangle, tileSource, wmsSource } from '@fmtc/core';
  import * as backend from '@fmtc/backend-indexeddb';
  import { downloadControl, offlineTileLayer, offlineWmsLayer } from '@fmtc/adapter-leaflet';
  const adapter = [downloadControl, offlineTileLayer, offlineWmsLayer];
  globalThis.used = [circle, countTiles, line, multi, openRoot, polygon, rectangle, tileSource, wmsSource, backend, adapter];`;

const appUsing = (names, specifier) => `import { ${names} } from '${specifier}'; globalThis.used = [${names}];`;
const matching = (files, pattern) => files.filter((file) => pattern.test(file));

/** @fmtc/formats, and the libraries that only it needs. */
const FORMATS = /packages\/formats\/|node_modules\/(htmlparser2|pmtiles|pbf)\//;

describe.each(Object.keys(bundlers))('%s', (name) => {
  function bundle(app) {
    writeFileSync(entry, app);
    return bundlers[name]();
  }

  test('bundles an offline Leaflet map with no polyfill, and no accident in its size', async () => {
    const { code } = await bundle(LEAFLET_APP);
    const size = gzipSync(code).length;
    console.log(`${name}: ${size} bytes gzipped`);
    expect(code).not.toMatch(/["'`]node:|undici|browser-external/);
    expect(size).toBeGreaterThan(30_000);
    expect(size).toBeLessThanOrEqual(name === 'esbuild' ? 155_300 : 148_000);
  });

  // Not met by esbuild, since stored keys are migrated. Once it is met, this fails, and the guard above goes back to it.
  if (name === 'esbuild')
    test.fails('does not yet come back under 148 kB gzipped', async () => {
      expect(gzipSync((await bundle(LEAFLET_APP)).code).length).toBeLessThanOrEqual(148_000);
    });
  // Not met. Once it is met, this fails, and the guard above goes back to it.
  test.fails('does not yet meet the target of 130 kB gzipped', async () => {
    expect(gzipSync((await bundle(LEAFLET_APP)).code).length).toBeLessThanOrEqual(130_000);
  });

  test('gives an app that also imports Dexie one copy of it', async () => {
    const { code, files } = await bundle(`${LEAFLET_APP} import { Dexie } from 'dexie'; globalThis.own = Dexie;`);
    // Every copy of Dexie names the database in which it lists the others.
    expect(code.match(/__dbnames["'`]/g)).toHaveLength(1);
    expect(matching(files, /node_modules\/dexie\/dist\//)).toHaveLength(1);
  });

  test('leaves @fmtc/formats out of an app that uses all of the MapLibre adapter but its packs', async () => {
    const { files } = await bundle("import * as adapter from '@fmtc/adapter-maplibre'; globalThis.used = adapter;");
    expect(files).toContain(`${repository}packages/adapter-maplibre/dist/index.js`);
    expect(matching(files, FORMATS)).toEqual([]);
  });

  test('takes only the packs from @fmtc/formats for an app that uses them through the adapter', async () => {
    const { files } = await bundle(appUsing('exportPack, importPack', '@fmtc/adapter-maplibre/native'));
    expect(matching(files, FORMATS).sort()).toEqual([
      expect.stringContaining('packages/formats/dist/damaged-file-'),
      `${repository}packages/formats/dist/native.js`,
    ]);
  });

  test('leaves styles and packs out of an app that reads region files', async () => {
    const { files } = await bundle(appUsing('readRegion', '@fmtc/formats'));
    expect(files).toContain(`${repository}packages/formats/dist/index.js`);
    expect(matching(files, /packages\/(styles\/|formats\/dist\/native)/)).toEqual([]);
  });

  test('leaves catalogs out of an app that does not import them, and publishing out of one that installs', async () => {
    const without = await bundle(appUsing('openRoot', '@fmtc/core'));
    const installing = await bundle(appUsing('openRoot, openCatalog', '@fmtc/core'));
    expect(without.code).not.toMatch(/fmtc-catalog|SHA-256|install stopped/);
    expect(matching(without.files, /@noble/)).toEqual([]);
    expect(installing.code).toContain('fmtc-catalog');
    expect(installing.code).not.toContain('max-age=31536000');
  });

  test('lets an app that imports openCatalog resume installs before it calls it', async () => {
    const { code } = await bundle(`
      import { memoryBackend, openCatalog, openRoot } from '@fmtc/core';
      globalThis.used = { memoryBackend, openCatalog, openRoot };`);
    await import(`data:text/javascript;base64,${Buffer.from(code).toString('base64')}`);
    const { memoryBackend, openRoot } = globalThis.used;
    const backend = memoryBackend();
    const seller = await operator();
    await seller.seed('World', worldTo(1));
    await seller.publish();
    const root = await rootOn(backend);
    const catalog = await openCatalog(root, (await staticHost(seller.folder)).url);
    const download = catalog.install(await root.createStore('maps'), 'World');
    await download.suspend();
    const bundled = await openRoot({ backend });
    expect(await bundled.recovery.resume(download.id).done).toMatchObject({ successful: 5 });
    await bundled.close();
  });

  test('leaves the panel out of an app that does not import it, and catalogs out of the panel', async () => {
    const withPanel = await bundle(appUsing('offlineMapsControl', '@fmtc/adapter-leaflet'));
    const without = await bundle(appUsing('offlineTileLayer, downloadControl', '@fmtc/adapter-leaflet'));
    expect(withPanel.code).toContain('Offline-Karten');
    expect(withPanel.code).not.toContain('fmtc-catalog');
    expect(without.code).not.toMatch(/Offline-Karten|Offline maps|fmtc-panel/);
  });

  test('leaves the download control out of an app that does not import it', async () => {
    const withControl = await bundle(appUsing('offlineTileLayer, downloadControl', '@fmtc/adapter-leaflet'));
    const without = await bundle(appUsing('offlineTileLayer', '@fmtc/adapter-leaflet'));
    expect(withControl.code).toMatch(/\bResume\b/);
    expect(without.code).not.toMatch(/\bResume\b/);
  });
});
