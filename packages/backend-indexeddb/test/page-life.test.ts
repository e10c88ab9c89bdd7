import { expect, test } from 'vitest';
import { inEachBrowser } from '../../../test/support/any-browser.ts';
import { holdRequests, tileServer, worldTo } from '../../../test/support/world.ts';

const IMPORTS = `import * as core from '@fmtc/core'; import { indexedDbBackend } from '@fmtc/backend-indexeddb';`;
const modules = {
  '/page.js': `${IMPORTS}
    import * as L from 'leaflet';
    import { offlineTileLayer } from '@fmtc/adapter-leaflet';
    Object.assign(window, core, { L, offlineTileLayer, indexedDbBackend, errors: [] });
    window.openAlps = async (name, options) => {
      window.root = await core.openRoot({ backend: indexedDbBackend({ name }), onError: (error) => errors.push(String(error)), ...options });
      window.store = await root.createStore('alps');
    };
    window.outcomeOf = (download) => download.done.then(({ status }) => status, (error) => error.code ?? String(error));
    window.begin = async ({ name, url, area, inWorker }) => {
      await openAlps(name);
      const options = { source: core.tileSource({ url }), ...area, maxBufferLength: 10 };
      window.download = inWorker
        ? core.connectDownloads(new Worker('/worker.js', { type: 'module', name })).download('alps', options)
        : store.download(options);
    };
    window.condition = async ({ url, area }) => ({
      uncached: (await store.audit({ source: core.tileSource({ url }), ...area })).uncached,
      problems: (await root.verify()).problems,
      jobs: await root.recovery.list(),
      errors,
    });`,
  '/worker.js': `${IMPORTS} core.serveDownloads(core.openRoot({ backend: indexedDbBackend({ name }) }), self);`,
};
const WHOLE = { uncached: 0, problems: [], jobs: [], errors: [] };

