import { memoryBackend, tileSource } from '@fmtc/core';
import { expect, test } from 'vitest';
import { rootOn, tileServer, worldTo } from '../../../test/support/world.ts';

/** A job that has stopped because its server wants a header. */
async function stoppedFor(name) {
  const errors = [];
  const png = (await tileServer()).body('/synthetic/0/0/0.png');
  const fetch = async (_url, init) =>
    new Headers(init.headers).has(name)
      ? new Response(png, { headers: { 'content-type': 'image/png' } })
      : new Response('Forbidden', { status: 403 });
  const root = await rootOn(memoryBackend(), { fetch, onError: (error) => errors.push(error.message) });
  const store = await root.createStore('maps');
  const source = tileSource({ url: 'https://tiles.example/{z}/{x}/{y}.png' });
  const { id, done } = store.download({ source, ...worldTo(1), retries: 0 });
  await done.catch(() => {});
  const resume = (options) => root.recovery.resume(id, options).done.catch(() => ({ status: 'failed' }));
  return { resume, errors };
}

test('a Referer that the job began without is sent', async () => {
  const { resume, errors } = await stoppedFor('referer');
  expect(await resume({ headers: { Referer: 'https://walks.example/' } })).toMatchObject({ status: 'completed' });
  expect(errors).toEqual([]);
});

test('so is a secret that names its host', async () => {
  const { resume } = await stoppedFor('x-key');
  const credentialsFor = { 'tiles.example': { headers: { 'X-Key': 'k3y' } } };
  expect(await resume({ credentialsFor })).toMatchObject({ status: 'completed' });
});

test("a secret that may be another server's is not sent, and the way on is reported", async () => {
  const { resume, errors } = await stoppedFor('x-key');
  expect((await resume({ headers: { 'X-Key': 'k3y' } })).status).not.toBe('completed');
  expect(errors).toEqual([expect.stringContaining("--header 'X-Key@tiles.example: VALUE'")]);
});
