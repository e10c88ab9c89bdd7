import {
  archiveBytes,
  circle,
  connectDownloads,
  countDownload,
  countTiles,
  describeTarget,
  importArchive,
  line,
  listTiles,
  memoryBackend,
  polygon,
  rectangle,
  regionFromGeoJson,
  restoreTarget,
  serveDownloads,
  tileSource,
  wmsSource,
} from '@fmtc/core';
import { destination } from '@turf/turf';
import fc from 'fast-check';
import proj4 from 'proj4';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { platform } from '#platform';
import {
  gridOver,
  halving,
  LV95,
  onSwissGrid,
  PLATE,
  SWISS,
  SWISS_AREA,
  SWISS_CELLS,
  SWISS_EXTENT,
  serveAnyTile,
} from '../../../test/support/grids.ts';
import { rootOn, setUp } from '../../../test/support/world.ts';

const projection = proj4(LV95);
const SAME = { forward: (point) => point };
const UPS = '+proj=stere +lat_0=90 +k=0.994 +x_0=2000000 +y_0=2000000 +datum=WGS84';
const LAEA = '+proj=laea +lat_0=52 +lon_0=10 +x_0=4321000 +y_0=3210000 +ellps=GRS80';
const NZTM = '+proj=tmerc +lon_0=173 +k=0.9996 +x_0=1600000 +y_0=10000000 +ellps=GRS80';

/** Each with the middle and the reach, in degrees, of the regions to try. */
const GRIDS = {
  Swiss: [gridOver('EPSG:2056', SWISS_EXTENT, [650, 10]), projection, [8, 46.7, 4, 2]],
  'from the south, with oblong tiles': [
    gridOver('EPSG:2056', SWISS_EXTENT, [650, 10], { cornerOfOrigin: 'bottomLeft', tileHeight: 180 }),
    projection,
    [8, 46.7, 4, 2],
  ],
  'northing first': [
    gridOver('EPSG:3035', [2e6, 1e6, 6.5e6, 5.5e6], [17_578.125, 137], { isNorthFirst: true }),
    proj4(LAEA),
    [10, 52, 70, 30],
  ],
  'over the antimeridian': [gridOver('EPSG:2193', [-1e6, 3e6, 4e6, 1e7], [8960, 140]), proj4(NZTM), [179, -40, 20, 15]],
  polar: [gridOver('EPSG:5041', [-3e6, -3e6, 7e6, 7e6], [39_062.5, 150]), proj4(UPS), [0, 80, 360, 10]],
  'in degrees': [gridOver('EPSG:4326', [-180, -90, 180, 90], [180 / 256, 180 / 256 / 256]), undefined, [0, 0, 200, 90]],
};

const height = (lat) => Math.asinh(Math.tan((Math.min(89.9999, Math.max(-89.9999, lat)) * Math.PI) / 180));
/** A weighted mean on the Web Mercator map. */
const between = (points, weights) => {
  const mean = (values) =>
    values.reduce((sum, value, i) => sum + value * weights[i], 0) / weights.reduce((a, b) => a + b);
  return [
    mean(points.map(([lng]) => lng)),
    (Math.atan(Math.sinh(mean(points.map(([, lat]) => height(lat))))) * 180) / Math.PI,
  ];
};

