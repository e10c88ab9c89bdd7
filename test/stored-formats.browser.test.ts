import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { inEachBrowser } from './support/any-browser.ts';
import { catalogFiles, expected, expectedInstalled, fixture } from './support/stored-formats.ts';

const PAGE = `
  import { openRoot } from '@fmtc/core';
  import { indexedDbBackend } from '@fmtc/backend-indexeddb';
  import { examine } from './test/support/examine.mjs';
  import { examineInstalled } from './test/support/examine-installed.mjs';
  const opened = (request) => new Promise((resolve) => request.addEventListener('success', () => resolve(request.result)));
  const layoutOf = (db) => ({
    version: db.version,
    tables: Array.from(db.objectStoreNames, (name) => {
      const table = db.transaction(name).objectStore(name);
      const indexes = Array.from(table.indexNames, (name) => table.index(name)).map(({ name, keyPath, unique }) => ({ name, keyPath, unique }));
      return { name, keyPath: table.keyPath, autoIncrement: table.autoIncrement, indexes };
    }),
  });
  const valueOf = ({ value, bytes, blob }) =>
    blob ? new Blob([Uint8Array.from(blob)]) : bytes ? Uint8Array.from(bytes).buffer : value;
  function restore(database, { version, tables }) {
    const request = indexedDB.open(database, version);
    request.onupgradeneeded = () => {
      for (const { name, keyPath, autoIncrement, indexes, rows } of tables) {
        const table = request.result.createObjectStore(name, { keyPath, autoIncrement });
        for (const index of indexes) table.createIndex(index.name, index.keyPath, index);
        for (const row of rows) table.put(valueOf(row), keyPath ? undefined : row.key);
      }
    };
    return opened(request);
  }
  Object.assign(window, { openRoot, indexedDbBackend, examine, examineInstalled, opened, layoutOf, restore });`;

inEachBrowser({ modules: { '/page.js': PAGE } }, (tab) => {
  test('a database of format 1 opens whole and its job resumes, beside an old tab that never lets go of it', async () => {
    const old = await tab.evaluate(
      async (dump) => {
        window.oldTab = await restore('fmtc', dump);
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

  test('its first pack upgrades it, once that tab has let go, and all that it held is still there', async () => {
    const layout = await tab.evaluate(
      async (dump) => {
        const backend = indexedDbBackend({ name: 'upgraded' });
        const old = await restore('upgraded', dump);
        old.onversionchange = () => old.close();
        await backend.open();
        await backend.createStore('packed');
        const times = { fetchedAt: 1, expiresAt: 2, lastUsedAt: 1, pinned: true };
        const random = () => crypto.getRandomValues(new Uint8Array(5000));
        await backend.write(
          'packed',
          Array.from({ length: 20 }, (_, i) => ({ key: `${i}`, data: random(), ...times })),
        );
        await backend.deleteStore('packed');
        await backend.close();
        return layoutOf(await opened(indexedDB.open('upgraded')));
      },
      JSON.parse(fixture('indexeddb.json')),
    );
    const { tables } = JSON.parse(fixture('indexeddb.json'));
    expect(layout.version).toBe(2);
    expect(layout.tables.filter(({ name }) => !name.startsWith('pack'))).toEqual(
      tables.map(({ rows: _rows, ...table }) => table),
    );
    expect(await tab.evaluate(() => examine(indexedDbBackend({ name: 'upgraded' })))).toEqual(expected());
  });

  test('a database of version 2 opens whole, with its pack, and its jobs resume', async () => {
    const dump = JSON.parse(gunzipSync(fixture('indexeddb-2.json.gz', 3)));
    const examineDump = async ({ dump, files }) => {
      (await restore('packs', dump)).close();
      return examineInstalled(indexedDbBackend({ name: 'packs' }), files);
    };
    expect(await tab.evaluate(examineDump, { dump, files: catalogFiles() })).toEqual(expectedInstalled());
  });
});
