import { archiveStream, copyStores, importArchive, listTiles, tileSource } from '@fmtc/core';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { census, HOUR, mockWorld, outcome, source, status, tile } from '../../../test/support/mock-world.ts';
import { fixture } from '../../../test/support/stored-formats.ts';
import { rootOn, worldTo } from '../../../test/support/world.ts';

const typo = tileSource({ url: 'https://tiles.example/typo/{z}/{x}/{y}.png' });
const toPortal = ({ host }) =>
  host === 'portal.example' ? status(404) : status(302, null, { location: 'https://portal.example/' });

describe('an outage leaves no mark', () => {
  const outages = { 404: () => status(404), 204: () => status(204), 'a portal': toPortal };
  const cases = Object.keys(outages).flatMap((kind) => [1, 30, 339, 340].map((after) => [kind, after]));

  test.each(cases)('%s after %i of 341 tiles', async (kind, after) => {
    const { net, root, store } = await mockWorld();
    net.answer = (request) => (request.count > after ? outages[kind](request) : tile());
    const download = store.download({ source, ...worldTo(4) });
    expect(await outcome(download.done)).toMatch(/^(incomplete|DOWNLOAD_STOPPED)$/);
    expect([await census(store, worldTo(4)), (await store.audit(worldTo(4))).uncached]).toEqual([
      { good: after, none: 341 - after },
      341 - after,
    ]);
    net.answer = () => tile();
    expect(await root.recovery.resume(download.id).done).toMatchObject({ status: 'completed', successful: 341 });
  });

  test.each([
    [0, 10],
    [0, 300],
    [40, 44],
    [100, 115],
  ])('that is over by itself, from request %i to %i', async (from, to) => {
    const { net, store } = await mockWorld();
    net.answer = ({ count }) => (count > from && count <= to ? status(404) : tile());
    const summary = await store.download({ source, ...worldTo(4) }).done;
    expect([summary, await census(store, worldTo(4))]).toMatchObject([{ successful: 341, missing: 0 }, { good: 341 }]);
  });

  test('in a resumed job, or in a part that is allowed to be empty, where the store holds the witness', async () => {
    const { net, root, store } = await mockWorld();
    const download = store.download({ source, ...worldTo(4) });
    download.on('progress', ({ successful }) => successful === 30 && download.suspend());
    await download.done;
    net.answer = () => status(404);
    const part = { source, ...worldTo(4), start: 300, allowAllMissing: true };
    expect([await outcome(root.recovery.resume(download.id).done), await outcome(store.download(part).done)]).toEqual([
      'DOWNLOAD_STOPPED',
      'incomplete',
    ]);
    expect(await census(store, worldTo(4))).not.toHaveProperty('mark');
  });

  test('of one host in three', async () => {
    const { net, store } = await mockWorld();
    const mirrored = tileSource({ url: 'https://{s}.tiles.example/{z}/{x}/{y}.png' });
    net.answer = ({ host }) => (host.startsWith('b.') ? status(404) : tile());
    expect(await store.download({ source: mirrored, ...worldTo(4) }).done).toMatchObject({ missing: 0, failed: 114 });
  });

  test('that begins with the second source of a style, or with its resources', async () => {
    const { net, store } = await mockWorld();
    const sources = [source, typo].map((each) => ({ source: each, isSparse: true }));
    net.answer = ({ count }) => (count > 21 ? status(404) : tile());
    expect(await store.download({ sources, ...worldTo(2) }).done).toMatchObject({ status: 'incomplete', failed: 21 });
    const resources = [{ url: 'https://tiles.example/sprite.png' }];
    expect(await store.download({ resources, ...worldTo(0) }).done).toMatchObject({ status: 'incomplete', failed: 1 });
  });
});

