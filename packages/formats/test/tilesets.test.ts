import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, statSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { gunzipSync } from 'node:zlib';
import { countTiles, FmtcError, listTiles, rectangle, tileSource } from '@fmtc/core';
import { exportPmtiles, importTileset, openPmtiles, tilesetSource } from '@fmtc/formats';
import { exportFolder, exportMbtiles, openTileset } from '@fmtc/formats/node';
import Database from 'better-sqlite3';
import fc from 'fast-check';
import { FileSource, PMTiles } from 'pmtiles';
import { describe, expect, onTestFinished, test } from 'vitest';
import { startMapProxy } from '../../../test/support/mapproxy.ts';
import { freePort, lacks, repository, start } from '../../../test/support/programs.ts';
import { scratch } from '../../../test/support/scratch.ts';
import { expectWhole, rootOn, setUp, worldTo } from '../../../test/support/world.ts';
import { serializeDirectory } from '../src/pmtiles/directory.ts';
import { serializeHeader } from '../src/pmtiles/header.ts';

const EUROPE = { region: rectangle([-10, 36, 30, 60]), minZoom: 0, maxZoom: 4 };
const EXPORTS = { 'out.mbtiles': exportMbtiles, 'out.pmtiles': exportPmtiles, out: exportFolder };

async function importFrom(root, path, options = {}, openOptions = {}) {
  const tileset = await openTileset(path, openOptions);
  return importTileset(root, tileset, options).finally(() => tileset.close());
}

async function tilesOf(store) {
  const tiles = {};
  for await (const { z, x, y, data, contentEncoding } of store.entries())
    if (data) tiles[`${z}/${x}/${y}`] = Buffer.from(contentEncoding ? gunzipSync(data) : data).toString('base64');
  return tiles;
}

/** A store of Europe in one of the tile server's formats, and a scratch folder. */
async function europe(url = 'rasterUrl') {
  const world = await setUp();
  const source = tileSource({ url: world.server[url], attribution: 'Natural Earth' });
  await world.store.download({ source, ...EUROPE }).done;
  return { ...world, source, at: scratch() };
}

const shared = `${repository}../shared/tilesets/`;
test.for([
  ['plain_1.mbtiles', 285, 207, 'png', []],
  ['unindexed.mbtiles', 285, 207, 'png', []],
  ['gdal-vector.mbtiles', 221, 205, 'pbf', [expect.stringContaining('Skipped 4 rows')]],
  ['stamen-toner-z3.pmtiles', 85, 80, 'png', []],
  ['usgs-mt-whitney.pmtiles', 50, 50, 'webp', []],
])(
  'the public file %s imports with %i tiles, %i distinct',
  async ([name, length, distinct, format, warnings], { skip }) => {
    skip(!existsSync(shared), 'needs ../shared/tilesets');
    const root = await rootOn();
    const result = await importFrom(root, shared + name);
    const store = root.store(result.store);
    expect(result.length).toEqual(length);
    expect(new Set(Object.values(await tilesOf(store))).size).toEqual(distinct);
    expect((await store.sources())[0].format).toEqual(format);
    expect(result.warnings).toEqual(warnings);
  },
);

