import {
  archiveBytes,
  connectDownloads,
  describeTarget,
  importArchive,
  listTiles,
  memoryBackend,
  rectangle,
  restoreTarget,
  tileJsonSource,
} from '@fmtc/core';
import { downloadStyle, stylePlanner, styleTarget } from '@fmtc/styles';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { outcome, pauseAt } from '../../../test/support/mock-world.ts';
import { labelOf } from '../../../test/support/moody-server.mjs';
import { HILLS, NIGHT, publisher, STYLE } from '../../../test/support/publisher.mjs';
import { openMap, wholeVersionOf } from '../../../test/support/saved-map-checks.mjs';
import { rootOn } from '../../../test/support/world.ts';

const WEST = { region: rectangle([-100, 10, -10, 20]), minZoom: 0, maxZoom: 3 };
const EAST = { region: rectangle([10, 10, 100, 20]), minZoom: 0, maxZoom: 3 };
const ALL = ['base', 'hills', 'font', 'sprite'];
const releases = (number) => Object.fromEntries(ALL.map((part) => [part, number]));

/** A root of another copy of core, as in a program or a worker that has not imported this package. */
async function bareRoot(options) {
  vi.resetModules();
  const core = await import('@fmtc/core');
  const root = await core.openRoot(options);
  onTestFinished(() => root.close());
  return { root, core };
}

async function world({ backend = memoryBackend() } = {}) {
  const server = publisher();
  const clock = { now: Date.UTC(2030, 0, 1) };
  const errors = [];
  const open = (more = {}) =>
    rootOn(backend, {
      fetch: server.fetch,
      now: () => clock.now++,
      onError: (error) => errors.push(error),
      ...more,
    });
  const openBare = (more = {}) => bareRoot({ backend, fetch: server.fetch, now: () => clock.now++, ...more });
  const root = await open();
  const store = await root.createStore('maps');
  const start = (options = {}) =>
    downloadStyle(store, { style: STYLE, ...WEST, name: 'west', glyphRanges: [0], retries: 0, ...options });
  const save = async (options = {}) => (await start(options)).done;
  const region = async (name = 'west') => (await store.regions.list()).find((each) => each.name === name);
  const versionOf = async (name) => wholeVersionOf(store, await region(name));
  const drawOffline = async (area = WEST) => {
    server.requestsLeft = 0;
    const labels = await (await openMap(store.provider(), STYLE))(area);
    server.requestsLeft = Infinity;
    return labels;
  };
  return { server, clock, errors, backend, open, openBare, root, store, start, save, region, versionOf, drawOffline };
}

async function pinnedKeys(store) {
  const keys = [];
  for await (const { key, pinned } of store.entries()) if (pinned) keys.push(key);
  return keys.sort();
}

