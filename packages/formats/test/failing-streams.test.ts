import { once } from 'node:events';
import { openAsBlob, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { archiveBytes, exportArchive, FmtcError, importArchive, inspectArchive, memoryBackend } from '@fmtc/core';
import { exportPmtiles, openPmtiles, readRegion, readTileList } from '@fmtc/formats';
import { expect, onTestFinished, test } from 'vitest';
import { scratch } from '../../../test/support/scratch.ts';
import { rootOn, setUp, worldTo } from '../../../test/support/world.ts';

async function filled() {
  const world = await setUp();
  await world.store.download({ source: world.source, ...worldTo(2) }).done;
  return world;
}

async function expectRefusal(work, code, message) {
  const error = await work.catch((thrown) => thrown);
  expect(error).toBeInstanceOf(FmtcError);
  expect(error).toMatchObject({ code, message: expect.stringMatching(message) });
}

const failingWith = (error) => new ReadableStream({ pull: (controller) => controller.error(error) });

const READERS = {
  importArchive: async (input) => importArchive(await rootOn(memoryBackend()), input),
  inspectArchive,
  readTileList,
};
const WRITERS = {
  exportArchive: ({ root }, ...rest) => exportArchive(root, ...rest),
  exportPmtiles: ({ store }, ...rest) => exportPmtiles(store, ...rest),
};

test('an archive whose response breaks off is refused, and nothing of it is stored', async () => {
  const bytes = await archiveBytes((await filled()).root);
  const server = createServer((_request, response) => {
    response.writeHead(200, { 'content-length': bytes.length });
    response.write(bytes.subarray(0, bytes.length - 100), () => response.destroy());
  }).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  const root = await rootOn(memoryBackend());
  const { body } = await fetch(`http://127.0.0.1:${server.address().port}/`);
  await expectRefusal(importArchive(root, body), 'FILE_UNAVAILABLE', /broke off/);
  expect(await root.listStores()).toEqual([]);
});

test.each(Object.keys(READERS))('%s names a stream that fails, is in use, or holds text', async (name) => {
  const read = READERS[name];
  await expectRefusal(read(failingWith(new TypeError('terminated'))), 'FILE_UNAVAILABLE', /broke off.*terminated/);
  const locked = new ReadableStream();
  locked.getReader();
  await expectRefusal(read(locked), 'INVALID_ARGUMENT', /already in use/);
  const text = new ReadableStream({ pull: (controller) => controller.enqueue('1/0/0') });
  await expectRefusal(read(text), 'INVALID_ARGUMENT', /Uint8Array/);
});

test.each(Object.keys(READERS))('%s passes on the abort of its stream', async (name) => {
  const { reason } = AbortSignal.abort();
  await expect(READERS[name](failingWith(reason))).rejects.toBe(reason);
});

test.each(Object.entries({ ...READERS, readRegion, openPmtiles }))(
  '%s names a file that has changed since it was picked',
  async (_name, read) => {
    const path = scratch()('picked');
    writeFileSync(path, 'before'.repeat(100));
    const file = await openAsBlob(path);
    writeFileSync(path, 'after');
    await expectRefusal(read(file), 'FILE_UNAVAILABLE', /moved or changed/);
  },
);

test.each(Object.keys(WRITERS))('%s names a destination that fails, is full, or is in use', async (name) => {
  const world = await filled();
  const writeTo = (stream) => WRITERS[name](world, stream);
  const refusing = (error) => new WritableStream({ write: () => Promise.reject(error) });
  await expectRefusal(writeTo(refusing(new TypeError('unplugged'))), 'FILE_UNAVAILABLE', /written to: unplugged/);
  await expectRefusal(writeTo(refusing(new DOMException('no room', 'QuotaExceededError'))), 'STORAGE_FULL', /no room/);
  const locked = new WritableStream();
  locked.getWriter();
  await expectRefusal(writeTo(locked), 'INVALID_ARGUMENT', /already in use/);
});

test.each(Object.keys(WRITERS))("%s into a stream rejects with its signal's own reason", async (name) => {
  const controller = new AbortController();
  const reason = new Error('enough');
  controller.abort(reason);
  const work = WRITERS[name](await filled(), new WritableStream(), { signal: controller.signal });
  await expect(work).rejects.toBe(reason);
});