describe.each(Object.keys(EXPORTS))('%s', (name) => {
  test.each(['rasterUrl', 'vectorUrl'])(
    'carries the tiles of %s there and back, whatever the file is then called',
    async (url) => {
      const { root, store, at } = await europe(url);
      await store.metadata.set('description', 'Für Wanderer');
      expect(await EXPORTS[name](store, at(name))).toMatchObject({ length: countTiles(EUROPE), warnings: [] });
      renameSync(at(name), at('copy.zip'));
      const copy = root.store((await importFrom(root, at('copy.zip'))).store);
      expect(await tilesOf(copy)).toEqual(await tilesOf(store));
      const [{ attribution, format, vectorLayers }] = await copy.sources();
      expect(attribution).toBe('Natural Earth');
      expect((await copy.metadata.read()).description).toBe('Für Wanderer');
      if (url === 'vectorUrl') {
        expect(format).toBe('pbf');
        expect(vectorLayers.find(({ id }) => id === 'places').fields).toMatchObject({
          name: 'String',
          minzoom: 'Number',
        });
      }
    },
  );

  test('is a source to show and to cut a region from', async () => {
    const { root, server, store, at } = await europe('syntheticUrl');
    await EXPORTS[name](store, at(name));
    const tileset = await openTileset(at(name));
    onTestFinished(() => tileset.close());
    const source = tilesetSource(tileset);
    const provider = root.provider({ stores: {} });
    expect(
      Buffer.compare((await provider.getTile(source, { z: 4, x: 8, y: 5 })).data, server.body('/synthetic/4/8/5.png')),
    ).toBe(0);
    await expect(provider.getTile(source, { z: 4, x: 0, y: 0 })).rejects.toMatchObject({ code: 'TILE_MISSING' });
    const cut = await root.createStore('cut');
    const area = { ...EUROPE, region: rectangle([5, 45, 10, 48]) };
    await cut.download({ source, ...area, maxZoom: 9 }).done;
    await expectWhole(cut, server, area);
  });

  test('a failed export leaves the earlier one, and several sources need a choice', async () => {
    const { store, source, server, at } = await europe('syntheticUrl');
    await EXPORTS[name](store, at(name));
    await store.download({ source: tileSource({ url: server.rasterUrl }), ...worldTo(0) }).done;
    await expect(EXPORTS[name](store, at(name))).rejects.toThrow(/several sources/);
    const { ino } = statSync(at(name));
    await expect(
      EXPORTS[name](store, at(name), { sourceId: source.id, signal: AbortSignal.abort() }),
    ).rejects.toMatchObject({ name: 'AbortError' });
    expect(readdirSync(at())).toEqual([name]);
    expect(statSync(at(name)).ino).toEqual(ino);
    await EXPORTS[name](store, at(name), { sourceId: source.id });
    expect(readdirSync(at())).toEqual([name]);
  });
});

test("an import bound to a URL is found by an app's layer, and leaves the file as it was", async () => {
  const { store, source, server, at } = await europe();
  await exportMbtiles(store, at('a.mbtiles'));
  const before = readFileSync(at('a.mbtiles'));
  const root = await rootOn();
  await importFrom(root, at('a.mbtiles'), { source });
  expect(await root.provider().isTileCached(tileSource({ url: server.rasterUrl }), { z: 4, x: 8, y: 5 })).toBe(true);
  expect(readdirSync(at())).toEqual(['a.mbtiles']);
  expect(readFileSync(at('a.mbtiles'))).toEqual(before);
  await expect(importFrom(root, at('a.mbtiles'), { source: tileSource({ url: server.vectorUrl }) })).rejects.toThrow(
    /holds png tiles/,
  );
});

test('MBTiles: bounds and format are derived where absent, and XYZ rows are noticed or told', async () => {
  const { root, store, at } = await europe();
  const changed = async (sql, options) => {
    await exportMbtiles(store, at('a.mbtiles'));
    new Database(at('a.mbtiles')).exec(sql).close();
    const tileset = await openTileset(at('a.mbtiles'), options);
    const result = await importTileset(root, tileset, { onConflict: 'replace' });
    await tileset.close();
    expect(await tilesOf(root.store('a'))).toEqual(await tilesOf(store));
    return { ...tileset.info, warnings: result.warnings };
  };
  const flip = 'DROP INDEX tile_index; UPDATE tiles SET tile_row = (1 << zoom_level) - 1 - tile_row;';
  expect(await changed('DROP TABLE metadata')).toMatchObject({
    format: 'png',
    maxZoom: 4,
    bounds: [-22.5, expect.closeTo(21.94), 45, expect.closeTo(66.51)],
    warnings: [],
  });
  expect((await changed(flip)).warnings).toEqual([expect.stringContaining('only as XYZ')]);
  expect((await changed(`${flip} DELETE FROM metadata`, { scheme: 'xyz' })).warnings).toEqual([]);
  expect((await changed("INSERT INTO tiles VALUES (4, 0, 9, '<html>Not found</html>')")).warnings).toEqual([
    expect.stringContaining('Skipped 1 that hold no tile'),
  ]);
});

test('a folder that holds anything else is never replaced', async () => {
  const { store, at } = await europe('syntheticUrl');
  mkdirSync(at('photos/2026'), { recursive: true });
  await expect(exportFolder(store, at('photos'))).rejects.toThrow(/holds other files/);
  await exportFolder(store, at('tiles'));
  writeFileSync(at('tiles/notes.txt'), '');
  await expect(exportFolder(store, at('tiles'))).rejects.toThrow(/holds other files/);
});

