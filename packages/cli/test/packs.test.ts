import { copyFileSync, existsSync, mkdirSync, readFileSync } from 'node:fs';
import { sqliteBackend } from '@fmtc/backend-sqlite';
import { decodeTile } from '@fmtc/core/format';
import Database from 'better-sqlite3';
import { PNG } from 'pngjs';
import { beforeEach, describe, expect, test } from 'vitest';
import { comparePixels } from '../../../test/support/browser.ts';
import { cli } from '../../../test/support/cli.ts';
import { drawNatively } from '../../../test/support/native-map.ts';
import { lacks } from '../../../test/support/programs.ts';
import { reply } from '../../../test/support/published-maps.ts';
import { scratch } from '../../../test/support/scratch.ts';
import { rootOn, tileServer } from '../../../test/support/world.ts';
import { mapStyle } from '../../testing/src/tile-server/style.ts';

const AREA = ['--bbox', '-2,40,20,53', '--zoom', '0-6'];
const VIEW = [8.2, 46.8, 6];

/** That renderer needs to be told that a property is a number. Labels are red and icons are the only white. */
function nativeStyle(origin, query = '') {
  const style = JSON.parse(
    JSON.stringify(mapStyle(origin)).replaceAll('["get","minzoom"]', '["to-number",["get","minzoom"]]'),
  );
  for (const layer of style.layers.filter(({ type }) => type === 'symbol')) {
    layer.paint = { 'text-color': '#ff0000' };
    delete layer.layout['symbol-sort-key'];
  }
  style.sources['natural-earth'] = { type: 'vector', tiles: [`${origin}/{z}/{x}/{y}.pbf${query}`], maxzoom: 14 };
  return { ...style, glyphs: style.glyphs + query };
}

async function setUp(query = '') {
  const at = scratch();
  const origin = await tileServer();
  origin.setFault(({ path }) => (path === '/native.json' ? reply(nativeStyle(origin.url, query)) : undefined));
  const folder = (name, database = undefined) => {
    mkdirSync(at(name));
    if (database) copyFileSync(database, at(name, 'mapboxgl.db'));
    return at(name);
  };
  return { at, origin, folder, fmtc: cli(at('fmtc.db')), style: `${origin.url}/native.json${query}` };
}

function pixelsNear(picture, colour) {
  const { data } = PNG.sync.read(picture);
  return data.filter((_value, i) => i % 4 === 0 && colour.every((each, j) => Math.abs(data[i + j] - each) < 12)).length;
}

/** True of a picture that `isDrawn` accepts, and that is the same for a while. */
function settled(isDrawn) {
  const seen = [];
  return (picture) => seen.push(picture) > 6 && seen.at(-6).equals(picture) && isDrawn(picture);
}

