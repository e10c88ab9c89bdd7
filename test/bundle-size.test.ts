import { writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { build as esbuild } from 'esbuild';
import { build as vite } from 'vite';
import { expect, test } from 'vitest';
import { repository } from './support/programs.ts';

const entry = `${repository}node_modules/.fmtc-size-entry.js`;
const PACKAGES = ['core', 'backend-indexeddb', 'adapter-leaflet'];

const bundlers = {
  async esbuild() {
    const { outputFiles } = await esbuild({
      entryPoints: [entry],
      bundle: true,
      minify: true,
      format: 'esm',
      external: ['leaflet'],
      write: false,
      tsconfigRaw: {},
    });
    return outputFiles[0].text;
  },
  async Vite() {
    const rolldownOptions = { input: entry, external: ['leaflet'] };
    const { output } = await vite({
      root: repository,
      configFile: false,
      logLevel: 'silent',
      define: { 'process.env.NODE_ENV': '"production"' },
      build: { write: false, rolldownOptions },
    });
    return output.map(({ code }) => code).join('');
  },
};

test.each(Object.keys(bundlers))(
  '%s bundles an offline Leaflet map with no polyfill, in at most 90 kB gzipped',
  async (name) => {
    writeFileSync(
      entry,
      `import { circle, countTiles, line, multi, openRoot, polygon, rectangle, tileSource, wmsSource } from '@fmtc/${PACKAGES[0]}';
     import * as backend from '@fmtc/${PACKAGES[1]}';
     import * as adapter from '@fmtc/${PACKAGES[2]}';
     globalThis.used = [circle, countTiles, line, multi, openRoot, polygon, rectangle, tileSource, wmsSource, backend, adapter];`,
    );
    const code = await bundlers[name]();
    const size = gzipSync(code).length;
    console.log(`${name}: ${size} bytes gzipped`);
    expect(code).not.toMatch(/["'`]node:|undici|browser-external/);
    expect(size).toSatisfy((bytes) => bytes > 30_000 && bytes <= 90_000);
  },
);
