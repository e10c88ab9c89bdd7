import { archiveStream, importArchive, listTiles, memoryBackend, openRoot, rectangle, tileSource } from '@fmtc/core';
import { isOnServer, KEYS, labelOf, MOODS, moodyServer } from './moody-server.mjs';
import { assert, randomFrom } from './seeded.mjs';

// Drives the whole engine through its public API, and checks the promises after each step. Runs on Node and in a page.

const HOUR = 3_600_000;
const ALPHA = { url: 'https://alpha.example/{z}/{x}/{y}.png', fallbackUrl: 'https://spare.example/{z}/{x}/{y}.png' };
const alpha = tileSource({ ...ALPHA, params: { key: KEYS['alpha.example'] } });
const keyless = tileSource(ALPHA);
const beta = tileSource({
  url: `https://beta.example/{z}/{x}/{y}.pbf?key=${KEYS['beta.example']}`,
  attribution: `<img src="https://beta.example/logo.svg?key=${KEYS['beta.example']}">`,
});
const SOURCES = [alpha, beta];
const hostOf = (id) => (id === alpha.id ? 'alpha.example' : 'beta.example');
const credentialsFor = Object.fromEntries(Object.entries(KEYS).map(([host, key]) => [host, { params: { key } }]));
const AREAS = {
  west: { region: rectangle([-120, -10, 20, 60]), minZoom: 0, maxZoom: 3 },
  east: { region: rectangle([-20, -30, 100, 50]), minZoom: 1, maxZoom: 3 },
};
const TILES = [...listTiles({ region: rectangle([-120, -30, 100, 60]), minZoom: 0, maxZoom: 3 })];
const TRANSFER = { retries: 0, maxBufferLength: 8 };
/** What a job may end with when the server misbehaves. */
const STOPS = ['DOWNLOAD_STOPPED', 'ALL_TILES_MISSING'];

class World {
  server = moodyServer();
  time = Date.UTC(2030, 0, 1);
  name = 'maps';
  archive;
  /** The good tiles after the step before, and whether each was pinned. */
  good = new Map();

  constructor(seed, connect) {
    this.random = randomFrom(seed);
    this.connect = connect;
  }

  get store() {
    return this.root.store(this.name);
  }

  pick(list) {
    return list[this.random(list.length)];
  }

  async open() {
    this.backend = this.connect();
    this.root = await openRoot({
      backend: this.backend,
      fetch: this.server.fetch,
      now: () => this.time,
      onError: (error) => {
        if (error.code !== 'CREDENTIALS_REQUIRED') this.unexpected ??= error;
      },
    });
  }

  target() {
    const name = this.pick(Object.keys(AREAS));
    return { name, ...AREAS[name], sources: this.pick([[alpha], [beta], SOURCES, SOURCES, [keyless]]) };
  }

  /** Lets a job run, perhaps doing something else in the middle, and checks what it says at its end. */
  async follow(download, target, midway) {
    const at = 1 + this.random(20);
    let acted;
    download.on('progress', ({ attempted }) => {
      if (midway && attempted >= at) acted ??= Promise.resolve().then(() => midway(download));
    });
    const isKeyless = target?.sources.includes(keyless);
    const stops = isKeyless ? ['CREDENTIALS_REQUIRED'] : STOPS;
    const summary = await download.done.catch((error) => assert(stops.includes(error.code), error.stack));
    assert(!(isKeyless && summary), 'A download that has lost its key was not refused');
    await acted;
    if (summary?.status === 'completed' && target && !(acted && midway.mayOutlast))
      await this.assertReadable(target, 'A completed job');
    return summary;
  }

  async assertReadable({ sources, ...area }, what, isGoodEnough = () => true) {
    const provider = this.store.provider({ loadingStrategy: 'cacheOnly', recordHitsAndMisses: false });
    for (const { id } of sources) {
      const tiles = [...listTiles({ region: area.region, minZoom: area.minZoom, maxZoom: area.maxZoom })];
      const source = SOURCES.find((each) => each.id === id);
      const answers = await Promise.all(
        tiles.map((tile) =>
          provider.getTile(source, tile).then(
            ({ data }) => labelOf(data),
            ({ code }) => code,
          ),
        ),
      );
      for (const [i, tile] of tiles.entries()) {
        const isRight = isOnServer(hostOf(id), tile)
          ? /^[a-z]/.test(answers[i]) && isGoodEnough(answers[i])
          : answers[i] === 'TILE_MISSING';
        assert(isRight, `${what} has ${answers[i]} at ${tile.z}/${tile.x}/${tile.y} of ${hostOf(id)}`);
      }
    }
  }

