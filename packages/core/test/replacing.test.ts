import { archiveStream, importArchive, listTiles, tileSource } from '@fmtc/core';
import { describe, expect, test } from 'vitest';
import { census, HOUR, mockWorld, outcome, status, TEMPLATE, tile } from '../../../test/support/mock-world.ts';
import { pbf } from '../../../test/support/moody-server.mjs';
import { worldTo } from '../../../test/support/world.ts';

const area = worldTo(1);
const browse = (store, source) =>
  Promise.all(
    [...listTiles(area)].map((each) =>
      outcome(store.provider({ loadingStrategy: 'onlineFirst' }).getTile(source, each)),
    ),
  );
/** Every way in which the server's answer could come to replace a tile. */
const WAYS = {
  browsing: browse,
  'a download': (store, source) => outcome(store.download({ source, ...area, retries: 0 }).done),
  'a refresh': (store, source) => outcome(store.refresh({ force: true, retries: 0, sources: [source] }).done),
};
const HTML = { 'content-type': 'text/html; charset=utf-8' };

describe.each(Object.keys(WAYS))('in %s, a good tile is not replaced', (way) => {
  test.each([
    ['an empty page', () => status(200, '', HTML)],
    ['a page in UTF-16', () => status(200, Buffer.from('<html>Sign in</html>', 'utf16le'), HTML)],
    ['a page that is a 404', () => status(404, '<!DOCTYPE html><title>Sign in</title>')],
    ['nothing, of no type', () => status(200)],
  ])('by %s', async (_what, answer) => {
    for (const format of ['pbf', undefined]) {
      const { net, store } = await mockWorld();
      const source = tileSource({ url: 'https://tiles.example/{z}/{x}/{y}', format });
      net.answer = () => status(200, pbf('good'));
      await browse(store, source);
      net.answer = answer;
      await WAYS[way](store, source);
      expect(await census(store, area, source)).toEqual({ good: 5 });
    }
  });

  test.each([503, 404])("by the fallback's, when the main server answers %i", async (code) => {
    const { net, store } = await mockWorld();
    const source = tileSource({ url: TEMPLATE, fallbackUrl: 'https://spare.example/{z}/{x}/{y}.png' });
    await browse(store, source);
    net.answer = ({ host }) => (host === 'spare.example' ? tile('spare') : status(code));
    await WAYS[way](store, source);
    expect(await census(store, area, source)).toEqual({ good: 5 });
  });

  test.each([
    [{ params: { key: 'k' } }, {}],
    [{ params: { key: 'k' } }, { params: { key: '' } }],
    [{ headers: { authorization: 'k' } }, { headers: { 'cache-control': 'no-cache' } }],
    [{ transformRequest: (url) => ({ url: `${url}?key=k` }) }, {}],
  ])('by one fetched without the key (%j, then %j), and the app is told', async (keyed, keyless) => {
    const { net, errors, store } = await mockWorld();
    const [withKey, without] = [keyed, keyless].map((options) => tileSource({ url: TEMPLATE, ...options }));
    net.answer = ({ url, headers }) =>
      tile(url.searchParams.get('key') || headers.authorization ? 'good' : 'watermark');
    await store.download({ source: withKey, ...area }).done;
    const refusal = await WAYS[way](store, without);
    expect([await census(store, area, withKey), errors[0]?.code ?? refusal]).toEqual([
      { good: 5 },
      'CREDENTIALS_REQUIRED',
    ]);
  });
});

test('an empty vector tile, and a true tile that a script calls HTML, do replace one', async () => {
  const { net, store } = await mockWorld();
  const source = tileSource({ url: 'https://tiles.example/{z}/{x}/{y}.pbf' });
  net.answer = () => status(200, pbf('old'));
  await store.download({ source, ...area }).done;
  net.answer = ({ z }) =>
    z ? status(200, pbf('new'), HTML) : status(200, '', { 'content-type': 'application/x-protobuf' });
  await store.refresh({ force: true }).done;
  expect(await census(store, area, source)).toEqual({ new: 4, '': 1 });
});

test('a stand-in fills a gap, loses a merge, and gives way once a proper tile is to be had', async () => {
  const options = { url: TEMPLATE, fallbackUrl: 'https://spare.example/{z}/{x}/{y}.png' };
  const source = tileSource({ ...options, params: { key: 'k' } });
  const keyless = tileSource(options);
  const { net, clock, root, store } = await mockWorld();
  const good = await root.createStore('good');
  await good.download({ source, ...area }).done;
  clock.now += 1000;
  net.answer = ({ host, z }) => (host === 'spare.example' ? tile('spare') : z ? tile('watermark') : status(503));
  await store.download({ source, ...worldTo(0) }).done;
  await browse(store, keyless);
  expect(await census(store, area, source)).toEqual({ spare: 1, watermark: 4 });
  await importArchive(root, archiveStream(root, { stores: ['alps'] }), { as: 'good', onConflict: 'merge' });
  net.answer = () => tile();
  clock.now += HOUR;
  await store.download({ source, ...area, skipExistingTiles: true }).done;
  expect([await census(good, area, source), await census(store, area, source)]).toEqual([{ good: 5 }, { good: 5 }]);
});

test("one server's validators go to no other, and still to itself", async () => {
  const { net, store } = await mockWorld();
  const source = tileSource({ url: TEMPLATE, fallbackUrl: 'https://spare.example/{z}/{x}/{y}.png' });
  const dateOf = (host) => new Date(host.length * 1e9).toUTCString();
  const sent = [];
  for (const main of [302, 302, 200, 302, 503, 200, 200]) {
    net.requests.length = 0;
    net.answer = ({ host, url }) =>
      host === 'tiles.example' && main !== 200
        ? status(main, null, { location: `https://cdn.example${url.pathname}` })
        : tile(host, { 'last-modified': dateOf(host) });
    if (main === 503) await store.removeTile(source, { z: 0, x: 0, y: 0 });
    await (sent.length === 0
      ? store.download({ source, ...worldTo(0), name: 'r' })
      : store.regions.refresh('r', { force: true })
    ).done;
    sent.push(
      net.requests.flatMap(({ host, headers }) => {
        const since = headers['if-modified-since'];
        return since ? `${host} ${since === dateOf(host) ? 'its own' : since}` : [];
      }),
    );
  }
  expect(sent).toEqual([[], ['cdn.example its own'], [], ['tiles.example its own'], [], [], ['tiles.example its own']]);
});
