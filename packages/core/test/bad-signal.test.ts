import { MessageChannel } from 'node:worker_threads';
import { connectDownloads, serveDownloads } from '@fmtc/core';
import { expect, onTestFinished, test } from 'vitest';
import { expectWhole, setUp, worldTo } from '../../../test/support/world.ts';

const CUT = { type: 'reset' };
const area = worldTo(3);

async function waitingDownload(options = {}) {
  const world = await setUp();
  const { server, store, source } = world;
  server.setFault(() => (server.requestCount() > 30 ? CUT : undefined));
  const download = store.download({ source, ...area, waitForNetwork: true, retries: 0, ...options });
  await expect.poll(() => download.progress).toMatchObject({ status: 'waitingForNetwork', connection: 'lost' });
  return { ...world, download };
}

test('with waitForNetwork an outage fails no tile, and the download completes after it', async () => {
  const { server, store, download } = await waitingDownload();
  expect(download.progress).toMatchObject({ failed: 0, percentage: (100 * download.progress.successful) / 85 });
  server.setFault(undefined);
  expect(await download.done).toMatchObject({ status: 'completed', successful: 85 });
  await expectWhole(store, server, area);
});

test('a download that waits can be suspended, and its job waits again when it is resumed', async () => {
  const { server, root, download } = await waitingDownload();
  await download.suspend();
  expect(await download.done).toMatchObject({ status: 'suspended', failed: 0 });
  const resumed = root.recovery.resume(download.id);
  await expect.poll(() => resumed.progress.connection).toBe('lost');
  server.setFault(undefined);
  expect(await resumed.done).toMatchObject({ status: 'completed' });
});

test('a request is not sent again on a network that allowNetwork forbids', async () => {
  let isAllowed = true;
  let refusals = 0;
  const allowNetwork = () => {
    if (!isAllowed) refusals++;
    return isAllowed;
  };
  const { server, download } = await waitingDownload({ allowNetwork, concurrency: 1 });
  isAllowed = false;
  server.setFault(undefined);
  const asked = server.requestCount();
  await expect.poll(() => refusals).toBeGreaterThan(2);
  expect(server.requestCount()).toBe(asked);
  isAllowed = true;
  expect(await download.done).toMatchObject({ status: 'completed' });
});

test('a tile that is never answered while others are fails, and is no progress', async () => {
  const { server, store, source } = await setUp();
  server.setFault(({ tile }) => (tile.z === 0 ? CUT : { type: 'delay', ms: 100 }));
  const download = store.download({ source, ...area, waitForNetwork: true, retries: 0, concurrency: 3 });
  expect(await download.done).toMatchObject({ status: 'incomplete', failed: 1 });
  expect(download.progress).toMatchObject({ remaining: 0, percentage: (100 * 84) / 85 });
});

test('a server that answers with errors is not waited for', async () => {
  const { server, store, source } = await setUp();
  server.setFault(() => ({ type: 'status', status: 500 }));
  const { done } = store.download({ source, ...area, waitForNetwork: true, retries: 0 });
  await expect(done).rejects.toMatchObject({ code: 'DOWNLOAD_STOPPED', status: 500 });
});

test("an error comes from a worker with all of its causes' codes", async () => {
  const { server, root, source } = await setUp();
  const { port1, port2 } = new MessageChannel();
  onTestFinished(() => port1.close());
  serveDownloads(root, port1);
  server.setFault(() => CUT);
  const { done } = connectDownloads(port2).download('alps', { source, ...area, retries: 0 });
  const { code, cause } = await done.catch((error) => error);
  expect([code, cause.code, cause.cause.code]).toEqual(['DOWNLOAD_STOPPED', 'NO_CONNECTION', 'ECONNRESET']);
});