describe.each(Object.entries(GRIDS))('a grid that is %s', (_name, [grid, projection, [lng, lat, across, up]]) => {
  const share = fc.integer({ min: 0, max: 1e6 }).map((each) => each / 1e6);
  const position = fc
    .tuple(share, share)
    .map(([u, v]) => [lng + (2 * u - 1) * Math.min(across, 179), lat + (2 * v - 1) * up]);
  const step = ([x, y], [u, v]) => [
    x + (u - 0.5) * Math.min(across, 60),
    Math.max(-89, Math.min(89, y + (v - 0.5) * up)),
  ];
  const away = (from, radius, u, v) =>
    destination(from, radius * Math.sqrt(u), 360 * v, { units: 'meters' }).geometry.coordinates;
  const shapes = fc
    .tuple(position, fc.array(fc.tuple(share, share), { minLength: 3, maxLength: 3 }), share, fc.nat(3))
    .map(([a, steps, size, kind]) => {
      const [b, c, d] = steps.map((each) => step(a, each));
      const radius = 100 + size * up * 30_000;
      const west = Math.min(a[0], b[0]);
      const east = Math.max(a[0], b[0]) + 0.01;
      const south = Math.min(a[1], b[1]);
      const north = Math.max(a[1], b[1]);
      return [
        [circle(a, radius), (u, v) => away(a, radius, u, v)],
        [
          line([b, c, d], radius / 4),
          (u, v, w) => away(between(w < 0.5 ? [b, c] : [c, d], [(2 * w) % 1, 1 - ((2 * w) % 1)]), radius / 4, u, v),
        ],
        [
          polygon([b, c, d]),
          (u, v, w) => new Set([b[1], c[1], d[1]]).size > 1 && between([b, c, d], [u + 1e-4, v + 1e-4, w + 1e-4]),
        ],
        [
          rectangle([west, south, east, north]),
          (u, v) =>
            south < north && [
              west + (east - west) * (0.001 + 0.998 * u),
              south + (north - south) * (0.001 + 0.998 * v),
            ],
        ],
      ][kind];
    });

  test('leaves no point of a region outside its cover, and lists nothing outside its matrices', () => {
    const { cellSize, pointOfOrigin, tileWidth, tileHeight, matrixWidth, matrixHeight, cornerOfOrigin } =
      grid.tileMatrices[1];
    const [left, edge] = grid.orderedAxes[0] === 'N' ? pointOfOrigin.toReversed() : pointOfOrigin;
    const isInside = (x, y) => x >= 0 && y >= 0 && x < matrixWidth && y < matrixHeight;
    const samples = fc.sample(fc.tuple(share, share, share), { seed: 2, numRuns: 300 });
    let checked = 0;
    fc.assert(
      fc.property(shapes, ([region, pointAt]) => {
        const tiles = [...listTiles({ region, minZoom: 1, maxZoom: 1, grid, projection })];
        const held = new Set(tiles.map(({ x, y }) => `${x}/${y}`));
        expect(tiles.filter(({ x, y }) => !isInside(x, y))).toEqual([]);
        expect(held.size).toBe(tiles.length);
        for (const [lng, lat] of samples.map((each) => pointAt(...each)).filter(Boolean)) {
          const [east, north] = (projection ?? SAME).forward([lng - 360 * Math.round(lng / 360), lat]);
          const [x, y] = [(east - left) / tileWidth, (cornerOfOrigin ? north - edge : edge - north) / tileHeight].map(
            (each) => Math.floor(each / cellSize),
          );
          checked += isInside(x, y);
          if (isInside(x, y) && !held.has(`${x}/${y}`)) throw new Error(`${lng}, ${lat} is not covered`);
        }
      }),
      { seed: 1, numRuns: 40, endOnFailure: true },
    );
    expect(checked).toBeGreaterThan(1500);
  });
});

test.each([
  ['the world, on a national grid', rectangle([-180, -90, 180, 90]), SWISS, projection, 5, 19 * 13],
  ['the far side of it', circle([-170, -46], 500_000), SWISS, projection, 5, 0],
  ['the world, in degrees', rectangle([-180, -90, 180, 90]), PLATE, undefined, 11, 2 * 4 ** 11],
  ['what lies beyond 85°', rectangle([0, 87.1875, 45, 90]), PLATE, undefined, 7, 32 * 2],
  ['both sides of the antimeridian', rectangle([170, 0, -170, 10]), PLATE, undefined, 3, 2],
  ['a circle on the pole', circle([0, 90], 100_000), PLATE, undefined, 6, 128],
])('it counts %s', (_what, region, grid, projection, zoom, count) => {
  expect(countTiles({ region, minZoom: zoom, maxZoom: zoom, grid, projection })).toBe(count);
});

