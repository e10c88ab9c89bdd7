import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { servePage } from '../../../scripts/page-server.mjs';
import { openBrowser, openTab } from '../../../test/support/browser.ts';
import { needsPrograms } from '../../../test/support/programs.ts';
import { scratch } from '../../../test/support/scratch.ts';
import { syntheticPath, tileServer, worldTo } from '../../../test/support/world.ts';

const IMPORTS = `import * as core from '@fmtc/core'; import { indexedDbBackend } from '@fmtc/backend-indexeddb';`;
const modules = {
  '/page.js': `${IMPORTS}
    const connections = [];
    const open = IDBFactory.prototype.open;
    IDBFactory.prototype.open = function (...args) {
      const request = open.apply(this, args);
      request.addEventListener('success', () => connections.push(request.result));
      return request;
    };
    const errors = [];
    const backend = indexedDbBackend();
    const root = await core.openRoot({ backend, onError: (error) => errors.push(error.code) });
    const store = await root.createStore('alps');
    const source = (url) => core.tileSource({ url });
    const all = (table) => new Promise((resolve) => {
      connections.at(-1).transaction(table).objectStore(table).getAll().onsuccess = ({ target }) => resolve(target.result);
    });
    async function contents() {
      const tiles = [];
      for await (const { z, x, y, data } of store.entries()) tiles.push({ z, x, y, data: btoa(String.fromCharCode(...data)) });
      return tiles;
    }
    window.lib = { core, indexedDbBackend, backend, root, store, source, errors, connections, all, contents };`,
  '/worker.js': `${IMPORTS}
    core.serveDownloads(core.openRoot({ backend: indexedDbBackend(), autoResume: true }), self);`,
  '/service-worker.js': `${IMPORTS}
    const source = core.tileSource({ url: new URL(location).searchParams.get('tiles') });
    const handler = core.openRoot({ backend: indexedDbBackend() }).then((root) => core.createFetchHandler({ provider: root.store('alps').provider(), routes: [{ source }] }));
    addEventListener('activate', (event) => event.waitUntil(clients.claim()));
    addEventListener('fetch', (event) => source.tileOf(event.request.url) && event.respondWith(handler.then((handle) => handle(event.request))));`,
};
const TILE = { z: 2, x: 1, y: 1 };

