import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { cli } from '../../../test/support/cli.ts';
import { pmtilesOf, rangeOf, reply } from '../../../test/support/published-maps.ts';
import { scratch } from '../../../test/support/scratch.ts';
import { tileServer } from '../../../test/support/world.ts';

const WORLD = ['--bbox', '-180,-85,180,85', '--zoom', '0-1'];

test('tiles, remote files and S3 all go through the proxy, with no tunnel for plain HTTP', async () => {
  const server = await tileServer();
  const file = await pmtilesOf(1);
  server.setFault((each) => (each.path.endsWith('.pmtiles') ? rangeOf(file, each) : undefined));
  const seen = [];
  const proxy = createServer(({ url, headers }, response) => {
    seen.push([new URL(url).pathname, headers['proxy-authorization']]);
    const onward = request(server.url + new URL(url).pathname, { headers }, (answer) =>
      answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
    );
    onward.end();
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void proxy.close().closeAllConnections());
  // Loopback, in a spelling that is not exempt.
  const origin = server.url.replace('127.0.0.1', '[::ffff:7f00:1]');
  const aws = {
    AWS_ENDPOINT_URL: origin,
    AWS_ACCESS_KEY_ID: 'dummy',
    AWS_SECRET_ACCESS_KEY: 'dummy',
    AWS_REGION: 'us-east-1',
  };
  const env = { ...aws, http_proxy: `me:pass@127.0.0.1:${proxy.address().port}`, no_proxy: '', NO_PROXY: '' };
  const fmtc = cli(scratch()('fmtc.db'), env);
  await fmtc.json('download', ...WORLD, '--url', `${origin}/{z}/{x}/{y}.png`);
  await fmtc.json('inspect', `${origin}/a.pmtiles`);
  await cli('s3://bucket', env).run('stores');
  const basic = `Basic ${btoa('me:pass')}`;
  expect(seen).toEqual(
    expect.arrayContaining(['/0/0/0.png', '/a.pmtiles', '/bucket/_fmtc/format.json'].map((path) => [path, basic])),
  );
  expect(server.requestCount()).toBe(seen.length);
});

test("serve names itself as a reverse proxy does, answers preflights, keeps a terrain's encoding, and has no sidecars", async () => {
  const server = await tileServer();
  const fmtc = cli(scratch()('fmtc.db'));
  server.setFault(({ path }) =>
    path === '/dem.json' ? reply({ tiles: [server.rasterUrl], encoding: 'terrarium', tileSize: 512 }) : undefined,
  );
  await fmtc.json('download', ...WORLD, '--tilejson', `${server.url}/dem.json`);
  const [plain, fixed] = await Promise.all([fmtc.serve(), fmtc.serve('--public-url', 'https://maps.example/tiles/')]);
  const tileJson = async (url, headers) => (await fetch(`${url}/default.json`, { headers })).json();
  const expected = {
    tiles: ['https://maps.example/tiles/default/{z}/{x}/{y}.png'],
    encoding: 'terrarium',
    tileSize: 512,
  };
  for (const headers of [
    { 'x-forwarded-host': 'maps.example, inner', 'x-forwarded-proto': 'https, http', 'x-forwarded-prefix': '/tiles/' },
    { forwarded: 'proto=https;host="maps.example"', 'x-forwarded-prefix': '/tiles' },
  ])
    expect(await tileJson(plain.url, headers)).toMatchObject(expected);
  expect(await tileJson(`${fixed.url}/tiles`, { 'x-forwarded-host': 'other.example' })).toMatchObject(expected);
  const { tiles } = await tileJson(plain.url, { 'x-forwarded-host': 'a/b"', 'x-forwarded-prefix': '//other.example' });
  expect(tiles).toEqual([`${plain.url}/default/{z}/{x}/{y}.png`]);

  const preflight = await fetch(`${plain.url}/default.json`, {
    method: 'OPTIONS',
    headers: { 'access-control-request-headers': 'authorization' },
  });
  expect(preflight.status).toBe(204);
  expect(preflight.headers.get('access-control-allow-headers')).toBe('authorization');
  const statuses = ['.wld', '.png.aux.xml', '.PGW', '.jpeg', '.mvt', ''].map(
    async (end) => (await fetch(`${plain.url}/default/0/0/0${end}`)).status,
  );
  expect(await Promise.all(statuses)).toEqual([404, 404, 404, 200, 200, 200]);
});

test('after a template has changed, the near-identical source is named, and the store still answers', async () => {
  const server = await tileServer();
  const fmtc = cli(scratch()('fmtc.db'));
  await fmtc.json('download', ...WORLD, '--url', server.rasterUrl);
  const changed = ['--url', `${server.rasterUrl}?v=2`];
  const { stderr } = await fmtc.run('audit', ...WORLD, ...changed);
  const id = /near-identical.*--source-id (\S+)/.exec(stderr)[1];
  expect(await fmtc.json('audit', ...WORLD, ...changed, '--source-id', id)).toMatchObject({ uncached: 0 });
  expect((await fmtc.run('download', '--bbox', '0,0,1,1', '--zoom', '2', ...changed)).stderr).toContain(id);
  const { url } = await fmtc.serve();
  for (const path of ['1/0/0.png', '2/2/1.png', 'tiles.json'])
    expect((await fetch(`${url}/default/${path}`)).status).toBe(200);
});
