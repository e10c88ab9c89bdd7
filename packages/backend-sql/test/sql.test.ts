import { readFileSync, writeFileSync } from 'node:fs';
import { nodeSqliteDriver, sqlBackend } from '@fmtc/backend-sql';
import { sqliteBackend } from '@fmtc/backend-sqlite';
import { openRoot, tileSource } from '@fmtc/core';
import { conformanceTests } from '@fmtc/testing/conformance';
import Database from 'better-sqlite3';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { examine } from '../../../test/support/examine.mjs';
import { scratch } from '../../../test/support/scratch.ts';
import { expected, fixture } from '../../../test/support/stored-formats.ts';
import { contentsOf, expectWhole, rootOn, tileServer, worldTo } from '../../../test/support/world.ts';
import { entry, key } from '../../testing/src/conformance/harness.ts';

function driverAt(path) {
  const db = new Database(path);
  onTestFinished(() => void db.close());
  return nodeSqliteDriver(db);
}
const BACKENDS = { sql: (path) => sqlBackend({ driver: driverAt(path) }), sqlite: (path) => sqliteBackend({ path }) };

describe.each([
  ['alone', ['sql']],
  ['beside sqliteBackend', ['sql', 'sqlite']],
])('%s', (_name, kinds) => {
  const createStorage = () => {
    const path = scratch()('fmtc.db');
    let count = 0;
    return { connect: () => BACKENDS[kinds[count++ % kinds.length]](path) };
  };
  for (const { name, run } of conformanceTests({ createStorage })) test(name, run);
});

test('a root of format 1 opens whole, and its job resumes', async () => {
  const path = scratch()('fmtc.db');
  writeFileSync(path, fixture('root.sqlite'));
  expect(await examine(BACKENDS.sql(path))).toEqual(expected());
});

test.each([
  ['sql', 'sqlite'],
  ['sqlite', 'sql'],
])('a file passes from %s to %s, which shares its bytes, and verify finds nothing', async (first, second) => {
  const server = await tileServer();
  const path = scratch()('fmtc.db');
  const source = tileSource({ url: server.syntheticUrl });
  const writer = await rootOn(BACKENDS[first](path));
  await (await writer.createStore('a')).download({ source, ...worldTo(3) }).done;
  const contents = await contentsOf(writer.store('a'));
  await writer.close();
  const reader = await rootOn(BACKENDS[second](path));
  expect(await contentsOf(reader.store('a'))).toEqual(contents);
  await (await reader.createStore('b')).download({ source, ...worldTo(3) }).done;
  expect(await driverAt(path).query('SELECT count(*) AS count FROM blobs', [])).toEqual([{ count: 85 }]);
  await reader.store('a').delete();
  await expectWhole(reader.store('b'), server, worldTo(3));
  for (const kind of [first, second])
    expect((await (await rootOn(BACKENDS[kind](path))).verify()).problems).toEqual([]);
});

test("200 tiles take a handful of calls, and the driver's own hash in one", async () => {
  const driver = driverAt(':memory:');
  const sha256 = vi.fn((all) => Promise.all(all.map((bytes) => crypto.subtle.digest('SHA-256', bytes))));
  const spied = { query: vi.fn(driver.query), batch: vi.fn(driver.batch), sha256 };
  const backend = sqlBackend({ driver: spied });
  await backend.open();
  await backend.createStore('a');
  await backend.close();
  vi.clearAllMocks();
  await backend.write(
    'a',
    Array.from({ length: 200 }, (_, x) => entry(key(x), [x])),
  );
  expect(spied.query.mock.calls.length).toBe(3);
  expect(spied.batch.mock.calls.map(([all]) => all.length)).toEqual([4]);
  expect(sha256.mock.calls.length).toBe(1);
  expect(await backend.usage('a')).toEqual({ length: 200, size: 200 });
});

test('with no Web Crypto, bytes get the hash that sqliteBackend gives them', async () => {
  const path = scratch()('fmtc.db');
  const backend = BACKENDS.sql(path);
  await backend.open();
  await backend.createStore('a');
  vi.stubGlobal('crypto', undefined);
  await backend.write('a', [entry(key(1), new Uint8Array(300_000).fill(7))]).finally(() => vi.unstubAllGlobals());
  const other = sqliteBackend({ path });
  await other.open();
  expect(await other.verify({ repair: false })).toEqual([]);
  await other.close();
});

test("an app's own database is refused untouched", async () => {
  const path = scratch()('app.db');
  const driver = driverAt(path);
  await driver.batch([{ sql: 'CREATE TABLE notes (a)', params: [] }]);
  const before = readFileSync(path);
  await expect(openRoot({ backend: sqlBackend({ driver }) })).rejects.toMatchObject({ code: 'UNKNOWN_FORMAT' });
  expect(readFileSync(path)).toEqual(before);
});

test('a full disk is named, and loses nothing', async () => {
  const driver = driverAt(scratch()('fmtc.db'));
  const root = await rootOn(sqlBackend({ driver }), { onError() {} });
  const store = await root.createStore('a');
  await driver.query('PRAGMA max_page_count = 40', []);
  const source = tileSource({ url: `${(await tileServer()).syntheticUrl}?bytes=20000` });
  await expect(store.download({ source, ...worldTo(3), maxBufferLength: 5 }).done).rejects.toMatchObject({
    code: 'STORAGE_FULL',
  });
  await driver.query('PRAGMA max_page_count = 10000', []);
  await root.recovery.resume((await root.recovery.list())[0].id).done;
  expect((await store.stats()).length).toBe(85);
  expect((await root.verify()).problems).toEqual([]);
});
