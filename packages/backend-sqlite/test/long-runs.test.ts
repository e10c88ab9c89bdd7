import { randomBytes } from 'node:crypto';
import { readdirSync, statSync } from 'node:fs';
import { sqliteBackend } from '@fmtc/backend-sqlite';
import { tileSource } from '@fmtc/core';
import { expect, test } from 'vitest';
import { repository, start } from '../../../test/support/programs.ts';
import { scratch } from '../../../test/support/scratch.ts';
import { rootOn, worldTo } from '../../../test/support/world.ts';

// Long enough for the checkpointer's thread to start and take over.

test('the WAL stays short through a long download, is emptied at its end, and goes when the root closes', async () => {
  const at = scratch();
  const root = await rootOn(sqliteBackend({ path: at('fmtc.db') }));
  const store = await root.createStore('maps');
  const source = tileSource({ id: 'noise', load: async () => randomBytes(40_000).fill(0, 0, 4) });
  const walBytes = () => statSync(at('fmtc.db-wal')).size;
  let longest = 0;
  const download = store.download({ source, ...worldTo(6) });
  download.on('progress', () => {
    longest = Math.max(longest, walBytes());
  });

  expect(await download.done).toMatchObject({ successful: 5461, bytes: 218_440_000 });
  expect(longest).toBeGreaterThan(10e6);
  expect(longest).toBeLessThan(218_440_000 / 2);
  await root.flush();
  expect(walBytes()).toBe(0);
  expect(await root.verify()).toMatchObject({ problems: [] });
  await root.close();
  expect(readdirSync(at()).sort()).toEqual(['fmtc.db', 'fmtc.db-reserve']);
});

test('a program that writes many batches and never closes its backend ends, and has lost none', async () => {
  const path = scratch()('fmtc.db');
  const program = `
    import { randomBytes } from 'node:crypto';
    import { sqliteBackend } from '@fmtc/backend-sqlite';
    const backend = sqliteBackend({ path: process.argv[1] });
    await backend.open();
    await backend.createStore('maps');
    const times = { fetchedAt: 1, expiresAt: 2, lastUsedAt: 1, pinned: true };
    for (let x = 0; x < 100; x++) {
      const entry = (_, y) => ({ key: 't/noise/7/' + x + '/' + y, data: randomBytes(10_000), ...times });
      await backend.write('maps', Array.from({ length: 100 }, entry));
    }`;
  const { exited } = start(process.execPath, ['--input-type=module', '-e', program, path], { cwd: repository });
  expect(await exited).toEqual({ code: 0, stdout: '', stderr: '' });
  const root = await rootOn(sqliteBackend({ path }));
  expect(await root.stats()).toMatchObject({ length: 10_000, size: 100e6 });
});