inEachBrowser({ modules, files: { '/page.css': 'node_modules/leaflet/dist/leaflet.css' } }, (tab, browser) => {
  /** A download that the server keeps waiting at its last zoom. */
  async function heldDownload(name, inWorker) {
    const server = await tileServer();
    const release = holdRequests(server, ({ tile }) => tile?.z === 3 && tile.y > 2);
    const job = { name: `${name} ${inWorker}`, url: server.syntheticUrl, area: worldTo(3), inWorker };
    await tab.visit(`/?${job.name}`);
    await tab.evaluate((job) => begin(job), job);
    await expect.poll(() => tab.evaluate(() => download.progress.successful)).toBe(45);
    return { job, release };
  }

  /** A held download whose page is left, and which the next page then resumes to its end. */
  async function takenOverDownload(name, inWorker) {
    const { job, release } = await heldDownload(name, inWorker);
    await tab.follow('/?next');
    release();
    const outcome = await tab.evaluate(
      ({ name }) =>
        new Promise((onResume) => openAlps(name, { autoResume: { onResume, interval: 1e9 } })).then(outcomeOf),
      job,
    );
    return { job, outcome };
  }

  /** Goes back to the same page, or skips the test if the browser loaded it anew. WebKit must have kept it. */
  async function backToCachedPage(context) {
    const isCached = await tab.back();
    if (browser === 'WebKit') expect(isCached, 'the page came from the back/forward cache').toBe(true);
    context.skip(!isCached, `${browser} did not keep the page in its back/forward cache`);
  }

  test('a page that showed a map does not block the next one, and goes on caching when it is gone back to', async (context) => {
    const server = await tileServer();
    await tab.visit('/?map');
    await tab.evaluate(async (url) => {
      await openAlps('map');
      window.map = L.map('map', { center: [47, 9], zoom: 4 });
      window.layer = offlineTileLayer(url, { provider: store.provider() });
      await new Promise((resolve) => layer.once('load', resolve).addTo(map));
    }, server.syntheticUrl);
    await tab.follow('/?next');
    await tab.evaluate(() => openAlps('map'));
    await backToCachedPage(context);
    const stored = await tab.evaluate(async () => {
      await new Promise((resolve) => layer.once('load', resolve) && map.setZoom(6, { animate: false }));
      await root.flush();
      return { length: (await store.stats()).length, errors };
    });
    expect(stored).toEqual({ length: new Set(server.requests.map(({ path }) => path)).size, errors: [] });
  });

  test('a page that is left in the middle of its writes holds nothing, and loses none of them', async (context) => {
    await tab.visit('/?writing');
    await tab.evaluate(() => openAlps('writing'));
    await tab.follow('/?next', () => {
      window.count = 0;
      window.writing = (async () => {
        while (!window.isDone) await store.metadata.set(`key ${count++}`, 'value');
      })();
    });
    await tab.evaluate(() => openAlps('writing').then(() => store.metadata.set('next', 'value')));
    await backToCachedPage(context);
    const [written, found] = await tab.evaluate(async () => {
      window.isDone = true;
      await writing;
      return [count + 1, Object.keys(await store.metadata.read()).length];
    });
    expect(found).toBe(written);
  });

  test('a page that is gone back to sees what the next one changed', async (context) => {
    const { syntheticUrl } = await tileServer();
    await tab.visit('/?memory');
    await tab.evaluate(async (url) => {
      await openAlps('memory');
      window.get = (loadingStrategy) =>
        store.provider({ loadingStrategy }).getTile(tileSource({ url }), { z: 0, x: 0, y: 0 });
      await get('cacheFirst');
      await root.flush();
      await get('cacheOnly');
    }, syntheticUrl);
    await tab.follow('/?next');
    await tab.evaluate(() => openAlps('memory').then(() => store.reset()));
    await backToCachedPage(context);
    expect(await tab.evaluate(() => get('cacheOnly').catch(({ code }) => code))).toBe('NOT_CACHED');
  });

  for (const inWorker of [false, true]) {
    const where = inWorker ? 'in a worker' : 'on a page';

    test(`a download ${where} that is left and gone back to completes`, async () => {
      const { job, release } = await heldDownload('back', inWorker);
      await tab.follow('/?next');
      release();
      if (!(await tab.back())) {
        await tab.evaluate(async ({ name }) => {
          window.download = await new Promise((onResume) => openAlps(name, { autoResume: { onResume } }));
        }, job);
      }
      expect(await tab.evaluate(() => outcomeOf(download))).toBe('completed');
      expect(await tab.evaluate((job) => condition(job), job)).toEqual(WHOLE);
    });

    test(`the next page takes over a download ${where} at once`, async () => {
      const { job, outcome } = await takenOverDownload('next', inWorker);
      expect(outcome).toBe('completed');
      expect(await tab.evaluate((job) => condition(job), job)).toEqual(WHOLE);
    });

    test(`a download ${where} that the next page took over is told so when it is gone back to`, async (context) => {
      const { job, outcome } = await takenOverDownload('lost', inWorker);
      expect(outcome).toBe('completed');
      await backToCachedPage(context);
      expect(await tab.evaluate(() => outcomeOf(download))).toBe('JOB_LOST');
      expect(await tab.evaluate((job) => condition(job), job)).toEqual(WHOLE);
    });

    test(`a download ${where} that is left at full speed blocks no write of the next page`, async () => {
      const server = await tileServer();
      const job = { name: `speed ${inWorker}`, url: server.syntheticUrl, area: worldTo(4), inWorker };
      await tab.visit(`/?${job.name}`);
      await tab.evaluate((job) => begin(job), job);
      await tab.follow(
        '/?next',
        () => new Promise((resolve) => download.on('progress', ({ successful }) => successful > 20 && resolve())),
      );
      await tab.evaluate(({ name }) => openAlps(name, { autoResume: { interval: 1e9 } }), job);
      await expect.poll(() => tab.evaluate(() => root.recovery.list()), { timeout: 40_000 }).toEqual([]);
      expect(await tab.evaluate((job) => condition(job), job)).toEqual(WHOLE);
    });
  }

  test('autoResume waits for an owner that is still there at its first look, and no longer', async () => {
    const { job, release } = await heldDownload('owner', false);
    await tab.evaluate(async ({ name }) => {
      const first = root;
      window.resumed = new Promise((onResume) => {
        window.opening = openAlps(name, { autoResume: { onResume, interval: 1e9 } });
      });
      await opening;
      window.statuses = (await root.recovery.list()).map(({ status }) => status);
      await first.close();
    }, job);
    release();
    expect(await tab.evaluate(async () => [statuses, await outcomeOf(await resumed)])).toEqual([
      ['running'],
      'completed',
    ]);
  });

  test('a connection that another tab closes in the middle of a write leaves the write whole', async () => {
    await tab.visit('/?closed');
    const found = await tab.evaluate(async (area) => {
      const { get } = IDBObjectStore.prototype;
      let reads = 0;
      await openAlps('closed');
      IDBObjectStore.prototype.get = function (key) {
        const request = get.call(this, key);
        const { db, mode } = this.transaction;
        if (mode === 'readwrite' && ++reads % 25 === 0) db.onversionchange({ newVersion: 2 });
        return request;
      };
      const source = tileSource({ id: 'local', load: async ({ z, x, y }) => Uint8Array.of(1, z, x, y) });
      const status = await outcomeOf(store.download({ source, ...area, maxBufferLength: 10 }));
      return { status, reads, length: (await store.stats()).length, problems: (await root.verify()).problems };
    }, worldTo(3));
    expect(found).toMatchObject({ status: 'completed', length: 85, problems: [] });
    expect(found.reads).toBeGreaterThan(100);
  });

  for (const inWorker of [false, true]) {
    test(`keepAwake holds the screen while a download ${inWorker ? 'in a worker' : 'on the page'} is at work`, async () => {
      const server = await tileServer();
      const release = holdRequests(server);
      await tab.visit(`/?awake ${inWorker}`);
      await tab.evaluate(
        async ({ url, area, inWorker }) => {
          // A desktop without a session refuses the real one.
          window.held = new Set();
          const request = async (type) => {
            const lock = { type, release: async () => void held.delete(lock) };
            return held.add(lock) && lock;
          };
          Object.defineProperty(navigator, 'wakeLock', { value: { request } });
          await openAlps('awake');
          const options = { source: tileSource({ url }), ...area, keepAwake: true };
          window.download = inWorker
            ? connectDownloads(new Worker('/worker.js', { type: 'module', name: 'awake' })).download('alps', options)
            : store.download(options);
        },
        { url: server.syntheticUrl, area: worldTo(1), inWorker },
      );
      const locks = () => expect.poll(() => tab.evaluate(() => Array.from(held, ({ type }) => type)));
      await locks().toEqual(['screen']);
      await tab.evaluate(() => download.pause());
      await locks().toEqual([]);
      await tab.evaluate(() => download.resume());
      await locks().toEqual(['screen']);
      await tab.evaluate(() => {
        held.clear();
        document.dispatchEvent(new Event('visibilitychange'));
      });
      await locks().toEqual(['screen']);
      release();
      expect(await tab.evaluate(() => outcomeOf(download))).toBe('completed');
      await locks().toEqual([]);
    });
  }
});