describe('in Chromium', () => {
  needsPrograms('chromium');

  let site;
  beforeAll(async () => {
    site = await servePage({ modules });
  });
  afterAll(() => site.close());

  async function setUp() {
    const server = await tileServer();
    const browser = await openBrowser(scratch()('profile'));
    const expectWhole = async (page, length) => {
      const tiles = await page.evaluate(() => window.lib.contents());
      expect([
        tiles.length,
        tiles.filter((tile) => tile.data !== Buffer.from(server.body(syntheticPath(tile))).toString('base64')),
      ]).toEqual([length, []]);
    };
    return { server, browser, url: server.syntheticUrl, page: await openTab(browser, site.url), expectWhole };
  }

  test('the reads of one turn share a transaction', async () => {
    const { page, url } = await setUp();
    const counts = await page.evaluate(
      async ([url, area]) => {
        const { core, root, store, source } = window.lib;
        await store.download({ source: source(url), ...area }).done;
        await root.flush();
        const { transaction } = IDBDatabase.prototype;
        let transactions = 0;
        IDBDatabase.prototype.transaction = function (tables, ...rest) {
          if (tables.length === 3) transactions++;
          return transaction.call(this, tables, ...rest);
        };
        const reads = [...core.listTiles(area)].map((tile) => store.readTiles(source(url).id, [tile]));
        return { tiles: (await Promise.all(reads)).flat().filter(Boolean).length, transactions };
      },
      [url, worldTo(2)],
    );
    expect(counts).toEqual({ tiles: 21, transactions: 1 });
  });

  test('ArrayBuffers are stored, identical ones once, and the quota is exposed', async () => {
    const { page } = await setUp();
    const found = await page.evaluate(async (area) => {
      const { core, root, store, all, backend } = window.lib;
      const source = core.tileSource({ id: 'same', load: async () => new Uint8Array(999) });
      for (const each of [store, await root.createStore('other')]) await each.download({ source, ...area }).done;
      return {
        blobs: (await all('blobs')).map(String),
        stats: { ...(await root.stats()), freeSpace: await root.freeSpace() },
        quota: await backend.quota(),
        persisted: await backend.persist(),
      };
    }, worldTo(2));
    const positive = expect.toSatisfy((value) => value > 0);
    expect(found).toMatchObject({
      blobs: ['[object ArrayBuffer]'],
      stats: { length: 42, freeSpace: positive },
      quota: { usage: positive, quota: positive },
      persisted: expect.any(Boolean),
    });
  });

  test('a full disk gives a typed error; the job stays resumable, and the map keeps showing', async () => {
    const url = (await tileServer()).syntheticUrl;
    const browser = await openBrowser(scratch()('profile'));
    // Before the database opens, since Chromium remembers the free space for a while.
    const devtools = await browser.newCDPSession(await browser.newPage());
    const origin = site.url.slice(0, -1);
    await devtools.send('Storage.overrideQuotaForOrigin', { origin, quotaSize: 3_000_000 });
    const tab = await openTab(browser, site.url);
    const full = await tab.evaluate(
      async ([template, area]) => {
        const { root, store, source, errors } = window.lib;
        const code = await store
          .download({ source: source(template), ...area, maxBufferLength: 10 })
          .done.catch((error) => error.code);
        const big = source(template.replace('100000', '4000000'));
        const shown = [
          await store.provider().getTile(source(template), { z: 0, x: 0, y: 0 }),
          await store.provider().getTile(big, { z: 0, x: 0, y: 0 }),
        ];
        await root.flush();
        return {
          code,
          shown: shown.map(({ from }) => from),
          error: errors[0],
          jobs: (await root.recovery.list()).map(({ isFailed }) => ({ isFailed })),
        };
      },
      [`${url}?bytes=100000`, worldTo(3)],
    );
    expect(full).toEqual({
      code: 'STORAGE_FULL',
      shown: ['store', 'network'],
      error: 'STORAGE_FULL',
      jobs: [{ isFailed: true }],
    });
    await devtools.send('Storage.overrideQuotaForOrigin', { origin });
    const length = await tab.evaluate(async () => {
      const { root, store } = window.lib;
      await root.recovery.resume((await root.recovery.list())[0].id).done;
      return (await store.stats()).length;
    });
    expect(length).toBe(85);
  });

  test('a lost connection is reopened, and the call retried', async () => {
    const { page, url, expectWhole } = await setUp();
    const from = await page.evaluate(
      async ([template, area, tile]) => {
        const { store, source, connections } = window.lib;
        const drop = () => connections.at(-1).close();
        const download = store.download({ source: source(template), ...area, maxBufferLength: 10 });
        download.on('progress', ({ successful }) => successful % 30 === 15 && drop());
        await download.done;
        drop();
        return (await store.provider({ loadingStrategy: 'cacheOnly' }).getTile(source(template), tile)).from;
      },
      [url, worldTo(3), TILE],
    );
    expect(from).toBe('store');
    await expectWhole(page, 85);
  });

  test("someone else's database and a newer one are refused untouched", async () => {
    const { page } = await setUp();
    const outcomes = await page.evaluate(async () => {
      const attempt = async (name, version, table) => {
        const request = indexedDB.open(name, version);
        request.onupgradeneeded = () => request.result.createObjectStore(table);
        await new Promise((resolve) => request.addEventListener('success', resolve));
        request.result.close();
        const code = await window.lib.core
          .openRoot({ backend: window.lib.indexedDbBackend({ name }) })
          .catch((error) => error.code);
        return [code, (await indexedDB.databases()).find((each) => each.name === name).version];
      };
      return [await attempt('notes', 1, 'notes'), await attempt('future', 20, 'entries')];
    });
    expect(outcomes).toEqual([
      ['UNKNOWN_FORMAT', 1],
      ['NEWER_FORMAT', 20],
    ]);
  });

  test('two tabs never run one job, and one that is closed midway resumes in another with no hole', async () => {
    const { server, browser, page, url, expectWhole } = await setUp();
    server.setFault(({ tile }) => (tile.z === 4 && tile.y > 3 ? { type: 'hang' } : undefined));
    const id = await page.evaluate(
      ([template, area]) =>
        window.lib.store.download({ source: window.lib.source(template), ...area, maxBufferLength: 20 }).id,
      [url, worldTo(4)],
    );
    await expect.poll(() => server.requestCount()).toBeGreaterThan(150);
    const tabs = [await openTab(browser, site.url), await openTab(browser, site.url)];
    const resume = (tab) =>
      tab.evaluate(
        (job) =>
          window.lib.root.recovery.resume(job).done.then(
            ({ status }) => status,
            ({ code }) => code,
          ),
        id,
      );
    const status = () => tabs[0].evaluate(async () => (await window.lib.root.recovery.list())[0].status);
    expect([await status(), await resume(tabs[0])]).toEqual(['running', 'JOB_RUNNING']);
    await page.close();
    server.setFault(undefined);
    await expect.poll(status).toBe('interrupted');
    expect((await Promise.all(tabs.map(resume))).sort()).toEqual(['JOB_RUNNING', 'completed']);
    await expectWhole(tabs[0], 341);
    expect(server.requestCount()).toBeLessThanOrEqual(341 + 20 + 5);
  });

  test("a change in one tab reaches the other's watchers and its memory layer", async () => {
    const { browser, page, url } = await setUp();
    await page.evaluate(
      async ([template, tile]) => {
        const { root, store, source } = window.lib;
        const provider = store.provider({ loadingStrategy: 'cacheOnly' });
        await store.provider().getTile(source(template), tile);
        await root.flush();
        window.look = () =>
          provider.getTile(source(template), tile).then(
            ({ from }) => from,
            ({ code }) => code,
          );
        await window.look();
        store.watch(async () => {
          window.seen = await window.look();
        });
      },
      [url, TILE],
    );
    await (await openTab(browser, site.url)).evaluate(() => window.lib.store.reset());
    await expect.poll(() => page.evaluate('window.seen')).toBe('NOT_CACHED');
  });

  test('across origins a tile is revalidated with no preflight', async () => {
    const { server, page, url } = await setUp();
    server.cacheControl = 'max-age=0';
    server.setFault(({ method }) => (method === 'OPTIONS' ? { type: 'status', status: 405 } : undefined));
    const get = () =>
      page.evaluate(
        ([template, tile]) =>
          window.lib.store
            .provider()
            .getTile(window.lib.source(template), tile)
            .then(({ from, isStale }) => ({ from, isStale })),
        [url, TILE],
      );
    expect(await get()).toEqual({ from: 'network', isStale: false });
    expect(await get()).toEqual({ from: expect.stringMatching(/^(memory|store)$/), isStale: false });
    server.changeTile(TILE);
    expect(await get()).toEqual({ from: 'network', isStale: false });
    expect(server.requests.map(({ method, status }) => `${method} ${status}`)).toEqual([
      'GET 200',
      'GET 304',
      'GET 200',
    ]);
  });

  test('a download runs in a worker with progress and controls on the page, and resumes when the app opens', async () => {
    const { server, browser, page, url, expectWhole } = await setUp();
    const paused = await page.evaluate(
      async ([template, area]) => {
        const { core, source, store } = window.lib;
        const downloads = core.connectDownloads(new Worker('/worker.js', { type: 'module' }));
        const refused = await Promise.all(
          [{ concurrency: 0 }, { rateLimiter: { acquire() {} } }].map((bad) =>
            downloads
              .download('alps', { source: source(template), ...area, ...bad })
              .done.catch((error) => error instanceof core.FmtcError && error.code),
          ),
        );
        const download = downloads.download('alps', { source: source(template), ...area, rateLimit: 100 });
        const { value: first } = await download.events('tile').next();
        await download.pause();
        const { status, successful } = download.progress;
        return {
          refused,
          first: first.type,
          status,
          isPaused: download.isPaused,
          isStored: (await store.stats()).length === successful,
        };
      },
      [url, worldTo(4)],
    );
    expect(paused).toEqual({
      refused: ['INVALID_ARGUMENT', 'INVALID_ARGUMENT'],
      first: 'successful',
      status: 'paused',
      isPaused: true,
      isStored: true,
    });
    await page.close();
    const tab = await openTab(browser, site.url);
    await expect
      .poll(() => tab.evaluate(async () => (await window.lib.root.recovery.list())[0].status))
      .toBe('interrupted');
    const summary = await tab.evaluate(
      () =>
        new Promise((resolve) =>
          window.lib.core
            .connectDownloads(new Worker('/worker.js', { type: 'module' }))
            .onDownload(({ done }) => resolve(done)),
        ),
    );
    expect([summary.successful, server.requestCount()]).toEqual([341, 341]);
    await expectWhole(tab, 341);
  });

  test('autoResume goes on when the network returns', async () => {
    const { browser, page, url, expectWhole } = await setUp();
    await browser.setOffline(true);
    const code = await page.evaluate(
      async ([template, area]) => {
        const { core, indexedDbBackend, source } = window.lib;
        const root = await core.openRoot({ backend: indexedDbBackend(), autoResume: true });
        return root
          .store('alps')
          .download({ source: source(template), ...area, retries: 0 })
          .done.catch((error) => error.code);
      },
      [url, worldTo(3)],
    );
    expect(code).toBe('DOWNLOAD_STOPPED');
    await browser.setOffline(false);
    await expect.poll(() => page.evaluate(() => window.lib.root.recovery.list())).toEqual([]);
    await expectWhole(page, 85);
  });

  test('a service worker answers for a map that knows nothing of the cache', async () => {
    const { server, page, url } = await setUp();
    server.cacheControl = 'max-age=0';
    await page.evaluate(async (template) => {
      await navigator.serviceWorker.register(`/service-worker.js?tiles=${encodeURIComponent(template)}`, {
        type: 'module',
      });
      await new Promise((resolve) =>
        navigator.serviceWorker.controller
          ? resolve()
          : navigator.serviceWorker.addEventListener('controllerchange', resolve),
      );
    }, url);
    const length = () =>
      page.evaluate(
        async (address) => (await (await fetch(address)).arrayBuffer()).byteLength,
        server.url + syntheticPath(TILE),
      );
    const online = await length();
    await server.close();
    expect([online, await length()]).toEqual(Array(2).fill(server.body(syntheticPath(TILE)).length));
  });
});
