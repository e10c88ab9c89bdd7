import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { servePage } from '../../../scripts/page-server.mjs';
import { openBrowser, openTab } from '../../../test/support/browser.ts';
import { operator, staticHost } from '../../../test/support/catalogs.ts';
import { needsPrograms } from '../../../test/support/programs.ts';
import { scratch } from '../../../test/support/scratch.ts';
import { tileServer, worldTo } from '../../../test/support/world.ts';

const IMPORTS = `import * as core from '@fmtc/core'; import { indexedDbBackend } from '@fmtc/backend-indexeddb';`;
const modules = {
  '/page.js': `${IMPORTS}
    const asked = [];
    navigator.storage.persist = async () => asked.push(true) > 0;
    const root = await core.openRoot({ backend: indexedDbBackend(), onError() {} });
    const store = await root.createStore('alps');
    const noise = core.tileSource({ id: 'noise', load: async () => crypto.getRandomValues(new Uint8Array(20_000)).fill(0, 0, 4) });
    window.lib = { core, root, store, asked, noise };`,
  '/worker.js': `${IMPORTS} core.serveDownloads(core.openRoot({ backend: indexedDbBackend() }), self);`,
};

describe('in Chromium', () => {
  needsPrograms('chromium');

  let site;
  beforeAll(async () => {
    site = await servePage({ modules });
  });
  afterAll(() => site.close());

  test.each(['a download', "a worker's download", 'an install', 'an import'])(
    '%s asks once that the storage be kept, and browsing does not',
    async (way) => {
      const seller = await operator();
      await seller.seed('World', worldTo(0));
      await seller.publish();
      const given = {
        way,
        area: worldTo(0),
        url: (await tileServer()).syntheticUrl,
        catalog: (await staticHost(seller.folder)).url,
      };
      const tab = await openTab(await openBrowser(scratch()('profile')), site.url);
      const counts = await tab.evaluate(async ({ way, area, url, catalog }) => {
        const { core, root, store, asked } = window.lib;
        const source = core.tileSource({ url });
        const worker = core.connectDownloads(new Worker('/worker.js', { type: 'module' }));
        const save = {
          'a download': () => store.download({ source, ...area }).done,
          "a worker's download": () => worker.download('alps', { source, ...area }).done,
          'an install': async () => (await core.openCatalog(root, catalog)).install(store, 'World').done,
          'an import': async () => core.importArchive(root, await core.archiveBytes(root, { stores: ['alps'] })),
        }[way];
        await store.provider().getTile(source, { z: 0, x: 0, y: 0 });
        const before = asked.length;
        await save();
        await save();
        return [before, asked.length];
      }, given);
      expect(counts).toEqual([0, 1]);
    },
  );

  test('browsing past a real quota leaves room for a download', async () => {
    const browser = await openBrowser(scratch()('profile'));
    const devtools = await browser.newCDPSession(await browser.newPage());
    await devtools.send('Storage.overrideQuotaForOrigin', { origin: site.url.slice(0, -1), quotaSize: 12_000_000 });
    const tab = await openTab(browser, site.url);
    const result = await tab.evaluate(async (area) => {
      const { root, store, noise } = window.lib;
      const provider = store.provider();
      for (let y = 0; y < 50; y++) {
        await Promise.all(Array.from({ length: 20 }, (_, x) => provider.getTile(noise, { z: 10, x, y })));
        await root.flush();
      }
      const status = await store.download({ source: noise, ...area }).done.then(
        ({ status }) => status,
        ({ code }) => code,
      );
      return { status, regions: (await store.regions.list()).map(({ isComplete }) => isComplete) };
    }, worldTo(3));
    expect(result).toEqual({ status: 'completed', regions: [true] });
  });
});
