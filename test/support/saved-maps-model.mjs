import {
  archiveBytes,
  importArchive,
  listTiles,
  memoryBackend,
  openCatalog,
  openRoot,
  publishCatalog,
  rectangle,
  tileSource,
} from '@fmtc/core';
import { downloadStyle, stylePlanner } from '@fmtc/styles';
import { faultyBackend } from './faulty-backend.mjs';
import { CATALOG, memoryCatalog } from './memory-catalog.mjs';
import { labelOf } from './moody-server.mjs';
import { NIGHT, PLAIN, publisher, STYLE } from './publisher.mjs';
import { openMap, wholeVersionOf } from './saved-map-checks.mjs';
import { assert, randomFrom } from './seeded.mjs';

// Drives saved regions through a style that changes, crashes, failing writes, and operations that overlap in one root
// or in two. After each step it checks what was promised.

const DAY = 24 * 3_600_000;
const plain = tileSource({ url: PLAIN });
/** Each shares tiles with the others, and has some of its own. */
const AREAS = [
  { region: rectangle([-100, 10, -10, 20]), minZoom: 0, maxZoom: 2 },
  { region: rectangle([-20, 10, 20, 20]), minZoom: 1, maxZoom: 2 },
  { region: rectangle([10, -20, 20, 20]), minZoom: 0, maxZoom: 2 },
];
const TRANSFER = { retries: 0, maxBufferLength: 2, concurrency: 2 };
/** What an operation may end with when the network, the storage or another operation is against it. */
const EXCUSES =
  /^(DOWNLOAD_STOPPED|SOURCE_CHANGED|ALL_TILES_MISSING|NO_CONNECTION|JOB_(LOST|RUNNING|NOT_FOUND)|REGION_NOT_FOUND|ROOT_CLOSED|STORAGE_(FULL|UNAVAILABLE))$/;
const WARNINGS = /^(SOURCE_CHANGED|STORAGE_(FULL|UNAVAILABLE))$/;

const excused = (promise) => promise.catch((error) => assert(EXCUSES.test(error.code), error.stack));

/**
 * A region's plan, and how many of its tiles are of another release than their template. `browsed` counts the others that
 * only browsing has put into its gaps, and may replace.
 */
async function versionOf(store, region) {
  let strangers = 0;
  let browsed = 0;
  for (const { source, release = null } of region.target.layers) {
    const entries = await store.readTiles(source.id, [...listTiles(region)], { release });
    const own = entries.filter(({ data }) => source.urls[0].includes(labelOf(data).replace(' ', '/')));
    strangers += entries.length - own.length;
    browsed += own.filter(({ pinned }) => !pinned).length;
  }
  return { plan: JSON.stringify(region.target), strangers, browsed };
}

class World {
  server = publisher();
  time = Date.UTC(2030, 0, 1);
  /** The roots that are open. The first stands for the app, and the second for another tab. */
  sides = [];
  archive;
  /** The complete regions after the step before, with their versions. */
  whole = new Map();
  /** True once something has been done that leaves pinned entries in no region, as it is meant to. */
  mayHaveStrays = false;
  /** The releases of the TileJSON's tiles that have been browsed. */
  browsed = new Set();
  /** A gap fill keeps the tiles of a source that it finds, whichever template they came from. */
  isTolerated = (label) => this.browsed.has(label) || (this.mayHaveStrays && label.startsWith('hills'));

  constructor(seed, connect) {
    this.random = randomFrom(seed);
    this.turns = randomFrom(seed + 1);
    this.connect = connect;
    this.hasTransactions = this.random(2) === 0;
  }

  get store() {
    return this.sides[0].store;
  }

  pick(list) {
    return list[this.random(list.length)];
  }

