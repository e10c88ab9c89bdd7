import { readFileSync } from 'node:fs';
import Database from 'better-sqlite3';
import { expect, test } from 'vitest';
import { cli } from '../../../test/support/cli.ts';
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
  expect([
    gaps.code,
    JSON.parse(gaps.stdout).uncached,
    JSON.parse(readFileSync(at('gaps.geojson'), 'utf8')).features,
  ]).toMatchObject([1, 60, [{ properties: { zoom: 3, tiles: 60 } }]]);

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
  expect([codes, (await fmtc.run('regions')).stdout]).toEqual([[1, 0, 0], expect.stringContaining('lacks 1')]);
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
    new Database(at('fmtc.db')).exec(`DELETE FROM entries WHERE key LIKE '%/${lost}'`).close();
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
  expect([code, stderr, server.requestCount(), await fmtc.json('jobs')]).toEqual([
    1,
    expect.stringContaining('not enough disk space'),
    200,
    [],
  ]);
});
