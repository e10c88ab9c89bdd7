import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { servePage } from '../../../scripts/page-server.mjs';
import { openBrowser, openTab } from '../../../test/support/browser.ts';
import { needsPrograms } from '../../../test/support/programs.ts';
import { pmtilesOf, rangeOf } from '../../../test/support/published-maps.ts';
import { scratch } from '../../../test/support/scratch.ts';
import { tileServer, worldTo } from '../../../test/support/world.ts';

const PAGE = `
  import { memoryBackend, openRoot } from '@fmtc/core';
  import { openPmtiles, pmtilesReader, tilesetSource } from '@fmtc/formats';
  const root = await openRoot({ backend: memoryBackend(), readers: [pmtilesReader()] });
  const store = await root.createStore('a');
  async function download(url, area) {
    const source = tilesetSource(await openPmtiles(url, { provider: store.provider() }));
    return store.download({ source, ...area }).done;
  }
  window.lib = { root, download };`;

describe('a remote file of another origin, in Chromium', () => {
  needsPrograms('chromium');

  let site;
  beforeAll(async () => {
    site = await servePage({ modules: { '/page.js': PAGE } });
  });
  afterAll(() => site.close());

  async function setUp() {
    const server = await tileServer();
    const page = await openTab(await openBrowser(scratch()('profile')), site.url);
    return { server, page, url: `${server.url}/a.pmtiles`, file: await pmtilesOf(4) };
  }

  test('is downloaded by ranges through a redirect, with no preflight', async () => {
    const { server, page, url, file } = await setUp();
    const moved = { type: 'status', status: 302, headers: { location: '/b.pmtiles' } };
    server.setFault((request) => (request.path === '/a.pmtiles' ? moved : rangeOf(file, request)));
    const summary = await page.evaluate((args) => window.lib.download(...args), [url, worldTo(4)]);
    expect(summary).toMatchObject({ status: 'completed', tiles: { successful: 341 } });
    expect(new Set(server.requests.map(({ method, status }) => `${method} ${status}`))).toEqual(
      new Set(['GET 302', 'GET 206']),
    );
  });

  test('has its silent requests aborted when the root closes', async () => {
    const { server, page, url, file } = await setUp();
    const silent = new Set();
    page.on('request', (request) => request.headers().range?.startsWith('bytes=0-') || silent.add(request));
    page.on('requestfailed', (request) => silent.delete(request));
    server.setFault((request) => (/=0-/.test(request.headers.range) ? rangeOf(file, request) : { type: 'hang' }));
    await page.evaluate((args) => void window.lib.download(...args).catch(() => {}), [url, worldTo(4)]);
    await expect.poll(() => silent.size).toBeGreaterThan(0);
    await page.evaluate(() => window.lib.root.close());
    await expect.poll(() => silent.size).toBe(0);
  });
});