test('shards and ranges are parts of the one list', () => {
  const area = { ...SWISS_AREA, grid: SWISS, projection };
  const all = [...listTiles(area)];
  expect([0, 1, 2].flatMap((index) => [...listTiles({ ...area, shard: { index, count: 3 } })])).toEqual(all);
  expect([...listTiles({ ...area, start: 7, end: 19 })]).toEqual(all.slice(7, 19));
});

test.each([
  [{}, /crs and 1 to 64 tileMatrices/],
  [{ ...SWISS, tileMatrices: Array(65).fill(SWISS.tileMatrices[0]) }, /1 to 64/],
  [{ ...SWISS, tileMatrices: [{ ...SWISS.tileMatrices[0], cellSize: '5' }] }, /matrix 0 needs a valid cellSize/],
  [{ ...SWISS, tileMatrices: [{ ...SWISS.tileMatrices[0], variableMatrixWidths: [{}] }] }, /variableMatrixWidths/],
  [SWISS, /proj4\('EPSG:2056'\)/],
])('a grid that cannot be cut is refused by name: %#', (grid, message) => {
  expect(() => countTiles({ ...SWISS_AREA, grid })).toThrow(message);
});

test("templates count rows, name matrices and give boxes in the grid's own terms", () => {
  const grid = { ...SWISS, tileMatrices: SWISS.tileMatrices.map((each) => ({ ...each, id: `m${each.id}` })) };
  const tile = { z: 4, x: 1, y: 1 };
  const source = tileSource({ url: 'https://h/{TileMatrix}/{x}/{-y}', grid });
  expect([source.tileUrl(tile), source.tileOf('https://h/m4/1/3')]).toEqual(['https://h/m4/1/3', tile]);
  const query = (options) =>
    Object.fromEntries(new URL(wmsSource({ url: 'https://h/', layers: 'a', ...options }).tileUrl(tile)).searchParams);
  expect(query({ grid })).toMatchObject({ SRS: 'EPSG:2056', BBOX: '2484000,1222000,2548000,1286000' });
  expect(query({ grid: PLATE }).BBOX).toBe('-168.75,67.5,-157.5,78.75');
  expect(query({ grid: PLATE, version: '1.3.0' })).toMatchObject({
    CRS: 'EPSG:4326',
    BBOX: '67.5,-168.75,78.75,-157.5',
  });
});

test('an id tells grids apart, and not their spellings', () => {
  const idOf = (grid) => tileSource({ url: 'https://h/{z}/{x}/{y}', grid }).id;
  const respelt = gridOver('http://www.opengis.net/def/crs/EPSG/0/2056', SWISS_EXTENT, SWISS_CELLS, {
    isNorthFirst: true,
  });
  expect(idOf(respelt)).toBe(idOf(SWISS));
  expect(new Set([undefined, SWISS, PLATE, gridOver('EPSG:2056', SWISS_EXTENT, halving(2000, 6))].map(idOf)).size).toBe(
    4,
  );
});

test('a job resumes, and its region is refreshed, archived and deleted, where there is no projection', async () => {
  const { server, backend, store, target, tiles, expectHeld } = await onSwissGrid();
  serveAnyTile(server, (path) => !path.startsWith('/grid/5/'));
  await store.download({ ...target, retries: 0 }).done.catch(() => {});
  serveAnyTile(server);
  const later = await rootOn(backend);
  const [job] = await later.recovery.list();
  expect(await later.recovery.resume(job.id).done).toMatchObject({ status: 'completed', total: tiles.length });
  const other = await rootOn(memoryBackend());
  await importArchive(other, await archiveBytes(later));
  const copy = other.store('alps');
  await expectHeld(copy);
  const [region] = await copy.regions.list();
  expect(region).toMatchObject({ isComplete: true, total: tiles.length });
  expect(await copy.regions.refresh(region.id, { force: true }).done).toMatchObject({ total: tiles.length, failed: 0 });
  await copy.regions.delete(region.id);
  expect((await copy.stats()).length).toBe(0);
});

test('a described target needs no projection until its region changes', async () => {
  const { target, tiles } = await onSwissGrid();
  const restored = restoreTarget(JSON.parse(JSON.stringify(describeTarget(target))));
  expect(countDownload(restored)).toBe(tiles.length);
  expect(() => countDownload({ ...restored, region: circle([8, 47], 1) })).toThrow(/projection/);
});

