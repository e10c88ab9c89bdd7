import { circle, countTiles, memoryBackend } from '@fmtc/core';
import { openPmtiles, pmtilesReader, tilesetSource } from '@fmtc/formats';
import { expect, test } from 'vitest';
import { pmtilesOf, rangeOf, schemaTile } from '../../../test/support/published-maps.ts';
import { rootOn, setUp, worldTo } from '../../../test/support/world.ts';

async function setUpFile() {
  const { server, root, store, backend } = await setUp({ readers: [pmtilesReader()] });
  const remote = { file: await pmtilesOf(4) };
  server.setFault((request) => (remote.file ? rangeOf(remote.file, request) : { type: 'status', status: 404 }));
  const url = `${server.url}/world.pmtiles`;
  const source = tilesetSource(await openPmtiles(url, { provider: root.provider({ stores: { alps: 'read' } }) }));
  return { server, root, store, backend, remote, url, source };
}

test('a remote file is estimated, cut out by merged ranges and audited, and opens again with no network', async () => {
  const { server, root, store, backend, url, source } = await setUpFile();
  const target = { ...worldTo(4), source };
  const { bytes } = await store.estimate(target);
  server.resetCounts();
  const summary = await store.download(target).done;
  expect(summary).toMatchObject({ status: 'completed', tiles: { successful: 341 }, resources: { successful: 1 } });
  expect(server.requestCount()).toBeLessThan(20);
  expect(Math.abs(bytes / summary.bytes - 1)).toBeLessThan(0.3);
  expect(await store.audit(target)).toMatchObject({ uncached: 0 });
  await Promise.all([server.close(), root.close()]);

  const provider = (await rootOn(backend, { readers: [pmtilesReader()] })).provider();
  const tileset = await openPmtiles(url, { provider });
  const tile = { z: 4, x: 8, y: 5 };
  expect(tileset.info).toMatchObject({ maxZoom: 4, attribution: 'Natural Earth' });
  expect(Buffer.from((await provider.getTile(tilesetSource(tileset), tile)).data)).toEqual(
    Buffer.from(schemaTile(tile)),
  );
});

test('a refresh costs a few requests while the file is the same, and takes the new tiles once it has changed', async () => {
  const { server, store, remote, source } = await setUpFile();
  const area = { region: circle([8, 46], 900_000), minZoom: 0, maxZoom: 4 };
  await store.download({ ...area, source }).done;
  server.resetCounts();
  expect(await store.refresh().done).toMatchObject({ status: 'completed', successful: 0 });
  expect(server.requestCount()).toBeLessThan(4);

  remote.file = await pmtilesOf(4, (tile) => schemaTile(tile, 1));
  expect(await store.refresh().done).toMatchObject({ status: 'completed', successful: countTiles(area) + 1 });
  const tile = { z: 4, x: 8, y: 5 };
  expect(Buffer.from((await store.provider().getTile(source, tile)).data)).toEqual(Buffer.from(schemaTile(tile, 1)));
});

test('a file that has gone is a failure, and no absence of tiles', async () => {
  const { store, remote, source } = await setUpFile();
  remote.file = undefined;
  const outcome = await store.download({ ...worldTo(1), source, retries: 0 }).done.catch((error) => error);
  expect(String(outcome.status)).not.toMatch('completed');
  expect((await store.stats()).length).toBe(0);
});

test('a root with no reader says which it needs', async () => {
  const provider = (await rootOn(memoryBackend())).provider();
  await expect(openPmtiles('http://127.0.0.1:9/a.pmtiles', { provider })).rejects.toThrow(/pmtilesReader/);
});

test('a download from a remote file waits for a lost network', async () => {
  const { server, store, remote, source } = await setUpFile();
  server.setFault(() => ({ type: 'reset' }));
  const download = store.download({ ...worldTo(4), source, waitForNetwork: true, retries: 0 });
  await expect.poll(() => download.progress.connection).toBe('lost');
  server.setFault((request) => rangeOf(remote.file, request));
  expect(await download.done).toMatchObject({ status: 'completed', tiles: { successful: 341 } });
});
