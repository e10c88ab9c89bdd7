import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { servePage } from '../../../scripts/page-server.mjs';
import { openBrowser, openTab } from '../../../test/support/browser.ts';
import { needsPrograms } from '../../../test/support/programs.ts';
import { scratch } from '../../../test/support/scratch.ts';

const PAGE = `
  import { indexedDbBackend } from '@fmtc/backend-indexeddb';
  const backend = indexedDbBackend();
  await backend.open();
  const entry = (key, data) => ({ key, data, fetchedAt: 1, expiresAt: 2, lastUsedAt: 1, pinned: true });
  const random = (length) => new Uint8Array(length).map(() => Math.random() * 256);
  const write = (store, key, length) => backend.write(store, [entry(key, random(length))]).then(() => 'ok', ({ code }) => code);
  const keys = Array.from({ length: 1200 }, (_, i) => 'key ' + i);
  /** In the store "old", a third of the tiles are the sea, which "new" has too, and a third are the desert. */
  async function fill(bytes) {
    const [sea, desert] = [random(100), random(100)];
    for (const store of ['old', 'new']) await backend.createStore(store);
    await backend.swapRecord('old', { key: 'note', expected: undefined, next: 'kept' });
    await backend.write('old', keys.map((key, i) => entry(key, [sea, desert][i % 3] ?? random(i < 30 ? bytes : 100))));
    await backend.write('new', [entry('sea', sea), entry('more sea', sea)]);
    for (const length of [100_000, 1000, 1]) while ((await write('new', 'key ' + Math.random(), length)) === 'ok');
    return backend.usage('new');
  }
  window.lib = { backend, keys, fill, write };`;

describe('over its quota in Chromium', () => {
  needsPrograms('chromium');

  let site;
  beforeAll(async () => {
    site = await servePage({ modules: { '/page.js': PAGE } });
  });
  afterAll(() => site.close());

  async function filled(bytes) {
    const browser = await openBrowser(scratch()('profile'));
    const devtools = await browser.newCDPSession(await browser.newPage());
    const setQuota = (quotaSize) =>
      devtools.send('Storage.overrideQuotaForOrigin', { origin: site.url.slice(0, -1), quotaSize });
    await setQuota(6_000_000);
    const tab = await openTab(browser, site.url);
    const kept = await tab.evaluate((length) => window.lib.fill(length), bytes);
    return { browser, tab, kept, setQuota };
  }

  test.each([
    [
      'delete',
      "lib.backend.delete('old', lib.keys.slice(3), { keepPinned: false })",
      { length: 3, size: 1200 },
      'kept',
    ],
    ['clear', "lib.backend.clear('old')", { length: 0, size: 0 }, 'kept'],
    ['deleteStore', "lib.backend.deleteStore('old')", undefined, undefined],
  ])('%s goes through, and a later page finds the books right', async (_name, deletion, usage, note) => {
    const { browser, tab, kept, setQuota } = await filled(1000);
    await setQuota(1000);
    await tab.evaluate(deletion);
    expect(await tab.evaluate("lib.write('new', 'a', 1)")).toBe('STORAGE_FULL');
    expect(await tab.evaluate("lib.backend.usage('old')")).toEqual(usage);
    expect(await tab.evaluate("lib.backend.readRecord('old', 'note')")).toBe(note);
    await tab.close();

    await setQuota(undefined);
    const later = await openTab(browser, site.url);
    await expect.poll(() => later.evaluate('indexedDB.databases()')).toEqual([{ name: 'fmtc', version: 1 }]);
    expect(await later.evaluate('lib.backend.verify({ repair: false })')).toEqual([]);
    expect(await later.evaluate("lib.backend.usage('old')")).toEqual(usage);
    expect(await later.evaluate("lib.backend.usage('new')")).toEqual(kept);
  });

  test('bytes that were shared are removed by the recount, however their uses were deleted', async () => {
    const { tab, setQuota } = await filled(1000);
    await setQuota(1000);
    await tab.evaluate("lib.backend.delete('old', ['key 1'], { keepPinned: false })");
    await tab.evaluate("lib.backend.delete('old', lib.keys, { keepPinned: false })");
    await setQuota(undefined);
    expect(await tab.evaluate("lib.write('new', 'a', 1)")).toBe('ok');
    expect(await tab.evaluate('lib.backend.verify({ repair: false })')).toEqual([]);
  });

  test('deleting large tiles makes room at once, and the next write puts the books right', async () => {
    const { tab } = await filled(400_000);
    await tab.evaluate("lib.backend.delete('old', lib.keys.slice(0, 30), { keepPinned: false })");
    await expect.poll(() => tab.evaluate("lib.write('new', 'a', 1_000_000)")).toBe('ok');
    expect(await tab.evaluate('lib.backend.verify({ repair: false })')).toEqual([]);
  });
});
