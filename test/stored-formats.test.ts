import { writeFileSync } from 'node:fs';
import { sqliteBackend } from '@fmtc/backend-sqlite';
import { importArchive, memoryBackend } from '@fmtc/core';
import { expect, onTestFinished, test } from 'vitest';
import { servePage } from '../scripts/page-server.mjs';
import { openBrowser, openTab } from './support/browser.ts';
import { examine } from './support/examine.mjs';
import { lacks } from './support/programs.ts';
import { scratch } from './support/scratch.ts';
import { expected, fixture } from './support/stored-formats.ts';

test('a SQLite root of format 1 opens whole, and its job resumes', async () => {
  const path = scratch()('fmtc.db');
  writeFileSync(path, fixture('root.sqlite'));
  expect(await examine(sqliteBackend({ path }))).toEqual(expected());
});

test('an archive of format 1 imports whole', async () => {
  expect(await examine(memoryBackend(), (root) => importArchive(root, fixture('archive.fmtc')))).toEqual(
    expected({ isArchive: true }),
  );
});

test.skipIf(lacks('chromium'))('an IndexedDB database of format 1 opens whole, and its job resumes', async () => {
  const page = `import { indexedDbBackend } from '@fmtc/backend-indexeddb';
    import { examine } from './test/support/examine.mjs';
    window.lib = () => examine(indexedDbBackend());`;
  const site = await servePage({ modules: { '/page.js': page } });
  onTestFinished(() => void site.close());
  const tab = await openTab(await openBrowser(scratch()('profile')), site.url);
  await tab.evaluate(
    ({ version, tables }) => {
      const request = indexedDB.open('fmtc', version);
      request.onupgradeneeded = () => {
        for (const { name, keyPath, autoIncrement, indexes, rows } of tables) {
          const table = request.result.createObjectStore(name, { keyPath, autoIncrement });
          for (const index of indexes) table.createIndex(index.name, index.keyPath, index);
          for (const { key, value, bytes } of rows)
            table.put(bytes ? Uint8Array.from(bytes).buffer : value, keyPath ? undefined : key);
        }
      };
      return new Promise((resolve) => request.addEventListener('success', () => resolve(request.result.close())));
    },
    JSON.parse(fixture('indexeddb.json')),
  );
  expect(await tab.evaluate(() => window.lib())).toEqual(expected());
});
