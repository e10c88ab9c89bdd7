import { tileJsonSource, tileSource, wmsSource } from '@fmtc/core';
import { expect, test } from 'vitest';
import { mockWorld, outcome, tile } from '../../../test/support/mock-world.ts';
import { worldTo } from '../../../test/support/world.ts';

const URL = 'https://tiles.example/{z}/{x}/{y}{r}.png';
const ONE = { z: 1, x: 1, y: 0 };
const SOURCES = {
  'a template': (pixelRatio) => tileSource({ url: URL, pixelRatio }),
  'a template with an id': (pixelRatio) => tileSource({ id: 'topo', url: URL, pixelRatio }),
  'a template that the app fills in': (ratio) => tileSource({ url: URL.replace('{r}', ratio > 1 ? '@2x' : '') }),
  'a TileJSON': (pixelRatio) =>
    tileJsonSource({ url: 'https://tiles.example/t.json', tileJson: { tiles: [URL] }, pixelRatio }),
  'a WMS': (pixelRatio) =>
    wmsSource({
      url: 'https://tiles.example/wms',
      layers: 'a',
      pixelRatio,
      params: pixelRatio > 1 ? { DPI: 180 } : {},
    }),
};
const offline = () => Promise.reject(new TypeError('fetch failed'));

test.each(
  Object.keys(SOURCES).flatMap((name) => [
    [name, 1, 2],
    [name, 2, 1],
  ]),
)(
  '%s that was saved at ratio %i shows offline at %i, and online gets its own tiles',
  async (name, savedAt, shownAt) => {
    const { net, root, store } = await mockWorld();
    const [saved, shown] = [await SOURCES[name](savedAt), await SOURCES[name](shownAt)];
    net.answer = () => tile('saved');
    await store.download({ source: saved, ...worldTo(1) }).done;
    net.answer = offline;
    for (const provider of [store.provider(), root.provider(), store.provider({ loadingStrategy: 'cacheOnly' })])
      expect(await outcome(provider.getTile(shown, ONE))).toBe('saved');
    net.answer = () => tile('own');
    expect(await outcome(store.provider().getTile(shown, ONE))).toBe('own');
    await root.flush();
    expect(await outcome(store.provider().getTile(saved, ONE))).toBe('saved');
  },
);

test('other pictures never stand in', async () => {
  const { net, store } = await mockWorld();
  await store.download({ sources: [SOURCES['a WMS'](1), tileSource({ id: 'topo-de', url: URL })], ...worldTo(1) }).done;
  net.answer = offline;
  const others = [
    wmsSource({ url: 'https://tiles.example/wms', layers: 'b', pixelRatio: 2 }),
    tileSource({ id: 'topo', url: URL, pixelRatio: 2 }),
    tileSource({ id: 'topo-de', url: URL, pixelRatio: 2, zoomOffset: 1 }),
  ];
  for (const other of others) expect(await outcome(store.provider().getTile(other, ONE))).toBe('NO_CONNECTION');
});
