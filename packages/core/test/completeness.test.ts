import { archiveStream, importArchive, listTiles, memoryBackend, tileSource } from '@fmtc/core';
import { describe, expect, test, vi } from 'vitest';
import { census, HOUR, mockWorld, outcome, pauseAt, source, status, tile } from '../../../test/support/mock-world.ts';
import { rootOn, worldTo } from '../../../test/support/world.ts';

const trip = { source, ...worldTo(3), name: 'trip', retries: 0 };
const bytesOf = async (root) => new Uint8Array(await new Response(archiveStream(root)).arrayBuffer());

describe('what a job finds in its region is pinned', () => {
  test.each([404, 500, 304])('when the server answers %i', async (code) => {
    for (const job of ['download', 'refresh']) {
      const { net, root, store } = await mockWorld();
      if (job === 'refresh') await store.download({ ...trip, start: 5 }).done;
      net.answer = () => tile('good', { etag: '"1"' });
      for (const each of listTiles(worldTo(1))) await store.provider().getTile(source, each);
      await root.flush();
      net.answer = ({ z }) => (z < 2 ? status(code) : tile());
      await (job === 'download' ? store.download(trip) : store.regions.refresh('trip', { force: true, retries: 0 }))
        .done;
      await store.setLimits({ maxLength: 0 });
      expect(await census(store, worldTo(3))).toEqual({ good: 85 });
    }
  });
});

describe('completed is true of the store', () => {
  const removals = {
    removeTile: (store) => store.removeTile(source, { z: 0, x: 0, y: 0 }),
    removeTiles: (store) => store.removeTiles({ source, ...worldTo(2) }),
    removeTilesOlderThan: (store) => store.removeTilesOlderThan(8e15),
  };

  test.each(Object.keys(removals))('after %s under a suspended or running job, by any root', async (name) => {
    for (const state of ['suspended', 'running', 'refreshing']) {
      const { root, store, open } = await mockWorld();
      if (state === 'refreshing') await store.download(trip).done;
      let download =
        state === 'refreshing'
          ? store.regions.refresh('trip', { force: true })
          : store.download({ ...trip, disableRecovery: state === 'running' });
      await pauseAt(download, 30);
      if (state === 'suspended') await download.suspend();
      await removals[name]((await open()).store('alps'));
      if (state === 'suspended') download = root.recovery.resume(download.id);
      download.resume();
      expect(await download.done).toMatchObject({ status: 'completed', total: 85, successful: 85 });
      expect([await census(store, worldTo(3)), await store.regions.list()]).toMatchObject([
        { good: 85 },
        [{ isComplete: true, size: (await store.stats()).size }],
      ]);
    }
  });

  test('and a region without its sea tiles is not complete, before or after it is measured', async () => {
    const { net, store } = await mockWorld();
    net.answer = ({ x }) => tile(x === 0 ? 'sea' : 'land');
    await store.download({ ...trip, skipSeaTiles: true }).done;
    const before = await store.regions.list();
    await store.removeTile(source, { z: 20, x: 1, y: 1 });
    expect([before, await store.regions.list()]).toMatchObject(Array(2).fill([{ isComplete: false, uncached: 15 }]));
  });
});

describe('deleting a region', () => {
  test.each(['stopped', 'running', 'running elsewhere'])(
    'ends its job that is %s, and strands no tile',
    async (state) => {
      const { net, root, store, open } = await mockWorld(withTransactions());
      net.answer = ({ z }) => (z === 0 ? status(500) : tile());
      await store.download(trip).done;
      const runner = state === 'running elsewhere' ? await open() : root;
      const refresh =
        state === 'stopped' ? undefined : runner.store('alps').regions.refresh('trip', { force: true, retries: 0 });
      if (refresh) await pauseAt(refresh, 10);
      expect(await store.regions.delete('trip')).toBe(84);
      refresh?.resume();
      if (refresh) expect(await outcome(refresh.done)).toBe(runner === root ? 'cancelled' : 'JOB_LOST');
      expect([await root.recovery.list(), await store.regions.list(), (await store.stats()).length]).toEqual([
        [],
        [],
        0,
      ]);
    },
  );

  test("is not undone by the store's refresh, and spares a download that keeps no job", async () => {
    const { net, store } = await mockWorld();
    await store.download(trip).done;
    const refresh = store.refresh({ force: true });
    const other = store.download({ source, ...worldTo(2), disableRecovery: true });
    await Promise.all([pauseAt(refresh, 5), pauseAt(other, 10)]);
    expect(await store.regions.delete('trip')).toBe(64);
    net.answer = () => tile('new');
    for (const job of [refresh, other]) job.resume();
    await Promise.all([refresh.done, other.done]);
    expect((await store.stats()).length).toBe(21);
  });

  /** Where a batch and its checkpoint are apart, another process may write one last batch. */
  function withTransactions() {
    const backend = memoryBackend();
    const commit = async (store, entries, swap) =>
      (await backend.swapRecord(store, swap)) && backend.write(store, entries).then(() => true);
    return { ...backend, commit };
  }
});

test('a renamed region is still one region, and its old name is free again', async () => {
  const { root, store } = await mockWorld();
  const names = async () => (await store.regions.list()).map(({ name }) => name).sort();
  await store.download(trip).done;
  const archive = await bytesOf(root);
  await store.regions.rename('trip', 'Zermatt');
  await store.download({ ...trip, name: 'Zermatt' }).done;
  await importArchive(root, archive, { onConflict: 'merge' });
  expect(await names()).toEqual(['Zermatt']);
  await store.download(trip).done;
  expect(await names()).toEqual(['Zermatt', 'trip']);
});