  async check({ removes, refills, dropsBrowsed }) {
    assert(!this.unexpected, this.unexpected?.stack);
    assert(this.server.leaks.length === 0, `Sent to the wrong server: ${JSON.stringify(this.server.leaks[0])}`);
    for (const region of await this.store.regions.list())
      if (region.isComplete) await this.assertReadable(region, `The complete region ${region.name}`);
    for (const area of Object.values(AREAS)) {
      const target = { ...area, sources: [this.pick(SOURCES)] };
      if ((await this.store.audit(target)).uncached === 0) await this.assertReadable(target, 'An audit with no gap');
    }

    const [now, texts] = [new Map(), []];
    for await (const { data, ...entry } of this.store.entries()) {
      now.set(entry.key, { label: data && labelOf(data), pinned: entry.pinned });
      texts.push(JSON.stringify(entry));
      const isFalse = !data && entry.pinned && isOnServer(hostOf(entry.sourceId), entry);
      assert(!isFalse, `${entry.key} is marked as missing, and the server has it`);
    }
    for (const [key, wasPinned] of this.good) {
      const { label, pinned } = now.get(key) ?? {};
      const mayGo = removes || (!wasPinned && dropsBrowsed);
      assert(label ? label.startsWith('good') || refills : mayGo, `The good tile ${key} is now ${label}`);
      assert(pinned || !wasPinned || removes, `${key} has lost its pin`);
    }
    this.good = new Map([...now].flatMap(([key, { label, pinned }]) => (/^good/.test(label) ? [[key, pinned]] : [])));

    for (const key of await this.backend.listRecords(this.name, ''))
      texts.push(await this.backend.readRecord(this.name, key));
    assert(!texts.join().includes('s3cret'), `A key is stored: ${texts.find((text) => text?.includes('s3cret'))}`);
  }
}

const removeSome = (world) =>
  world.pick([
    () => world.store.removeTile(world.pick(SOURCES), world.pick(TILES)),
    () => world.store.removeTiles({ ...world.pick(Object.values(AREAS)), source: world.pick(SOURCES), maxZoom: 2 }),
    () => world.store.removeTilesOlderThan(world.time + world.pick([-HOUR, 1]), { keepPinned: false }),
  ])();

async function deleteRegion(world) {
  const region = world.pick([...(await world.store.regions.list()), undefined]);
  if (region) await world.store.regions.delete(region.id);
}