  async open(at, { hasPlanner = this.random(4) > 0 } = {}) {
    const turns = () => this.turns(4) ** 3;
    const { backend, faults } = faultyBackend(this.connect(), { hasTransactions: this.hasTransactions, turns });
    const onError = (error) => {
      if (!WARNINGS.test(error.code)) this.unexpected ??= error;
    };
    const planners = hasPlanner ? [stylePlanner()] : [];
    // The roots of this model hear nothing of each other, so they keep no entries in memory.
    const root = await openRoot({
      backend,
      fetch: this.server.fetch,
      now: () => this.time,
      onError,
      planners,
      memoryCache: false,
    });
    this.sides[at] = { root, backend, faults, store: root.store('maps') };
  }

  async reopen(at, options) {
    await this.sides[at].root.close().catch(() => {});
    // Past the leases of a process that has died.
    this.time += 60_000;
    await this.open(at, options);
  }

  async check({ touched, removed, removesAnything }) {
    assert(!this.unexpected, this.unexpected?.stack);
    const regions = await this.store.regions.list();
    const complete = regions.filter(({ isComplete }) => isComplete);
    for (const region of complete) await wholeVersionOf(this.store, region, this);
    const versions = new Map();
    for (const region of complete) versions.set(region.id, await versionOf(this.store, region));
    for (const [id, { name, version }] of removesAnything ? [] : this.whole) {
      const region = regions.find((each) => each.id === id);
      if (removed.has(id)) continue;
      assert(region?.isComplete, `The region ${name} was complete, and is now ${region ? 'not' : 'gone'}`);
      assert(
        touched.has(name) ||
          touched.has('all') ||
          (versions.get(id).plan === version.plan && versions.get(id).strangers <= version.strangers + version.browsed),
        `The region ${name} has changed its version`,
      );
    }
    this.whole = new Map(
      complete.map((region) => [region.id, { name: region.name, version: versions.get(region.id) }]),
    );

    const known = (await this.store.sources()).map(({ id }) => id);
    for (const { name, sources } of complete)
      for (const { id } of sources) assert(known.includes(id), `The store does not know a source of ${name}`);
    if (this.random(3) === 0) await this.assertDrawsOffline(complete);
  }

  async assertDrawsOffline(regions, draw) {
    const styled = regions.filter(({ name }) => name.startsWith('style'));
    if (styled.length === 0) return;
    this.server.requestsLeft = 0;
    const shown = draw ?? (await openMap(this.store.provider(), STYLE));
    for (const region of styled)
      await shown(region).catch((error) => assert(false, `${region.name} does not draw: ${error.message}`));
    this.server.requestsLeft = Infinity;
  }
}

/** Lets a download run, or stops it on the way. */
async function follow(world, download, { mayStop = true, keepsTiles }) {
  const stop = mayStop ? world.pick([undefined, undefined, 'suspend', 'discard', keepsTiles && 'cancel']) : undefined;
  const at = 1 + world.random(14);
  let stopping;
  download.on('progress', ({ attempted }) => {
    if (!stop || attempted < at) return;
    stopping ??= excused(stop === 'suspend' ? download.suspend() : download.cancel({ discard: stop === 'discard' }));
  });
  const summary = await excused(download.done);
  await stopping;
  return summary;
}

const someRegion = (world, regions) => world.pick([...regions, undefined].slice(0, Math.max(1, regions.length)));

