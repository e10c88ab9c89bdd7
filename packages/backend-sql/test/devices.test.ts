import { mkdtempSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { capacitorDriver, expoDriver, opSqliteDriver, sqlBackend } from '@fmtc/backend-sql';
import { memoryBackend } from '@fmtc/core';
import { exportPack, importPack } from '@fmtc/formats/native';
import { conformanceTests } from '@fmtc/testing/conformance';
import Database from 'better-sqlite3';
import { afterAll, describe, expect, onTestFinished, test } from 'vitest';
import { capacitorOnDevice, expoSqliteOnDevice, opSqliteOnDevice } from '../../../test/support/device-databases.mjs';
import { census, mockWorld, source, tile } from '../../../test/support/mock-world.ts';
import { scratch } from '../../../test/support/scratch.ts';
import { rootOn, worldTo } from '../../../test/support/world.ts';

// SQLite reads this when it first opens a database.
const temporaryFolder = mkdtempSync(join(tmpdir(), 'fmtc-temporary-'));
process.env.SQLITE_TMPDIR = temporaryFolder;
afterAll(() => rmSync(temporaryFolder, { recursive: true }));

const DEVICES = {
  'op-sqlite': (db) => opSqliteDriver(opSqliteOnDevice(db, temporaryFolder)),
  'expo-sqlite': (db) => expoDriver(expoSqliteOnDevice(db)),
  'Capacitor on Android': (db) => capacitorDriver(capacitorOnDevice(db, 'android')),
  'Capacitor on iOS': (db) => capacitorDriver(capacitorOnDevice(db, 'ios')),
};

function databaseAt(path) {
  const db = new Database(path);
  onTestFinished(() => void db.close());
  return db;
}

test('the stand-in for op-sqlite has no temporary folder', async () => {
  const device = opSqliteOnDevice(databaseAt(scratch()('a.db')), temporaryFolder);
  await expect(device.execute('CREATE TEMP TABLE a AS SELECT zeroblob(30000000)')).rejects.toThrow('disk I/O error');
});

describe.each(Object.entries(DEVICES))('%s on a device', (_name, driverOn) => {
  const createStorage = () => {
    const path = scratch()('fmtc.db');
    return { connect: () => sqlBackend({ driver: driverOn(databaseAt(path)) }) };
  };
  for (const { name, run } of conformanceTests({ createStorage })) test(name, run);

  test('stores a large download, and gives its space back', async () => {
    const db = databaseAt(scratch()('fmtc.db'));
    const { store, net } = await mockWorld(sqlBackend({ driver: driverOn(db) }));
    net.answer = ({ url }) => tile(url.pathname.padEnd(15_000, url.pathname));
    const sizeOfFile = () => db.pragma('wal_checkpoint(TRUNCATE)') && statSync(db.name).size;
    await store.download({ source, ...worldTo(4) }).done;
    expect((await store.stats()).length).toBe(341);
    const before = sizeOfFile();
    await store.delete();
    expect(sizeOfFile()).toBeLessThan(before / 10);
  });

  test('writes a pack, and reads it again', async () => {
    const { store } = await mockWorld();
    await store.download({ source, ...worldTo(4) }).done;
    const driver = driverOn(databaseAt(scratch()('pack.db')));
    expect(await exportPack(store, driver)).toMatchObject({ length: 341 });
    const other = await rootOn(memoryBackend());
    await importPack(other, driver);
    expect(await census(other.store('pack'), worldTo(4))).toEqual({ good: 341 });
  });
});
