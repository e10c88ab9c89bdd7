import { sqliteBackend } from '@fmtc/backend-sqlite';
import {
  archiveStream,
  circle,
  countTiles,
  importArchive,
  listTiles,
  memoryBackend,
  rectangle,
  regionFromGeoJson,
  tileSource,
} from '@fmtc/core';
import Database from 'better-sqlite3';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { scratch } from '../../../test/support/scratch.ts';
import { expectWhole, rootOn, setUp, syntheticPath, worldTo } from '../../../test/support/world.ts';
import { seededRandom } from '../../testing/src/conformance/harness.ts';

const DAY = 86_400_000;
const name = ({ z, x, y }) => `${z}/${x}/${y}`;
const gapTiles = ({ gaps }) =>
  gaps.features.flatMap((feature) =>
    [
      ...listTiles({
        region: regionFromGeoJson(feature),
        minZoom: feature.properties.zoom,
        maxZoom: feature.properties.zoom,
      }),
    ].map(name),
  );

function pick(area, count) {
  const tiles = [...listTiles(area)];
  const random = seededRandom(37);
  return Array.from({ length: count }, () => tiles.splice(random(tiles.length), 1)[0]);
}

describe('estimate', () => {
  test('a small area is exact, what is held can be left out, and nothing is stored', async () => {
    const { store, source } = await setUp();
    const whole = await store.estimate({ source, ...worldTo(3) });
    const { bytes } = await store.download({ source, ...worldTo(2), skipExistingTiles: true }).done;
    const rest = await store.estimate({ source, ...worldTo(3), skipExistingTiles: true });
    expect([whole.bytesLow, whole.bytesHigh, rest.tiles, rest.bytes + bytes]).toEqual([
      whole.bytes,
      whole.bytes,
      64,
      whole.bytes,
    ]);
  });

  test('it keeps to the rate limit, the request budget and the bulk guard, and is set against the disk', async () => {
    const { server, store } = await setUp({ backend: sqliteBackend({ path: scratch()('fmtc.db') }) });
    const source = tileSource({ url: `${server.syntheticUrl}?bytes=9000` });
    server.setFault(({ path, query }) =>
      query.has('moved') ? undefined : { type: 'redirect', location: `${path}?bytes=9000&moved` },
    );
    const started = Date.now();
    const planet = await store.estimate({ source, ...worldTo(22), rateLimit: 100, maxRequests: 30 });
    expect(server.requestCount()).toBe(30);
    expect(server.requests.at(-1).time - started).toBeGreaterThanOrEqual(275);
    expect(planet).toMatchObject({
      fits: false,
      bytes: expect.closeTo(planet.tiles * 9000, -3),
      time: expect.toSatisfy((time) => time >= planet.tiles * 10),
    });
    await expect(store.download({ source, ...worldTo(22), expectedBytes: planet.bytes }).done).rejects.toMatchObject({
      code: 'NOT_ENOUGH_SPACE',
    });
    server.setFault(() => ({ type: 'status', status: 401 }));
    await expect(store.estimate({ source, ...worldTo(9) })).rejects.toMatchObject({ status: 401 });
    const guarded = (
      await rootOn(memoryBackend(), { fetch: () => Promise.reject(new Error('no request is allowed')) })
    ).store('a');
    await expect(
      guarded.estimate({
        source: tileSource({ url: 'https://tile.openstreetmap.org/{z}/{x}/{y}.png' }),
        ...worldTo(1),
      }),
    ).rejects.toMatchObject({ code: 'BULK_DOWNLOAD_FORBIDDEN' });
  });
});