/** Each is given a side, the regions as they were, and `effects`, in which it notes what it may change. */
const OPERATIONS = {
  async downloadStyle(world, { store }, _regions, effects) {
    const at = world.random(AREAS.length);
    const name = `style ${at}`;
    effects.touched.add(name);
    const style = at === 2 ? [STYLE, NIGHT] : STYLE;
    const options = {
      ...AREAS[at],
      ...TRANSFER,
      style,
      name,
      glyphRanges: [0],
      skipExistingTiles: world.random(2) === 0,
    };
    const download = await excused(downloadStyle(store, options));
    const summary = download && (await follow(world, download, {}));
    if (summary?.status === 'completed') effects.completed.add(name);
  },
  async downloadPlain(world, { store }, _regions, effects) {
    const at = world.random(AREAS.length);
    const name = `plain ${at}`;
    const disableRecovery = world.random(4) === 0;
    effects.touched.add(name);
    const download = store.download({ ...AREAS[at], ...TRANSFER, source: plain, name, disableRecovery });
    const summary = await follow(world, download, { mayStop: !disableRecovery });
    if (summary?.status === 'completed') effects.completed.add(name);
    else world.mayHaveStrays ||= disableRecovery;
  },
  async changeArea(world, { store }, regions, effects) {
    const region = someRegion(world, regions);
    if (!region) return;
    effects.touched.add(region.name);
    const options = { ...world.pick(AREAS), ...TRANSFER, updates: region.id };
    const download = region.name.startsWith('plain')
      ? store.download({ ...options, source: plain })
      : await excused(downloadStyle(store, { ...options, style: STYLE, glyphRanges: [0] }));
    if (download) await follow(world, download, { keepsTiles: true });
  },
  async refresh(world, { store }, regions, effects) {
    const region = world.random(4) === 0 ? undefined : someRegion(world, regions);
    effects.touched.add(region?.name ?? 'all');
    const options = { ...TRANSFER, force: world.random(2) === 0 };
    await follow(world, region ? store.regions.refresh(region.id, options) : store.refresh(options), {
      keepsTiles: true,
    });
  },
  async resume(world, { root }, _regions, effects) {
    const job = world.pick((await excused(root.recovery.list())) ?? []);
    if (!job) return;
    effects.touched.add(job.name ?? 'all');
    if (world.random(4) === 0) return excused(root.recovery.cancel(job.id, { discard: true }));
    const summary = await follow(world, root.recovery.resume(job.id), {});
    if (summary?.status === 'completed' && job.name) effects.completed.add(job.name);
  },
  async deleteRegion(world, { store }, regions, effects) {
    const region = someRegion(world, regions);
    if (!region) return;
    effects.removed.add(region.id).add(region.name);
    await excused(store.regions.delete(region.id));
  },
  async glance(world, { store }) {
    const draw = await openMap(
      store.provider({ loadingStrategy: world.pick(['cacheFirst', 'onlineFirst']) }),
      STYLE,
    ).catch(() => {});
    for (let release = 1; release <= world.server.releases.hills; release++) world.browsed.add(`hills ${release}`);
    await draw?.(world.pick(AREAS)).catch(() => {});
  },
  async remove(world, { store }, _regions, effects) {
    effects.removesAnything = true;
    const removals = [
      () => store.removeTiles({ ...world.pick(AREAS), source: plain }),
      () => store.removeTilesOlderThan(world.time - world.random(2) * DAY, { keepPinned: false }),
      () => store.reset(),
    ];
    const at = world.random(removals.length);
    // A reset that is cut short leaves tiles, and so may a download in another root that it ends.
    effects.isRisky ||= at === 2;
    await excused(removals[at]());
  },
  async import(world, { root }, _regions, effects) {
    if (!world.archive) return;
    const onConflict = world.pick(['merge', 'merge', 'replace']);
    effects.touched.add('all');
    effects.removesAnything ||= onConflict === 'replace';
    // An archive brings browsed tiles as pinned ones.
    world.mayHaveStrays = true;
    await excused(importArchive(root, world.archive, { onConflict }));
  },
};
const OFTEN = [
  'downloadStyle',
  'downloadStyle',
  'downloadStyle',
  'downloadPlain',
  'refresh',
  'refresh',
  'resume',
  'deleteRegion',
];
const CHOICES = [...Object.keys(OPERATIONS), ...OFTEN];

/** An operator seeds the newest maps and publishes them, and may be killed on the way. */
async function publishRegions(world) {
  const root = await openRoot({ backend: memoryBackend(), fetch: world.server.fetch, now: () => world.time });
  const store = await root.createStore('seed');
  const options = { ...world.pick(AREAS), glyphRanges: [0] };
  await (await downloadStyle(store, { ...options, style: STYLE, name: 'style of the catalog' })).done;
  await (await downloadStyle(store, { ...AREAS[2], glyphRanges: [0], style: [STYLE, NIGHT], name: 'style 2' })).done;
  await store.download({ ...world.pick(AREAS), source: plain, name: 'plain of the catalog' }).done;
  const { catalog } = world;
  catalog.changesLeft = catalog.files.size > 0 && world.random(3) === 0 ? world.random(12) : Infinity;
  await publishCatalog(root, catalog, { pruneAfter: world.pick([0, DAY]) }).catch((error) =>
    assert(catalog.changesLeft < 0, error.stack),
  );
  await root.close();
}