describe('a saved version stays as it is', () => {
  test.each(['cacheFirst', 'onlineFirst', 'staleWhileRevalidate'])(
    'when a map is browsed %s',
    async (loadingStrategy) => {
      const { server, root, store, clock, save, versionOf, drawOffline } = await world();
      await save();
      server.publish(...ALL);
      clock.now += 30 * 86_400_000;
      await (await openMap(store.provider({ loadingStrategy }), STYLE))(WEST);
      await root.flush();
      expect(await versionOf('west')).toEqual(releases(1));
      expect(await drawOffline()).toEqual(['base 1', 'font 1', 'hills 1']);
    },
  );

  test('when another region is saved under a newer one, and both draw', async () => {
    const { server, save, versionOf, drawOffline } = await world();
    await save();
    server.publish(...ALL);
    await save({ ...EAST, name: 'east' });
    expect(await versionOf('west')).toEqual(releases(1));
    expect(await versionOf('east')).toEqual(releases(2));
    expect(await drawOffline(EAST)).toEqual(['base 2', 'font 2', 'hills 2']);
    expect(await drawOffline({ ...WEST, minZoom: 3 })).toEqual(['base 1', 'font 2', 'hills 1']);
  });

  test('when two versions begin at the same moment', async () => {
    const { server, store, open, versionOf } = await world();
    const options = { style: STYLE, ...WEST, glyphRanges: [0] };
    const older = await styleTarget({ ...options, provider: store.provider() });
    server.publish('hills');
    const other = (await open()).store('maps');
    const newer = await styleTarget({ ...options, provider: other.provider({ loadingStrategy: 'onlineFirst' }) });
    await Promise.all([store.download({ ...older, name: 'old' }).done, other.download({ ...newer, name: 'new' }).done]);
    expect(await versionOf('old')).toEqual(releases(1));
    expect(await versionOf('new')).toEqual({ ...releases(1), hills: 2 });
  });

  test.each(['cancel', 'suspend'])('when an update is stopped by %s', async (stop) => {
    const { server, store, save, region, versionOf, drawOffline } = await world();
    await save();
    const before = await region();
    server.publish(...ALL);
    const update = store.regions.refresh('west', { concurrency: 1 });
    await pauseAt(update, before.total - 2);
    await update[stop]();
    expect(await region()).toMatchObject({ isComplete: true, updatedAt: before.updatedAt });
    expect(await versionOf('west')).toEqual(releases(1));
    expect(await drawOffline()).toEqual(['base 1', 'font 1', 'hills 1']);
  });

  test('when one tile of an update fails, until the job is resumed', async () => {
    const { server, root, store, save, versionOf } = await world();
    await save();
    server.publish(...ALL);
    server.override = (path) => (path === '/base/2/0/0/0.pbf' ? new Response(null, { status: 500 }) : undefined);
    const update = store.regions.refresh('west', { retries: 0 });
    expect(await outcome(update.done)).toBe('incomplete');
    expect(await versionOf('west')).toEqual(releases(1));
    server.override = undefined;
    expect(await outcome(root.recovery.resume(update.id).done)).toBe('completed');
    expect(await versionOf('west')).toEqual(releases(2));
  });

  test('when the publisher names a release that has no tiles yet', async () => {
    const { server, store, save, versionOf } = await world();
    await save();
    server.publish('base');
    server.override = (path) => (path.startsWith('/base/2/') ? new Response(null, { status: 404 }) : undefined);
    expect(await outcome(store.regions.refresh('west').done)).toBe('ALL_TILES_MISSING');
    expect(await versionOf('west')).toEqual(releases(1));
  });

  test('in a program that cannot read a style, which says what to add', async () => {
    const { server, openBare, save, versionOf } = await world();
    await save();
    server.publish(...ALL);
    const store = (await openBare()).root.store('maps');
    for (const start of [() => store.regions.refresh('west'), () => store.refresh()])
      await expect(start().done).rejects.toThrow('planners: [stylePlanner()]');
    expect(await versionOf('west')).toEqual(releases(1));
    await (await openBare({ planners: [stylePlanner()] })).root.store('maps').regions.refresh('west').done;
    expect(await versionOf('west')).toEqual(releases(2));
  });

  test('when its style is gone from the server, and the refresh does not pass for done', async () => {
    const { server, store, save, versionOf } = await world();
    await save();
    server.override = (path) => (path === '/day.json' ? new Response(null, { status: 404 }) : undefined);
    await expect(store.regions.refresh('west').done).rejects.toThrow(/day.json.*stays as it is/);
    expect(await versionOf('west')).toEqual(releases(1));
  });
});

describe('a refresh follows a changed style with no option', () => {
  test('after a restart', async () => {
    const { server, open, save, versionOf } = await world();
    await save();
    server.publish(...ALL);
    await (await open()).store('maps').regions.refresh('west').done;
    expect(await versionOf('west')).toEqual(releases(2));
  });

  test('in a worker that has only core', async () => {
    const { server, openBare, save, versionOf } = await world();
    await save();
    const { root, core } = await openBare();
    const { port1, port2 } = new MessageChannel();
    onTestFinished(() => port1.close());
    core.serveDownloads(root, port1);
    const downloads = connectDownloads(port2);
    server.publish(...ALL);
    expect(await outcome(downloads.refresh('maps', { region: 'west' }).done)).toBe('completed');
    expect(await versionOf('west')).toEqual(releases(2));
    server.override = (path) => (path === '/day.json' ? new Response(null, { status: 404 }) : undefined);
    await expect(downloads.refresh('maps', { region: 'west' }).done).rejects.toThrow('day.json');
  });

  test('and only its TileJSON, in a program that has only core', async () => {
    const { server, openBare, save, versionOf } = await world();
    await save();
    server.publish('hills');
    await (await openBare()).root.store('maps').regions.refresh('west').done;
    expect(await versionOf('west')).toEqual({ ...releases(1), hills: 2 });
  });
});

test("offline, a map gets the newest style, though that region's tiles are as old as its neighbour's", async () => {
  const { server, clock, save, region, drawOffline } = await world();
  await save();
  clock.now += 60_000;
  server.publish('font');
  await save({ name: 'later', skipExistingTiles: true });
  expect((await region('later')).updatedAt).toBe((await region('west')).updatedAt);
  expect(JSON.stringify(await drawOffline())).toMatch(/font\D+2/);
});