/** Each returns what it may take away, if anything. */
const STEPS = {
  async browse(world) {
    const loadingStrategy = world.pick(['cacheFirst', 'onlineFirst']);
    const [provider, source] = [world.store.provider({ loadingStrategy }), world.pick([alpha, beta, keyless])];
    for (let i = 0; i < 6; i++) {
      const tile = world.pick(TILES);
      const [held] = await world.store.readTiles(source.id, [tile]);
      const error = await provider.getTile(source, tile).then(
        () => undefined,
        (thrown) => thrown,
      );
      const mayDrop = !held?.pinned && /^(notFound|noContent)$/.test(world.server.mood);
      assert(!error || !held?.data || mayDrop, `A cached tile was not shown: ${error?.message}`);
    }
    return { dropsBrowsed: /^(notFound|noContent)$/.test(world.server.mood) };
  },
  async download(world) {
    const target = world.target();
    const options = { ...target, ...TRANSFER, skipExistingTiles: world.random(2) === 0 };
    await world.follow(world.store.download(options), target);
  },
  async suspend(world) {
    const target = world.target();
    const stop = world.pick(['suspend', 'suspend', 'cancel']);
    await world.follow(world.store.download({ ...target, ...TRANSFER }), target, (download) => download[stop]());
  },
  async removeUnderDownload(world) {
    const target = world.target();
    const change = world.pick([removeSome, deleteRegion]);
    const download = world.store.download({ ...target, ...TRANSFER, disableRecovery: world.random(2) === 0 });
    const midway = async () => {
      await download.pause();
      // A job that was past its last tile cannot be paused, and then its summary is older than the change.
      midway.mayOutlast = download.progress.remaining === 0;
      await change(world);
      download.resume();
    };
    await world.follow(download, target, midway);
    // What it removed is fetched again, and a stand-in may rightly fill that gap.
    return { removes: true, refills: true };
  },
  async resume(world) {
    for (const job of await world.root.recovery.list()) {
      const download = world.root.recovery.resume(job.id, { credentialsFor });
      await world.follow(download, job.kind === 'download' || job.name ? job : undefined);
    }
  },
  async refresh(world) {
    const region = world.pick([...(await world.store.regions.list()), undefined]);
    const options = { ...TRANSFER, credentialsFor, force: world.random(2) === 0 };
    const download = region ? world.store.regions.refresh(region.id, options) : world.store.refresh(options);
    await world.follow(download, region, world.random(4) === 0 ? () => download.suspend() : undefined);
  },
  async refreshWithOneKey(world) {
    const download = world.store.refresh({ ...TRANSFER, force: true, params: { key: KEYS['alpha.example'] } });
    const sources = await world.store.sources();
    // With beta alone in the store, the plain form would be meant for it.
    if (!sources.some(({ id }) => id === alpha.id)) await download.cancel();
    await download.done.catch((error) => assert([...STOPS, 'CREDENTIALS_REQUIRED'].includes(error.code), error.stack));
    if (!sources.some(({ id }) => id === alpha.id)) await world.root.close().then(() => world.open());
  },
  remove: (world) => removeSome(world).then(() => ({ removes: true })),
  deleteRegion: (world) => deleteRegion(world).then(() => ({ removes: true })),
  async evict(world) {
    await world.store.setLimits({ maxLength: world.random(10) });
    await world.store.setLimits({ maxLength: null });
    return { dropsBrowsed: true };
  },
  async export(world) {
    const exported = (allowGaps) => new Response(archiveStream(world.root, { allowGaps })).arrayBuffer();
    const hasGaps = (await world.store.regions.list()).some(({ uncached }) => uncached > 0);
    // A browser reports any error of a body as its own TypeError.
    if (hasGaps) assert(!(await exported(false).catch(() => undefined)), 'A region with gaps was exported unasked');
    world.archive = new Uint8Array(await exported(hasGaps));
    const backend = memoryBackend();
    const copy = await openRoot({ backend });
    await importArchive(copy, world.archive);
    const regions = async (root) => (await root.store(world.name).regions.list()).map((each) => each.uncached).join();
    assert((await regions(copy)) === (await regions(world.root)), 'An archive has other gaps than its store');
    await copy.close();
  },
  async import(world) {
    const onConflict = world.pick(['merge', 'merge', 'replace']);
    if (!world.archive) return undefined;
    await importArchive(world.root, world.archive, { as: world.name, onConflict });
    if (onConflict === 'replace') world.good.clear();
    return undefined;
  },
  async rename(world) {
    const region = world.pick([...(await world.store.regions.list()), undefined]);
    if (region) return world.store.regions.rename(region.id, world.pick(Object.keys(AREAS)));
    world.name = (await world.store.rename(world.name === 'maps' ? 'charts' : 'maps')).name;
    return undefined;
  },
  reopen: (world) => world.root.close().then(() => world.open()),
  async clock(world) {
    world.time += world.pick([HOUR / 2, 2 * HOUR, 30 * HOUR, 500 * HOUR, -3 * HOUR]);
    world.server.version += world.random(2);
  },
  async heal(world) {
    Object.assign(world.server, { mood: 'well' });
    // A stand-in lives for an hour, counted from a moment that a clock which was set back has yet to reach.
    world.time = Math.max(world.time, world.latest) + HOUR;
    for (const region of await world.store.regions.list()) {
      const { status } = await world.store.regions.refresh(region.id, { ...TRANSFER, credentialsFor }).done;
      assert(status === 'completed', `A refresh from a server that is well is ${status}`);
      await world.assertReadable(region, 'A refreshed region', (label) => label.startsWith('good'));
      const sources = SOURCES.filter(({ id }) => region.sources.some((each) => each.id === id));
      const { minZoom, maxZoom } = region;
      const { evictable } = await world.store.audit({ region: region.region, minZoom, maxZoom, sources });
      assert(evictable === 0, 'A refreshed region has tiles that a limit may evict');
    }
    for (const { isComplete } of await world.store.regions.list()) assert(isComplete, 'A refresh left a gap');
  },
};
const CHOICES = [...Object.keys(STEPS), 'browse', 'download', 'download', 'suspend', 'resume', 'refresh', 'clock'];

/** Runs the sequence for a seed on empty storage. `connect` gives a backend on it. Resolves to the number of steps. */
export async function runSequence(seed, connect, length = 14) {
  const world = new World(seed, connect);
  const log = [];
  await world.open();
  try {
    // Once it has seen a source with its key, a store can tell a tile that was fetched without one.
    await (await world.root.createStore(world.name)).provider().getTile(alpha, TILES[0]);
    for (let i = 0; i < length; i++) {
      const step = i === length - 1 ? 'heal' : world.pick(CHOICES);
      const mood = world.random(2) === 0 ? 'well' : world.pick(Object.keys(MOODS));
      Object.assign(world.server, { mood, grace: world.random(2) * world.random(40) });
      world.latest = Math.max(world.latest ?? 0, ++world.time);
      log.push(`${step} (${mood} after ${world.server.grace})`);
      await world.check((await STEPS[step](world)) ?? {});
    }
    return log.length;
  } catch (error) {
    throw new Error(`Seed ${seed}: ${error.message}\nafter ${log.join(', ')}`, { cause: error });
  } finally {
    await world.root.close();
  }
}
