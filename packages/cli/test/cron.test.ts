import { createWriteStream, existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import Database from 'better-sqlite3';
import { describe, expect, test } from 'vitest';
import { cli, FMTC } from '../../../test/support/cli.ts';
import { needsPrograms, start } from '../../../test/support/programs.ts';
import { startRedis } from '../../../test/support/redis.ts';
import { scratch } from '../../../test/support/scratch.ts';
import { tileServer } from '../../../test/support/world.ts';

const world = (zoom) => ['--bbox', '-180,-85,180,85', '--zoom', `0-${zoom}`];
const linesOf = (path) => readFileSync(path, 'utf8').split('\n').filter(Boolean).sort();

async function setUp() {
  const at = scratch();
  const server = await tileServer();
  const download = (zoom) => ['download', ...world(zoom), '--url', server.syntheticUrl, '--retries', '0'];
  /** With no --root. */
  const bare = (args, env = {}) => start(FMTC, args, { cwd: at(), env: { ...process.env, ...env } }).exited;
  const faults = [];
  server.setFault(({ path }) => faults.find(({ pattern }) => pattern.test(path))?.fault);
  const failWith = (status, pattern = /./) => faults.push({ pattern, fault: { type: 'status', status } });
  const mend = () => faults.splice(0);
  return { at, server, download, bare, failWith, mend, fmtc: cli(at('fmtc.db')) };
}

describe('--tiles', () => {
  test("takes imposm's folders, without the files that are still being written", async () => {
    const { at, fmtc } = await setUp();
    mkdirSync(at('expire', '20261224'), { recursive: true });
    writeFileSync(at('expire', '20261224', '010203.456.tiles'), '2/2/1\n');
    writeFileSync(at('expire', '20261224', '020203.456.tiles'), '2/2/1\n2/0/0\n');
    writeFileSync(at('expire', '20261224', '030203.456.tiles~'), '2/3');
    expect(await fmtc.json('count', '--tiles', at('expire'), '--zoom', '1-3')).toEqual({
      tiles: 12,
      byZoom: { 1: 2, 2: 2, 3: 8 },
    });
  });

  test('takes standard input', async () => {
    const running = start(FMTC, ['count', '--tiles', '-', '--zoom', '0-1', '--list'], { stdio: 'pipe' });
    running.child.stdin.end('1/1/0\n');
    expect((await running.exited).stdout).toBe('0/0/0\n1/1/0\n');
  });

  test('takes two million scattered lines in a heap of 100 MB', async () => {
    const { at, bare } = await setUp();
    await pipeline(
      function* () {
        for (let y = 0; y < 20_000; y++)
          yield Array.from({ length: 100 }, (_, i) => `18/${(i * 2621 + y * 7) % 2 ** 18}/${y * 13}\n`).join('');
      },
      createWriteStream(at('long.txt')),
    );
    const args = ['count', '--tiles', 'long.txt', '--zoom', '18-19', '--json'];
    const { stdout, stderr } = await bare(args, { NODE_OPTIONS: '--max-old-space-size=100' });
    expect(stdout, stderr).toContain('{"18":2000000,"19":8000000}');
  });

  test('that is empty is no mistake', async () => {
    const { at, fmtc, server, download } = await setUp();
    await fmtc.json(...download(0));
    writeFileSync(at('none.txt'), '');
    const area = ['--tiles', at('none.txt'), '--zoom', '0-5'];
    expect(await fmtc.json('refresh', ...area)).toMatchObject({ total: 0 });
    expect(await fmtc.json('download', ...area, '--url', server.syntheticUrl)).toMatchObject({ total: 0 });
    expect(await fmtc.json('remove', ...area)).toEqual({ removed: 0 });
  });
});

test('the same download takes over its stopped job, and another leaves it', async () => {
  const { fmtc, download, failWith, mend } = await setUp();
  failWith(500);
  for (const zoom of [1, 1, 0]) expect((await fmtc.run(...download(zoom))).code).toBe(1);
  expect(await fmtc.json('jobs')).toHaveLength(2);
  mend();
  expect(await fmtc.json(...download(1))).toMatchObject({ successful: 5 });
  expect(await fmtc.json('jobs')).toMatchObject([{ maxZoom: 0 }]);
});

test('a refresh that goes on keeps the changes that it has listed, and the next one starts a new list', async () => {
  const { at, fmtc, server, download, failWith, mend } = await setUp();
  await fmtc.json(...download(2));
  writeFileSync(at('expired.txt'), '2/0/0\n2/3/3\n');
  const refresh = [
    'refresh',
    '--tiles',
    at('expired.txt'),
    '--zoom',
    '0-2',
    '--retries',
    '0',
    '--changed',
    at('purge'),
  ];
  for (const x of [0, 3]) server.changeTile({ z: 2, x, y: x });
  failWith(500, /2\/3\/3/);
  expect((await fmtc.run(...refresh)).code).toBe(1);
  mend();
  await fmtc.json(...refresh);
  expect(linesOf(at('purge'))).toEqual(['2/0/0', '2/3/3']);
  expect(await fmtc.json('jobs')).toEqual([]);
  expect(await fmtc.json(...refresh)).toMatchObject({ total: 5, notModified: 5 });
  expect(linesOf(at('purge'))).toEqual([]);
});

test('an emptied tile goes, and a picture that is lost is kept with a warning, until --drop-missing', async () => {
  const { fmtc, download, failWith } = await setUp();
  await fmtc.json(...download(1));
  failWith(204, /1\/0\/1/);
  expect(await fmtc.json('refresh', '--force')).toMatchObject({ dropped: 1 });
  failWith(404, /1\/(1\/0|0\/1)/);
  expect((await fmtc.run('refresh', '--force', '--quiet')).stderr).toMatch(
    /^warning: kept 1 held tile .*--drop-missing/,
  );
  expect(await fmtc.json('refresh', '--force', '--drop-missing')).toMatchObject({ dropped: 1 });
  expect(await fmtc.json('stores')).toMatchObject([{ length: 3 }]);
});

test('remove takes an area at the zooms that are named, and says which region suffers', async () => {
  const { fmtc, download } = await setUp();
  await fmtc.json(...download(2), '--name', 'World');
  expect(await fmtc.json('remove', '--bbox', '1,1,2,2', '--zoom', '3-9')).toEqual({ removed: 0 });
  expect(await fmtc.run('remove', '--bbox', '1,1,2,2', '--zoom', '1-9')).toMatchObject({
    stdout: 'Removed 2 tiles.\n',
    stderr: 'warning: the saved region "World" now lacks 2 tiles.\n',
  });
  expect((await fmtc.run('remove', ...world(1), '--source-id', 'none')).code).toBe(2);
});

test.each([['jobs'], ['stores'], ['regions'], ['resume'], ['refresh'], ['verify'], ['serve', '--port', '0']])(
  '%s reports no healthy root where none exists',
  async (...args) => {
    const { at, fmtc } = await setUp();
    const refusal = { code: 2, stdout: '', stderr: expect.stringContaining('does not exist') };
    expect(await fmtc.run(...args, '--json')).toMatchObject(refusal);
    expect(readdirSync(at())).toEqual([]);
    writeFileSync(at('fmtc.db'), '');
    expect(await fmtc.run(...args, '--json')).toMatchObject(refusal);
  },
);

test('FMTC_ROOT names the root, and --quiet leaves only what was asked for', async () => {
  const { at, download, bare } = await setUp();
  const env = { FMTC_ROOT: at('maps.db') };
  expect(await bare([...download(1), '--quiet'], env)).toMatchObject({ code: 0, stdout: '', stderr: '' });
  expect((await bare(['stores', '--quiet'], env)).stdout).toMatch(/default +5/);
  expect((await bare(['stores', '--root', 'other.db'], env)).code).toBe(2);
  expect((await bare(download(1), { FMTC_ROOT: '' })).code).toBe(2);
});

test('a root that is named like a tile file gets a warning', async () => {
  const { download, bare } = await setUp();
  expect((await bare([...download(0), '--root', 'x.mbtiles'])).stderr).toMatch(/warning: .*--out/);
});

describe('to a file', () => {
  const tilesIn = (path) => {
    const db = new Database(path, { readonly: true });
    const count = db.prepare('SELECT count(*) FROM tiles').pluck().get();
    db.close();
    return count;
  };

  test('download --out writes nothing short of the whole, goes on when run again, and leaves only the file', async () => {
    const { at, server, download, bare, failWith, mend } = await setUp();
    const command = [...download(2), '--out', 'world.mbtiles', '--json'];
    failWith(500, /2\/3\/3/);
    expect(await bare(command)).toMatchObject({ code: 1, stderr: expect.stringContaining('Run the same command') });
    expect(existsSync(at('world.mbtiles'))).toBe(false);
    mend();
    server.resetCounts();
    expect(JSON.parse((await bare(command)).stdout)).toMatchObject({ successful: 21, failed: 0 });
    expect(server.requests).toHaveLength(1);
    expect(readdirSync(at())).toEqual(['world.mbtiles']);
    expect(tilesIn(at('world.mbtiles'))).toBe(21);
  });

  test.each(['world.zip', 'no/folder.pmtiles'])('download --out %s is refused before any request', async (path) => {
    const { server, download, bare } = await setUp();
    expect((await bare([...download(1), '--out', path])).code).toBe(2);
    expect(server.requests).toEqual([]);
  });

  test('download --out with --root writes only its own area', async () => {
    const { at, fmtc, download } = await setUp();
    await fmtc.json(...download(2));
    await fmtc.json(...download(1), '--out', at('small.mbtiles'));
    expect(tilesIn(at('small.mbtiles'))).toBe(5);
  });

  test('export --name takes those regions alone, each tile once', async () => {
    const { at, server, fmtc, download } = await setUp();
    await fmtc.json(...download(2), '--name', 'All');
    await fmtc.json(...download(1), '--name', 'Top');
    await fmtc.json('download', '--bbox', '1,1,2,2', '--zoom', '0-3', '--url', server.syntheticUrl, '--name', 'Spot');
    await fmtc.json(...download(0), '--store', 'other');
    const names = ['--name', 'Top', '--name', 'Spot'];
    for (const file of ['a.mbtiles', 'a.pmtiles'])
      expect(await fmtc.json('export', at(file), ...names)).toMatchObject({ length: 7 });
    expect((await fmtc.json('export', at('a.fmtc'), ...names)).stores).toMatchObject([{ name: 'default', length: 7 }]);
    const other = cli(at('other.db'));
    await other.json('import', at('a.fmtc'));
    const regions = await other.json('regions');
    expect(regions.map(({ name, uncached }) => `${name} ${uncached}`).sort()).toEqual(['Spot 0', 'Top 0']);
    expect((await fmtc.run('export', at('b.fmtc'), '--name', 'Top', '--name', 'Typo')).code).toBe(2);
  });
});

describe('a queued refresh', () => {
  needsPrograms('redis-server');

  test('is shared by workers, which list their changes, and counts a retried shard once', async () => {
    const { at, fmtc, server, download, failWith, mend } = await setUp();
    const redis = ['--redis', await startRedis()];
    await fmtc.json(...download(5), '--concurrency', '16');
    for (const x of [1, 2, 3]) server.changeTile({ z: 5, x, y: 7 });
    failWith(500, /5\/3\/7\./);
    failWith(204, /5\/4\/7\./);
    const { id } = await fmtc.json('refresh', ...world(5), '--force', '--drop-missing', '--retries', '0', ...redis);
    const work = (file) => fmtc.run('worker', '--drain', '--changed', at(file), ...redis);
    await Promise.all([work('a'), work('b')]);
    expect(await fmtc.json('queue', ...redis)).toMatchObject([{ status: 'incomplete', total: 1365, failed: 1 }]);
    mend();
    failWith(204, /5\/4\/7\./);
    await fmtc.json('queue', '--retry', id, ...redis);
    expect((await work('a')).code).toBe(0);
    expect(await fmtc.json('queue', ...redis)).toMatchObject([
      { isRefresh: true, status: 'completed', total: 1365, remaining: 0, failed: 0, dropped: 1 },
    ]);
    expect([...linesOf(at('a')), ...linesOf(at('b'))].sort()).toEqual(['5/1/7', '5/2/7', '5/3/7', '5/4/7']);
    expect(await fmtc.json('jobs')).toEqual([]);
  });

  test('is left to others by a worker on the wrong root', async () => {
    const { at, fmtc, download } = await setUp();
    const redis = ['--redis', await startRedis()];
    await fmtc.json(...download(1));
    await fmtc.json('refresh', '--force', ...redis);
    expect((await cli(at('wrong.db')).run('worker', '--drain', ...redis)).stderr).toContain('no such store');
    expect(await fmtc.json('worker', '--drain', ...redis)).toMatchObject([{ status: 'completed', notModified: 5 }]);
  });
});