describe('an update leaves what a first download of the new version would', () => {
  const UPDATES = {
    "the region's refresh": ({ store }) => store.regions.refresh('west').done,
    "the store's refresh": ({ store }) => store.refresh().done,
    'the same download again': ({ save }) => save(),
    'the same download in shards': async ({ save, versionOf }) => {
      await save({ shard: { index: 1, count: 2 } });
      expect(await versionOf('west')).toEqual(releases(1));
      return save({ shard: { index: 0, count: 2 } });
    },
    'a refresh after one that was cancelled': async ({ store, server }) => {
      server.publish('base');
      const update = store.regions.refresh('west', { concurrency: 1 });
      await pauseAt(update, 12);
      await update.cancel();
      server.releases.base--;
      return store.regions.refresh('west').done;
    },
  };

  test.each(Object.keys(UPDATES))('by %s', async (way) => {
    const old = await world();
    await old.save();
    const { id } = await old.region();
    old.server.publish(...ALL);
    old.server.keepsOld = false;
    expect(await outcome(UPDATES[way](old))).toBe('completed');

    const fresh = await world();
    fresh.server.publish(...ALL);
    await fresh.save();
    expect(await old.store.regions.list()).toMatchObject([{ id, isComplete: true, size: (await fresh.region()).size }]);
    expect(await old.versionOf('west')).toEqual(releases(2));
    expect(await old.store.stats()).toMatchObject({ length: (await fresh.store.stats()).length });
    expect(await old.store.sources()).toEqual(await fresh.store.sources());
    expect(await old.backend.listRecords('maps', 'leftover/')).toEqual([]);
  });
});

test('a page that loaded a newer style draws the saved region once its signal has gone', async () => {
  const { server, store, save } = await world();
  await save();
  server.publish(...ALL);
  const draw = await openMap(store.provider({ loadingStrategy: 'onlineFirst' }), STYLE);
  server.requestsLeft = 0;
  expect(await draw(WEST)).toEqual(['base 1', 'font 1', 'hills 1']);
});

test('a refresh obeys allowNetwork before it reads the style, and can be suspended there', async () => {
  const { server, root, store, save, versionOf } = await world();
  await save();
  server.publish(...ALL);
  server.requests.length = 0;
  const update = store.regions.refresh('west', { allowNetwork: () => false });
  await expect.poll(() => update.progress.status).toBe('waitingForNetwork');
  await update.suspend();
  expect(server.requests).toEqual([]);
  await root.recovery.resume(update.id).done;
  expect(await versionOf('west')).toEqual(releases(2));
});

test('a refresh that began with no network is finished by autoResume', async () => {
  const { server, open, save, versionOf } = await world();
  await save();
  server.publish(...ALL);
  server.requestsLeft = 0;
  const root = await open({ autoResume: { interval: 20 } });
  expect(await outcome(root.store('maps').regions.refresh('west', { retries: 0 }).done)).toBe('DOWNLOAD_STOPPED');
  server.requestsLeft = Infinity;
  await expect.poll(() => versionOf('west').catch(() => {})).toEqual(releases(2));
});

test('a download that is resumed after its release was taken down is not called complete, and is replaced by a new one', async () => {
  const { server, root, store, start, save, versionOf } = await world();
  const download = await start({ concurrency: 1 });
  await pauseAt(download, 10);
  await download.suspend();
  server.publish('hills');
  server.keepsOld = false;
  expect(await outcome(root.recovery.resume(download.id).done)).toBe('SOURCE_CHANGED');
  expect(await store.regions.list()).toEqual([]);
  await save();
  expect(await versionOf('west')).toEqual({ ...releases(1), hills: 2 });
  expect(await root.recovery.list()).toEqual([]);
});

describe('a source that is empty in a version that its publisher has left', () => {
  const WAYS = {
    'a gap fill': (store, { target }) =>
      store.download({ ...restoreTarget(target), name: 'west', skipExistingTiles: true }),
  };

  test.each(Object.keys(WAYS))('is not taken for complete by %s, if it had tiles', async (way) => {
    const { server, open, save, region } = await world();
    await save();
    const store = (await open()).store('maps');
    const saved = await region();
    const base = restoreTarget(saved.target).sources.filter(({ source }) => source.info.urls[0].includes('/base/'));
    await store.removeTiles({ ...WEST, sources: base });
    server.publish('base');
    server.keepsOld = false;
    expect(await outcome(WAYS[way](store, saved).done)).toBe('SOURCE_CHANGED');
    expect(await region()).toMatchObject({ isComplete: false, missing: 2 });
  });

  test.each(Object.keys(WAYS))('stays complete through %s, if it always was', async (way) => {
    const { server, open, save, region } = await world();
    server.override = (path) => (path.startsWith('/base/') ? new Response(null, { status: 404 }) : undefined);
    await save();
    server.publish('base');
    expect(await outcome(WAYS[way]((await open()).store('maps'), await region()).done)).toBe('completed');
    expect(await region()).toMatchObject({ isComplete: true });
  });
});

