import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { staticHost } from '../../../test/support/catalogs.ts';
import { cli } from '../../../test/support/cli.ts';
import { scratch } from '../../../test/support/scratch.ts';
import { tileServer } from '../../../test/support/world.ts';

const WORLD = ['--bbox', '-180,-85,180,85', '--zoom', '0-2'];

async function setUp() {
  const at = scratch();
  const server = await tileServer();
  const seller = cli(at('seed.db'));
  await seller.json('download', ...WORLD, '--url', server.syntheticUrl, '--name', 'Plain');
  await seller.json('download', ...WORLD, '--style', `${server.url}/style.json`, '--name', 'Styled');
  const published = await seller.json('publish', at('site'));
  return { at, server, seller, published, host: await staticHost(at('site')), phone: cli(at('phone.db')) };
}

test('regions are published, installed by name, and updated with none', async () => {
  const { at, server, seller, published, host, phone } = await setUp();
  expect(published.regions).toMatchObject([{ name: 'Plain' }, { name: 'Styled' }]);
  await phone.json('install', host.url, '--name', 'Plain', '--name', 'Styled', '--store', 'maps');
  const [{ length, size }] = await seller.json('stores');
  expect(await phone.json('stores')).toMatchObject([{ name: 'maps', length, size }]);
  expect(await phone.json('regions')).toMatchObject([{ isComplete: true }, { isComplete: true }]);

  server.changeTile({ z: 1, x: 0, y: 0 });
  await seller.json('refresh', '--name', 'Plain', '--force');
  expect((await seller.run('publish', at('site'), '--prune', '7d')).stdout).toMatch(
    /Plain +updated.*\nStyled +unchanged/,
  );
  expect((await phone.run('install', host.url, '--list', '--store', 'maps')).stdout).toMatch(/Plain .* outdated/);
  expect(await phone.json('install', host.url)).toMatchObject({ successful: 1, failed: 0 });
});

test('a mistake is named, and a host that is down is no success', async () => {
  const { at, seller, host, phone } = await setUp();
  const refusal = (text) => ({ code: 2, stderr: expect.stringContaining(text) });
  expect(await phone.run('install', host.url)).toMatchObject(
    refusal('Choose one with --name. It lists "Plain", "Styled"'),
  );
  expect(await phone.run('install', at('site'))).toMatchObject(refusal('Serve a folder first'));
  expect(await phone.run('publish', at('other'))).toMatchObject(refusal('does not exist'));
  expect(existsSync(at('phone.db'))).toBe(false);
  expect(await phone.run('install', host.url, '--name', 'Plian')).toMatchObject(refusal('no region "Plian"'));
  expect(await seller.run('publish', 'https://cdn.example/maps')).toMatchObject(refusal('to a folder, or s3://'));
  expect(await seller.run('publish', at('seed.db'))).toMatchObject(refusal('cannot be used'));
  await phone.json('install', host.url, '--name', 'Plain');
  host.fault = () => 'drop';
  expect(await phone.run('install', host.url)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('cannot be reached'),
  });
});
