import { nodeSqliteDriver } from '@fmtc/backend-sql';
import { circle, line, multi, rectangle } from '@fmtc/core';
import { exportPack, importPack } from '@fmtc/formats/native';
import { downloadStyle } from '@fmtc/styles';
import { DOMParser } from '@xmldom/xmldom';
import Database from 'better-sqlite3';
import { expect, onTestFinished, test } from 'vitest';
import { mockWorld, source, status } from '../../../test/support/mock-world.ts';
import { rootOn, worldTo } from '../../../test/support/world.ts';

async function packOf(store, options = {}) {
  const db = new Database(':memory:');
  onTestFinished(() => void db.close());
  const result = await exportPack(store, nodeSqliteDriver(db), options);
  const column = (sql) => db.prepare(sql).pluck().all();
  return { db, result, column };
}

test.each([
  ['a circle', circle([8, 46], 111_195), [45, 6.56, 47, 9.44]],
  [
    'a route',
    line(
      [
        [7, 46],
        [9, 46],
      ],
      1,
    ),
    [46, 7, 46, 9],
  ],
  ['two boxes', multi([rectangle([1, 2, 3, 4]), rectangle([5, 6, 7, 8])]), [2, 1, 8, 7]],
  ['a box across the antimeridian', rectangle([177, -19, -179, -16]), [-19, 177, -16, 181]],
])('%s has bounds, without which React Native ends on iOS', async (_name, region, bounds) => {
  const { store } = await mockWorld();
  await store.download({ source, region, minZoom: 0, maxZoom: 2 }).done;
  const [text] = (await packOf(store)).column('SELECT definition FROM regions');
  expect(JSON.parse(text).bounds).toEqual(bounds.map((each) => expect.closeTo(each, 1)));
  expect(text).not.toContain('geometry');
});

test('a description is one that React Native leaves alone and Flutter lists, and is the same in each export', async () => {
  const { store, clock } = await mockWorld();
  await store.download({ source, ...worldTo(0), name: 'Alps' }).done;
  await store.download({ source, ...worldTo(1), name: 'Alps' }).done;
  const descriptions = async () => (await packOf(store)).column('SELECT description FROM regions').map(String).sort();
  const first = await descriptions();
  const [one, other] = first.map((text) => JSON.parse(text));
  expect(one).toMatchObject({ migrationVersion: 1, name: 'Alps', metadata: { name: 'Alps' } });
  expect(Number.isSafeInteger(one.id)).toBe(true);
  expect(one.id).not.toBe(other.id);
  clock.now += 1000;
  await store.refresh({ force: true }).done;
  expect(await descriptions()).toEqual(first);
});

test('for React Native on iOS, a description is a keyed archive of its text', async () => {
  const { store } = await mockWorld();
  const name = '</string> & "Zürich"';
  await store.download({ source, ...worldTo(0), name }).done;
  const [description] = (await packOf(store, { reactNativeOs: 'ios' })).column('SELECT description FROM regions');
  const plist = new DOMParser().parseFromString(String(description), 'text/xml');
  const [archiver, , root] = Array.from(plist.getElementsByTagName('string'), ({ textContent }) => textContent);
  const context = JSON.parse(root);
  expect(archiver).toBe('NSKeyedArchiver');
  expect(context).toEqual({ migrationVersion: 1, id: expect.any(String), metadata: expect.any(String) });
  expect(JSON.parse(context.metadata).name).toBe(name);
});

test('a tile that two regions share counts once', async () => {
  const { store } = await mockWorld();
  await store.download({ source, ...worldTo(1), name: 'a' }).done;
  await store.download({ source, ...worldTo(0), name: 'b' }).done;
  expect((await packOf(store)).result.length).toBe(5);
});

async function storeWithStyle(parts, options = {}) {
  const { store, net } = await mockWorld();
  const layout = { 'text-field': 'a', 'text-font': ['Roboto (Bold)', 'Café 100%'] };
  const style = {
    version: 8,
    sources: { base: { type: 'vector', tiles: ['https://maps.example/{z}/{x}/{y}.pbf'] } },
    layers: [{ id: 'names', type: 'symbol', source: 'base', layout }],
    ...parts,
  };
  net.answer = ({ url }) => {
    if (url.pathname === '/style.json') return Response.json(style);
    return status(200, Buffer.from(url.pathname.endsWith('.ttf') ? [0, 1, 0, 0, 0, 255] : [26, 5, 120, 2, 10, 1, 97]));
  };
  const area = { ...worldTo(0), glyphRanges: [0] };
  await (await downloadStyle(store, { style: 'https://maps.example/style.json', ...area, ...options })).done;
  return store;
}

test.each([
  'https://maps.example/fonts/{fontstack}/{range}.pbf',
  'https://maps.example/{range}/{fontstack}',
  'https://maps.example/glyphs?range={range}&font={fontstack}',
])('font stacks are spelt as a native map spells them in %s', async (glyphs) => {
  const store = await storeWithStyle({ glyphs }, { fontStacks: [['Añadida', 'B']] });
  const urls = (await packOf(store)).column('SELECT url FROM resources WHERE kind = 4');
  const stacks = ['Roboto%20%28Bold%29%2cCaf%c3%a9%20100%25', 'A%c3%b1adida%2cB'];
  expect(urls.sort()).toEqual(
    stacks.map((stack) => glyphs.replace('{fontstack}', stack).replace('{range}', '0-255')).sort(),
  );
});

test('a font file is packed under its whole URL, and is imported as a font', async () => {
  const { db, column } = await packOf(await storeWithStyle({ 'font-faces': { Sans: [{ url: 'fonts/sans.ttf' }] } }));
  const url = 'https://maps.example/fonts/sans.ttf';
  expect(column('SELECT url FROM resources WHERE kind = 4')).toEqual([url]);
  const root = await rootOn();
  await importPack(root, nodeSqliteDriver(db));
  const provider = root.provider({ loadingStrategy: 'cacheOnly' });
  const style = JSON.parse(
    new TextDecoder().decode((await provider.getResource('https://maps.example/style.json')).data),
  );
  expect(style['font-faces']).toEqual({ Sans: [{ url }] });
  expect((await provider.getResource(url)).data).toHaveLength(6);
});
