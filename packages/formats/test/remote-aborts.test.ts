import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { memoryBackend } from '@fmtc/core';
import { openPmtiles, pmtilesReader, tilesetSource } from '@fmtc/formats';
import { describe, expect, onTestFinished, test } from 'vitest';
import { rootOn, worldTo } from '../../../test/support/world.ts';
import { serializeDirectory } from '../src/pmtiles/directory.ts';
import { serializeHeader } from '../src/pmtiles/header.ts';
import { MergedReads } from '../src/pmtiles/merged-reads.ts';

const PNG = Buffer.from('\x89PNG\r\n\x1a\n', 'latin1');
const END = Buffer.from('\0\0\0\0IEND\xae\x42\x60\x82', 'latin1');
const TILE = { z: 2, x: 1, y: 1 };

/** The 21 tiles of zooms 0 to 2, with their directory beyond the bytes that opening reads. */
function fileWithLeaf() {
  const tiles = Array.from({ length: 21 }, () => Buffer.concat([PNG, randomBytes(80), END]));
  const leaf = serializeDirectory(tiles.map((_tile, i) => ({ tileId: i, runLength: 1, offset: 100 * i, length: 100 })));
  const root = serializeDirectory([{ tileId: 0, runLength: 0, offset: 0, length: leaf.length }]);
  const parts = [root, Buffer.from('{}'.padEnd(20_000)), leaf, Buffer.concat(tiles)];
  const summary = { format: 'png', minZoom: 0, maxZoom: 2, bounds: [-180, -85, 180, 85], center: [0, 0, 0] };
  const header = serializeHeader(
    parts.map(({ length }) => length),
    [21, 21, 21],
    summary,
  );
  // Byte 97 says that the directories are not compressed.
  return { bytes: Buffer.concat([header.with(97, 1), ...parts]), leafAt: header.length + root.length + 20_000 };
}
const { bytes: FILE, leafAt: LEAF_AT } = fileWithLeaf();

/** A server that goes silent on the requests that `isSilentAt` chooses by their first byte. */
async function serve() {
  const host = { isSilentAt: (_first) => false, silent: new Set(), requests: 0 };
  const server = createServer(({ headers }, response) => {
    const [first, last] = headers.range.match(/\d+/g).map(Number);
    const part = FILE.subarray(first, last + 1);
    const range = `bytes ${first}-${first + part.length - 1}/${FILE.length}`;
    host.requests++;
    if (!host.isSilentAt(first)) return response.writeHead(206, { etag: '"1"', 'content-range': range }).end(part);
    host.silent.add(response.on('close', () => host.silent.delete(response)));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return Object.assign(host, { url: `http://127.0.0.1:${server.address().port}/a.pmtiles` });
}

const SILENCES = [
  ['a leaf directory', (first) => first === LEAF_AT],
  ['merged tiles', (first) => first > LEAF_AT],
];

describe.each([
  ['its own client', undefined],
  ["the app's fetch", fetch],
])('on %s', (_name, given) => {
  async function setUp(isCached = true, reader = pmtilesReader()) {
    const host = await serve();
    const root = await rootOn(memoryBackend(), { fetch: given, readers: [reader] });
    const store = await root.createStore('a');
    const source = tilesetSource(
      await openPmtiles(host.url, isCached ? { provider: root.provider({ stores: {} }) } : {}),
    );
    return { host, root, store, source };
  }
  async function expectAborted(host, act) {
    await expect.poll(() => host.silent.size).toBeGreaterThan(0);
    await act();
    await expect.poll(() => host.silent.size).toBe(0);
  }

  describe.each([
    ['through the root', true],
    ['opened by itself', false],
  ])('a file %s', (_how, isCached) => {
    test.each(SILENCES)("has a download's read of %s aborted when the root closes", async (_what, isSilentAt) => {
      const { host, root, store, source } = await setUp(isCached);
      host.isSilentAt = isSilentAt;
      store.download({ source, ...worldTo(2) }).done.catch(() => {});
      await expectAborted(host, () => root.close());
    });

    test.each(SILENCES)('has the read of %s aborted by a cancel, and can be read again', async (_what, isSilentAt) => {
      const { host, store, source } = await setUp(isCached);
      host.isSilentAt = isSilentAt;
      const download = store.download({ source, ...worldTo(2) });
      await expectAborted(host, () => download.cancel());
      host.isSilentAt = () => false;
      expect(await store.download({ source, ...worldTo(2) }).done).toMatchObject({ status: 'completed' });
      expect(await store.audit({ source, ...worldTo(2) })).toMatchObject({ uncached: 0 });
    });

    test("has a map's read aborted when the root closes", async () => {
      const { host, root, store, source } = await setUp(isCached);
      host.isSilentAt = () => true;
      const outcome = store
        .provider()
        .getTile(source, TILE)
        .catch((error) => error.code);
      await expectAborted(host, () => root.close());
      expect(await outcome).toBe('ROOT_CLOSED');
    });
  });

  test('the opening read is aborted when the root closes', async () => {
    const { host, root } = await setUp();
    host.isSilentAt = () => true;
    const outcome = openPmtiles(`${host.url}?other`, { provider: root.provider() }).catch((error) => error.code);
    await expectAborted(host, () => root.close());
    expect(await outcome).toBe('ROOT_CLOSED');
  });

  test('a reader that two roots share goes on when one of them closes', async () => {
    const reader = pmtilesReader();
    const { root, source } = await setUp(true, reader);
    await root.close();
    const other = await rootOn(memoryBackend(), { fetch: given, readers: [reader] });
    expect((await other.provider().getTile(source, TILE)).from).toBe('network');
  });

  test('a reader that is called without a transport still reads, by merged ranges', async () => {
    const inner = pmtilesReader();
    const reader = { ...inner, read: (part, request, fetch) => inner.read(part, request, fetch) };
    const { host, store, source } = await setUp(true, reader);
    expect(await store.download({ source, ...worldTo(2) }).done).toMatchObject({ tiles: { successful: 21 } });
    expect(host.requests).toBeLessThan(8);
  });
});

test('a merged read goes on for its other tiles when the first one leaves', async () => {
  const first = new AbortController();
  const extents = [0, 1].map((offset) => ({ offset, length: 1 }));
  const reads = new MergedReads(async (_offset, _length, { signal }) => {
    await once(first.signal, 'abort');
    signal.throwIfAborted();
    return Uint8Array.of(7, 8);
  }, extents);
  const leaving = reads.take(extents[0], { signal: first.signal });
  const staying = reads.take(extents[1], { signal: new AbortController().signal });
  first.abort(new Error('left'));
  await expect(leaving).rejects.toThrow('left');
  expect(await staying).toEqual(Uint8Array.of(8));
});