describe('a resume gets past', () => {
  test.each([500, 403])('tiles that always fail with %i', async (code) => {
    const { net, root, store } = await mockWorld();
    net.answer = ({ z, y }) => (z === 3 ? status(code) : z === 4 && y === 5 ? status(500) : tile());
    const download = store.download({ ...trip, ...worldTo(4) });
    await outcome(download.done);
    net.answer = ({ z }) => (z === 3 ? status(code) : tile());
    expect(await root.recovery.resume(download.id).done).toMatchObject({ status: 'incomplete', failed: 64 });
  });

  test('failures at the very start, with no tile to check the server by', async () => {
    const { net, root, store } = await mockWorld();
    net.answer = () => status(500);
    const download = store.download({ ...trip, end: 45 });
    for (const run of [download, download, download])
      await outcome(run.done).then(() => outcome(root.recovery.resume(run.id).done));
    net.answer = ({ z, y }) => (z === 3 && y === 2 ? tile() : status(500));
    for (let run = 0; run < 3; run++) await outcome(root.recovery.resume(download.id).done);
    expect(await census(store, worldTo(3))).toMatchObject({ good: 8 });
  });

  test.each(['download', 'refresh'])('a dead source, in a %s', async (job) => {
    const { net, store } = await mockWorld();
    const gone = tileSource({ url: 'https://gone.example/{z}/{x}/{y}.png' });
    const both = { sources: [gone, source], ...worldTo(3), retries: 0 };
    if (job === 'refresh') await store.download(both).done;
    net.answer = ({ host }) => (host === 'gone.example' ? status(451) : tile('new'));
    const { done } = job === 'refresh' ? store.refresh({ force: true }) : store.download(both);
    await expect(done).rejects.toMatchObject({ code: 'DOWNLOAD_STOPPED', status: 451 });
    expect(await census(store, worldTo(3))).toEqual({ new: 85 });
  });
});

describe('an import', () => {
  async function archive() {
    const { root, store } = await mockWorld();
    await store.setLimits({ maxLength: 10 });
    await store.download(trip).done;
    return bytesOf(root);
  }

  test.each([[{}], [{ maxBytes: 1e6 }]])('that merges leaves the limits %j alone', async (limits) => {
    const { root, store } = await mockWorld();
    await store.setLimits(limits);
    await importArchive(root, await archive(), { onConflict: 'merge' });
    expect(await store.limits()).toEqual(limits);
  });

  test.each(['merge', 'replace', 'rename'])('that has lost its staging rejects, with %s', async (onConflict) => {
    const { root, store, clock, backend, open } = await mockWorld();
    const bytes = await archive();
    const { readable, writable } = new TransformStream();
    const writer = writable.getWriter();
    void writer.write(bytes.subarray(0, -4));
    const result = outcome(importArchive(root, readable, { onConflict }));
    const staged = async () => (await backend.listStores()).find((name) => name !== 'alps');
    await expect.poll(async () => (await backend.usage(await staged()))?.length).toBe(85);
    clock.now += HOUR;
    await (await open()).close();
    void writer.write(bytes.subarray(-4)).then(() => writer.close());
    expect([await result, (await store.stats()).length, await backend.listStores()]).toEqual(['JOB_LOST', 0, ['alps']]);
  });

  test('that has landed does not reject because the root closes', async () => {
    const inner = memoryBackend();
    let closed;
    const renameStore = async (...args) => {
      await inner.renameStore(...args);
      closed = root.close();
    };
    const root = await rootOn({ ...inner, renameStore });
    expect(await importArchive(root, await archive())).toMatchObject([{ outcome: 'created', length: 85 }]);
    await closed;
  });
});

test('a download that starts while its root closes is refused, and leaves no job running', async () => {
  const { root, store, open } = await mockWorld();
  const closed = root.close();
  expect(await outcome(store.download(trip).done)).toBe('ROOT_CLOSED');
  await closed;
  expect(await (await open()).recovery.list()).toEqual([]);
});

test('roots that share one backend see each other at once', async () => {
  const { net, store, open } = await mockWorld();
  await store.download(trip).done;
  const other = await open();
  const provider = other.store('alps').provider({ loadingStrategy: 'cacheOnly' });
  const listener = vi.fn();
  await provider.getTile(source, { z: 0, x: 0, y: 0 });
  other.watch(listener);
  net.answer = () => tile('new');
  await store.refresh({ force: true }).done;
  expect(await outcome(provider.getTile(source, { z: 0, x: 0, y: 0 }))).toBe('new');
  await expect.poll(() => listener.mock.calls.length).toBeGreaterThan(0);
});

test('removing a country, and evicting from memory, look only at what they must', async () => {
  const inner = memoryBackend();
  const stat = vi.fn(inner.stat);
  const scan = vi.fn(inner.scan);
  const { store } = await mockWorld({ ...inner, stat, scan });
  await store.provider().getTile(source, { z: 18, x: 5, y: 5000 });
  await store.setLimits({ maxLength: 1 });
  await store.provider().getTile(source, { z: 18, x: 6, y: 5000 });
  expect([(await store.stats()).length, scan.mock.calls]).toEqual([1, []]);
  expect([
    await store.removeTiles({ source, ...worldTo(18, 18) }),
    stat.mock.calls.flatMap(([, keys]) => keys).length,
  ]).toEqual([1, 1]);
});
