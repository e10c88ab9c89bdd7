import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { sqliteBackend } from '@fmtc/backend-sqlite';
import {
  archiveStream,
  copyStores,
  exportArchive,
  FmtcError,
  importArchive,
  inspectArchive,
  memoryBackend,
  tileSource,
} from '@fmtc/core';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { scratch } from '../../../test/support/scratch.ts';
import { contentsOf, rootOn, setUp, worldTo } from '../../../test/support/world.ts';
import { FrameWriter, readFrames } from '../src/archive/frames.ts';
import { ByteReader } from '../src/archive/io.ts';
import { crc32 } from '../src/platform/crc32.ts';

const bytesOf = async (root, options) => new Uint8Array(await new Response(archiveStream(root, options)).arrayBuffer());
const streamOf = (bytes) => new Blob([bytes]).stream();
const marked = (mark, length = 2) => tileSource({ id: 'own', load: async () => new Uint8Array(length).fill(mark) });

/** Two stores that share bytes, with marks, gzip, resources, metadata, limits and credentials. */
async function rich() {
  const world = await setUp();
  const { server, root, store } = world;
  server.setFault(({ tile }) => (tile?.x === 3 ? { type: 'status', status: 404 } : undefined));
  const source = tileSource({
    url: `${server.syntheticUrl}?bytes=3000&key=hush`,
    headers: { 'x-pass': 'hush' },
    attribution: 'Us',
  });
  await store.download({ source, ...worldTo(3), name: 'World', resources: [{ url: `${server.styleUrl}?key=hush` }] })
    .done;
  await store.provider().getTile(tileSource({ url: server.vectorUrl }), { z: 0, x: 0, y: 0 });
  await store.metadata.setMany(JSON.parse('{"__proto__": "a", "é": "b"}'));
  await store.setLimits({ maxBytes: 1e9 });
  await (await root.createStore('山/2')).download({ sources: [source, marked(1, 5000)], ...worldTo(2) }).done;
  return { ...world, source };
}

test.each([
  ['bytes', (bytes) => bytes],
  ['a Blob', (bytes) => new Blob([bytes])],
  ['a stream', streamOf],
])('stores come back whole from %s, all or some, pinned', async (_kind, input) => {
  const { root } = await rich();
  const archive = await bytesOf(root);
  for (const stores of [undefined, ['山/2']]) {
    const backend = sqliteBackend({ path: scratch()('fmtc.db') });
    const target = await rootOn(backend);
    const results = await importArchive(target, input(archive), { stores });
    expect(await backend.listStores()).toEqual(stores ?? ['alps', '山/2']);
    expect(results.map(({ name }) => name)).toEqual(stores ?? ['alps', '山/2']);
    for (const { name, outcome, length } of results) {
      expect(await contentsOf(target.store(name))).toEqual(await contentsOf(root.store(name)));
      expect([outcome, length, await backend.leastRecentlyUsed(name, 1)]).toEqual([
        'created',
        (await root.store(name).stats()).length,
        [],
      ]);
    }
  }
});

test('identical bytes are written once, no credential is, and listing reads only the start', async () => {
  const { root } = await rich();
  const archive = await bytesOf(root);
  const { size } = await root.store('alps').stats();
  expect(archive.length).toSatisfy((length) => length > size && length < size + 5000 + 10_000);
  const frames = [];
  for await (const { json, body } of readFrames(await ByteReader.open(archive, 1)))
    frames.push(JSON.stringify(json) + Buffer.from(body));
  expect(frames).not.toHaveLength(0);
  for (const frame of frames) expect(frame).not.toContain('hush');
  expect((await inspectArchive(archive.slice(0, 400))).stores).toMatchObject([
    { name: 'alps', size },
    { name: '山/2', length: 38 },
  ]);
});

test('bodies with one checksum and length are not taken for one another', async () => {
  const twins = ['plumless', 'buckeroo'].map((word) => Uint8Array.of(...Buffer.from(word), 0));
  expect(crc32(twins[0])).toBe(crc32(twins[1]));
  const { root, store } = await setUp();
  await store.download({ source: tileSource({ id: 'twins', load: async ({ x }) => twins[x % 2] }), ...worldTo(6) })
    .done;
  const target = await rootOn();
  await importArchive(target, streamOf(await bytesOf(root)));
  expect(await contentsOf(target.store('alps'))).toEqual(await contentsOf(store));
});

describe.each([
  ['importArchive', async (from, to, options) => importArchive(to, await bytesOf(from), options)],
  ['copyStores', copyStores],
])('%s on a name conflict', (_name, move) => {
  test.each([
    ['skip', 'skipped', { a: [1, 3, 3] }, { both: 'old', old: '' }],
    ['replace', 'replaced', { a: [2, 2, undefined] }, { both: 'new', new: '' }],
    ['merge', 'merged', { a: [2, 3, 3] }, { both: 'new', old: '', new: '' }],
    [undefined, 'renamed', { a: [1, 3, 3], 'a 1970-01-01 00-00-03': [2, 2, undefined] }, { both: 'old', old: '' }],
  ])('%s: %s', async (onConflict, outcome, expected, metadata) => {
    let now = 1000;
    const from = await rootOn(memoryBackend(), { now: () => now });
    const to = await rootOn(memoryBackend(), { now: () => now });
    const incoming = await from.createStore('a');
    const held = await to.createStore('a');
    await held.download({ source: marked(1), ...worldTo(0) }).done;
    now = 2000;
    await incoming.download({ source: marked(2), ...worldTo(1) }).done;
    now = 3000;
    await held.download({ source: marked(3), ...worldTo(2, 1) }).done;
    await Promise.all([
      held.metadata.setMany({ both: 'old', old: '' }),
      incoming.metadata.setMany({ both: 'new', new: '' }),
    ]);
    const provider = held.provider({ loadingStrategy: 'cacheOnly' });
    await provider.getTile(marked(0), { z: 0, x: 0, y: 0 });

    expect(await move(from, to, { onConflict })).toMatchObject([
      { name: 'a', outcome, store: Object.keys(expected).at(-1) },
    ]);
    const found = {};
    for (const store of await to.listStores())
      found[store.name] = (
        await store.readTiles(
          'own',
          [0, 1, 2].map((z) => ({ z, x: 0, y: 0 })),
        )
      ).map((entry) => entry?.data[0]);
    expect([found, await held.metadata.read()]).toEqual([expected, metadata]);
    expect((await provider.getTile(marked(0), { z: 0, x: 0, y: 0 })).data[0]).toBe(expected.a[0]);
  });
});

