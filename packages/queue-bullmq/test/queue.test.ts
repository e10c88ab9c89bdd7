import { rectangle, tileSource } from '@fmtc/core';
import { openQueue, startWorker } from '@fmtc/queue-bullmq';
import { Redis } from 'ioredis';
import { describe, expect, onTestFinished, test } from 'vitest';
import { onSwissGrid } from '../../../test/support/grids.ts';
import { freePort, needsPrograms } from '../../../test/support/programs.ts';
import { startRedis } from '../../../test/support/redis.ts';
import { expectWhole, setUp, worldTo } from '../../../test/support/world.ts';

async function fleet(makeWorld = setUp) {
  const world = await makeWorld();
  const redis = await startRedis();
  const queue = await openQueue({ redis });
  const client = new Redis(redis);
  onTestFinished(() => queue.close().then(() => client.disconnect()));
  const hire = async (options = {}) => {
    const worker = await startWorker({ redis, root: world.root, drain: true, ...options });
    onTestFinished(() => worker.close());
    return worker;
  };
  const work = async (count, options) =>
    Promise.all(Array.from({ length: count }, async () => (await hire(options)).done));
  return { ...world, queue, client, hire, work };
}

describe('the queue', () => {
  needsPrograms('redis-server');

  test('a planet is queued lazily, and can be removed', async () => {
    const { queue, client, source, hire, server } = await fleet();
    const id = await queue.enqueue('alps', {
      source,
      region: rectangle([-180, -90, 180, 90]),
      minZoom: 0,
      maxZoom: 14,
    });
    expect(await queue.list()).toMatchObject([{ id, status: 'running', total: 357_913_941, remaining: 357_913_941 }]);
    expect(await client.dbsize()).toBeLessThan(200);
    await queue.remove(id);
    await hire({ drain: false });
    await expect.poll(() => client.llen('bull:fmtc:wait')).toBe(0);
    expect([await queue.list(), server.requestCount()]).toEqual([[], 0]);
  });

  test('workers share more ranges than are ever queued at once, with credentials of their own', async () => {
    const { queue, client, server, store, work } = await fleet();
    const commands = [];
    const monitor = await client.monitor();
    monitor.on('monitor', (_time, args) => commands.push(args.join()));
    const source = tileSource({ url: `${server.syntheticUrl}?key=hush`, headers: { 'x-pass': 'hush' } });
    const id = await queue.enqueue('alps', { source, ...worldTo(5), chunkLength: 4 });
    await expect(work(1)).rejects.toMatchObject({ code: 'CREDENTIALS_REQUIRED' });
    await work(3, { params: { key: 'hush-2' }, headers: { 'x-pass': 'hush-3' } });
    monitor.disconnect();
    await expectWhole(store, server, worldTo(5));
    expect(await queue.get(id)).toMatchObject({
      status: 'completed',
      successful: 1365,
      bytes: (await store.stats()).size,
    });
    expect(server.requestCount()).toBe(1365);
    expect(server.requests[0].query.get('key')).toBe('hush-2');
    expect(commands.length).toBeGreaterThan(1000);
    expect(commands.filter((command) => String(command).includes('hush'))).toEqual([]);
  });

  test('workers with no projection share a region on another grid', async () => {
    const { queue, store, target, tiles, expectHeld, work } = await fleet(onSwissGrid);
    const id = await queue.enqueue('alps', { ...target, chunkLength: 4 });
    await work(2);
    await expectHeld(store);
    expect([await queue.get(id), await store.regions.list()]).toMatchObject([
      { status: 'completed', successful: tiles.length },
      [{ isComplete: true, total: tiles.length }],
    ]);
  });

  test('one rate limit holds for the whole fleet', async () => {
    const { queue, server, source, work } = await fleet();
    await queue.enqueue('alps', { source, ...worldTo(3), chunkLength: 10, rateLimit: 50 });
    const started = Date.now();
    await work(4);
    // Only a lower bound, which no slow machine can break.
    expect(server.requests.at(-1).time - started).toBeGreaterThanOrEqual(84 * 20 - 5);
    expect(server.requestCount()).toBe(85);
  });

  test('failed tiles are kept, and a retry fetches only those', async () => {
    const { queue, server, store, source, work } = await fleet();
    server.setFault(({ tile }) => (tile.z === 1 && tile.y === 1 ? { type: 'status', status: 500 } : undefined));
    const id = await queue.enqueue('alps', { source, ...worldTo(3), chunkLength: 4, retries: 0 });
    await work(2);
    expect(await queue.get(id)).toMatchObject({ status: 'incomplete', successful: 83, failed: 2, remaining: 0 });
    expect(await queue.failures(id)).toEqual(
      [3, 4].map((start) => ({ start, end: start + 1, message: expect.stringContaining('500') })),
    );
    server.setFault(undefined);
    await queue.retry(id);
    await work(2);
    expect([await queue.get(id), server.requestCount()]).toMatchObject([
      { status: 'completed', successful: 85, failed: 0 },
      87,
    ]);
    await expectWhole(store, server, worldTo(3));
  });

  test('a worker that is closed hands its range back, and a server with no tiles is a failure', async () => {
    const { queue, server, source, hire, work } = await fleet();
    server.setFault(() => ({ type: 'hang' }));
    const id = await queue.enqueue('alps', { source, ...worldTo(2) });
    const first = await hire({ lockDuration: 600_000 });
    await expect.poll(() => server.requestCount()).toBe(5);
    await first.close();
    server.setFault(() => ({ type: 'status', status: 404 }));
    await work(1);
    expect(await queue.get(id)).toMatchObject({ status: 'failed', missing: 21 });
  });

  test('an outage before the first tile leaves no marks, and ocean before it is no failure', async () => {
    const { queue, server, store, source, work } = await fleet();
    const isOcean = ({ z, y }) => z < 3 || y < 4;
    server.setFault(({ tile }) =>
      server.requestCount() < 70 || isOcean(tile) ? { type: 'status', status: 404 } : undefined,
    );
    const id = await queue.enqueue('alps', { source, ...worldTo(4, 3), chunkLength: 32 });
    await work(1);
    expect([await queue.get(id), await store.regions.list()]).toMatchObject([
      { status: 'completed', successful: 224, missing: 96, failed: 0 },
      [{ isComplete: true, missing: 96 }],
    ]);
  });

  test('one source of two with no tiles is a failure, and no region is saved', async () => {
    const { queue, server, store, source, work } = await fleet();
    const typo = tileSource({ url: `${server.syntheticUrl}?typo` });
    server.setFault(({ query }) => (query.has('typo') ? { type: 'status', status: 404 } : undefined));
    const id = await queue.enqueue('alps', { sources: [source, typo], ...worldTo(2), chunkLength: 10 });
    await work(2);
    expect([
      await queue.get(id),
      await store.regions.list(),
      await store.audit({ source: typo, ...worldTo(2) }),
    ]).toMatchObject([{ status: 'failed' }, [], { uncached: 21 }]);
  });
});

test('a Redis that is not there is named, without its password', async () => {
  await expect(openQueue({ redis: `redis://:hush@127.0.0.1:${await freePort()}` })).rejects.toThrow(
    /^Redis at 127(?!.*hush).*ECONNREFUSED/,
  );
});
