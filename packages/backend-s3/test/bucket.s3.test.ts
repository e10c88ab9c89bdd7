import { setTimeout as sleep } from 'node:timers/promises';
import { PutObjectCommand } from '@aws-sdk/client-s3';
import { archiveStream, importArchive, openRoot } from '@fmtc/core';
import { describe, expect, test, vi } from 'vitest';
import { onSwissGrid } from '../../../test/support/grids.ts';
import { needsS3, newBucket } from '../../../test/support/s3.ts';
import { contentsOf, expectWhole, rootOn, setUp, worldTo } from '../../../test/support/world.ts';
import { seededRandom } from '../../testing/src/conformance/harness.ts';

const DENIED = { status: 403, code: 'AccessDenied' };
const isTile = ({ url }) => /\/\d+\/\d+\/\d+\.png/.test(url);

async function seeded(maxZoom, rootOptions = {}, backendOptions = {}) {
  const storage = await newBucket({ deletesOnCondition: true });
  const world = await setUp({ backend: storage.backend(backendOptions), ...rootOptions });
  await world.store.download({ source: world.source, ...worldTo(maxZoom), concurrency: 16 }).done;
  storage.proxy.requests.length = 0;
  return { ...world, ...storage };
}

needsS3();

describe('a bucket', () => {
  test('a read is one GET, and skipping existing tiles takes listings, not a request a tile', async () => {
    const { root, store, source, proxy } = await seeded(4, { memoryCache: false });
    const provider = root.provider({ stores: { alps: 'read' }, recordHitsAndMisses: false });
    for (let x = 0; x < 16; x++) await provider.getTile(source, { z: 4, x, y: 3 });
    const reads = proxy.requests.splice(0);
    expect(reads.filter(isTile).map(({ method }) => method)).toEqual(Array(16).fill('GET'));
    // The source's records are listed and read once, to learn of its key and its other pixel ratios.
    expect(reads).toHaveLength(16 + 2);
    expect(await store.download({ source, ...worldTo(4), skipExistingTiles: true }).done).toMatchObject({
      existing: 341,
    });
    // A listing has no expiry, so one tile is asked how long such tiles stay fresh.
    expect(proxy.requests.filter(isTile).map(({ method }) => method)).toEqual(['HEAD']);
    // Five of them tell whether the source has its key, and whether the tiles are fresh.
    expect(proxy.requests.length).toBeLessThan(45);
  });

  const key = 't/a/0/0/0';
  const browsed = {
    key,
    data: Uint8Array.of(1),
    contentType: 'image/png',
    fetchedAt: 1,
    expiresAt: 2,
    lastUsedAt: 1,
    pinned: false,
  };
  const browsing = {
    use: (backend) => backend.update('a', [{ key, lastUsedAt: 2 }]),
    write: (backend) => backend.write('a', [browsed]),
  };
  const pinning = {
    patch: (backend) => backend.update('a', [{ key, pinned: true }]),
    write: (backend) => backend.write('a', [{ ...browsed, pinned: true }]),
  };

  // The bytes are the same throughout, and so is the ETag.
  test.each([
    ['use', 'patch'],
    ['use', 'write'],
    ['write', 'patch'],
    ['write', 'write'],
  ])('a slow %s of a browsed tile does not undo the %s that pins it', async (slow, pin) => {
    const storage = await newBucket();
    const backend = storage.backend();
    await backend.createStore('a');
    await backend.write('a', [browsed]);
    let pinned;
    storage.proxy.fault = async (request) => {
      if (pinned || request.method !== 'PUT' || !isTile(request)) return;
      pinned = pinning[pin](backend);
      await Promise.race([pinned, sleep(300)]);
    };
    await browsing[slow](backend);
    await pinned;
    expect(await backend.stat('a', [key])).toMatchObject([{ pinned: true }]);
  });

  test('a region on another grid is seeded, found whole by another process, and deleted', async () => {
    const { backend } = await newBucket();
    const { store, target, tiles, expectHeld } = await onSwissGrid({ backend: backend() });
    await store.download({ ...target, name: 'Zermatt' }).done;
    const later = (await rootOn(backend())).store('alps');
    await expectHeld(later);
    expect([await later.audit(target), await later.regions.list()]).toMatchObject([
      { total: tiles.length, uncached: 0 },
      [{ isComplete: true }],
    ]);
    expect([await later.regions.delete('Zermatt'), (await later.stats()).length]).toEqual([tiles.length, 0]);
  });

  test('statistics are listed while a store is being written, and kept once it has been quiet', async () => {
    let ahead = 0;
    const { store, source, proxy } = await seeded(2, {}, { now: () => Date.now() + ahead });
    const listings = async () => {
      proxy.requests.length = 0;
      return [(await store.stats()).length, proxy.requests.filter(({ url }) => url.includes('list-type')).length];
    };
    expect([await listings(), await listings()]).toEqual([
      [21, 2],
      [21, 2],
    ]);
    ahead = 8 * 60_000;
    expect([await listings(), await listings()]).toEqual([
      [21, 2],
      [21, 0],
    ]);
    await store.removeTile(source, { z: 0, x: 0, y: 0 });
    expect(await listings()).toEqual([20, 2]);
  });

  test('nothing outside the prefix, in a like-named store, or of anyone else is touched', async () => {
    const { root, store, source, direct, bucket, keys, server } = await seeded(1);
    const foreign = [
      'maps2/alps/0/0/0.png',
      'maps/alps/photo.png',
      `maps/alps/${source.id}/notes.txt`,
      `maps/alps/${source.id}/0/0/0.png.bak`,
    ];
    for (const Key of foreign) await direct.send(new PutObjectCommand({ Bucket: bucket, Key, Body: 'mine' }));
    const others = [await root.createStore('alps2'), await root.createStore('../../up')];
    for (const other of others) await other.download({ source, ...worldTo(1) }).done;
    await expectWhole(store, server, worldTo(1));
    await store.reset();
    await store.delete();
    for (const other of others) {
      await expectWhole(other, server, worldTo(1));
      await other.delete();
    }
    expect((await keys()).sort()).toEqual([...foreign, 'maps/_fmtc/format.json'].sort());
  });

  test('through 503s, dropped connections and lost answers, nothing is lost or counted twice', async () => {
    const { root, store, source, proxy, server } = await seeded(0);
    const random = seededRandom(6);
    proxy.fault = () =>
      [{ status: 503, code: 'SlowDown' }, { status: 503, code: 'SlowDown' }, 'drop', 'lose'][random(20)];
    expect(await store.download({ source, ...worldTo(4), concurrency: 16, maxBufferLength: 20 }).done).toMatchObject({
      successful: 341,
    });
    for (let x = 0; x < 16; x++) {
      await root.provider({ stores: { alps: 'read' } }).getTile(source, { z: 4, x, y: 0 });
      await root.flush();
    }
    await expectWhole(store, server, worldTo(4));
    expect([(await store.stats()).hits, await root.recovery.list(), server.requestCount()]).toEqual([16, [], 342]);
  });

  test('keys that fail within a successful DeleteObjects are deleted again', async () => {
    const { store, source, proxy, keys } = await seeded(1);
    let failures = 2;
    const body = `<DeleteResult>${(await keys()).map((key) => `<Error><Key>${key}</Key><Code>InternalError</Code></Error>`).join('')}</DeleteResult>`;
    proxy.fault = ({ method }) => (method === 'POST' && failures-- > 0 ? { status: 200, body } : undefined);
    expect([await store.removeTiles({ source, ...worldTo(1) }), (await store.stats()).length]).toEqual([5, 0]);
  });

  test.each(['rename', 'delete'])('a %s that is cut off at any request can be finished', async (action) => {
    const { root, server, proxy, keys, backend } = await seeded(1);
    const archive = await new Response(archiveStream(root)).blob();
    for (let allowed = 0, isCut = true; isCut; allowed++) {
      await importArchive(root, archive, { onConflict: 'replace' });
      const act = async () => (await rootOn(backend(), { onError() {} })).store('alps')[action]('moved');
      let writes = 0;
      proxy.fault = ({ method }) => (method !== 'GET' && writes++ >= allowed ? DENIED : undefined);
      isCut = await act().then(
        () => false,
        () => true,
      );
      proxy.fault = () => undefined;
      if (await root.store('alps').exists()) await act();
      expect((await keys()).filter((key) => key.includes('/alps/'))).toEqual([]);
      if (action === 'rename') await expectWhole(root.store('moved'), server, worldTo(1));
      for (const name of ['moved', 'alps']) await root.store(name).delete();
      const left = (await keys()).filter((key) => key !== 'maps/_fmtc/probe');
      expect(left, `after ${allowed} writes`).toEqual(['maps/_fmtc/format.json']);
    }
  });

  test('an archive replaces a store whole', async () => {
    const { root, store } = await seeded(1);
    const other = await setUp();
    await other.store.download({ source: other.source, ...worldTo(2), resources: [{ url: other.server.styleUrl }] })
      .done;
    await importArchive(root, archiveStream(other.root), { onConflict: 'replace' });
    expect(await contentsOf(store)).toEqual(await contentsOf(other.store));
  });

  test('another machine resumes a job once its lease has ended', async () => {
    const { store, source, server, backend } = await seeded(0);
    const download = store.download({ source, ...worldTo(3) });
    await download.events('tile').next();
    await download.pause();
    await expect((await rootOn(backend())).recovery.resume(download.id).done).rejects.toMatchObject({
      code: 'JOB_RUNNING',
    });
    await (await rootOn(backend(), { now: () => Date.now() + 31_000 })).recovery.resume(download.id).done;
    download.resume();
    await expect(download.done).rejects.toMatchObject({ code: 'JOB_LOST' });
    await expectWhole(store, server, worldTo(3));
  });

  test('a store that ignores conditions is noticed, and a newer layout is refused', async () => {
    const { backend, proxy, direct, bucket } = await newBucket({ deletesOnCondition: true });
    const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
    proxy.fault = ({ url, headers }) =>
      url.includes('format.json') && headers['if-none-match'] ? { status: 200, body: '' } : undefined;
    await (await (await rootOn(backend())).createStore('a')).metadata.set('a', 'b');
    expect(warn.mock.calls).toEqual([[expect.stringContaining('ignores conditional writes')]]);
    await direct.send(new PutObjectCommand({ Bucket: bucket, Key: 'maps/_fmtc/format.json', Body: '{"version":2}' }));
    await expect(openRoot({ backend: backend() })).rejects.toMatchObject({ code: 'NEWER_FORMAT' });
  });
});
