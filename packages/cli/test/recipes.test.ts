import { existsSync, writeFileSync } from 'node:fs';
import { openCatalog } from '@fmtc/core';
import { expect, test } from 'vitest';
import { staticHost } from '../../../test/support/catalogs.ts';
import { cli } from '../../../test/support/cli.ts';
import { blocksOf } from '../../../test/support/docs.ts';
import { labelOf } from '../../../test/support/moody-server.mjs';
import { changingServer, recipeOf, shell } from '../../../test/support/recipes.ts';
import { scratch } from '../../../test/support/scratch.ts';
import { rootOn, tileServer } from '../../../test/support/world.ts';

const WORLD = ['--bbox', '-180,-85,180,85', '--zoom', '0-2'];

test('the recipes of docs/catalogs.md, as they are printed, bring changed tiles to an app', async () => {
  const at = scratch();
  const server = await changingServer();
  const run = (mark) => shell(recipeOf('docs/catalogs.md', mark, { 'https://tiles.example': server.url }), at(), {});
  expect(await run('fmtc download')).toMatchObject({ code: 0 });
  const { url } = await staticHost(at('public/maps'));
  const root = await rootOn();
  const store = await root.createStore('maps');
  await (await openCatalog(root, url)).install(store, 'Alps').done;
  const editions = async () => {
    const found = new Set();
    for await (const { type, data } of store.entries()) if (type === 'tile') found.add(labelOf(data).split(' ')[0]);
    return [...found];
  };
  expect(await editions()).toEqual(['old']);

  server.edition = 'new';
  expect(await run('fmtc refresh')).toMatchObject({ code: 0, stdout: expect.stringMatching(/Alps +updated/) });
  writeFileSync(
    at('update.ts'),
    blocksOf('docs/catalogs.md', 'ts').find((code) => code.includes('function updateAll')),
  );
  await (await import(at('update.ts'))).updateAll(await openCatalog(root, url), store);
  expect(await editions()).toEqual(['new']);
});

test('a region is withdrawn only by its flag, and a key in a path is published only by its flag', async () => {
  const at = scratch();
  const { syntheticUrl } = await tileServer();
  const [server, laptop] = [cli(at('server.db')), cli(at('laptop.db'))];
  const id = '3f2504e0-4f89-41d3-9a0c-0305e82c3301';
  await server.json('download', ...WORLD, '--url', syntheticUrl, '--name', 'Alps');
  await laptop.json('download', ...WORLD, '--url', `${syntheticUrl}?style=${id}`, '--name', 'Andes');
  await server.json('publish', at('site'));
  for (const command of [
    ['publish', at('site')],
    ['export', at('andes.fmtc')],
  ]) {
    expect(await laptop.run(...command)).toMatchObject({ code: 2, stderr: expect.stringContaining('--not-secret') });
    await laptop.json(...command, '--not-secret', id);
  }
  expect(await cli(at('none.db')).json('publish', at('site'), '--withdraw', 'Alps')).toMatchObject({
    regions: [{ name: 'Andes' }],
    withdrawn: ['Alps'],
  });
});

test('an export of a region with gaps is refused in every format, unless it is told to go on', async () => {
  const at = scratch();
  const { syntheticUrl } = await tileServer();
  const fmtc = cli(at('maps.db'));
  await fmtc.json('download', ...WORLD, '--url', syntheticUrl, '--name', 'World');
  await fmtc.json('download', '--bbox', '-170,10,-100,60', '--zoom', '0-2', '--url', syntheticUrl, '--name', 'West');
  await fmtc.json('remove', '--bbox', '10,10,20,20', '--zoom', '2');
  const files = ['a.fmtc', 'a.mbtiles', 'a.pmtiles', 'a.gpkg', 'a.sqlitedb', 'folder/'].map((name) => [at(name)]);
  for (const file of [...files, [at('pack.db'), '--format', 'maplibre']]) {
    const refusal = { code: 1, stderr: expect.stringMatching(/"World" lacks 1 of its 21.*--allow-gaps/) };
    expect([await fmtc.run('export', ...file), existsSync(file[0])]).toMatchObject([refusal, false]);
    expect(await fmtc.run('export', ...file, '--allow-gaps')).toMatchObject({
      code: 0,
      stderr: expect.stringContaining('lacks 1 tile'),
    });
  }
  await fmtc.json('export', at('west.mbtiles'), '--name', 'West');
});

test('so is a tile file of a download that has not ended', async () => {
  const at = scratch();
  const server = await changingServer();
  const fmtc = cli(at('maps.db'));
  const running = fmtc.launch('download', ...WORLD, '--url', `${server.url}/{z}/{x}/{y}.png`, '--rate-limit', '2');
  await expect.poll(() => server.asked.length).toBeGreaterThan(2);
  running.child.kill('SIGINT');
  await running.exited;
  expect(await fmtc.run('export', at('a.mbtiles'))).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('--allow-gaps'),
  });
});
