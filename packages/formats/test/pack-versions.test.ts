import { inflateSync } from 'node:zlib';
import { nodeSqliteDriver } from '@fmtc/backend-sql';
import { memoryBackend, rectangle } from '@fmtc/core';
import { exportPack } from '@fmtc/formats/native';
import { downloadStyle } from '@fmtc/styles';
import Database from 'better-sqlite3';
import { expect, onTestFinished, test } from 'vitest';
import { ALPS, ANDES, publisherOf, save } from '../../../test/support/changing-style.mjs';
import { startPublisher } from '../../../test/support/publisher.ts';
import { rootOn } from '../../../test/support/world.ts';

const lib = { downloadStyle, rectangle };

async function packOf(store) {
  const db = new Database(':memory:');
  onTestFinished(() => void db.close());
  const { regions } = await exportPack(store, nodeSqliteDriver(db));
  const bytesOf = ({ data, compressed }) => (compressed ? inflateSync(data) : data);
  const documentAt = (url) => JSON.parse(bytesOf(db.prepare('SELECT * FROM resources WHERE url = ?').get(url)));
  /** As a native map finds it: by the template that the style or its TileJSON names. */
  const tileOf = (styleUrl, { z, x, y }) => {
    const [{ url, tiles }] = Object.values(documentAt(styleUrl).sources);
    const [template] = tiles ?? documentAt(url).tiles;
    const row = db
      .prepare('SELECT * FROM tiles WHERE url_template = ? AND z = ? AND x = ? AND y = ?')
      .get(template, z, x, y);
    return row && bytesOf(row);
  };
  return { regions, documentAt, tileOf };
}

test.each(['inline', 'TileJSON'])('regions of two versions are both found through the newer (%s)', async (form) => {
  const publisher = publisherOf(lib, form);
  const store = await (await rootOn(memoryBackend(), { fetch: publisher.fetch })).createStore('maps');
  await save(lib, store, form, ALPS);
  publisher.change = 'new tiles';
  await save(lib, store, form, ANDES);
  const { regions, documentAt, tileOf } = await packOf(store);
  expect(regions.map(({ name }) => name)).toEqual(['Alps', 'Andes']);
  expect(String(tileOf(regions[0].styleUrl, ALPS.tile))).toContain('r1/2/2/1');
  expect(String(tileOf(regions[1].styleUrl, ANDES.tile))).toContain('r2/2/1/2');
  const { base } = documentAt(regions[0].styleUrl).sources;
  expect((base.tiles ?? documentAt(base.url).tiles)[0]).toContain('/r2/');
});

test('a region with a day and a night style is packed once for each', async () => {
  const { day, night } = await startPublisher('TileJSON');
  const store = await (await rootOn()).createStore('maps');
  const area = { region: rectangle(ALPS.bounds), minZoom: 2, maxZoom: 2 };
  await (await downloadStyle(store, { ...area, name: 'Alps', style: [day, night], glyphRanges: [0] })).done;
  const { regions, tileOf } = await packOf(store);
  expect(regions).toEqual([
    { name: 'Alps', styleUrl: day },
    { name: 'Alps', styleUrl: night },
  ]);
  expect(tileOf(day, ALPS.tile)).toBeDefined();
  expect(tileOf(night, ALPS.tile)).toBeDefined();
});
