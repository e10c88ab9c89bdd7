import { MessageChannel } from 'node:worker_threads';
import { connectDownloads, FmtcError, rectangle, serveDownloads, tileSource } from '@fmtc/core';
import { styleTarget } from '@fmtc/styles';
import { labelsFor, offlineMaps, problemOf } from '@fmtc/ui';
import { expect, onTestFinished, test } from 'vitest';
import { holdRequests, rootOn, setUp, worldTo } from '../../../test/support/world.ts';

function watched(options) {
  const model = offlineMaps(options);
  onTestFinished(model.subscribe(() => {}));
  return { model, snapshot: () => expect.poll(model.getSnapshot) };
}

test('a snapshot is the same object until something changes, and no DOM is needed', async () => {
  const { store, source } = await setUp();
  const { model, snapshot } = watched({ store });
  await model.reload();
  const first = model.getSnapshot();
  await model.reload();
  expect(model.getSnapshot()).toBe(first);
  await store.download({ source, ...worldTo(1), name: 'World' }).done;
  await snapshot().toMatchObject({ regions: [{ name: 'World', isComplete: true }], downloads: [] });
  expect(first.regions).toEqual([]);
});

test('a slow estimate never stands for a later area, and a draft is saved once', async () => {
  const { server, root, store, source } = await setUp();
  const { model, snapshot } = watched({ store });
  const release = holdRequests(server, ({ tile }) => tile.z > 0);
  const slow = model.propose({ source, ...worldTo(5) });
  model.save('Too early');
  await model.propose({ source, ...worldTo(0) });
  const { draft } = model.getSnapshot();
  release();
  await slow;
  expect(model.getSnapshot().draft).toEqual(draft);
  model.save('World');
  model.save('Twice');
  await snapshot().toMatchObject({ regions: [{ name: 'World', size: draft.size }], notice: { type: 'saved' } });
  expect(await root.recovery.list()).toEqual([]);
});

test('an area of the same tiles keeps the estimate, and as many tiles elsewhere get their own', async () => {
  const { server, store, source } = await setUp();
  const { model } = watched({ store });
  const around = (lng) => ({ source, region: rectangle([lng, 46, lng + 1, 47]), minZoom: 0, maxZoom: 3 });
  const release = holdRequests(server);
  const first = model.propose(around(8));
  await expect.poll(() => server.requestCount()).toBeGreaterThan(0);
  const second = model.propose(around(8.1));
  release();
  await Promise.all([first, second]);
  await model.propose(around(8.2));
  expect(model.getSnapshot().draft).toMatchObject({ canSave: true });
  expect(server.requestCount()).toBe(4);

  await model.propose(around(-100));
  expect(server.requestCount()).toBe(8);
  await model.propose({ ...around(-100), source: tileSource({ url: `${server.syntheticUrl}?other` }) });
  expect(server.requestCount()).toBe(12);
});

test('what is saved is the area that was proposed last', async () => {
  const { store, source } = await setUp();
  const { model, snapshot } = watched({ store });
  for (const west of [8, 8.5])
    await model.propose({ source, region: rectangle([west, 46, 9, 47]), minZoom: 0, maxZoom: 1 });
  model.save('Alps');
  await snapshot().toMatchObject({ regions: [{ name: 'Alps', bounds: [8.5, 46, 9, 47] }] });
});

test('no snapshot has a finished download beside its own region', async () => {
  const { store, source } = await setUp();
  const { model, snapshot } = watched({ store });
  const rows = [];
  model.subscribe(() => {
    const { regions, downloads } = model.getSnapshot();
    rows.push(regions.length + downloads.filter(({ regionId }) => regionId === undefined).length);
  });
  await model.propose({ source, ...worldTo(1) });
  model.save('World');
  await snapshot().toMatchObject({ regions: [{ name: 'World' }], downloads: [], notice: { type: 'saved' } });
  expect(Math.max(...rows)).toBe(1);
});

test("it lists the app's own downloads of its store, and none of another", async () => {
  const { server, root, store, source } = await setUp();
  holdRequests(server);
  const own = store.download({ source, ...worldTo(2), name: 'Own' });
  const other = (await root.createStore('other')).download({ source, ...worldTo(2) });
  const { model, snapshot } = watched({ store });
  await snapshot().toMatchObject({ downloads: [{ name: 'Own', state: 'running' }] });
  await other.cancel();
  await model.cancel(own.id);
  expect(await own.done).toMatchObject({ status: 'cancelled' });
  await snapshot().toMatchObject({ downloads: [], notice: undefined });
});

