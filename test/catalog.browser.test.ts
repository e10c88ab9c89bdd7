import { expect, test } from 'vitest';
import { inEachBrowser } from './support/any-browser.ts';
import { operator, staticHost } from './support/catalogs.ts';
import { worldTo } from './support/world.ts';

const PAGE = `
  import { openCatalog, openRoot } from '@fmtc/core';
  import { indexedDbBackend } from '@fmtc/backend-indexeddb';
  Object.assign(window, { openCatalog, openRoot, indexedDbBackend });
  window.sums = async (store) => {
    const sums = {};
    for await (const { key, data } of store.entries()) sums[key] = data.reduce((sum, byte) => (sum * 31 + byte) | 0, 0);
    return sums;
  };`;

async function sumsOf(store) {
  const sums = {};
  for await (const { key, data } of store.entries()) sums[key] = data.reduce((sum, byte) => (sum * 31 + byte) | 0, 0);
  return sums;
}

inEachBrowser({ modules: { '/page.js': PAGE } }, (tab) => {
  test('an install goes on after a reload, is updated, and is listed with no network', async () => {
    const seller = await operator({ tileBytes: 6000 });
    await seller.seed('World', worldTo(5));
    await seller.publish();
    const host = await staticHost(seller.folder, 'cuts the range from the compressed file');
    const dataRequests = () => host.requests.filter(({ path }) => path.startsWith('/data/')).length;
    host.fault = ({ path }) => (path.startsWith('/data/') && dataRequests() > 2 ? new Promise(() => {}) : undefined);
    await tab.evaluate(async (url) => {
      const root = await openRoot({ backend: indexedDbBackend() });
      const download = (await openCatalog(root, url)).install(await root.createStore('maps'), 'World', {
        concurrency: 1,
      });
      for await (const { flushed } of download.events('progress')) if (flushed > 600) break;
    }, host.url);
    await expect.poll(dataRequests).toBe(3);
    host.fault = () => undefined;

    await tab.visit('/?again');
    const summary = await tab.evaluate(async () => {
      const resumed = await new Promise((onResume) => {
        window.opening = openRoot({ backend: indexedDbBackend(), autoResume: { onResume } });
      });
      return resumed.done;
    });
    expect(summary).toMatchObject({ status: 'completed', successful: 1365 });
    const paths = host.requests.map(({ path }) => path).filter((path) => path.startsWith('/data/'));
    expect(paths.slice(2).filter((path) => paths.slice(0, 2).includes(path))).toEqual([]);

    for (const edition of [1, 2]) {
      for (let x = 0; x < 32; x++) seller.editions.set(`5/${x}/${x < 16 ? 1 : edition}`, edition);
      await seller.seed('World', worldTo(5));
      await seller.publish();
    }
    const updated = await tab.evaluate(async (url) => {
      const root = await opening;
      const { successful } = await (await openCatalog(root, url)).install(root.store('maps'), 'World').done;
      return { successful, sums: await sums(root.store('maps')), problems: (await root.verify()).problems };
    }, host.url);
    expect(updated).toEqual({ successful: 48, sums: await sumsOf(seller.store), problems: [] });

    host.fault = () => 'drop';
    await tab.visit('/?offline');
    const offline = await tab.evaluate(async (url) => {
      const root = await openRoot({ backend: indexedDbBackend() });
      const catalog = await openCatalog(root, url);
      return { isOffline: catalog.isOffline, statuses: await catalog.status(root.store('maps')) };
    }, host.url);
    expect(offline).toMatchObject({ isOffline: true, statuses: [{ name: 'World', state: 'installed' }] });
  });
});