describe('audit', () => {
  test('finds exactly the 37 tiles that were removed, without bytes or network, and filling makes 37 requests', async () => {
    const { server, store, source } = await setUp({
      backend: { ...memoryBackend(), read: () => Promise.reject(new Error('read')) },
    });
    const area = { region: circle([8, 46], 900_000), minZoom: 3, maxZoom: 9 };
    await store.download({ source, ...area }).done;
    const removed = pick(area, 37);
    for (const tile of removed) await store.removeTile(source, tile);
    server.resetCounts();
    const audit = await store.audit(area);
    expect([audit.uncached, audit.cached, audit.byZoom[9].uncached, gapTiles(audit).sort()]).toEqual([
      37,
      countTiles(area) - 37,
      removed.filter(({ z }) => z === 9).length,
      removed.map(name).sort(),
    ]);
    expect(await store.regions.list()).toMatchObject([{ isComplete: false, uncached: 37 }]);
    await store.download({ source, ...area, skipExistingTiles: true }).done;
    expect(server.requests.map(({ path }) => path).sort()).toEqual(removed.map(syntheticPath).sort());
    expect([(await store.audit(area)).gaps.features, await store.regions.list()]).toMatchObject([
      [],
      [{ isComplete: true, size: (await store.stats()).size }],
    ]);
  });

  test('tells stale from cached, takes a known 404 for no gap, and covers resources', async () => {
    let now = Date.now();
    const { server, store, source } = await setUp({ now: () => now });
    server.setFault(({ tile }) => (tile?.x === 1 ? { type: 'status', status: 404 } : undefined));
    const resources = [{ url: server.styleUrl }, { url: `${server.url}/sprite.png?key=hush` }];
    await store.download({ source, ...worldTo(1), resources: resources.slice(0, 1) }).done;
    now += 2 * DAY;
    await store.provider().getTile(source, { z: 2, x: 0, y: 0 });
    expect(await store.audit({ source, ...worldTo(2), resources })).toMatchObject({
      total: 23,
      cached: 1,
      stale: 6,
      missing: 2,
      uncached: 16,
      evictable: 1,
      resources: { gaps: [`${server.url}/sprite.png`] },
    });
  });

  test('a country at z18 is audited against a small store', async () => {
    const { store, source } = await setUp();
    const [town, country] = [1000, 400_000].map((radius) => ({
      region: circle([10, 51], radius),
      minZoom: 18,
      maxZoom: 18,
    }));
    await store.download({ source, ...town }).done;
    await store.download({ source, ...town, region: circle([-60, 0], 100) }).done;
    const { cached, uncached, gaps } = await store.audit(country);
    expect([cached, uncached, gaps.features[0].geometry.coordinates.map((rings) => rings.length)]).toEqual([
      countTiles(town),
      countTiles(country) - cached,
      [2],
    ]);
  });
});

describe('refresh', () => {
  test('with 1% of the tiles changed, force transfers only those bodies', async () => {
    const { server, store, source } = await setUp();
    await store.download({ source, ...worldTo(5) }).done;
    const changed = pick(worldTo(5), 14);
    for (const tile of changed) server.changeTile(tile);
    server.resetCounts();
    expect([await store.refresh().done, server.requestCount()]).toMatchObject([{ total: 1365, existing: 1365 }, 0]);
    expect(await store.refresh({ force: true }).done).toMatchObject({ successful: 14, notModified: 1351 });
    expect(
      server.requests
        .filter(({ status }) => status !== 304)
        .map(({ path }) => path)
        .sort(),
    ).toEqual(changed.map(syntheticPath).sort());
    await expectWhole(store, server, worldTo(5));
  });

  test('takes only what has expired, keeps the old map whole, and pins nothing new', async () => {
    let now = Date.now();
    const { server, store, source } = await setUp({ now: () => now });
    await store.download({ source, ...worldTo(1), resources: [{ url: server.styleUrl }] }).done;
    await store.provider().getTile(source, { z: 2, x: 3, y: 3 });
    await store.provider().getResource(`${server.url}/sprite.png`);
    now += 2 * DAY;
    await store.download({ source, ...worldTo(3, 3) }).done;
    server.changeTile({ z: 2, x: 3, y: 3 });
    server.setFault(({ tile }) => (tile?.z === 1 ? { type: 'status', status: tile.x ? 404 : 500 } : undefined));
    expect(await store.refresh({ retries: 0 }).done).toMatchObject({
      total: 72,
      existing: 64,
      notModified: 3,
      successful: 1,
      missing: 2,
      failed: 2,
    });
    expect([(await store.stats()).length, (await store.audit(worldTo(2))).evictable]).toEqual([72, 1]);
  });

  test.each(['store', 'region'])(
    'of a %s is suspended and resumed from another root, with its key given again',
    async (what) => {
      const { server, root, backend, store } = await setUp();
      await store.download({
        source: tileSource({ url: `${server.syntheticUrl}?key=old` }),
        ...worldTo(5),
        name: 'World',
      }).done;
      server.resetCounts();
      const refresh =
        what === 'store' ? store.refresh({ force: true }) : store.regions.refresh('World', { force: true });
      refresh.on('progress', ({ notModified }) => notModified === 500 && refresh.suspend());
      await refresh.done;
      expect(await root.recovery.list()).toMatchObject([{ kind: 'refresh', status: 'suspended' }]);
      expect(await (await rootOn(backend)).recovery.resume(refresh.id, { params: { key: 'new' } }).done).toMatchObject({
        status: 'completed',
        total: 1365,
      });
      expect(new Set(server.requests.map(({ path }) => path)).size).toBe(1365);
      expect(server.requestCount()).toBeLessThan(1400);
      expect(await root.recovery.list()).toEqual([]);
    },
  );
});

