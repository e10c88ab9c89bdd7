import { expect, test } from 'vitest';
import { inEachBrowser } from './support/any-browser.ts';
import { expected, fixture } from './support/stored-formats.ts';

const PAGE = `
  import { openRoot } from '@fmtc/core';
  import { indexedDbBackend } from '@fmtc/backend-indexeddb';
  import { examine } from './test/support/examine.mjs';
  const opened = (request) => new Promise((resolve) => request.addEventListener('success', () => resolve(request.result)));
  const layoutOf = (db) => ({
    version: db.version,
    tables: Array.from(db.objectStoreNames, (name) => {
      const table = db.transaction(name).objectStore(name);
      const indexes = Array.from(table.indexNames, (name) => table.index(name)).map(({ name, keyPath, unique }) => ({ name, keyPath, unique }));
      return { name, keyPath: table.keyPath, autoIncrement: table.autoIncrement, indexes };
    }),
  });
  Object.assign(window, { openRoot, indexedDbBackend, examine, opened, layoutOf });`;

inEachBrowser({ modules: { '/page.js': PAGE } }, (tab) => {
  test('a database of format 1 opens whole and its job resumes, beside an old tab that never lets go of it', async () => {
    const old = await tab.evaluate(
      async ({ version, tables }) => {
        const request = indexedDB.open('fmtc', version);
        request.onupgradeneeded = () => {
          for (const { name, keyPath, autoIncrement, indexes, rows } of tables) {
            const table = request.result.createObjectStore(name, { keyPath, autoIncrement });
            for (const index of indexes) table.createIndex(index.name, index.keyPath, index);
            for (const { key, value, bytes } of rows)
              table.put(bytes ? Uint8Array.from(bytes).buffer : value, keyPath ? undefined : key);
          }
        };
        window.oldTab = await opened(request);
        return layoutOf(oldTab);
      },
      JSON.parse(fixture('indexeddb.json')),
    );
    expect(await tab.evaluate(() => examine(indexedDbBackend()))).toEqual(expected());

    const layouts = await tab.evaluate(async () => {
      await (await openRoot({ backend: indexedDbBackend({ name: 'new' }) })).close();
      return Promise.all(['fmtc', 'new'].map(async (name) => layoutOf(await opened(indexedDB.open(name)))));
    });
    expect(layouts, 'the old database and a new one both suit the old tab').toEqual([old, old]);
  });
});