describe('a native renderer', () => {
  beforeEach(({ skip }) => {
    skip(lacks('qmlscene'), 'not installed: qmlscene');
    skip(lacks('xvfb-run'), 'not installed: xvfb-run');
  });

  const hasLabelsAndIcons = (picture) =>
    pixelsNear(picture, [255, 60, 55]) > 20 && pixelsNear(picture, [255, 255, 255]) > 20;

  test('draws a vector pack with labels and icons as it does online, and what it cached itself imports', async () => {
    const { at, origin, folder, fmtc, style } = await setUp('?key=s3cret');
    const online = await drawNatively(folder('online'), style, VIEW, settled(hasLabelsAndIcons));
    await fmtc.json('download', '--style', style, ...AREA);
    await origin.close();
    await fmtc.json('export', at('pack.db'), '--format', 'maplibre', '--param', 'key=s3cret');
    const isSame = (picture) => comparePixels(online, picture).different === 0;
    await drawNatively(folder('offline', at('pack.db')), style, VIEW, isSame);

    const other = cli(at('other.db'));
    expect(await other.json('import', at('online', 'mapboxgl.db'))).toMatchObject([{ store: 'mapboxgl' }]);
    const [ours, theirs] = await Promise.all(
      ['fmtc.db', 'other.db'].map((name) => rootOn(sqliteBackend({ path: at(name) }))),
    );
    const [{ id }] = await ours.store('default').sources();
    const tile = [{ z: 5, x: 16, y: 11 }];
    const [downloaded] = await ours.store('default').readTiles(id, tile);
    const [imported] = await theirs.store('mapboxgl').readTiles(id, tile);
    expect(await decodeTile(imported.data)).toEqual(await decodeTile(downloaded.data));
    await theirs.close();
    expect(readFileSync(at('other.db')).indexOf('s3cret')).toBe(-1);
  });

  test('draws the labels of a circle whose style has a stack of two fonts', async () => {
    const { at, origin, folder, fmtc, style } = await setUp();
    const stacked = nativeStyle(origin.url);
    const symbols = stacked.layers.filter(({ type }) => type === 'symbol');
    const [font] = symbols[0].layout['text-font'];
    for (const { layout } of symbols) layout['text-font'] = [font, 'Second Font'];
    const glyphs = (path) => Buffer.from(origin.body(path.replace(/(,|%2c)Second%20Font/i, '')) ?? []);
    origin.setFault(({ path }) => {
      if (path === '/native.json') return reply(stacked);
      return path.includes('Second') ? { type: 'status', status: 200, body: glyphs(path) } : undefined;
    });
    await fmtc.json('download', '--style', style, '--circle', '8.2,46.8,600km', '--zoom', '0-6');
    await origin.close();
    await fmtc.json('export', at('pack.db'), '--format', 'maplibre');
    const picture = await drawNatively(folder('offline', at('pack.db')), style, VIEW, hasLabelsAndIcons);
    expect(pixelsNear(picture, [255, 60, 55])).toBeGreaterThan(20);
  });

  test('draws a raster pack', async () => {
    const { at, origin, folder, fmtc } = await setUp();
    await fmtc.json('download', '--url', `${origin.url}/{z}/{x}/{y}.png`, ...AREA);
    const { regions } = await fmtc.json('export', at('pack.db'), '--format', 'maplibre');
    // The middle of the tile 6/33/22.
    const tile = PNG.sync.read(Buffer.from(origin.body('/6/33/22.png')));
    await origin.close();
    const likeness = (picture) => {
      const middle = new PNG({ width: 256, height: 256 });
      PNG.bitblt(PNG.sync.read(picture), middle, 72, 72, 256, 256, 0, 0);
      return middle.data.filter((value, i) => Math.abs(value - tile.data[i]) < 8).length / tile.data.length;
    };
    const picture = await drawNatively(
      folder('offline', at('pack.db')),
      regions[0].styleUrl,
      [8.4375, 47.04018, 6],
      settled((each) => likeness(each) > 0.97),
    );
    expect(comparePixels(picture, picture).colours).toBeGreaterThan(20);
  });
});

test('a pack needs its key again, says that it holds it, and is inspected without it', async () => {
  const { at, fmtc, style } = await setUp('?key=s3cret');
  await fmtc.json('download', '--style', style, ...AREA);
  const command = ['export', at('pack.db'), '--format', 'maplibre'];
  expect(await fmtc.run(...command)).toMatchObject({ code: 2, stderr: expect.stringContaining('--param key=') });
  expect(existsSync(at('pack.db'))).toBe(false);
  const made = await fmtc.run(...command, '--param', 'key=s3cret');
  expect(made).toMatchObject({ code: 0, stderr: expect.stringContaining('holds your API key') });
  const info = await fmtc.json('inspect', at('pack.db'));
  expect(info).toMatchObject({ kind: 'maplibre', regions: [{ minZoom: 0, maxZoom: 6 }] });
  expect(made.stdout + JSON.stringify(info)).not.toContain('s3cret');

  // The native merge takes only the rows that a region is linked to, and reads only doubles.
  const db = new Database(at('pack.db'));
  const value = (sql) => db.prepare(sql).pluck().get();
  for (const item of ['tile', 'resource'])
    expect(value(`SELECT count(*) FROM ${item}s WHERE id NOT IN (SELECT ${item}_id FROM region_${item}s)`)).toBe(0);
  expect(value('SELECT definition FROM regions')).toContain(
    '"bounds":[40.0,-2.0,53.0,20.0],"min_zoom":0.0,"max_zoom":6.0',
  );
  expect(value('PRAGMA user_version')).toBe(6);
  expect(value('PRAGMA journal_mode')).toBe('delete');
  db.close();

  const other = cli(at('other.db'));
  await other.json('import', at('pack.db'), '--as', 'default');
  expect(await other.json('audit', '--style', style, ...AREA)).toMatchObject({ uncached: 0 });
});

test('a region with a gap, and a store with no region, make no pack', async () => {
  const { at, origin, fmtc } = await setUp();
  const command = ['export', at('pack.db'), '--format', 'maplibre'];
  await fmtc.json('store', 'create', 'default');
  expect(await fmtc.run(...command)).toMatchObject({ code: 2, stderr: expect.stringContaining('has none') });
  await fmtc.json('download', '--url', origin.syntheticUrl, ...AREA);
  await fmtc.json('store', 'prune', 'default', '--older-than', '0', '--include-pinned');
  expect(await fmtc.run(...command)).toMatchObject({ stderr: expect.stringMatching(/lacks|has none/) });
  expect(existsSync(at('pack.db'))).toBe(false);
});