async function install(world, { root, store }, _regions, effects) {
  const catalog = await excused(openCatalog(root, CATALOG));
  if (!catalog) return;
  const { name } = world.pick(catalog.regions);
  effects.touched.add(name);
  const summary = await follow(world, catalog.install(store, name, TRANSFER), {});
  if (summary?.status === 'completed') effects.completed.add(name);
}

/** The pinned tiles within the unfinished downloads of the source that never changes. */
async function tilesOfJobs({ root, store }) {
  const held = [];
  for (const job of (await root.recovery.list()).filter(({ name }) => name?.startsWith('plain'))) {
    // One that has yet to read its catalog has brought nothing, and does not know what it will need.
    if (job.kind === 'install' && job.remaining === job.total) continue;
    const entries = await store.readTiles(plain.id, [...listTiles(job)]);
    for (const entry of entries) if (entry?.pinned) held.push(`${job.id} ${job.name} ${entry.key}`);
  }
  return held;
}

async function step(world, log) {
  const { server, sides } = world;
  if (world.random(2) === 0) {
    server.publish(...Object.keys(server.releases).filter(() => world.random(2) === 0));
    server.keepsOld = world.random(2) === 0;
    log.push(`publish ${Object.values(server.releases)}`);
  }
  if (world.catalog && (world.catalog.files.size === 0 || world.random(2) === 0)) {
    await publishRegions(world);
    log.push('publish the catalog');
  }
  world.time += world.pick([1000, 1000, 20 * DAY]);
  const hazard = world.pick([
    'none',
    'none',
    'none',
    'offline',
    'crash',
    'crash',
    'STORAGE_FULL',
    'STORAGE_UNAVAILABLE',
  ]);
  const names = Array.from({ length: world.pick([1, 1, 2, 3]) }, () =>
    world.catalog && world.random(2) === 0 ? 'install' : world.pick(CHOICES),
  );
  const at = names.map((_name, i) => (i === 0 ? 0 : world.random(2)));
  log.push(`${names.map((name, i) => name + "'".repeat(at[i])).join(' + ')} (${hazard})`);

  const regions = await world.store.regions.list();
  const jobTiles = names.join() === 'deleteRegion' ? await tilesOfJobs(sides[0]) : [];
  const effects = {
    touched: new Set(),
    removed: new Set(),
    completed: new Set(),
    removesAnything: false,
    isRisky: false,
  };
  if (hazard === 'offline') server.requestsLeft = world.random(20);
  else if (hazard !== 'none') sides[0].faults.next = { after: world.random(24), kind: hazard };
  const ended = names.map(async (name, i) => {
    for (let turn = i * world.random(40) ** 2; turn > 0; turn--) await undefined;
    await { ...OPERATIONS, install }[name](world, sides[at[i]], regions, effects);
  });
  // The clock stands still, so a root that has died must be seen to have gone.
  const watch = setInterval(() => {
    if (!sides[0].faults.isDead) return;
    clearInterval(watch);
    sides[0].root.close().catch(() => {});
    world.time += 60_000;
  }, 1);
  await Promise.all(ended).finally(() => clearInterval(watch));
  for (const { root } of sides) await excused(root.flush());
  server.requestsLeft = Infinity;
  sides[0].faults.next = undefined;
  if (sides[0].faults.isDead || world.random(8) === 0) await world.reopen(0);
  // Past the time for which a root trusts what it has read of another's stores.
  world.time += 60_000;

  const isAlone = names.length === 1 && hazard === 'none';
  // A job in another root learns too late of its end where there are no transactions, or no room for a record.
  const endsJobsElsewhere = at.includes(1) && (!world.hasTransactions || hazard === 'STORAGE_FULL');
  world.mayHaveStrays ||= (effects.isRisky && !isAlone) || endsJobsElsewhere;
  await world.check(effects);
  await checkCompleted(world, effects);
  if (jobTiles.length > 0) {
    const left = await tilesOfJobs(sides[0]);
    const jobs = (await sides[0].root.recovery.list()).map(({ id }) => id);
    for (const tile of jobTiles)
      assert(left.includes(tile) || !jobs.includes(tile.split(' ')[0]), `A job has lost its tile: ${tile}`);
  }
  if (world.random(10) === 0) world.archive = await archiveBytes(sides[0].root, { allowGaps: true });
}