test('a cut or corrupted archive is always refused with a typed error, and changes nothing', async () => {
  const { root, backend, store } = await setUp();
  await store.download({ source: marked(1, 40), ...worldTo(2) }).done;
  await (await root.createStore('b')).download({ source: marked(2), ...worldTo(1) }).done;
  const archive = await bytesOf(root);
  await store.download({ source: marked(3), ...worldTo(1) }).done;
  const before = await contentsOf(store);
  const place = fc.nat(archive.length - 1);
  const spoiled = fc.oneof(
    place.map((at) => archive.slice(0, at)),
    fc.tuple(place, fc.integer({ min: 1, max: 255 })).map(([at, bits]) => archive.with(at, archive[at] ^ bits)),
    fc
      .tuple(place, fc.integer({ min: 1, max: 300 }))
      .map(([at, length]) => Uint8Array.of(...archive.subarray(0, at), ...archive.subarray(at + length))),
    fc.constant(Uint8Array.of(...archive, 0)),
  );
  await fc.assert(
    fc.asyncProperty(
      spoiled,
      fc.boolean(),
      fc.constantFrom('replace', 'merge', 'rename', 'skip'),
      async (bytes, isStream, onConflict) => {
        const error = await importArchive(root, isStream ? streamOf(bytes) : bytes, { onConflict }).catch(
          (thrown) => thrown,
        );
        expect(error instanceof FmtcError && error.code).toMatch(/FILE_DAMAGED|UNKNOWN_FORMAT|NEWER_FORMAT/);
        expect([await backend.listStores(), await contentsOf(store)]).toEqual([['alps', 'b'], before]);
      },
    ),
    { seed: 5, numRuns: 400 },
  );
});

test.each([
  ['a key that is none', { key: '../../x' }],
  ['a header with a line break', { contentType: 'a\r\nb: c' }],
  ['more bytes than it has', { size: 2 ** 40 }],
  ['a reference to nothing', { size: 2 ** 29, same: [0, 't/a/0/0/1', 2 ** 50, 1] }],
])('an archive with right checksums and %s is refused', async (_what, fields) => {
  const writer = new FrameWriter();
  const row = { key: 't/a/0/0/0', size: 1, fetchedAt: 1, expiresAt: 1, lastUsedAt: 1, ...fields };
  const parts = [
    writer.start(),
    await writer.frame('M', { createdAt: 0, stores: [{ name: 'a', length: 1, size: 1 }] }),
    await writer.frame('S', { limits: {}, metadata: [], sources: [], regions: [] }),
    await writer.frame('E', [row], [Uint8Array.of(1)]),
    await writer.frame('Z', {}),
  ];
  await expect(importArchive(await rootOn(), new Blob(parts))).rejects.toMatchObject({ code: 'FILE_DAMAGED' });
});

test("the Flutter library's archive and a newer one are refused with an explanation", async () => {
  const root = await rootOn();
  const flutter = Uint8Array.of(...new Uint8Array(5000), 0xff, 0xff, 0x46, 0x4d, 0x54, 0x43);
  for (const input of [flutter, streamOf(flutter)])
    await expect(importArchive(root, input)).rejects.toThrow(/Flutter.*ObjectBox/);
  await root.createStore('a');
  await expect(inspectArchive((await bytesOf(root)).with(8, 5))).rejects.toMatchObject({ code: 'NEWER_FORMAT' });
  await expect(importArchive(root, await bytesOf(root), { stores: ['b'] })).rejects.toThrow(
    /no store named "b". It has: "a"/,
  );
});

test('both ways report progress and can be aborted, and a failed export leaves the earlier file', async () => {
  const { root } = await rich();
  const at = scratch();
  const reports = [];
  const { bytes } = await exportArchive(root, at('a.fmtc'), { onProgress: (progress) => reports.push(progress) });
  const { length } = await root.stats();
  expect([readFileSync(at('a.fmtc')).length, reports.at(-1)]).toMatchObject([
    bytes,
    { store: '山/2', done: length, total: length },
  ]);

  const aborting = () => {
    const controller = new AbortController();
    return { signal: controller.signal, onProgress: () => controller.abort() };
  };
  writeFileSync(at('earlier.fmtc'), 'earlier');
  await expect(exportArchive(root, at('earlier.fmtc'), aborting())).rejects.toMatchObject({ name: 'AbortError' });
  expect([readdirSync(at()), readFileSync(at('earlier.fmtc'), 'utf8')]).toEqual([
    ['a.fmtc', 'earlier.fmtc'],
    'earlier',
  ]);
  const backend = memoryBackend();
  await expect(importArchive(await rootOn(backend), at('a.fmtc'), aborting())).rejects.toMatchObject({
    name: 'AbortError',
  });
  expect(await backend.listStores()).toEqual([]);
  await expect(exportArchive(root, at('no/folder.fmtc'))).rejects.toMatchObject({ code: 'FILE_UNAVAILABLE' });
});
