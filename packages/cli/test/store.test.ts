import { expect, test } from 'vitest';
import { cli } from '../../../test/support/cli.ts';
import { scratch } from '../../../test/support/scratch.ts';
import { tileServer } from '../../../test/support/world.ts';

test('fmtc store manages a store from creation to deletion', async () => {
  const fmtc = cli(scratch()('fmtc.db'));
  const server = await tileServer();
  await fmtc.json('store', 'create', 'a', '--max-length', '10');
  await fmtc.json(
    'download',
    '--bbox',
    '-180,-85,180,85',
    '--zoom',
    '0-2',
    '--url',
    server.syntheticUrl,
    '--store',
    'a',
  );
  expect(
    await fmtc.json('store', 'limit', 'a', '--max-bytes', '1.5MB', '--max-unused', '2d', '--max-length', 'none'),
  ).toEqual({ maxBytes: 1_500_000, maxUnusedDuration: 172_800_000 });
  await fmtc.json('store', 'meta', 'a', 'x=1=2', 'y=');
  await fmtc.json('store', 'rename', 'a', 'b/c');
  expect(await fmtc.json('store', 'meta', 'b/c', '--remove', 'y')).toEqual({ x: '1=2' });
  expect(await fmtc.json('store', 'prune', 'b/c', '--older-than', '0')).toEqual({ removed: 0 });
  expect((await fmtc.run('stores')).stdout).toMatch(/^b\/c +21 /m);
  expect(await fmtc.json('store', 'prune', 'b/c', '--older-than', '0', '--include-pinned')).toEqual({ removed: 21 });
  await fmtc.json('store', 'reset', 'b/c');
  await fmtc.json('store', 'delete', 'b/c');
  for (const command of ['delete', 'reset', 'meta'])
    expect(await fmtc.run('store', command, 'b/c')).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('no store named'),
    });
});
