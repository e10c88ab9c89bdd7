// Runs one scene in a folder that is a small file system of its own, and prints what it saw as JSON.
import { randomBytes } from 'node:crypto';
import { appendFileSync, copyFileSync, rmSync, statfsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { nodeSqliteDriver, sqlBackend } from '@fmtc/backend-sql';
import { sqliteBackend } from '@fmtc/backend-sqlite';
import { openRoot, rectangle, tileSource } from '@fmtc/core';
import Database from 'better-sqlite3';

const [folder, scene, kind] = process.argv.slice(2);
const path = join(folder, 'fmtc.db');
const newBackend = (file = path) =>
  kind === 'sql'
    ? sqlBackend({ driver: nodeSqliteDriver(new Database(file)) })
    : sqliteBackend({ path: file, workerThread: kind === 'thread' });
const outcome = (promise) =>
  promise.then(
    () => 'ok',
    (error) => error.code ?? String(error),
  );

function freeBytes() {
  const { bavail, bsize } = statfsSync(folder);
  return bavail * bsize;
}

/** Another program takes every byte that is left. */
function fillDisk() {
  appendFileSync(join(folder, 'other'), Buffer.alloc(freeBytes()));
}

async function opened(file) {
  const backend = newBackend(file);
  await backend.open();
  return backend;
}

/** Keys are in no order, so that deleting some of them touches pages all over the file. */
async function write(backend, store, count, bytes) {
  const times = { fetchedAt: 1, expiresAt: 2, lastUsedAt: 1, pinned: true };
  const entries = Array.from({ length: count }, () => ({
    key: randomBytes(8).toString('hex'),
    data: randomBytes(bytes),
    ...times,
  }));
  await backend.createStore(store);
  await backend.write(store, entries);
  return entries.map(({ key }) => key);
}

/** Writes a store `old` of 20 MB, and then a store `new` until the disk is full. */
async function filled(count, bytes) {
  const backend = await opened();
  const keys = await write(backend, 'old', count, bytes);
  let refusal = 'ok';
  while (refusal === 'ok') refusal = await outcome(write(backend, 'new', 100, 20_000));
  fillDisk();
  return { backend, keys, refusal };
}

async function deleting(act, count = 1000, bytes = 20_000) {
  const { backend, keys, refusal } = await filled(count, bytes);
  const kept = await backend.usage('new');
  const deletion = await outcome(act(backend, keys));
  await backend.flush();
  const seen = {
    refusal,
    deletion,
    left: (await backend.usage('old'))?.length ?? 0,
    lost: kept.length - (await backend.usage('new')).length,
    freed: freeBytes(),
    reserve: statSync(`${path}-reserve`, { throwIfNoEntry: false })?.size ?? 0,
    problems: await backend.verify({ repair: false }),
    write: await outcome(write(backend, 'new', 50, 20_000)),
  };
  await backend.close();
  return seen;
}

const deleteAll = (backend, keys) => backend.delete('old', keys, { keepPinned: false });

const scenes = {
  delete: () => deleting(deleteAll),
  'delete of small tiles': () => deleting(deleteAll, 20_000, 1000),
  'delete of one huge entry': () => deleting(deleteAll, 1, 20_000_000),
  deleteStore: () => deleting((backend) => backend.deleteStore('old')),
  'deleteStore of small tiles': () => deleting((backend) => backend.deleteStore('old'), 20_000, 1000),
  clear: () => deleting((backend) => backend.clear('old')),
  'delete between records': () =>
    deleting(async (backend, keys) => {
      const next = 'x'.repeat(600_000);
      await backend.swapRecord('old', { key: 'intent', expected: undefined, next });
      fillDisk();
      await deleteAll(backend, keys);
      await backend.swapRecord('old', { key: 'intent', expected: next, next: undefined });
    }),
  'delete after endless records': () =>
    deleting(async (backend, keys) => {
      const add = (key) => backend.swapRecord('new', { key, expected: undefined, next: 'x'.repeat(100_000) });
      for (let i = 0; (await outcome(add(`record ${i}`))) === 'ok'; i++) fillDisk();
      await deleteAll(backend, keys);
    }),
  'delete after opening again': () =>
    deleting(async (backend, keys) => {
      await backend.close();
      fillDisk();
      await backend.open();
      fillDisk();
      await deleteAll(backend, keys);
    }),
  'delete beside a writer that keeps trying': () =>
    deleting(async (backend, keys) => {
      const other = await opened();
      const tries = Array.from({ length: 20 }, () => outcome(write(other, 'new', 1, 30_000_000)));
      await deleteAll(backend, keys);
      await Promise.all(tries);
      await other.close();
    }),
  'delete while the WAL is in use for a moment': () =>
    deleting(async (backend, keys) => {
      const reader = new Database(path);
      reader.exec('BEGIN; SELECT count(*) FROM entries');
      await Promise.all([deleteAll(backend, keys), sleep(5000).then(() => reader.close())]);
    }),

  /** The files as a killed process leaves them, with pages in the WAL that the database has no room for. */
  async killed() {
    const backend = await opened();
    const keys = await write(backend, 'old', 500, 20_000);
    const copy = join(folder, 'copy.db');
    for (const end of ['', '-wal', '-reserve']) copyFileSync(path + end, copy + end);
    await backend.close();
    const backlog = statSync(`${copy}-wal`).size - statSync(copy).size;
    fillDisk();
    const again = await opened(copy);
    const deletion = await outcome(deleteAll(again, keys));
    await again.close();
    return { backlog, deletion, freed: freeBytes() };
  },

  async 'no reserve'() {
    const { backend } = await filled(1000, 20_000);
    await backend.close();
    rmSync(`${path}-reserve`);
    fillDisk();
    return { opening: await outcome(opened()) };
  },

  async root() {
    const source = tileSource({ id: 'random', load: async () => randomBytes(20_000) });
    const world = (minZoom, maxZoom) => ({ source, region: rectangle([-180, -85, 180, 85]), minZoom, maxZoom });
    const first = await openRoot({ backend: newBackend(), onError() {} });
    await (await first.createStore('a')).download({ ...world(0, 5), name: 'old' }).done;
    const download = await outcome(first.store('a').download({ ...world(6, 7), name: 'new' }).done);
    await first.close();
    fillDisk();
    const root = await openRoot({ backend: newBackend() });
    const region = await outcome(root.store('a').regions.delete('old'));
    fillDisk();
    const store = await outcome(root.store('a').delete());
    await root.close();
    return { download, region, store, size: statSync(path).size };
  },
};

console.log(JSON.stringify(await scenes[scene]()));