test('downloads in a worker are started, paused and resumed', async () => {
  const { server, backend, store, source } = await setUp();
  const { port1, port2 } = new MessageChannel();
  onTestFinished(() => port1.close());
  serveDownloads(await rootOn(backend), port1);
  const { model, snapshot } = watched({
    store,
    downloads: connectDownloads(port2),
    downloadOptions: { allowNetwork: () => true },
  });
  await model.propose({ source, ...worldTo(3) });
  const release = holdRequests(server, ({ tile }) => tile.z > 2);
  model.save('World');
  await snapshot().toMatchObject({ downloads: [{ state: 'running', progress: 21 / 85 }] });
  const [{ id }] = model.getSnapshot().downloads;
  await model.pause(id);
  await snapshot().toMatchObject({ downloads: [{ state: 'paused', progress: expect.closeTo(21 / 85) }] });
  release();
  model.resume(id);
  await snapshot().toMatchObject({ downloads: [], regions: [{ isComplete: true }] });
});

test('a store that is emptied or deleted under a download is told in plain words', async () => {
  const { server, store, source } = await setUp();
  const errors = [];
  const { model, snapshot } = watched({ store, onError: (error) => errors.push(error.code) });
  await model.propose({ source, ...worldTo(3) });
  holdRequests(server, ({ tile }) => tile.z > 2);
  model.save('World');
  await snapshot().toMatchObject({ downloads: [{ progress: 21 / 85 }] });
  await store.delete();
  await snapshot().toMatchObject({ downloads: [], regions: [], notice: { type: 'problem', problem: 'removed' } });
  expect(errors).toHaveLength(1);
});

test.each([
  [new FmtcError('DOWNLOAD_STOPPED', '', { cause: new FmtcError('NO_CONNECTION', '') }), 'offline'],
  [new FmtcError('NEGATIVE_RESPONSE', '', { status: 403 }), 'access'],
  [new FmtcError('NO_CONNECTION', '', { status: 503 }), 'server'],
  [new FmtcError('NO_CONNECTION', '', { cause: Object.assign(new Error(), { code: 'CORS' }) }), 'server'],
  [{ code: 'STORAGE_FULL' }, 'full'],
  [new TypeError('x'), 'unknown'],
  [null, 'unknown'],
])('%o is the problem %s', (error, problem) => expect(problemOf(error)).toBe(problem));

test.each(['de-CH', 'fr_CA', 'ES'])('%s has every word in a language of its own', (locale) => {
  const textsOf = ({ problems, actionOn: _actionOn, ...labels }) =>
    Object.values({ ...labels, ...problems }).map((label) => (typeof label === 'function' ? label('1', '2') : label));
  const english = textsOf(labelsFor('en'));
  const same = textsOf(labelsFor(locale)).filter((text) => english.includes(text));
  expect(same.filter((text) => !['Name', 'Standard', 'Pause'].includes(text))).toEqual([]);
});

test('a save that comes before the latest area is known saves that area', async () => {
  const { store, source } = await setUp();
  const { model, snapshot } = watched({ store });
  await model.propose({ source, ...worldTo(0) });
  void model.propose(Promise.resolve({ source, ...worldTo(2) }));
  model.save('World');
  await snapshot().toMatchObject({ regions: [{ name: 'World' }] });
  expect(await store.regions.list()).toMatchObject([{ maxZoom: 2 }]);
});

test('a map that moves on keeps a size, and an area that was only browsed is not called saved', async () => {
  const { server, store, source } = await setUp();
  const { model } = watched({ store });
  const from = (west) => ({ source, region: rectangle([west, 40, west + 40, 60]), minZoom: 0, maxZoom: 6 });
  await model.propose(from(0));
  const sizes = [];
  model.subscribe(() => sizes.push(model.getSnapshot().draft?.size));
  const asked = server.requestCount();
  await Promise.all([3, 6, 9].map((west) => model.propose(from(west))));
  expect(server.requestCount()).toBeGreaterThan(asked);
  expect(sizes).not.toContain(undefined);

  await store.provider().getTile(source, { z: 0, x: 0, y: 0 });
  await expect.poll(() => store.stats()).toMatchObject({ length: 1 });
  await model.propose({ source, ...worldTo(0) });
  expect(model.getSnapshot().draft).toMatchObject({ size: 0, isSaved: false, canSave: true });
});

test('the sizes of vector maps are within a fifth, with fonts that are sampled once and then saved once', async () => {
  const { server, store } = await setUp();
  const { model, snapshot } = watched({ store });
  const propose = (bounds) =>
    model.propose(
      styleTarget({
        style: server.styleUrl,
        provider: store.provider(),
        region: rectangle(bounds),
        minZoom: 0,
        maxZoom: 7,
      }),
    );
  const fontRequests = () => server.requests.filter(({ path }) => path.includes('/fonts/')).length;
  await propose([100, -10, 130, 10]);
  for (const bounds of [
    [5, 45, 11, 48],
    [-10, 35, 30, 60],
  ]) {
    const asked = fontRequests();
    await propose(bounds);
    expect(fontRequests()).toBe(asked);
    const [{ draft }, before] = [model.getSnapshot(), await store.stats()];
    model.save(bounds.join());
    await snapshot().toMatchObject({ notice: { type: 'saved', name: bounds.join() } });
    expect(Math.abs(draft.size / ((await store.stats()).size - before.size) - 1)).toBeLessThan(0.2);
  }
});
