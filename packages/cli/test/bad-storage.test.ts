import { chmodSync, readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { cli } from '../../../test/support/cli.ts';
import { repository, start } from '../../../test/support/programs.ts';
import { scratch } from '../../../test/support/scratch.ts';
import { tileServer } from '../../../test/support/world.ts';

async function seeded() {
  const at = scratch();
  const server = await tileServer();
  const fmtc = cli(at('fmtc.db'));
  const download = [
    'download',
    '--bbox',
    '-180,-85,180,85',
    '--zoom',
    '0-4',
    '--url',
    `${server.syntheticUrl}?bytes=3000`,
    '--source-id',
    'own',
  ];
  await fmtc.json(...download);
  return { at, fmtc, download };
}

test.each([
  ['cut short', (bytes) => bytes.subarray(0, bytes.length / 2)],
  ['overwritten in the middle', (bytes) => bytes.fill(0xab, 16_384 * 2, bytes.length - 16_384)],
])('a database that is %s is called damaged, by every command, with no stack', async (_how, spoil) => {
  const { at, fmtc, download } = await seeded();
  writeFileSync(at('fmtc.db'), spoil(readFileSync(at('fmtc.db'))));
  for (const args of [['verify'], ['verify', '--repair'], ['export', at('a.fmtc')], download]) {
    expect(await fmtc.run(...args)).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/error: \S+fmtc\.db is damaged[^\n]*\n$/),
    });
  }
});

test.each([
  ['file', 0o777],
  ['file and folder', 0o555],
])('a read-only %s still shows its tiles, and refuses a download by name', async (_what, mode) => {
  const { at } = await seeded();
  chmodSync(at('fmtc.db'), 0o444);
  chmodSync(at(), mode);
  // Permissions do not bind root, so the script gives that up once its modules are loaded.
  const script = `
    import { openRoot, rectangle, tileSource } from '@fmtc/core';
    import { sqliteBackend } from '@fmtc/backend-sqlite';
    await (await openRoot({ backend: sqliteBackend({ path: ':memory:' }) })).close();
    if (process.getuid() === 0) process.setuid(65534);
    const root = await openRoot({ backend: sqliteBackend({ path: process.argv[1] }), onError() {} });
    const source = tileSource({ id: 'own', load: async () => null });
    const { data } = await root.provider().getTile(source, { z: 4, x: 1, y: 1 });
    const error = await root.store('default').download({ source, region: rectangle([0, 0, 1, 1]), minZoom: 0, maxZoom: 0 }).done.catch((thrown) => thrown);
    await root.close();
    console.log(data.length, error.code);`;
  const result = await start(process.execPath, ['--input-type=module', '-e', script, at('fmtc.db')], {
    cwd: repository,
  }).exited;
  chmodSync(at(), 0o700);
  expect(result).toEqual({ code: 0, stdout: '3000 STORAGE_READ_ONLY\n', stderr: '' });
});