test('a download is not planned from one new half of a sprite', async () => {
  const { server, start, save } = await world();
  await save();
  server.publish('sprite');
  server.override = (path) => (path === '/day-sprite.png' ? Promise.reject(new TypeError('fetch failed')) : undefined);
  await expect(start()).rejects.toMatchObject({ code: 'NO_CONNECTION' });
});

test('a refresh that was put off does not undo a later change of area', async () => {
  const { root, store, start, save, region } = await world();
  await save();
  const change = await start({ ...EAST, updates: 'west', concurrency: 1 });
  await pauseAt(change, 10);
  const refresh = store.regions.refresh('west', { allowNetwork: () => false });
  await expect.poll(() => refresh.progress.status).toBe('waitingForNetwork');
  await refresh.suspend();
  change.resume();
  await change.done;
  await root.recovery.resume(refresh.id).done;
  expect(await region()).toMatchObject({ ...EAST, isComplete: true });
});

test('online, a map gets the newest style whatever its loading strategy', async () => {
  const { server, store, save } = await world();
  await save();
  server.publish(...ALL);
  const draw = await openMap(store.provider({ loadingStrategy: 'staleWhileRevalidate' }), STYLE);
  expect(await draw({ ...EAST, minZoom: 3 })).toEqual(['base 2', 'font 2', 'hills 2']);
});

test('the same name over another area is a second region', async () => {
  const { store, save } = await world();
  await save();
  await save(EAST);
  expect(await store.regions.list()).toHaveLength(2);
});

test('a day and a night style make one region, which fetches their tiles once', async () => {
  const { server, store, save, region, versionOf } = await world();
  await save({ style: [STYLE, NIGHT] });
  expect(new Set(server.requests.filter((path) => path.startsWith('/base'))).size).toBe(
    server.requests.filter((path) => path.startsWith('/base')).length,
  );
  server.publish(...ALL);
  await store.regions.refresh('west').done;
  expect((await region()).target.resources.filter(({ type }) => type === 'Style')).toHaveLength(2);
  expect(await versionOf('west')).toEqual(releases(2));
});

test('a change of area fetches the difference, and frees the rest', async () => {
  const { server, store, save, region } = await world();
  await save();
  const { id } = await region();
  const moved = { region: rectangle([-50, 10, 50, 20]), minZoom: 0, maxZoom: 2 };
  server.requests.length = 0;
  await save({ ...moved, name: undefined, updates: 'west' });
  expect(server.requests.filter((path) => path.startsWith('/base'))).toEqual([
    '/base/1/1/1/0.pbf',
    '/base/1/2/2/1.pbf',
  ]);
  expect(await store.regions.list()).toMatchObject([{ id, name: 'west', ...moved, isComplete: true }]);
  const fresh = await world();
  await fresh.save(moved);
  expect(await pinnedKeys(store)).toEqual(await pinnedKeys(fresh.store));
});

test('a source that the app has added to a style outlasts a refresh', async () => {
  const { server, store, region } = await world();
  const target = await styleTarget({ style: STYLE, ...WEST, glyphRanges: [0], provider: store.provider() });
  const own = await tileJsonSource({ tileJson: { tiles: ['https://plain.example/{z}/{x}/{y}.png'] } });
  await store.download({ ...target, sources: [...target.sources, own], name: 'west' }).done;
  server.publish(...ALL);
  await store.regions.refresh('west').done;
  expect((await region()).sources.map(({ id }) => id)).toContain(own.id);
  expect(await store.audit({ ...WEST, source: own })).toMatchObject({ uncached: 0 });
});

test('a described target brings its own version to another machine', async () => {
  const { server, store, versionOf } = await world();
  const elsewhere = await world();
  const target = await styleTarget({ style: STYLE, ...WEST, glyphRanges: [0], provider: elsewhere.store.provider() });
  server.publish(...ALL);
  await store.download({ ...restoreTarget(JSON.parse(JSON.stringify(describeTarget(target)))), name: 'west' }).done;
  expect(await versionOf('west')).toEqual(releases(1));
});

