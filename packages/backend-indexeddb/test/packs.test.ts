import { readdirSync, rmSync, statSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { servePage } from '../../../scripts/page-server.mjs';
import { inEachBrowser } from '../../../test/support/any-browser.ts';
import { openBrowser, openTab } from '../../../test/support/browser.ts';
import { needsPrograms } from '../../../test/support/programs.ts';
import { scratch } from '../../../test/support/scratch.ts';

const PAGE = `
  import * as core from '@fmtc/core';
  import { indexedDbBackend } from '@fmtc/backend-indexeddb';
  import { randomFrom } from './test/support/seeded.mjs';
  const bytesOf = (seed, length = 5000) => {
    const random = randomFrom(seed);
    return new Uint8Array(length).map((_byte, i) => (i < 4 ? 0 : random(256)));
  };
  const entry = (at, seed = at) =>
    ({ key: 't/a/9/' + (at >> 5) + '/' + (at & 31), data: bytesOf(seed), fetchedAt: 1, expiresAt: 2, lastUsedAt: 1, pinned: true });
  const span = (start, end) => Array.from({ length: end - start }, (_, i) => start + i);
  const result = (request) => new Promise((resolve) => request.addEventListener('success', () => resolve(request.result)));
  /** The bytes in packs, and in rows of their own. */
  async function stored(name) {
    const db = await result(indexedDB.open(name));
    const all = (table) => (db.objectStoreNames.contains(table) ? result(db.transaction(table).objectStore(table).getAll()) : []);
    const sum = async (table) => (await all(table)).reduce((total, each) => total + (each.size ?? each.byteLength), 0);
    const sizes = { packed: await sum('packs'), loose: await sum('blobs') };
    db.close();
    return sizes;
  }
  async function opened(name = String(Math.random())) {
    const backend = indexedDbBackend({ name });
    await backend.open();
    await backend.createStore('a');
    return { backend, stored: () => stored(name) };
  }
  const source = core.tileSource({ id: 'a', load: async ({ z, x, y }) => bytesOf(z * 1e4 + x * 100 + y) });
  const area = { source, region: core.rectangle([-180, -85, 180, 85]), minZoom: 0, maxZoom: 4 };
  window.lib = { core, indexedDbBackend, randomFrom, entry, span, opened, source, area };`;

inEachBrowser({ modules: { '/page.js': PAGE } }, (tab) => {
  test('tiles that a refresh of the store replaces are packed again', async () => {
    const { before, after } = await tab.evaluate(async () => {
      const { backend, stored } = await lib.opened();
      const root = await lib.core.openRoot({ backend });
      await root.store('a').download(lib.area).done;
      const before = await stored();
      await root.store('a').refresh({ force: true, sources: [lib.source] }).done;
      return { before, after: await stored() };
    });
    expect(before.loose).toBe(0);
    expect(after).toEqual(before);
  });

  test('space comes back as entries are replaced and deleted, and repeated bytes are kept once', async () => {
    const steps = await tab.evaluate(async () => {
      const { entry, span, opened } = lib;
      const { backend, stored } = await opened();
      const steps = [];
      const after = async (change) => {
        await change;
        await backend.flush();
        steps.push(await stored());
      };
      const remove = (places) =>
        backend.delete(
          'a',
          places.map((at) => entry(at).key),
          { keepPinned: false },
        );
      await after(
        backend.write(
          'a',
          span(0, 110).map((at) => entry(at, Math.min(at, 100))),
        ),
      );
      await after(remove(span(0, 10)));
      await after(
        backend.write(
          'a',
          span(10, 50).map((at) => entry(at, at + 1000)),
        ),
      );
      await after(remove(span(10, 50)));
      await after(backend.deleteStore('a'));
      return steps;
    });
    expect(steps.map(({ packed }) => packed / 5000)).toEqual([100, 100, 90, 50, 0]);
    expect(steps.map(({ loose }) => loose / 5000)).toEqual([1, 1, 1, 1, 0]);
  });

  test('it holds what a map would, through any writes and deletes from two connections', async () => {
    const faults = await tab.evaluate(async () => {
      const { entry, span, opened, randomFrom } = lib;
      const random = randomFrom(27);
      const sides = [(await opened('model')).backend, (await opened('model')).backend];
      const model = new Map();
      const faults = [];
      for (let step = 0; step < 40; step++) {
        const start = random(200);
        const places = span(start, start + random(100)).filter(() => random(8) > 0);
        const seeds = places.map((at) => (random(10) === 0 ? 0 : step * 1000 + at));
        const isWrite = random(3) > 0;
        const backend = sides[random(2)];
        const change = isWrite
          ? backend.write(
              'a',
              places.map((at, i) => entry(at, seeds[i])),
            )
          : backend.delete(
              'a',
              places.map((at) => entry(at).key),
              { keepPinned: false },
            );
        await Promise.all([change, sides[random(2)].flush()]);
        for (const [i, at] of places.entries()) model.set(at, isWrite ? seeds[i] : undefined);
        const wanted = [...model].map(([at, seed]) => (seed === undefined ? { key: entry(at).key } : entry(at, seed)));
        const found = await sides[random(2)].read(
          'a',
          wanted.map(({ key }) => key),
        );
        const isSame = (a, b) => a?.length === b?.length && (!a || a.every((byte, i) => byte === b[i]));
        for (const [i, { key, data }] of wanted.entries())
          if (!isSame(found[i]?.data, data)) faults.push(`${step} ${key}`);
      }
      return [...faults, ...(await sides[0].verify({ repair: false }))];
    });
    expect(faults).toEqual([]);
  });
});

describe('in Chromium', () => {
  needsPrograms('chromium');

  let site;
  beforeAll(async () => {
    site = await servePage({ modules: { '/page.js': PAGE } });
  });
  afterAll(() => site.close());

  test('where Blobs are refused as private Safari does, rows of bytes are written', async () => {
    const tab = await openTab(await openBrowser(scratch()('profile')), site.url);
    const found = await tab.evaluate(async () => {
      const { put } = IDBObjectStore.prototype;
      IDBObjectStore.prototype.put = function (value, key) {
        if (!(value instanceof Blob)) return put.call(this, value, key);
        throw new DOMException('Error preparing Blob/File data to be stored in object store', 'UnknownError');
      };
      const { backend, stored } = await lib.opened();
      for (const start of [0, 50])
        await backend.write(
          'a',
          lib.span(start, start + 50).map((at) => lib.entry(at)),
        );
      return { ...(await stored()), problems: await backend.verify({ repair: false }) };
    });
    expect(found).toEqual({ packed: 0, loose: 500_000, problems: [] });
  });

  test('over its quota, packs that are emptied go at once, and the books are put right later', async () => {
    const browser = await openBrowser(scratch()('profile'));
    const devtools = await browser.newCDPSession(await browser.newPage());
    const setQuota = (quotaSize) =>
      devtools.send('Storage.overrideQuotaForOrigin', { origin: site.url.slice(0, -1), quotaSize });
    await setQuota(2_000_000);
    const tab = await openTab(browser, site.url);
    await tab.evaluate(async () => {
      Object.assign(window, await lib.opened());
      for (const start of [0, 100])
        await backend.write(
          'a',
          lib.span(start, start + 100).map((at) => lib.entry(at)),
        );
      for (
        let at = 0;
        await backend.swapRecord('a', { key: `${at}`, next: [...lib.entry(at).data].join() }).catch(() => false);
      )
        at++;
    });
    await setQuota(1000);
    const emptied = await tab.evaluate(async () => {
      for (const start of [0, 50, 100])
        await backend.delete(
          'a',
          lib.span(start, start + 50).map((at) => lib.entry(at).key),
          { keepPinned: false },
        );
      return stored();
    });
    expect(emptied.packed).toBe(500_000);
    await setQuota(undefined);
    const later = await tab.evaluate(async () => {
      await backend.write('a', [lib.entry(0)]);
      await backend.flush();
      return { ...(await stored()), problems: await backend.verify({ repair: false }) };
    });
    expect(later).toEqual({ packed: 250_000, loose: 5000, problems: [] });
  });

  /** Prepares a root, deletes its largest file, and opens it again. */
  async function afterLoss(prepare) {
    const profile = scratch()('profile');
    const open = async () => {
      const browser = await openBrowser(profile);
      const tab = await openTab(browser, site.url);
      await tab.evaluate(async () => {
        window.root = await lib.core.openRoot({ backend: lib.indexedDbBackend(), memoryCache: false, onError() {} });
        window.store = await root.createStore('maps');
      });
      return { browser, tab };
    };
    const first = await open();
    await first.tab.evaluate(prepare);
    await first.tab.evaluate(() => root.close());
    await first.browser.close();
    const folder = `${profile}/Default/IndexedDB`;
    const files = readdirSync(folder, { recursive: true })
      .map((path) => ({ path: `${folder}/${path}`, info: statSync(`${folder}/${path}`) }))
      .filter(({ path, info }) => path.includes('.blob/') && info.isFile());
    rmSync(files.sort((a, b) => b.info.size - a.info.size)[0].path);
    return (await open()).tab;
  }

  test.each([
    ['a gap fill', 'store.download({ ...lib.area, skipExistingTiles: true }).done'],
    [
      'a repair and a refresh',
      "root.verify({ repair: true }).then(() => store.regions.refresh('World', { sources: [lib.source], force: false }).done)",
    ],
  ])('a lost pack costs its own tiles, shows in the region, and is mended by %s', async (_way, mend) => {
    const tab = await afterLoss(() => store.download({ ...lib.area, name: 'World' }).done.then(() => {}));
    const look = () =>
      tab.evaluate(async () => {
        const entries = await store.readTiles('a', [...lib.core.listTiles(lib.area)]);
        const [{ uncached }] = await store.regions.list();
        return { read: entries.filter(Boolean).length, uncached, problems: (await root.verify()).problems.length };
      });
    expect(await look()).toMatchObject({
      read: 241,
      uncached: 100,
      problems: expect.toSatisfy((count) => count >= 100),
    });
    expect(await tab.evaluate(mend)).toMatchObject({ successful: 100 });
    expect(await look()).toEqual({ read: 341, uncached: 0, problems: 0 });
  });

  test('a lost record hides no other, and a repair removes it', async () => {
    const tab = await afterLoss(async () => {
      const ring = Array.from({ length: 20_000 }, (_, i) => [8 + Math.cos(i / 3183.1), 46 + Math.sin(i / 3183.1)]);
      await store.download({ ...lib.area, maxZoom: 0, name: 'Small' }).done;
      await store.download({ ...lib.area, maxZoom: 0, region: lib.core.polygon([ring]), disableRecovery: true }).done;
    });
    const found = await tab.evaluate(async () => {
      const names = (await store.regions.list()).map(({ name }) => name);
      const before = (await root.verify({ repair: true })).problems.length;
      return { names, before, after: (await root.verify()).problems.length };
    });
    expect(found).toEqual({ names: ['Small'], before: 1, after: 0 });
  });
});
