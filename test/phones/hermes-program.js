import './hermes-runtime.js';
import * as adapter from '@fmtc/adapter-maplibre';
import * as adapterPacks from '@fmtc/adapter-maplibre/native';
import { sqlBackend } from '@fmtc/backend-sql';
import {
  archiveBytes,
  circle,
  countTiles,
  importArchive,
  memoryBackend,
  openCatalog,
  openRoot,
  publishCatalog,
  reportAppEvent,
  tileSource,
} from '@fmtc/core';
import { exportPack, inspectPack } from '@fmtc/formats/native';
import { styleTarget } from '@fmtc/styles';

function check(what, actual, wanted) {
  if (JSON.stringify(actual) !== JSON.stringify(wanted))
    throw new Error(`${what}: ${JSON.stringify(actual)}, not ${JSON.stringify(wanted)}`);
  console.log(`ok: ${what}`);
}

const ascii = (text) => Uint8Array.from(text, (each) => each.charCodeAt(0));
const tileAt = (path) => ascii(`\x89PNG\r\n\x1a\n${path}\0\0\0\0IEND\xaeB\x60\x82`);
const DOCUMENTS = {
  '/maps/style.json': {
    version: 8,
    sources: { a: { type: 'raster', url: '../tiles.json' } },
    layers: [{ id: 'a', type: 'raster', source: 'a' }],
  },
  '/tiles.json': { tiles: ['styled/{z}/{x}/{y}.png'] },
};
const published = new Map();
const network = { left: Infinity, requests: 0 };

/** As React Native's: it follows redirects unseen, and its responses have no stream. */
globalThis.fetch = async (address) => {
  await new Promise((resolve) => setTimeout(resolve, 1));
  if (address.includes('hangs')) await new Promise(() => {});
  if (network.left-- <= 0) throw new TypeError('Network request failed');
  network.requests++;
  const url = address.replace('moved.example', 'tile.openstreetmap.org');
  const path = /\/\/[^/]*([^?]*)/.exec(url)[1];
  if (published.has(path)) return new Response(published.get(path).slice().buffer, { url, headers: {} });
  const json = DOCUMENTS[path];
  const headers = { 'content-type': json ? 'application/json' : 'image/png' };
  return new Response((json ? ascii(JSON.stringify(json)) : tileAt(path)).buffer, { url, headers });
};

/** Real SQLite, compiled to plain JavaScript. */
async function sqlJsDriver() {
  const db = new (await initSqlJs()).Database();
  return {
    hasOneProcess: true,
    async query(sql, params) {
      const [{ columns, values } = { values: [] }] = db.exec(sql, params);
      return values.map((row) => Object.fromEntries(row.map((value, i) => [columns[i], value])));
    },
    async batch(statements) {
      db.run('BEGIN');
      try {
        for (const { sql, params } of statements) db.run(sql, params);
        db.run('COMMIT');
      } catch (error) {
        db.run('ROLLBACK');
        throw error;
      }
    },
  };
}

const codeOf = (promise) => promise.then(String, (error) => (error.name === 'FmtcError' ? error.code : error.name));
const source = tileSource({ url: 'https://tiles.example/{z}/{x}/{y}.png?key=secret' });
const area = { region: circle([8, 46], 300_000), minZoom: 0, maxZoom: 6 };

async function browse(store) {
  const provider = store.provider();
  const tile = { z: 9, x: 1, y: 1 };
  check('a tile is browsed', (await provider.getTile(source, tile)).from, 'network');
  const hanging = tileSource({ url: 'https://hangs.example/{z}/{x}/{y}.png' });
  const controller = new AbortController();
  setTimeout(() => controller.abort(), 5);
  check('it can be aborted', await codeOf(provider.getTile(hanging, tile, controller)), 'AbortError');
  const late = await store
    .provider({ timeout: 20 })
    .getTile(hanging, tile)
    .catch((error) => error.message);
  check('a timeout says so', /20 ms/.test(late), true);
}