test('GDAL opens our raster and vector MBTiles', async ({ skip }) => {
  skip(lacks('gdalinfo'), 'not installed: gdalinfo');
  const raster = await europe();
  const vector = await europe('vectorUrl');
  for (const { store, at } of [raster, vector]) await exportMbtiles(store, at('a.mbtiles'));
  const colourAt = async (lng, lat) =>
    (await start('gdallocationinfo', ['-wgs84', '-valonly', raster.at('a.mbtiles'), lng, lat]).exited).stdout
      .trim()
      .split('\n')
      .map(Number);
  const sea = await colourAt('18', '35');
  const land = await colourAt('2.3', '47.3');
  expect(sea[2]).toBeGreaterThan(sea[0]);
  expect(land[2]).toBeLessThan(land[0]);
  expect(sea[3]).toBe(255);
  expect(land[3]).toBe(255);
  const { stdout } = await start('ogrinfo', ['-q', vector.at('a.mbtiles'), 'places', '-where', "name = 'Switzerland'"])
    .exited;
  expect(stdout).toMatch(/name \(String\) = Switzerland.*POINT \(+[89]\d{5}\.\d* 5[89]\d{5}/s);
});

test('MapProxy serves our MBTiles', async ({ skip }) => {
  skip(lacks('mapproxy-util'), 'not installed: mapproxy-util');
  const { server, store, at } = await europe();
  await exportMbtiles(store, at('a.mbtiles'));
  const url = await startMapProxy(at('mapproxy.yaml'), {
    sources: [],
    grids: ['GLOBAL_MERCATOR'],
    cache: { type: 'mbtiles', filename: at('a.mbtiles') },
  });
  const tile = await fetch(`${url}/wmts/map/GLOBAL_MERCATOR/4/8/5.png`);
  expect(Buffer.compare(new Uint8Array(await tile.arrayBuffer()), server.body('/4/8/5.png'))).toBe(0);
});

describe('PMTiles', () => {
  const inMemory = async (store) => {
    const chunks = [];
    await exportPmtiles(store, new WritableStream({ write: (chunk) => void chunks.push(chunk) }));
    return new Uint8Array(Buffer.concat(chunks));
  };

  test('the pmtiles package reads ours tile for tile, with leaf directories, runs and shared tiles', async () => {
    const { root, store } = await setUp();
    const body = ({ z, x, y }) =>
      x < 4 ? Uint8Array.of(0) : Uint8Array.of(0, z, x, y, ...new Uint8Array((x * y) % 23));
    await store.download({
      source: tileSource({ id: 'own', load: async (tile) => (tile.y === 9 ? null : body(tile)) }),
      ...worldTo(7),
    }).done;
    const bytes = await inMemory(store);
    const theirs = new PMTiles(new FileSource(new File([bytes], 'a')));
    const header = await theirs.getHeader();
    expect(header.leafDirectoryLength).toBeGreaterThan(0);
    expect(header.numTileContents).toBeLessThan(header.numTileEntries);
    expect(header.numTileEntries).toBeLessThan(header.numAddressedTiles);
    expect(header.clustered).toBe(true);
    const wrong = [];
    for (const tile of listTiles(worldTo(7))) {
      const found = await theirs.getZxy(tile.z, tile.x, tile.y);
      if (tile.y === 9 ? found : Buffer.compare(new Uint8Array(found.data), body(tile))) wrong.push(tile);
    }
    expect(wrong).toEqual([]);
    await importTileset(root, await openPmtiles(bytes), { as: 'copy' });
    expect(await tilesOf(root.store('copy'))).toEqual(await tilesOf(store));
  });

  test('it reads our vector tiles too, at ids past 32 bits', async () => {
    const { server, store } = await setUp();
    const tile = server.body('/0/0/0.pbf');
    const area = { region: rectangle([100, -30.001, 100.001, -30]), minZoom: 20, maxZoom: 20 };
    await store.download({ source: tileSource({ id: 'own', load: async () => tile }), ...area }).done;
    const theirs = new PMTiles(new FileSource(new File([await inMemory(store)], 'a')));
    for (const { z, x, y } of listTiles(area))
      expect(Buffer.compare(new Uint8Array((await theirs.getZxy(z, x, y)).data), tile)).toBe(0);
    expect((await theirs.getMetadata()).vector_layers.map(({ id }) => id)).toContain('land');
  });

  test('a remote file is read by merged ranges, and a change midway is noticed', async () => {
    const { root, server, store, source } = await setUp();
    await store.download({ source, ...worldTo(6) }).done;
    const bytes = await inMemory(store);
    const remote = { requests: 0, etag: '"a"', ignoresRanges: false };
    const host = createServer((request, response) => {
      const [first, last] = request.headers.range.match(/\d+/g).map(Number);
      if (++remote.requests === 5) response.writeHead(503).end();
      else if (remote.ignoresRanges) response.end(bytes);
      else
        response
          .writeHead(206, { etag: remote.etag, 'content-range': `bytes ${first}-${last}/${bytes.length}` })
          .end(bytes.subarray(first, last + 1));
    });
    const port = await freePort();
    await new Promise((resolve) => host.listen(port, '127.0.0.1', resolve));
    onTestFinished(() => host.close().closeAllConnections());
    const url = `http://127.0.0.1:${port}/world.pmtiles?key=hush`;
    const far = tilesetSource(await openPmtiles(url));
    const cut = await root.createStore('cut');
    await cut.download({ source: far, ...worldTo(6), retryDelay: 1 }).done;
    await expectWhole(cut, server, worldTo(6));
    expect(remote.requests).toBeLessThan(50);
    expect(JSON.stringify(await cut.sources())).not.toContain('hush');

    const download = cut.download({ source: far, ...worldTo(6) });
    download.on('tile', () => {
      remote.etag = '"b"';
    });
    await expect(download.done).rejects.toMatchObject({ code: 'SOURCE_CHANGED' });
    remote.ignoresRanges = true;
    await expect(openPmtiles(url)).rejects.toThrow(/ignores Range/);
  });

  /** Directories left uncompressed, so that no checksum of gzip's stands between damage and the parser. */
  function plainFile(root, leaf, tiles) {
    const parts = [serializeDirectory(root), Buffer.from('{}'), serializeDirectory(leaf), Uint8Array.of(0, 1, 0, 2)];
    const summary = { minZoom: 0, maxZoom: 20, bounds: [0, 0, 1, 1], center: [0, 0, 0] };
    return new Uint8Array(
      Buffer.concat([
        serializeHeader(
          parts.map(({ length }) => length),
          [tiles, 0, 0],
          summary,
        ).with(97, 1),
        ...parts,
      ]),
    );
  }
  const entry = (tileId, runLength, offset = 0, length = 2) => ({ tileId, runLength, offset, length });

  test.each([
    ['a leaf that points at itself', [entry(0, 0, 0, 5)], [entry(0, 0, 0, 5)]],
    ['a run of a trillion tiles', [entry(0, 1e12)], [entry(0, 1)]],
    ['a tile of a terabyte', [entry(0, 1, 0, 1e12)], [entry(0, 1)]],
  ])('%s is refused', async (_what, root, leaf) => {
    await expect(importTileset(await rootOn(), await openPmtiles(plainFile(root, leaf, 0)))).rejects.toMatchObject({
      code: 'FILE_DAMAGED',
    });
  });

  test('a cut or corrupted file gives a typed error, or at most the tiles that it had', async () => {
    const leaf = [entry(5, 3), entry(9, 1, 2)];
    const files = [
      await inMemory((await europe('syntheticUrl')).store),
      plainFile([entry(0, 1), entry(5, 0, 0, serializeDirectory(leaf).length)], leaf, 5),
    ];
    const root = await rootOn();
    const at = scratch();
    const attempt = (bytes) =>
      openPmtiles(bytes)
        .then((tileset) => importTileset(root, tileset, { onConflict: 'replace' }))
        .catch((error) => error);
    for (const file of files) {
      const { length } = await attempt(file);
      expect(length).toBeGreaterThan(4);
      const changes = fc.array(fc.tuple(fc.nat(Math.min(file.length, 400) - 1), fc.nat(255)), {
        minLength: 1,
        maxLength: 3,
      });
      await fc.assert(
        fc.asyncProperty(changes, fc.nat(file.length - 1), async (edits, cut) => {
          expect(await attempt(file.slice(0, cut))).toBeInstanceOf(FmtcError);
          const result = await attempt(edits.reduce((bytes, [place, value]) => bytes.with(place, value), file));
          if (!(result instanceof FmtcError)) expect(result.length, String(result)).toBeLessThanOrEqual(length);
        }),
        { seed: 3, numRuns: 400 },
      );
    }
    await exportFolder(root.store('tiles'), at('out'));
    expect(
      readdirSync(at(), { recursive: true }).filter(
        (path) => !/^out([\\/](metadata\.json|[\d\\/]+(\.\w+)?))?$/.test(path),
      ),
    ).toEqual([]);
  });
});
