import { describe, expect, onTestFinished, test } from 'vitest';
import { servePage } from '../scripts/page-server.mjs';
import { openTab, suiteBrowser } from './support/browser.ts';
import { modelSeeds } from './support/world.ts';

const PAGE = `
  import { indexedDbBackend } from '@fmtc/backend-indexeddb';
  import { runSequence } from './test/support/engine-model.mjs';
  window.lib = (seed) => runSequence(seed, () => indexedDbBackend({ name: String(seed) }));`;

describe('in Chromium', () => {
  const browser = suiteBrowser();
  test('the engine keeps its promises on IndexedDB', { timeout: 0 }, async () => {
    const site = await servePage({ modules: { '/page.js': PAGE } });
    onTestFinished(() => site.close());
    const page = await openTab(browser(), site.url);
    for (const seed of modelSeeds(4, 0.01)) expect(await page.evaluate((each) => window.lib(each), seed)).toBe(14);
  });
});
