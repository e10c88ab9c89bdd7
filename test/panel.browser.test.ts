import { describe, expect, test } from 'vitest';
import { inEachBrowser } from './support/any-browser.ts';
import { needsSmallDisk } from './support/small-disk.ts';
import { tileServer } from './support/world.ts';

const site = {
  modules: {
    '/page.js': `
      import { offlineMapsControl, offlineTileLayer } from '@fmtc/adapter-leaflet';
      import { indexedDbBackend } from '@fmtc/backend-indexeddb';
      import { connectDownloads, openRoot } from '@fmtc/core';
      import { Dexie } from 'dexie';
      import * as L from 'leaflet';
      window.Dexie = Dexie;
      window.fillOtherDatabase = async () => {
        const other = new Dexie('other');
        other.version(1).stores({ files: '++' });
        for (let i = 0; i < 80; i++) await other.files.add(crypto.getRandomValues(new Uint8Array(50_000)));
        other.close();
      };
      window.start = async ({ name, tiles, inWorker }) => {
        const root = await openRoot({ backend: indexedDbBackend({ name }), onError() {} });
        window.store = await root.createStore('maps');
        const map = new L.Map('map').setView([46.8, 8.2], 4);
        offlineTileLayer(tiles, { provider: store.provider({ strategy: 'read' }) }).addTo(map);
        const downloads = inWorker ? connectDownloads(new Worker('/worker.js', { name })) : undefined;
        offlineMapsControl({ store, downloads, locale: 'en' }).addTo(map);
      };`,
    '/worker.js': `
      import { indexedDbBackend } from '@fmtc/backend-indexeddb';
      import { openRoot, serveDownloads } from '@fmtc/core';
      serveDownloads(openRoot({ backend: indexedDbBackend({ name }), onError() {} }), self);`,
  },
  files: { '/page.css': 'node_modules/leaflet/dist/leaflet.css' },
};

inEachBrowser(site, (tab, browser) => {
  const text = () => expect.poll(() => tab.evaluate(() => document.querySelector('.fmtc-panel').textContent));
  const click = (selector) => tab.evaluate((selector) => document.querySelector(selector).click(), selector);

  async function propose(options) {
    await tab.visit('/');
    await tab.evaluate((options) => start(options), options);
    await click('.fmtc-opener button');
    await click('[data-key=save-view]');
    await text().toMatch(/About \d/);
  }

  test.each([false, true])('the panel saves a map through a lost signal (in a worker: %s)', async (inWorker) => {
    const server = await tileServer();
    await propose({ name: `signal ${inWorker}`, tiles: server.syntheticUrl, inWorker });
    const before = server.requestCount();
    server.setFault(() => (server.requestCount() > before + 30 ? { type: 'reset' } : undefined));
    await click('[type=submit]');
    await text().toMatch(/No connection\. The download is at [1-9]\d?%/);
    server.setFault(undefined);
    await text().toContain('is ready for offline use');
    expect(await tab.evaluate(() => store.regions.list())).toMatchObject([{ isComplete: true }]);
  });

  test("the panel's buttons keep their colours under the page's own styles", async () => {
    await propose({ name: 'styles', tiles: (await tileServer()).syntheticUrl });
    const [before, after] = await tab.evaluate(() => {
      const look = () => {
        const { color, backgroundColor } = getComputedStyle(document.querySelector('[type=submit]'));
        return [color, backgroundColor];
      };
      const plain = look();
      document.head.appendChild(document.createElement('style')).append(':not(#x) button{background:#fff!important}');
      return [plain, look()];
    });
    expect([before, after]).toEqual(Array(2).fill(['rgb(255, 255, 255)', 'rgb(23, 96, 75)']));
  });

  // Chromium's quota can be set only under automation, as the standalone package's tests do.
  if (browser !== 'Chromium')
    describe('with a small quota', () => {
      if (browser === 'WebKit') needsSmallDisk();

      test('the panel says that the storage is full, and cancelling frees it', async () => {
        const server = await tileServer();
        await tab.restart(20_000_000);
        // On a disk with no byte left, WebKit cannot even delete a record, so its user has to free some space first.
        if (browser === 'WebKit') await tab.evaluate(() => fillOtherDatabase());
        await propose({ name: 'quota', tiles: `${server.syntheticUrl}?bytes=200000` });
        await click('[type=submit]');
        await text().toContain('The storage is full');
        await tab.evaluate(() => Dexie.delete('other'));
        await click('[data-key^=cancel]');
        await click('.fmtc-danger');
        await text().toMatch(/None yet.*Storage used: 0 kB/s);
      });
    });
});
