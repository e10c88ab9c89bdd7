import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import Database from 'better-sqlite3';
import { expect, onTestFinished, test } from 'vitest';
import { cli } from '../../../test/support/cli.ts';
import { labelOf } from '../../../test/support/moody-server.mjs';
import { publisher } from '../../../test/support/publisher.mjs';
import { scratch } from '../../../test/support/scratch.ts';
import { tileServer } from '../../../test/support/world.ts';

const world = (zoom) => ['--bbox', '-180,-85,180,85', '--zoom', `0-${zoom}`];

async function setUp() {
  const at = scratch();
  return { at, server: await tileServer(), fmtc: cli(at('fmtc.db')) };
}

test('estimate, audit, refresh, regions and verify', async () => {
  const { at, server, fmtc } = await setUp();
  const url = ['--url', `${server.syntheticUrl}?key={key}`];
  const key = ['--param', 'key=1'];
  const estimate = await fmtc.json('estimate', ...world(2), ...url, ...key);
  const { bytes } = await fmtc.json('download', ...world(2), ...url, ...key, '--name', 'World');
  expect(estimate).toEqual({ tiles: 21, bytes, bytesLow: bytes, bytesHigh: bytes });
  await fmtc.json('download', '--bbox', '1,1,80,60', '--zoom', '2-3', ...url, ...key, '--name', 'Part');

  expect(await fmtc.json('audit', ...world(2), ...url)).toEqual({
    total: 21,
    cached: 21,
    stale: 0,
    uncached: 0,
    missing: 0,
  });
  const gaps = await fmtc.run('audit', ...world(3), '--gaps', at('gaps.geojson'), '--json');
  expect(gaps.code).toBe(1);
  expect(JSON.parse(gaps.stdout).uncached).toBe(60);
  expect(JSON.parse(readFileSync(at('gaps.geojson'), 'utf8')).features).toMatchObject([
    { properties: { zoom: 3, tiles: 60 } },
  ]);

  server.changeTile({ z: 0, x: 0, y: 0 });
  expect(await fmtc.json('refresh', '--force', ...key)).toMatchObject({ total: 25, successful: 1, notModified: 24 });
  expect(await fmtc.json('refresh', '--force', '--name', 'Part', ...key)).toMatchObject({ total: 5, notModified: 5 });
  await fmtc.json('regions', 'rename', 'Part', 'Rest');
  expect(await fmtc.json('regions', 'delete', 'World', '--store', 'default')).toEqual({ removed: 20 });
  expect(await fmtc.json('regions')).toMatchObject([
    { name: 'Rest', store: 'default', isComplete: true, outline: { type: 'FeatureCollection' } },
  ]);

  new Database(at('fmtc.db')).exec("UPDATE blobs SET data = x'00' WHERE id = (SELECT max(id) FROM blobs)").close();
  const codes = [await fmtc.run('verify'), await fmtc.run('verify', '--repair'), await fmtc.run('verify')].map(
    ({ code }) => code,
  );
  expect(codes).toEqual([1, 0, 0]);
  expect((await fmtc.run('regions')).stdout).toContain('lacks 1');
});

test('a style and a TileJSON are audited with no network', async () => {
  const { at, server, fmtc } = await setUp();
  const style = ['--style', server.styleUrl];
  const { total } = await fmtc.json('download', ...world(1), ...style);
  await server.close();
  expect(await fmtc.json('audit', ...world(1), ...style)).toMatchObject({ total, uncached: 0 });
  expect(await fmtc.json('audit', ...world(1), '--tilejson', `${server.url}/vector.json`)).toMatchObject({
    total: 5,
    uncached: 0,
  });
  for (const lost of ['0-255.pbf', 'style.json']) {
    new Database(at('fmtc.db')).exec(`DELETE FROM entries WHERE key LIKE '%/${lost}%'`).close();
    expect(await fmtc.run('audit', ...world(1), ...style)).toMatchObject({
      code: 1,
      stderr: expect.stringContaining(lost),
    });
  }
});

test('a download that the disk cannot hold does not start', async () => {
  const { server, fmtc } = await setUp();
  server.setFault(() => ({ type: 'status', status: 200, body: server.body('/synthetic/0/0/0.png?bytes=4000000') }));
  const { code, stderr } = await fmtc.run(
    'download',
    '--bbox',
    '-180,0,180,85',
    '--zoom',
    '12',
    '--url',
    server.syntheticUrl,
  );
  expect(code).toBe(1);
  expect(stderr).toContain('not enough disk space');
  expect(server.requestCount()).toBe(200);
  expect(await fmtc.json('jobs')).toEqual([]);
});

test('download --update changes a region, and cancel --discard frees what a job brought', async () => {
  const { server, fmtc } = await setUp();
  const url = ['--url', server.syntheticUrl];
  await fmtc.json('download', ...world(2), ...url, '--name', 'World');
  expect(await fmtc.json('download', ...world(1), ...url, '--update', 'World')).toMatchObject({
    total: 5,
    existing: 5,
  });
  expect(await fmtc.json('regions')).toMatchObject([{ name: 'World', maxZoom: 1, isComplete: true }]);
  expect(await fmtc.json('stores')).toMatchObject([{ length: 5 }]);

  server.setFault(({ tile }) => (tile?.z === 3 && tile.x === 0 ? { type: 'status', status: 500 } : undefined));
  expect((await fmtc.run('download', ...world(3), ...url, '--retries', '0')).code).toBe(1);
  const [{ id }] = await fmtc.json('jobs');
  await fmtc.json('cancel', id, '--discard');
  expect(await fmtc.json('regions')).toMatchObject([{ name: 'World', isComplete: true }]);
  expect(await fmtc.json('stores')).toMatchObject([{ length: 5 }]);
});

test.each([[[]], [['--name', 'World']]])(
  'refresh %j follows a style to its new release, and serve shows that',
  async (flags) => {
    const { fmtc } = await setUp();
    const maps = publisher();
    const site = createServer(async ({ url, headers }, outgoing) => {
      const answer = await maps.fetch(`https://maps.example${url}`);
      const bytes = Buffer.from(await answer.arrayBuffer()).toString('latin1');
      outgoing
        .writeHead(answer.status)
        .end(bytes.replaceAll('https://maps.example', `http://${headers.host}`), 'latin1');
    });
    await once(site.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void site.close());
    const style = `http://127.0.0.1:${site.address().port}/day.json`;
    await fmtc.json('download', ...world(1), '--style', style, '--name', 'World');
    const [{ length }] = await fmtc.json('stores');
    maps.publish('base', 'hills', 'font');
    maps.keepsOld = false;
    await fmtc.json('refresh', ...flags);
    expect(await fmtc.json('stores')).toMatchObject([{ length }]);

    const served = await (await fetch(`${(await fmtc.serve()).url}/default/style.json`)).json();
    const labelIn = async (name) => {
      const answer = await fetch(served.sources[name].tiles[0].replace(/\{\w\}/g, '0'));
      return labelOf(new Uint8Array(await answer.arrayBuffer()));
    };
    expect(await labelIn('base')).toBe('base 2');
    expect(await labelIn('hills')).toBe('hills 2');
  },
);
