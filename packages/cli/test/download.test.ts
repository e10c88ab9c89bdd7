import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { sqliteBackend } from '@fmtc/backend-sqlite';
import { describe, expect, test } from 'vitest';
import { cli } from '../../../test/support/cli.ts';
import { scratch } from '../../../test/support/scratch.ts';
import { expectWhole, rootOn, tileServer, worldTo } from '../../../test/support/world.ts';
import { seededRandom } from '../../testing/src/conformance/harness.ts';

const world = (zoom) => ['--bbox', '-180,-85,180,85', '--zoom', `0-${zoom}`];

async function setUp() {
  const at = scratch();
  const server = await tileServer();
  const openStore = async () => (await rootOn(sqliteBackend({ path: at('fmtc.db') }))).store('default');
  return { at, server, fmtc: cli(at('fmtc.db')), url: ['--url', server.syntheticUrl], openStore };
}

describe('count', () => {
  test('counts, lists and shards', async () => {
    const { fmtc, at } = await setUp();
    expect(await fmtc.json('count', '--bbox', '-1,-1,1,1', '--zoom', '1-2')).toEqual({
      tiles: 8,
      byZoom: { 1: 4, 2: 4 },
    });
    expect((await fmtc.run('count', '--bbox=-1,-1,1,1', '--zoom', '1', '--list', '--shard', '1/2')).stdout).toBe(
      '1/0/1\n1/1/1\n',
    );
    expect(
      (await fmtc.json('count', '--circle', '9,9,1mi', '--circle', '-9,9,1km', '--zoom', '1', '--list')).list,
    ).toEqual(['1/0/0', '1/1/0']);
    writeFileSync(at('own.json'), JSON.stringify({ type: 'circle', center: [-0.12, 51.5], radius: 5000 }));
    expect(await fmtc.json('count', '--region', at('own.json'), '--zoom', '1-16')).toEqual(
      await fmtc.json('count', '--circle', '-0.12,51.5,5km', '--zoom', '1-16'),
    );
  });

  test('a list ends quietly when its reader leaves', async () => {
    const { child, exited } = (await setUp()).fmtc.launch('count', ...world(20), '--list');
    child.stdout.once('data', () => child.stdout.destroy());
    expect(await exited).toMatchObject({ code: 0, stderr: '' });
  });
});

test.each([
  [['count', '--zoom', '1'], /--bbox, --circle, --region or --tiles/],
  [['count', '--bbox', '1,2,3', '--zoom', '1'], /WEST,SOUTH,EAST,NORTH/],
  [['count', '--bbox', '1,2,3,4', '--zoom', '9-25'], /0 to 24/],
  [['count', '--circle', '1,2,3parsec', '--zoom', '1'], /distance/],
  [['count', '--region', 'nowhere.gpx', '--zoom', '1'], /nowhere.gpx/],
  [['count', ...world(1), '--shard', '2/2'], /I from 0/],
  [['download', ...world(1)], /--url/],
  [['download', ...world(1), '--url', 'http://127.0.0.1:1/{z}/{x}'], /lacks \{y\}/],
  [
    ['download', ...world(1), '--url', 'http://127.0.0.1:1/{z}/{x}/{y}', '--header', 'hush'],
    /^(?!.*hush).*Name: value/s,
  ],
  [['download', ...world(12), '--url', 'http://127.0.0.1:1/{z}/{x}/{y}'], /--yes/],
  [['resume', 'abc'], /no job/],
  [['cancel', 'abc'], /no job/],
  [['serve'], /does not exist/],
  [['nonsense'], /unknown command/],
])('%j is a usage error, with one message and no file made', async (args, message) => {
  const { fmtc, at } = await setUp();
  const { code, stdout, stderr } = await fmtc.run(...args, '--json');
  expect(code).toBe(2);
  expect(stdout).toBe('');
  expect(readdirSync(at())).toEqual([]);
  expect(stderr).toMatch(message);
  expect(stderr).not.toMatch(/\n\s+at /);
});

test('every command has help', async () => {
  const { fmtc } = await setUp();
  const { code, stdout } = await fmtc.run('--help');
  expect(code).toBe(0);
  expect(stdout).toContain('Examples:');
  expect((await fmtc.run('download', '--help')).stdout).toMatch(/--skip-existing.*Examples:/s);
});

test('download prints its bounds and one JSON value, and stores lists the result', async () => {
  const { fmtc, server, url, openStore } = await setUp();
  const { stdout, stderr } = await fmtc.run('download', ...world(3), ...url, '--json');
  const { size } = await (await openStore()).stats();
  expect(stderr).toContain('-180,-85,180,85');
  expect(JSON.parse(stdout)).toEqual({
    total: 85,
    successful: 85,
    existing: 0,
    sea: 0,
    missing: 0,
    notModified: 0,
    failed: 0,
    bytes: size,
  });
  expect(await fmtc.json('stores')).toEqual([{ name: 'default', length: 85, size, hits: 0, misses: 0 }]);
  expect(await fmtc.json('download', ...world(3), ...url, '--skip-existing')).toMatchObject({ existing: 85 });
  expect(server.requestCount()).toBe(85);
});