describe('a stray 404', () => {
  /** Answers 404 the first time that each of these paths is asked for. */
  const straying = (paths, answer = () => tile()) => {
    const left = new Set(paths);
    return (request) => (left.delete(request.url.pathname) ? status(404) : answer(request));
  };

  test('leaves no hole, wherever it and up to four more fall', async () => {
    const paths = [...listTiles(worldTo(4))].map(({ z, x, y }) => `/${z}/${x}/${y}.png`);
    const places = fc.subarray(paths, { minLength: 1, maxLength: 5 });
    const examples = [
      [[paths[0]], 5],
      [[paths.at(-1)], 5],
      [paths.slice(100, 102), 1],
      [paths.slice(-2), 64],
    ];
    await fc.assert(
      fc.asyncProperty(places, fc.constantFrom(1, 5, 64), async (strays, concurrency) => {
        const { net, store } = await mockWorld();
        net.answer = straying(strays);
        await store.download({ source, ...worldTo(4), concurrency }).done;
        expect(await census(store, worldTo(4))).toEqual({ good: 341 });
      }),
      { seed: 34, numRuns: 60, examples },
    );
  });

  test('leaves none inland on a source that has no tiles of the sea', async () => {
    const { net, store } = await mockWorld();
    net.answer = straying(['/5/4/20.png', '/4/1/9.png'], ({ z, x }) =>
      z > 0 && x >= 2 ** (z - 1) ? status(404) : tile(),
    );
    await store.download({ source, ...worldTo(5) }).done;
    expect(await census(store, worldTo(5))).toEqual({ good: 683, mark: 682 });
  });

  test('is a gap if the second request fails', async () => {
    const { net, store } = await mockWorld();
    net.answer = straying(['/2/1/1.png'], ({ url }) => (url.pathname === '/2/1/1.png' ? status(500) : tile()));
    expect(await store.download({ source, ...worldTo(3), retries: 0 }).done).toMatchObject({
      status: 'incomplete',
      failed: 1,
    });
  });

  test.each([[['sprite.png']], [['sprite.png', 'huts.png', 'logo.png']]])(
    'leaves out none of the files %j',
    async (names) => {
      const { net, store } = await mockWorld();
      net.answer = straying(names.map((name) => `/${name}`));
      const resources = names.map((name) => ({ url: `https://tiles.example/${name}` }));
      expect(await store.download({ source, resources, ...worldTo(1) }).done).toMatchObject({
        status: 'completed',
        missing: 0,
      });
    },
  );
});

describe('a sparse source', () => {
  test('finishes with all its marks, at under 3% more requests', async () => {
    const shapes = {
      scattered: (seed) => (z, x, y) => z > 1 && Math.imul(x * 73 + y * 151 + z, seed * 2 + 2_654_435_761) > 0,
      islands: (seed) => (z, x, y) => z > 1 && Math.hypot(x / 2 ** z - 0.5, y / 2 ** z - 0.4) > (seed % 50) / 100,
      stripes: (seed) => (z, x, y) => z > 1 && (y * 2 ** z + x) % (2 + seed) !== 0,
    };
    const anySource = fc.record({
      shape: fc.constantFrom(...Object.keys(shapes)),
      seed: fc.nat(250),
      maxZoom: fc.integer({ min: 3, max: 5 }),
      concurrency: fc.constantFrom(1, 5, 64),
    });
    await fc.assert(
      fc.asyncProperty(anySource, async ({ shape, seed, maxZoom, concurrency }) => {
        const { net, store } = await mockWorld();
        const isMissing = shapes[shape](seed);
        net.answer = ({ z, x, y }) => (isMissing(z, x, y) ? status(404) : tile());
        const {
          status: result,
          total,
          missing,
        } = await store.download({ source, ...worldTo(maxZoom), concurrency }).done;
        expect([result, await store.regions.list()]).toMatchObject(['completed', [{ isComplete: true, missing }]]);
        expect(net.requests.length / total).toBeLessThan(1.03);
      }),
      { seed: 12, numRuns: 40 },
    );
  });

  test('may begin with any amount of ocean', async () => {
    const { net, store } = await mockWorld();
    net.answer = ({ y }) => (y < 60 ? status(404) : tile());
    expect(await store.download({ source, ...worldTo(6, 6) }).done).toMatchObject({ missing: 3840, successful: 256 });
    expect(net.requests.length).toBeLessThan(4096 * 1.03);
    expect(await census(store, worldTo(6, 6))).toEqual({ mark: 3840, good: 256 });
  });

  test('may be behind a redirect, in a download and in browsing, once that origin has served a tile', async () => {
    const { net, store } = await mockWorld();
    net.answer = ({ host, url, x }) =>
      host === 'cdn.example'
        ? x % 2
          ? status(404)
          : tile()
        : status(302, null, { location: `https://cdn.example${url.pathname}` });
    expect(await store.download({ source, ...worldTo(2) }).done).toMatchObject({ status: 'completed', missing: 10 });
    const provider = store.provider();
    const seen = [];
    for (const x of [1, 0, 1]) seen.push(await outcome(provider.getTile(source, { z: 5, x, y: 0 })));
    expect(seen).toEqual(['NEGATIVE_RESPONSE', 'good', 'TILE_MISSING']);
  });
});