async function checkCompleted(world, { completed, removed, removesAnything }) {
  const regions = await world.store.regions.list();
  for (const name of removesAnything ? [] : completed) {
    const isWhole = regions.some((region) => region.name === name && region.isComplete);
    assert(isWhole || removed.has(name), `The download of ${name} has completed, and its region is not complete`);
  }
}

/** With all well, an install brings the catalog's version, and another then fetches nothing. */
async function installAll(world) {
  const { root, store } = world.sides[0];
  const catalog = await openCatalog(root, CATALOG);
  for (const { name } of catalog.regions) {
    await catalog.install(store, name, TRANSFER).done;
    const { state, regionId } = (await catalog.status(store)).find((each) => each.name === name);
    assert(state === 'installed', `After an install, ${name} is ${state}`);
    await wholeVersionOf(
      store,
      (await store.regions.list()).find(({ id }) => id === regionId),
      world,
    );
    const { successful } = await catalog.install(store, name, TRANSFER).done;
    assert(successful === 0, `Installing ${name} again has fetched ${successful} entries`);
  }
}

/** With all well, a page that loses its signal draws each region, and a refresh brings each to the newest version. */
async function heal(world) {
  await world.reopen(0, { hasPlanner: true });
  const { store, server } = world;
  if (world.catalog) await installAll(world);
  server.publish('base', 'font');
  const draw = await openMap(store.provider({ loadingStrategy: 'onlineFirst' }), STYLE);
  const regions = await store.regions.list();
  await world.assertDrawsOffline(
    regions.filter(({ isComplete }) => isComplete),
    draw,
  );
  for (const { id } of regions) {
    const { status } = await store.regions.refresh(id, TRANSFER).done;
    assert(status === 'completed', `A refresh from a server that is well is ${status}`);
  }
  for (const region of await store.regions.list()) {
    assert(region.isComplete, `A refresh left a gap in ${region.name}`);
    const version = await wholeVersionOf(store, region, world);
    for (const [part, release] of Object.entries(version))
      assert(release === server.releases[part], `After a refresh, ${region.name} has ${part} ${release}`);
  }
}

/** Once every job and region has gone, so has all that they brought. */
async function empty(world) {
  const { root, store } = world.sides[0];
  for (const { id } of await root.recovery.list()) await root.recovery.cancel(id, { discard: true });
  await Promise.all((await store.regions.list()).map(({ id }) => store.regions.delete(id)));
  if (world.mayHaveStrays) return;
  for await (const { key, pinned } of store.entries()) assert(!pinned, `${key} is pinned, and belongs to nothing`);
}

/** Runs the sequence for a seed on empty storage. `connect` gives a backend on it. Resolves to the number of steps. */
export async function runSavedMaps(seed, connect, { length = 7, hasCatalog = false } = {}) {
  const world = new World(seed, connect);
  world.catalog = hasCatalog ? memoryCatalog() : undefined;
  world.server.override = world.catalog?.answer;
  const log = [];
  await world.open(0);
  await world.open(1);
  try {
    await world.store.create();
    for (let i = 0; i < length; i++) await step(world, log);
    log.push('heal');
    await heal(world);
    log.push('empty');
    await empty(world);
    return length;
  } catch (error) {
    throw new Error(`Seed ${seed}: ${error.message}\nafter ${log.join(', ')}`, { cause: error });
  } finally {
    for (const { root } of world.sides) await root.close().catch(() => {});
  }
}
