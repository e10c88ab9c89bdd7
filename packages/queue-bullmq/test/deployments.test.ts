import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { createServer } from 'node:tls';
import { openQueue, startWorker } from '@fmtc/queue-bullmq';
import { Redis } from 'ioredis';
import { describe, expect, onTestFinished, test } from 'vitest';
import { cli } from '../../../test/support/cli.ts';
import { freePort, needsPrograms, start } from '../../../test/support/programs.ts';
import { runRedis } from '../../../test/support/redis.ts';
import { scratch } from '../../../test/support/scratch.ts';
import { expectWhole, holdRequests, setUp, worldTo } from '../../../test/support/world.ts';

async function startCluster(length) {
  const nodes = [];
  for (let i = 0; i < length; i++) {
    const bus = await freePort();
    const node = await runRedis('--cluster-enabled', 'yes', '--cluster-port', `${bus}`, '--dir', scratch()());
    const admin = new Redis(node.url);
    onTestFinished(() => admin.disconnect());
    await admin.call('CLUSTER', 'ADDSLOTSRANGE', (i * 16_384) / length, ((i + 1) * 16_384) / length - 1);
    if (i > 0) await admin.call('CLUSTER', 'MEET', '127.0.0.1', nodes[0].port, nodes[0].bus);
    nodes.push({ ...node, bus, admin });
  }
  for (const { admin } of nodes) await expect.poll(() => admin.call('CLUSTER', 'INFO')).toContain('cluster_state:ok');
  return nodes.map(({ url }) => url);
}

describe('Redis', () => {
  needsPrograms('redis-server');

  test.each([1, 2])('as a cluster of %i takes a download through any node', async (length) => {
    const { root, store, server, source } = await setUp();
    const urls = await startCluster(length);
    const queue = await openQueue({ redis: urls[0] });
    onTestFinished(() => queue.close());
    const id = await queue.enqueue('alps', { source, ...worldTo(2), chunkLength: 4, rateLimit: 1000 });
    await (await startWorker({ redis: urls.at(-1), root, drain: true })).done;
    expect(await queue.get(id)).toMatchObject({ status: 'completed' });
    await expectWhole(store, server, worldTo(2));
  });

  test('is reached through a router that picks by server name', async () => {
    const at = scratch();
    const { port } = await runRedis();
    const files = ['-keyout', at('key'), '-out', at('cert')];
    await start('openssl', ['req', '-x509', '-newkey', 'rsa:2048', '-nodes', '-subj', '/CN=localhost', ...files])
      .exited;
    const router = createServer({ key: readFileSync(at('key')), cert: readFileSync(at('cert')) }, (socket) => {
      socket.on('error', () => {});
      if (socket.servername === 'localhost') socket.pipe(connect(port, '127.0.0.1').on('error', () => {})).pipe(socket);
      else socket.destroy();
    });
    await once(router.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void router.close());
    const fmtc = cli(at('fmtc.db'), { NODE_EXTRA_CA_CERTS: at('cert') });
    expect(await fmtc.json('queue', '--redis', `rediss://localhost:${router.address().port}`)).toEqual([]);
  });

  test.each(['SIGKILL', 'SIGSTOP'])(
    'after a %s does not keep SIGTERM from ending a worker or a waiter',
    async (signal) => {
      const { server } = await setUp();
      const { url, child } = await runRedis();
      const fmtc = cli(scratch()('fmtc.db'));
      holdRequests(server);
      const area = ['--bbox', '0,0,9,9', '--zoom', '0-3', '--url', server.syntheticUrl];
      const running = [
        fmtc.launch('enqueue', '--redis', url, ...area, '--wait'),
        fmtc.launch('worker', '--redis', url, '--drain'),
      ];
      await expect.poll(() => server.requestCount()).toBeGreaterThan(0);
      child.kill(signal);
      for (const each of running) each.child.kill('SIGTERM');
      expect(await Promise.all(running.map(({ exited }) => exited))).toMatchObject([{ code: 130 }, { code: 130 }]);
    },
  );
});