describe('a mark', () => {
  const ways = {
    browsing: (store) =>
      outcome(store.provider({ loadingStrategy: 'staleWhileRevalidate' }).getTile(source, { z: 1, x: 1, y: 1 })),
    refresh: (store) => store.refresh().done,
    "a region's refresh": (store) => store.regions.refresh('trip', { force: false }).done,
    'a gap fill': (store) => store.download({ source, ...worldTo(1), name: 'trip', skipExistingTiles: true }).done,
  };
  const lifetimes = [
    [{}, HOUR],
    [{ 'cache-control': 'max-age=36000' }, 10 * HOUR],
    [{ 'cache-control': 'max-age=1382400' }, 16 * 24 * HOUR],
  ];

  test.each(Object.keys(ways))(
    'lives as long as the server says, else an hour, and then %s asks again',
    async (way) => {
      for (const [headers, lifetime] of lifetimes) {
        const { net, clock, store } = await mockWorld();
        net.answer = ({ z, x, y }) => (z + x + y === 3 ? status(404, null, headers) : tile());
        await store.download({ source, ...worldTo(1), name: 'trip' }).done;
        net.answer = () => tile();
        const missing = [];
        for (const wait of [lifetime - 1000, 2000]) {
          clock.now += wait;
          const before = await store.audit(worldTo(1));
          await ways[way](store);
          missing.push(before.uncached, before.missing, (await store.regions.list())[0].missing);
        }
        expect(missing).toEqual([0, 1, 1, 0, 1, 0]);
      }
    },
  );

  test('of the first release counts if a download made it, and is asked about after an hour', async () => {
    const { net, clock, root } = await mockWorld();
    clock.now = Date.UTC(2026, 0, 1) + 2 * HOUR;
    await importArchive(root, fixture('marks-and-ids.fmtc'));
    const store = root.store('marks');
    expect(await store.audit(worldTo(2))).toMatchObject({ missing: 2, uncached: 16 });
    expect(await store.regions.list()).toMatchObject([{ isComplete: true, missing: 2 }]);
    expect([await store.regions.refresh('sparse', { force: false }).done, net.requests.length]).toMatchObject([
      { successful: 2 },
      2,
    ]);
  });

  test('does not outlive a clock that is set back', async () => {
    const { net, clock, store } = await mockWorld();
    net.answer = () => status(404);
    await outcome(store.provider().getTile(source, { z: 0, x: 0, y: 0 }));
    net.answer = () => tile();
    clock.now -= 100 * HOUR;
    expect(await outcome(store.provider().getTile(source, { z: 0, x: 0, y: 0 }))).toBe('good');
  });

  test.each(['import', 'merge', 'copy', 'merging copy'])('from browsing is no coverage, also after %s', async (way) => {
    const { net, root, store } = await mockWorld();
    net.answer = () => status(404);
    await outcome(store.provider().getTile(source, { z: 0, x: 0, y: 0 }));
    const other = await rootOn();
    if (way.startsWith('merg')) await copyStores(root, other);
    if (way.endsWith('copy')) await copyStores(root, other, { onConflict: 'merge' });
    else await importArchive(other, archiveStream(root), { onConflict: 'merge' });
    for (const each of [store, other.store('alps')])
      expect(await each.audit({ source, ...worldTo(0) })).toMatchObject({ uncached: 1, missing: 0 });
    net.answer = () => tile();
    expect(await store.download({ source, ...worldTo(0), skipExistingTiles: true }).done).toMatchObject({
      successful: 1,
    });
  });

  test("from browsing does not renew a download's, and yet spares the server", async () => {
    const { net, clock, store } = await mockWorld();
    net.answer = ({ z }) => (z === 1 ? status(404) : tile());
    await store.download({ source, ...worldTo(1) }).done;
    clock.now += 2 * HOUR;
    const provider = store.provider();
    const before = net.requests.length;
    for (let i = 0; i < 3; i++) await outcome(provider.getTile(source, { z: 1, x: 0, y: 0 })).then(() => store.stats());
    expect(net.requests.length - before).toBe(1);
    net.answer = () => tile();
    expect(await store.download({ source, ...worldTo(1), skipExistingTiles: true }).done).toMatchObject({
      successful: 4,
    });
  });

  test.each([[false], [true]])(
    'hides no bytes in a store that is only read (as a fallback: %s)',
    async (isFallback) => {
      const { net, clock, root, store } = await mockWorld();
      const one = { z: 0, x: 0, y: 0 };
      await root.provider({ stores: { other: 'readUpdateCreate' } }).getTile(source, one);
      await root.flush();
      net.answer = () => status(404);
      clock.now += 1000 * HOUR;
      const provider = root.provider({
        stores: { alps: 'readUpdateCreate' },
        otherStoresStrategy: 'read',
        useOtherStoresAsFallbackOnly: isFallback,
      });
      expect(await outcome(provider.getTile(source, one))).toBe('good');
      await store.removeTile(source, one);
      expect([
        await outcome(store.provider().getTile(source, one)),
        await outcome(provider.getTile(source, one)),
      ]).toEqual(['TILE_MISSING', 'good']);
    },
  );
});