test('failing tiles exit with 1 and keep a job, whose credentials are asked for again and never stored', async () => {
  const { fmtc, server, at } = await setUp();
  server.setFault(({ tile }) => (tile.z === 1 ? { type: 'status', status: 500 } : undefined));
  const credentials = ['--param', 'key=hush-1', '--header', 'X-Key: hush-2'];
  const failed = await fmtc.run(
    'download',
    ...world(2),
    '--url',
    `${server.syntheticUrl}?key={key}`,
    ...credentials,
    '--retries',
    '0',
    '--json',
  );
  expect(failed.code).toBe(1);
  expect(JSON.parse(failed.stdout).failed).toBe(4);
  const jobs = await fmtc.json('jobs');
  expect(jobs).toMatchObject([{ store: 'default', isFailed: true, remaining: 4 }]);
  expect(failed.stderr + JSON.stringify(jobs) + readFileSync(at('fmtc.db'), 'latin1')).not.toContain('hush');
  server.setFault(undefined);
  expect(await fmtc.run('resume')).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/"key" and the header "x-key"/),
  });
  expect(await fmtc.json('resume', ...credentials)).toMatchObject({ successful: 21, failed: 0 });
  expect(server.requests.at(-1).query.get('key')).toBe('hush-1');
  expect(server.requests.at(-1).headers['x-key']).toBe('hush-2');
});

test('a running job cannot be taken or cancelled; Ctrl-C keeps it, and cancel drops it', async () => {
  const { fmtc, server, url } = await setUp();
  const running = fmtc.launch('download', ...world(6), ...url, '--rate-limit', '50', '--json');
  await expect.poll(() => server.requestCount()).toBeGreaterThan(5);
  const [{ id, isFailed }] = await fmtc.json('jobs');
  expect(isFailed).toBe(false);
  for (const command of ['resume', 'cancel'])
    expect(await fmtc.run(command, id)).toMatchObject({ code: 1, stderr: expect.stringContaining('is running') });
  expect(await fmtc.json('resume')).toMatchObject({ total: 0 });
  running.child.kill('SIGINT');
  const { code, stdout } = await running.exited;
  expect(code).toBe(130);
  expect(JSON.parse(stdout).successful).toEqual(server.requestCount());
  expect((await fmtc.json('stores'))[0].length).toEqual(server.requestCount());
  expect(await fmtc.json('jobs')).toMatchObject([{ id, status: 'suspended' }]);
  await fmtc.json('cancel', id);
  expect(await fmtc.json('jobs')).toEqual([]);
});

test('21,845 tiles, killed at random moments, end whole, with one buffer fetched again for each kill at most', {
  timeout: 180_000,
}, async () => {
  const { fmtc, server, openStore } = await setUp();
  const random = seededRandom(2026);
  const kills = 10;
  let args = ['download', ...world(7), '--url', `${server.syntheticUrl}?bytes=2000`, '--concurrency', '16'];
  for (let kill = 0; kill < kills; kill++) {
    const { child, exited } = fmtc.launch(...args);
    const fatal = server.requestCount() + 1 + random(2000);
    server.setFault(() => {
      if (server.requestCount() === fatal) setTimeout(() => child.kill('SIGKILL'), random(10));
      return random(50) === 0 ? { type: 'delay', ms: random(80) } : undefined;
    });
    expect((await exited).code).toBe(null);
    args = ['resume'];
  }
  server.setFault(undefined);
  expect(await fmtc.json('resume')).toMatchObject({ total: 21_845, successful: 21_845 });
  await expectWhole(await openStore(), server, worldTo(7), '?bytes=2000');
  expect(server.requestCount() - 21_845).toBeLessThanOrEqual(kills * (200 + 16));
});

test('four processes create one file and fill one store', async () => {
  const { fmtc, server, url, at, openStore } = await setUp();
  expect(existsSync(at('fmtc.db'))).toBe(false);
  await Promise.all(
    [0, 1, 2, 3].map((i) =>
      fmtc.json('download', ...world(6), ...url, '--shard', `${i}/4`, '--max-buffer-length', '20'),
    ),
  );
  await expectWhole(await openStore(), server, worldTo(6));
  expect(server.requestCount()).toBe(5461);
});

test('the progress line does not count failed tiles as done', async () => {
  const origin = await tileServer();
  origin.setFault(({ tile }) => {
    if (tile.z === 1) return { type: 'status', status: 500 };
    // Being throttled has the line printed at once.
    return origin.requestCount() === 6 ? { type: 'status', status: 429, headers: { 'retry-after': '1' } } : undefined;
  });
  const flags = [...world(2), '--concurrency', '1', '--retries', '0'];
  const { stderr } = await cli(scratch()('fmtc.db')).run('download', ...flags, '--url', origin.syntheticUrl);
  expect(stderr).toMatch(/ 4% {2}1\/21 {2}throttled.* [45] failed/);
});
