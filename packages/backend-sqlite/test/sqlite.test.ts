import { mkdirSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { sqliteBackend } from '@fmtc/backend-sqlite';
import { openRoot, tileSource } from '@fmtc/core';
import Database from 'better-sqlite3';
import { expect, test } from 'vitest';
import { scratch } from '../../../test/support/scratch.ts';
import { rootOn, setUp, worldTo } from '../../../test/support/world.ts';
import { hashOf } from '../src/blobs.ts';

const sameTile = tileSource({ id: 'same', load: async () => new Uint8Array(50_000) });

function inDatabase(path, act) {
  const db = new Database(path);
  try {
    return act(db);
  } finally {
    db.close();
  }
}

test('it uses WAL and large pages, and keeps identical bytes once across tiles and stores', async () => {
  const path = scratch()('new', 'folder', 'fmtc.db');
  const root = await rootOn(sqliteBackend({ path }));
  for (const name of ['a', 'b'])
    await (await root.createStore(name)).download({ source: sameTile, ...worldTo(3) }).done;
  expect(await root.stats()).toMatchObject({ stores: 2, length: 170, size: 170 * 50_000 });
  expect((await root.stats()).realSize).toBeLessThan(500_000);
  expect(
    inDatabase(path, (db) => [db.pragma('journal_mode', { simple: true }), db.pragma('page_size', { simple: true })]),
  ).toEqual(['wal', 16_384]);
});

test('bytes whose hashes collide are kept apart', async () => {
  const path = scratch()('fmtc.db');
  const store = await (await rootOn(sqliteBackend({ path }))).createStore('a');
  inDatabase(path, (db) =>
    db
      .prepare('INSERT INTO blobs (hash, refs, data) VALUES (?, 1, ?)')
      .run(hashOf(new Uint8Array(50_000)), Buffer.alloc(50_000, 1)),
  );
  await store.download({ source: sameTile, ...worldTo(0) }).done;
  expect(new Set((await store.newestTile()).data)).toEqual(new Set([0]));
});

test.each(['delete', 'reset', 'removeTilesOlderThan'])('%s gives disk space back', async (method) => {
  const path = scratch()('fmtc.db');
  const { server, root, store } = await setUp({ backend: sqliteBackend({ path }) });
  await store.download({ source: tileSource({ url: `${server.syntheticUrl}?bytes=20000` }), ...worldTo(5) }).done;
  expect(statSync(path).size).toBeGreaterThan(27e6);
  await store[method](Infinity, { keepPinned: false });
  await root.flush();
  expect(statSync(path).size + statSync(`${path}-wal`).size).toBeLessThan(500_000);
});

test.each([
  ['text', (path) => writeFileSync(path, 'my notes')],
  ['another database', (path) => inDatabase(path, (db) => db.exec('CREATE TABLE tiles (a)'))],
  [
    'another database in WAL mode',
    (path) => inDatabase(path, (db) => db.exec('PRAGMA journal_mode = WAL; CREATE TABLE tiles (a)')),
  ],
])('%s is refused untouched', async (_what, make) => {
  const at = scratch();
  make(at('file'));
  const before = readFileSync(at('file'));
  await expect(openRoot({ backend: sqliteBackend({ path: at('file') }) })).rejects.toMatchObject({
    code: 'UNKNOWN_FORMAT',
  });
  expect(readdirSync(at())).toEqual(['file']);
  expect(readFileSync(at('file'))).toEqual(before);
});

test('a folder and a newer schema are refused by name', async () => {
  const at = scratch();
  mkdirSync(at('folder'));
  await expect(openRoot({ backend: sqliteBackend({ path: at('folder') }) })).rejects.toThrow(/not an FMTC database/);
  await (await openRoot({ backend: sqliteBackend({ path: at('db') }) })).close();
  inDatabase(at('db'), (db) => db.pragma('user_version = 99'));
  await expect(openRoot({ backend: sqliteBackend({ path: at('db') }) })).rejects.toMatchObject({
    code: 'NEWER_FORMAT',
    message: expect.stringContaining('99'),
  });
});

test('a read-only root serves tiles and refuses writes by name', async () => {
  const path = scratch()('fmtc.db');
  const writable = await rootOn(sqliteBackend({ path }));
  await (await writable.createStore('a')).download({ source: sameTile, ...worldTo(0) }).done;
  await writable.close();
  const root = await rootOn(sqliteBackend({ path, readOnly: true }), { onError() {} });
  expect((await root.provider().getTile(sameTile, { z: 0, x: 0, y: 0 })).from).toBe('store');
  await expect(root.store('a').download({ source: sameTile, ...worldTo(1) }).done).rejects.toMatchObject({
    code: 'STORAGE_READ_ONLY',
  });
});

test(':memory: works, and a closed root says that it is closed', async () => {
  const { root, store } = await setUp({ backend: sqliteBackend({ path: ':memory:' }) });
  expect(await store.download({ source: sameTile, ...worldTo(1) }).done).toMatchObject({ successful: 5 });
  await root.close();
  await expect(store.stats()).rejects.toMatchObject({ code: 'ROOT_CLOSED' });
});

test('a second root through a symbolic link leaves the first its lock', async ({ skip }) => {
  skip(process.platform !== 'linux', 'needs /proc/locks, which only Linux has');
  const at = scratch();
  symlinkSync(at('real.db'), at('link.db'));
  await (await rootOn(sqliteBackend({ path: at('link.db') }))).createStore('alps');
  await (await openRoot({ backend: sqliteBackend({ path: at('link.db') }) })).close();
  expect(readFileSync('/proc/locks', 'utf8')).toContain(`:${statSync(at('real.db')).ino} `);
});