describe('each source is judged alone', () => {
  const lackTypo = ({ url }) => (url.pathname.includes('typo') ? status(404) : tile());

  test.each([[[source, typo]], [[typo, source]]])(
    'one with no tile fails the job, once the other is stored',
    async (sources) => {
      const { net, root, store } = await mockWorld();
      net.answer = lackTypo;
      const download = store.download({ sources, ...worldTo(3) });
      await expect(download.done).rejects.toMatchObject({
        code: 'ALL_TILES_MISSING',
        message: expect.stringContaining('/typo/'),
      });
      expect([await census(store, worldTo(3)), await census(store, worldTo(3), typo)]).toEqual([
        { good: 85 },
        { none: 85 },
      ]);
      net.answer = () => tile();
      expect(await root.recovery.resume(download.id).done).toMatchObject({ status: 'completed', successful: 170 });
    },
  );

  test('however the job got there', async () => {
    const { net, root, store } = await mockWorld();
    const job = { source: typo, ...worldTo(3), name: 'trip' };
    net.answer = ({ z }) => status(z < 2 ? 500 : 404);
    const failing = store.download({ ...job, retries: 0 });
    expect(await outcome(failing.done)).toBe('incomplete');
    net.answer = () => status(404);
    expect(await outcome(root.recovery.resume(failing.id).done)).toBe('ALL_TILES_MISSING');
    await store.download({ ...job, allowAllMissing: true, saveRegion: false }).done;
    expect(await outcome(store.download({ ...job, skipExistingTiles: true }).done)).toBe('ALL_TILES_MISSING');
    expect(await outcome(store.regions.refresh('trip').done)).toBe('ALL_TILES_MISSING');
    expect(await store.regions.list()).toMatchObject([{ isComplete: false, uncached: 85 }]);
  });

  test('the marks that it takes back are not those of another region', async () => {
    const { net, store } = await mockWorld();
    net.answer = ({ z }) => (z === 2 ? status(404) : tile());
    await store.download({ source, ...worldTo(2) }).done;
    expect(await outcome(store.download({ source, ...worldTo(2, 2) }).done)).toBe('ALL_TILES_MISSING');
    expect(await store.regions.list()).toMatchObject([{ isComplete: true, missing: 16 }]);
  });

  test('a sparse one may be empty unless all are, also when its region is imported and refreshed', async () => {
    const { net, clock, root, store } = await mockWorld();
    const sources = [typo, source].map((each) => ({ source: each, isSparse: true }));
    net.answer = lackTypo;
    const named = { status: 'completed', emptySources: [typo.id], emptyZooms: [] };
    expect(await store.download({ sources, ...worldTo(2), name: 'style' }).done).toMatchObject(named);
    await importArchive(root, archiveStream(root), { as: 'copy' });
    clock.now += 2 * HOUR;
    expect(await root.store('copy').regions.refresh('style').done).toMatchObject(named);
    net.answer = () => status(404);
    expect(await outcome((await root.createStore('new')).download({ sources, ...worldTo(2) }).done)).toBe(
      'ALL_TILES_MISSING',
    );
  });
});