async function installFromCatalog(seeded) {
  await publishCatalog(seeded, {
    name: 'memory',
    list: async (folder) =>
      Array.from(published, ([path, { length }]) => ({ path: path.slice(1), size: length })).filter(({ path }) =>
        path.startsWith(folder),
      ),
    read: async (path) => published.get(`/${path}`),
    write: async (path, bytes) => void published.set(`/${path}`, bytes),
    async remove() {},
  });
  const root = await openRoot({ backend: sqlBackend({ driver: await sqlJsDriver() }) });
  const store = await root.createStore('maps');
  const catalog = await openCatalog(root, 'https://cdn.example/catalog.json');
  for (const { name } of catalog.regions) await catalog.install(store, name).done;
  const states = (await catalog.status(store)).map(({ state }) => state);
  check('a catalog is installed', states, ['installed', 'installed']);
  check('with every tile', (await store.audit({ source, ...area })).uncached, 0);
  await root.close();
}

async function measureHashing() {
  const length = 20;
  const size = 15_000;
  const backend = sqlBackend({ driver: { query: async () => [], batch: async () => {} } });
  const entries = Array.from({ length }, (_, i) => ({ key: `${i}`, data: new Uint8Array(size) }));
  let last = Date.now();
  let longest = 0;
  const began = last;
  const frames = setInterval(() => {
    longest = Math.max(longest, Date.now() - last);
    last = Date.now();
  }, 0);
  // There is no such store, which shows only after the hashing.
  await backend.write('none', entries).catch(() => {});
  clearInterval(frames);
  console.log(`Hashing in JavaScript: ${(Date.now() - began) / length} ms for 15 kB; longest stall ${longest} ms`);
}

async function main() {
  const driver = await sqlJsDriver();
  let root = await openRoot({ backend: sqlBackend({ driver }) });
  await browse(await root.createStore('alps'));

  network.left = 8;
  const download = root.store('alps').download({ source, ...area, maxBufferLength: 4 });
  await new Promise((resolve) => download.on('tile', () => network.left <= 0 && resolve()));
  // The app is killed: its database is out of its reach from here on.
  const kept = { ...driver };
  await root.close();
  Object.assign(driver, { query: undefined, batch: undefined });
  root = await openRoot({ backend: sqlBackend({ driver: kept }) });
  const [job] = await root.recovery.list();
  check('a download is interrupted', job.remaining > 0 && job.remaining < countTiles(area), true);
  await root.close();

  network.left = Infinity;
  const resumed = await new Promise((onResume) => {
    root = openRoot({ backend: sqlBackend({ driver: kept }), autoResume: { onResume, params: { key: 'secret' } } });
  });
  root = await root;
  reportAppEvent('online');
  check('it resumes by itself', (await resumed.done).status, 'completed');
  const store = root.store('alps');
  check('the audit finds no gap', (await store.audit({ source, ...area })).uncached, 0);
  check('a refresh asks for all', (await store.refresh({ force: true, params: { key: 'secret' } }).done).failed, 0);
  check('verify finds nothing', (await root.verify()).problems, []);

  const moved = tileSource({ url: 'https://moved.example/{z}/{x}/{y}.png' });
  const refused = store.download({ source: moved, ...area }).done;
  check('an unseen redirect is judged', await codeOf(refused), 'BULK_DOWNLOAD_FORBIDDEN');

  const styled = await root.createStore('styled');
  const target = await styleTarget({
    style: 'https://tiles.example/maps/style.json',
    ...area,
    provider: styled.provider(),
  });
  await styled.download(target).done;
  const pack = await sqlJsDriver();
  await exportPack(styled, pack);
  const templates = (await inspectPack(pack)).sources.map(({ template }) => template);
  check('a style is saved and packed', templates, ['https://tiles.example/styled/{z}/{x}/{y}.png']);
  check('the adapter exports styleTarget too', adapter.styleTarget === styleTarget, true);
  check('and exportPack', adapterPacks.exportPack === exportPack, true);

  await installFromCatalog(root);

  network.left = 0;
  const other = await openRoot({ backend: memoryBackend() });
  await importArchive(other, await archiveBytes(root));
  const { data } = await other.provider().getTile(source, { z: 6, x: 33, y: 22 });
  check('an archive goes round', [...data], [...tileAt('/6/33/22.png')]);
  check('it is whole', (await other.store('alps').stats()).length, countTiles(area) + 1);
  await Promise.all([root.close(), other.close()]);
  await measureHashing();
}

main()
  .then(
    () => console.log('PASSED'),
    (error) => console.log(error.stack, error.cause?.stack ?? ''),
  )
  .then(() => endProgram());
