import { archiveStream, importArchive, tileJsonSource, tileSource } from '@fmtc/core';
import { describe, expect, test } from 'vitest';
import { mockWorld, outcome, status, TEMPLATE } from '../../../test/support/mock-world.ts';
import { fixture } from '../../../test/support/stored-formats.ts';
import { worldTo } from '../../../test/support/world.ts';

const bands = (...order) =>
  tileSource({ url: `https://tiles.example/{z}/{x}/{y}?${order.map((n) => `bidx=${n}`).join('&')}` });
const DOCUMENT = 'https://tiles.example/tiles.json?bidx=2&bidx=1';
const described = (options, url = DOCUMENT) =>
  tileJsonSource({ url, tileJson: { tiles: [url.replace('tiles.json', 'json/{z}/{x}/{y}')] }, ...options });
const ONE = { z: 1, x: 1, y: 0 };

test("the order of a repeated parameter, and what changes a TileJSON's tiles, make another source", async () => {
  const sources = [
    bands(1, 2, 3),
    bands(3, 2, 1),
    ...['a', 'b'].map((session) => tileSource({ url: `${TEMPLATE}?session=${session}`, secretParams: ['!session'] })),
    ...(await Promise.all([{}, { zoomOffset: 1 }, { scheme: 'tms' }].map((options) => described(options)))),
    await described({}, 'https://tiles.example/tiles.json?bidx=1&bidx=2'),
  ];
  expect(new Set(sources.map(({ id }) => id)).size).toBe(8);
  expect([sources[2].info.urls, (await described({ scheme: 'xyz' })).id]).toEqual([
    [`${TEMPLATE}?session=a`],
    sources[4].id,
  ]);
  expect(tileSource({ url: `${TEMPLATE}?b=1&a=0&b=2` }).id).toBe(tileSource({ url: `${TEMPLATE}?a=0&b=1&b=2` }).id);
});

test('and another resource', async () => {
  const { net, store } = await mockWorld();
  net.answer = ({ url }) => Response.json([url.search]);
  const read = async (query) =>
    new TextDecoder().decode((await store.provider().getResource(`https://tiles.example/t.json${query}`)).data);
  for (const query of ['?b=1&b=2', '?b=2&b=1', '?b=1&b=2', '?b=2&b=1']) expect(await read(query)).toBe(`["${query}"]`);
  await store.refresh({ force: true }).done;
  expect(net.requests.map(({ url }) => url.search).sort()).toEqual(['?b=1&b=2', '?b=1&b=2', '?b=2&b=1', '?b=2&b=1']);
});

describe('what the first release stored', () => {
  async function released() {
    const world = await mockWorld();
    // Its tiles are still fresh then.
    world.clock.now = Date.UTC(2026, 0, 2);
    await importArchive(world.root, fixture('marks-and-ids.fmtc'));
    world.net.answer = () => status(200, Uint8Array.of(0, 9));
    return { ...world, store: world.root.store('ids') };
  }

  test('is reached through the template that stored it, in every way, and through no other', async () => {
    const { net, store } = await released();
    const provider = store.provider({ loadingStrategy: 'cacheOnly' });
    for (const source of [bands(3, 2, 1), await described({ zoomOffset: 1 })]) {
      const target = { source, ...worldTo(1) };
      expect((await provider.getTile(source, ONE)).data).toHaveLength(4);
      expect(await provider.isTileCached(source, ONE)).toBe(true);
      expect((await store.readTiles(source.id, [ONE]))[0].data).toHaveLength(4);
      expect(await store.audit(target)).toMatchObject({ uncached: 0 });
      expect(await store.estimate({ ...target, skipExistingTiles: true })).toMatchObject({ tiles: 0 });
      expect(await store.download({ ...target, skipExistingTiles: true }).done).toMatchObject({ existing: 5 });
    }
    for (const other of [bands(1, 2, 3), await described({ zoomOffset: 2 })])
      expect(await outcome(provider.getTile(other, ONE))).toBe('NOT_CACHED');
    expect([(await provider.getResource(DOCUMENT)).contentType, net.requests]).toEqual(['application/json', []]);
    expect((await store.regions.list())[0]).toMatchObject({ name: 'bands', isComplete: true });
  });

  test('stays one source when it is browsed, merged with newer tiles either way, and removed', async () => {
    const source = bands(3, 2, 1);
    const { root, store } = await released();
    await store.provider().getTile(source, { z: 5, x: 0, y: 0 });
    const newer = await root.createStore('newer');
    await newer.download({ source, ...worldTo(2, 2) }).done;
    const merge = (from, as) =>
      importArchive(root, archiveStream(root, { stores: [from] }), { as, onConflict: 'merge' });
    await merge('newer', 'ids');
    await merge('ids', 'newer');
    for (const each of [store, newer]) {
      expect([(await each.sources()).length, (await each.audit({ source, ...worldTo(2) })).uncached]).toEqual([2, 0]);
      expect(await each.removeTile(source, ONE)).toBe(true);
      expect(await each.removeTiles({ source, ...worldTo(5) })).toBe(21);
    }
  });
});