test('a version that is named without its content, and has gone from its server, is not taken for another', async () => {
  const { server, store, region } = await world();
  const elsewhere = await world();
  await elsewhere.save();
  server.publish('font');
  const summary = await store.download({ ...restoreTarget((await elsewhere.region()).target), name: 'west' }).done;
  expect(summary.lastError.code).toBe('SOURCE_CHANGED');
  expect(await region()).toMatchObject({ isComplete: false });
});

describe('archives', () => {
  test('carry two regions under two versions', async () => {
    const from = await world();
    await from.save();
    from.server.publish(...ALL);
    await from.save({ ...EAST, name: 'east' });
    const to = await world();
    await importArchive(to.root, await archiveBytes(from.root), { onConflict: 'replace' });
    expect(await to.versionOf('west')).toEqual(releases(1));
    expect(await to.versionOf('east')).toEqual(releases(2));
  });

  test.each([
    ['newer', 1, 2],
    ['older', -1, 1],
  ])('that are merged switch a region only to a newer version: %s', async (_what, days, expected) => {
    const from = await world();
    from.clock.now += days * 86_400_000;
    from.server.publish(...ALL);
    await from.save();
    const to = await world();
    await to.save();
    await importArchive(to.root, await archiveBytes(from.root), { onConflict: 'merge' });
    expect(await to.store.regions.list()).toHaveLength(1);
    expect(await to.versionOf('west')).toEqual(releases(expected));
    await to.store.regions.delete('west');
    expect(await pinnedKeys(to.store)).toEqual([]);
  });
});

describe('a source that is made from a TileJSON', () => {
  const labelsOf = async (store, source, area) => [
    ...new Set((await store.readTiles(source.id, [...listTiles(area)])).map((entry) => entry && labelOf(entry.data))),
  ];

  test('starts offline, though no limit spares what was browsed', async () => {
    const { server, store } = await world();
    await store.download({ source: await tileJsonSource({ url: HILLS, fetch: server.fetch }), ...WEST }).done;
    await store.setLimits({ maxLength: 0 });
    server.requestsLeft = 0;
    const source = await tileJsonSource({ url: HILLS, provider: store.provider() });
    expect(await outcome(store.provider().getTile(source, { z: 0, x: 0, y: 0 }))).toBe('hills 1');
  });

  test('follows a new template at a refresh in another root, under the same id, and keeps what the app had set', async () => {
    const { server, store, open, region } = await world({ planners: [] });
    const source = await tileJsonSource({ url: HILLS, provider: store.provider(), maxZoom: 2 });
    await store.download({ source, ...WEST, name: 'west' }).done;
    for (const release of [2, 3]) {
      server.publish('hills');
      await (await open()).store('maps').regions.refresh('west').done;
      expect(await labelsOf(store, source, { ...WEST, maxZoom: 2 })).toEqual([`hills ${release}`]);
      expect(await store.sources()).toMatchObject([{ id: source.id, zooms: [0, 1, 2] }]);
      expect(await store.audit({ source, ...WEST })).toMatchObject({ uncached: 0 });
      expect(await pinnedKeys(store)).toHaveLength((await region()).total + 1);
    }
  });

  test('loses an area in every release to removeTiles', async () => {
    const { server, store } = await world();
    const sourceNow = () => tileJsonSource({ url: HILLS, fetch: server.fetch });
    await store.download({ source: await sourceNow(), ...WEST }).done;
    server.publish('hills');
    const source = await sourceNow();
    await store.download({ source, ...EAST }).done;
    expect(await store.removeTiles({ source, ...WEST, maxZoom: 0 })).toBe(2);
    expect((await store.regions.list()).map(({ uncached }) => uncached)).toEqual([1, 1]);
  });

  test('stays in one place in storage that is served as it is', async () => {
    const { server, store } = await world({ backend: { ...memoryBackend(), publish: async () => {} } });
    const source = await tileJsonSource({ url: HILLS, fetch: server.fetch });
    await store.download({ source, ...WEST, name: 'west' }).done;
    const tileKeys = async () => (await pinnedKeys(store)).filter((key) => key.startsWith('t/'));
    const before = await tileKeys();
    server.publish('hills');
    await store.regions.refresh('west').done;
    expect(await tileKeys()).toEqual(before);
    expect(await labelsOf(store, source, WEST)).toEqual(['hills 2']);
  });
});
