import { expect, test } from 'vitest';
import { cli } from '../../../test/support/cli.ts';
import { scratch } from '../../../test/support/scratch.ts';
import { tileServer } from '../../../test/support/world.ts';

const WORLD = ['--bbox=-180,-85,180,85', '--zoom'];
const notFound = { type: 'status', status: 404 };

test('a portal that sets in midway fails the download and the audit, and a gap fill mends the map', async () => {
  const server = await tileServer();
  const portal = await tileServer();
  const fmtc = cli(scratch()('fmtc.db'));
  const area = [...WORLD, '0-4', '--url', server.syntheticUrl];
  portal.setFault(() => notFound);
  server.setFault(() =>
    server.requestCount() > 30 ? { type: 'redirect', location: `${portal.url}/login` } : undefined,
  );
  expect(await fmtc.run('download', ...area)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('Wi-Fi portal'),
  });
  expect((await fmtc.run('audit', ...area)).code).toBe(1);
  server.setFault(({ tile }) => (tile.z === 4 && tile.y === 0 ? notFound : undefined));
  expect(await fmtc.json('download', ...area, '--skip-existing')).toMatchObject({ existing: 30, missing: 16 });
  expect(await fmtc.json('jobs')).toEqual([]);
  expect(await fmtc.json('audit', ...area)).toMatchObject({ uncached: 0, missing: 16 });
  expect(await fmtc.json('regions')).toMatchObject([{ isComplete: true, missing: 16 }]);
});

test("a style's empty source is named, and the download completes", async () => {
  const server = await tileServer();
  const fmtc = cli(scratch()('fmtc.db'));
  const raster = (url) => ({ type: 'raster', tiles: [url], tileSize: 512 });
  const style = {
    version: 8,
    sources: { land: raster(server.syntheticUrl), glaciers: raster(`${server.syntheticUrl}?glaciers`) },
    layers: ['land', 'glaciers'].map((id) => ({ id, source: id, type: 'raster' })),
  };
  server.setFault(({ path, query }) =>
    path === '/style.json'
      ? { type: 'status', status: 200, body: JSON.stringify(style) }
      : query.has('glaciers')
        ? notFound
        : undefined,
  );
  const { code, stdout, stderr } = await fmtc.run('download', ...WORLD, '0-2', '--style', server.styleUrl, '--json');
  expect(code).toBe(0);
  expect(JSON.parse(stdout)).toMatchObject({ missing: 21, emptySources: [expect.any(String)] });
  expect(stderr).toMatch(/no tile of the source .*\?glaciers/);
});

test('resuming the jobs of two providers takes credentials by host, and refuses the plain form', async () => {
  const servers = [await tileServer(), await tileServer()];
  const fmtc = cli(scratch()('fmtc.db'));
  for (const server of servers) {
    server.setFault(() => ({ type: 'status', status: 401 }));
    await fmtc.run('download', ...WORLD, '0', '--url', `${server.syntheticUrl}?key=old`, '--header', 'X-Pass: old');
    server.setFault(undefined);
    server.resetCounts();
  }
  expect(await fmtc.run('resume', '--param', 'key=new', '--header', 'X-Pass: new')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('--param key@HOST=VALUE'),
  });
  const hosts = servers.map(({ url }) => new URL(url).host);
  await fmtc.json(
    'resume',
    ...hosts.flatMap((host, i) => ['--param', `key@${host}=k=${i}`, '--header', `X-Pass@${host}: p:${i}`]),
  );
  expect(
    servers.map(({ requests }) => requests.map(({ query, headers }) => [query.get('key'), headers['x-pass']])),
  ).toEqual([[['k=0', 'p:0']], [['k=1', 'p:1']]]);
});