describe('saved regions', () => {
  const own = tileSource({ id: 'own', load: async ({ z, x, y }) => Uint8Array.of(0, z, x, y) });
  const anyArea = fc
    .record({
      lng: fc.integer({ min: 0, max: 40 }),
      lat: fc.integer({ min: 0, max: 40 }),
      km: fc.integer({ min: 50, max: 2500 }),
      minZoom: fc.nat(3),
      more: fc.nat(3),
    })
    .map(({ lng, lat, km, minZoom, more }) => ({
      region: km % 2 ? circle([lng, lat], km * 1000) : rectangle([lng, lat, lng + km / 100, lat + km / 90]),
      minZoom,
      maxZoom: minZoom + more,
    }));

  test('deleting one of several that overlap frees exactly its own tiles, and the others audit as complete', async () => {
    await fc.assert(
      fc.asyncProperty(fc.array(anyArea, { minLength: 2, maxLength: 4 }), async (areas) => {
        const store = await (await rootOn()).createStore('a');
        for (const [i, area] of areas.entries()) await store.download({ source: own, ...area, name: `#${i}` }).done;
        const before = (await store.stats()).length;
        const needed = new Set(areas.slice(1).flatMap((area) => [...listTiles(area)].map(name))).size;
        expect([await store.regions.delete('#0'), (await store.stats()).length]).toEqual([before - needed, needed]);
        for (const area of areas.slice(1)) expect((await store.audit(area)).uncached).toBe(0);
        expect(await store.regions.list()).toMatchObject(areas.slice(1).map(() => ({ isComplete: true })));
      }),
      { seed: 4, numRuns: 60 },
    );
  });

  test('shards make one region, which is renamed, travels in archives, and spares what an unfinished job needs', async () => {
    const { root, server, store, source } = await setUp();
    const shard = (index) => store.download({ source, ...worldTo(3), name: 'World', shard: { index, count: 2 } }).done;
    await shard(1);
    expect(await store.regions.list()).toMatchObject([
      { name: 'World', total: 85, uncached: 43, minZoom: 0, maxZoom: 3 },
    ]);
    await shard(0);
    await store.regions.rename('World', 'Earth');
    const other = await rootOn();
    await importArchive(other, archiveStream(root));
    expect(await other.store('alps').regions.list()).toEqual(await store.regions.list());
    expect(await store.regions.list()).toMatchObject([
      { name: 'Earth', isComplete: true, size: (await store.stats()).size },
    ]);
    await expect(store.regions.delete('World')).rejects.toMatchObject({ code: 'REGION_NOT_FOUND' });

    const job = store.download({ source, ...worldTo(5, 3) });
    job.on('progress', ({ successful }) => successful === 70 && job.suspend());
    await job.done;
    expect(await store.regions.delete('Earth')).toBe(21);
    await root.recovery.resume(job.id).done;
    await expectWhole(store, server, worldTo(5, 3));
  });
});

test('verify finds altered bytes, lost bytes, wrong counters, orphans and bad records; repair lets a fill mend the map', async () => {
  const path = scratch()('fmtc.db');
  const { server, root, store, source } = await setUp({ backend: sqliteBackend({ path }) });
  await store.download({ source, ...worldTo(3) }).done;
  expect(await root.verify()).toEqual({ checked: 85, problems: [] });
  const db = new Database(path);
  const bytes = db.prepare('SELECT data FROM blobs WHERE id = 5').pluck().get();
  db.prepare('UPDATE blobs SET data = ? WHERE id = 5').run(bytes.with(45, bytes[45] ^ 1));
  db.exec(`DELETE FROM blobs WHERE id = 6; UPDATE blobs SET refs = 9 WHERE id = 7; UPDATE stores SET length = 3;
    INSERT INTO blobs (hash, refs, data) VALUES (1, 1, x'00'); INSERT INTO records VALUES (1, 'metadata', '{broken')`).close();
  const kinds = async (options) => (await root.verify(options)).problems.map(({ kind }) => kind).sort();
  const found = ['corrupt', 'corrupt', 'corrupt', 'counters', 'counters', 'orphan'];
  expect([await kinds(), await kinds({ repair: true }), await kinds()]).toEqual([found, found, []]);
  expect(await store.regions.list()).toMatchObject([{ uncached: 2 }]);
  expect(await store.download({ source, ...worldTo(3), skipExistingTiles: true }).done).toMatchObject({
    successful: 2,
  });
  await expectWhole(store, server, worldTo(3));
});