test('a worker downloads it', async () => {
  const { root, store, target, expectHeld } = await onSwissGrid();
  const { port1, port2 } = new MessageChannel();
  onTestFinished(() => port1.close());
  serveDownloads(root, port1);
  await connectDownloads(port2).download('alps', target).done;
  await expectHeld(store);
});

test('an estimate counts it, and the gaps of an audit are where the tiles lack', async () => {
  const { store, target, tiles } = await onSwissGrid();
  expect((await store.estimate(target)).tiles).toBe(tiles.length);
  await store.download(target).done;
  await store.removeTile(target.source, { z: 5, x: 7, y: 9 });
  const audit = await store.audit(target);
  const corner = projection.forward(audit.gaps.features[0].geometry.coordinates[0][0][0]);
  expect([audit.uncached, ((corner[0] - 2_420_000) / 25_600).toFixed(3)]).toEqual([
    1,
    expect.stringMatching(/^[78]\.000$/),
  ]);
  await store.download({ ...target, region: regionFromGeoJson(audit.gaps), skipExistingTiles: true }).done;
  expect((await store.audit(target)).uncached).toBe(0);
});

test.each([
  ['the level above', 'topLeft', { z: 5, x: 8, y: 9 }, '4/3/3', [0.2, 0.6, 0.4]],
  ['a higher level, where it lies across two', 'topLeft', { z: 5, x: 7, y: 9 }, '3/1/1', [0.4, 0.8, 0.2]],
  ['the level above, on a grid from the south', 'bottomLeft', { z: 5, x: 8, y: 9 }, '4/3/3', [0.2, 0, 0.4]],
])('offline, a tile is cut from %s', async (_name, cornerOfOrigin, tile, ancestor, [left, top, side]) => {
  const { server, store } = await setUp();
  const grid = gridOver('EPSG:2056', SWISS_EXTENT, SWISS_CELLS, { cornerOfOrigin });
  const source = tileSource({ url: serveAnyTile(server).url, grid, projection });
  await store.download({ source, region: rectangle([4, 44, 13, 49]), minZoom: 0, maxZoom: 4 }).done;
  // Node has no canvas to cut with.
  const enlarge = vi.spyOn(platform, 'enlarge').mockImplementation(async (image) => image);
  onTestFinished(() => enlarge.mockRestore());
  const provider = store.provider({ loadingStrategy: 'cacheOnly' });
  const { from, data } = await provider.getTile(source, tile, { ancestorFallback: true });
  expect([from, /grid\/(.*)\.png$/.exec(Buffer.from(data).toString())[1], enlarge.mock.calls[0][1]]).toEqual([
    'ancestor',
    ancestor,
    { left: expect.closeTo(left), top: expect.closeTo(top), side: expect.closeTo(side) },
  ]);
});

test('limits narrow a source on any grid', () => {
  const world = { region: rectangle([-180, -85, 180, 85]), minZoom: 0, maxZoom: 3 };
  const options = { url: 'https://h/{z}/{x}/{y}', tileLimits: [[0, 0, 0, 0], [], [1, 1, 2, 3]] };
  for (const grid of [undefined, PLATE])
    expect(countDownload({ ...world, source: tileSource({ ...options, grid }) })).toBe(7);
});

test('sources and archives have the newest version, with a grid or without', async () => {
  const { root, backend, store, target } = await onSwissGrid();
  const versions = async () => [
    (await archiveBytes(root))[8],
    ...(
      await Promise.all(
        (
          await backend.listRecords('alps', 'source/')
        ).map(async (key) => JSON.parse(await backend.readRecord('alps', key)).version),
      )
    ).sort(),
  ];
  await store.download({ ...SWISS_AREA, source: tileSource({ id: 'plain', load: async () => new Uint8Array([1]) }) })
    .done;
  expect(await versions()).toEqual([4, 4]);
  await store.download(target).done;
  expect(await versions()).toEqual([4, 4, 4]);
});
