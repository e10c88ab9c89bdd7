import { readFileSync } from 'node:fs';
import * as turf from '@turf/turf';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { countTiles, countTilesByZoom, listTiles } from '../src/region/area.ts';
import { regionBounds } from '../src/region/bounds.ts';
import { Cover } from '../src/region/cover.ts';
import { regionFromGeoJson } from '../src/region/from-geojson.ts';
import { latitudeAt, tileBounds, worldY } from '../src/region/mercator.ts';
import { regionOutline } from '../src/region/outline.ts';
import { circle, line, multi, parseRegion, polygon, rectangle } from '../src/region/region.ts';
import { toDegrees, traceBands } from '../src/region/trace.ts';

const cases = JSON.parse(readFileSync(new URL('./fixtures/exact-covers.json', import.meta.url), 'utf8'));
const seeded = { seed: 20261220, numRuns: 150 };
const name = ({ z, x, y }) => `${z}/${x}/${y}`;
const at = (region, z) => ({ region, minZoom: z, maxZoom: z });
const names = (area) => [...listTiles(area)].map(name);
const tileOf = ([lng, lat], z) => {
  const x = Math.floor(((lng + 180) / 360) * 2 ** z);
  const [, metres] = turf.toMercator([0, lat]);
  return { z, x: ((x % 2 ** z) + 2 ** z) % 2 ** z, y: Math.floor((0.5 - metres / 40075016.68557849) * 2 ** z) };
};

const real = (min, max) => fc.integer({ min: 0, max: 999_983 }).map((n) => min + ((max - min) * (n + 0.37)) / 999_984);
const position = fc.tuple(real(-180, 180), real(-80, 80));
const star = fc
  .tuple(real(-140, 140), real(-45, 45), fc.array(real(3, 30), { minLength: 4, maxLength: 12 }))
  .map(([lng, lat, radii]) => {
    const ring = (scale) =>
      radii.map((r, i) => {
        const angle = (2 * Math.PI * i) / radii.length;
        return [lng + scale(r) * Math.cos(angle), lat + scale(r) * Math.sin(angle)];
      });
    return polygon([ring((r) => r), ring(() => 1.4)]);
  });
const anyShape = fc.oneof(
  star,
  fc.tuple(position, position).map(([a, b]) => rectangle([a[0], Math.min(a[1], b[1]), b[0], Math.max(a[1], b[1])])),
  fc.tuple(position, real(1, 3e6)).map(([center, radius]) => circle(center, radius)),
  fc.tuple(fc.array(position, { minLength: 1, maxLength: 4 }), real(1, 5e5)).map(([p, radius]) => line(p, radius)),
);
const anyArea = fc.record({
  region: fc.oneof(
    anyShape,
    fc.tuple(anyShape, anyShape, anyShape).map(([a, b, c]) => multi([a, multi([b, c])])),
  ),
  minZoom: fc.integer({ min: 0, max: 3 }),
  maxZoom: fc.integer({ min: 3, max: 6 }),
});

test.each(cases)('exact cover: $name', ({ region, minZoom, maxZoom, tiles }) => {
  const count = countTiles({ region, minZoom, maxZoom });
  expect(count).toBeGreaterThanOrEqual(tiles[0]);
  expect(count).toBeLessThanOrEqual(tiles[1]);
});

describe('properties', () => {
  test('the list is as long as the count, in the order z, y, x, with no repeat', () => {
    fc.assert(
      fc.property(anyArea, (area) => {
        const order = [...listTiles(area)].map(({ z, x, y }) => z * 1e6 + y * 1e3 + x);
        expect(order.length).toBe(countTiles(area));
        expect(order.filter((value, i) => i > 0 && !(value > order[i - 1]))).toEqual([]);
      }),
      seeded,
    );
  });

  test('seeking equals skipping', () => {
    fc.assert(
      fc.property(anyArea, fc.uniqueArray(fc.nat(1500), { minLength: 6, maxLength: 6 }), (area, cuts) => {
        const all = names(area);
        const [a, b, c, d, e, f] = cuts.sort((p, q) => p - q);
        expect(names({ ...area, start: b, end: e })).toEqual(all.slice(b, e));
        expect(countTiles({ ...area, start: b, end: e })).toBe(all.slice(b, e).length);
        const picked = [
          ...new Cover(area).tiles([
            [a, b],
            [c, d],
            [e, f],
          ]),
        ];
        expect(picked.map(name)).toEqual([...all.slice(a, b), ...all.slice(c, d), ...all.slice(e, f)]);
        expect(picked.map(({ index }) => all[index])).toEqual(picked.map(name));
      }),
      seeded,
    );
  });

  test('shards are disjoint, near-equal and complete', () => {
    fc.assert(
      fc.property(anyArea, fc.integer({ min: 1, max: 7 }), (area, count) => {
        const shards = Array.from({ length: count }, (_, index) => names({ ...area, shard: { index, count } }));
        expect(shards.flat()).toEqual(names(area));
        const lengths = shards.map((shard) => shard.length);
        expect(Math.max(...lengths) - Math.min(...lengths)).toBeLessThanOrEqual(1);
      }),
      { ...seeded, numRuns: 50 },
    );
  });

  test('a multi-region is the union of its parts', () => {
    fc.assert(
      fc.property(anyShape, anyShape, (a, b) => {
        expect(new Set(names(at(multi([a, b]), 6)))).toEqual(new Set([...names(at(a, 6)), ...names(at(b, 6))]));
      }),
      seeded,
    );
  });

  test('a polygon covers exactly the tiles that Turf finds it to intersect', () => {
    fc.assert(
      fc.property(star, (region) => {
        const shape = turf.toMercator(turf.polygon(region.rings));
        const expected = [...listTiles(at(rectangle(turf.bbox(turf.polygon(region.rings))), 6))].filter((tile) =>
          turf.booleanIntersects(shape, turf.toMercator(turf.bboxPolygon(tileBounds(tile)))),
        );
        expect(names(at(region, 6))).toEqual(expected.map(name));
      }),
      { ...seeded, numRuns: 60 },
    );
  });

  test('a line misses nothing within its radius, and takes no tile well outside it', () => {
    const radius = fc.oneof(real(10, 5e3), real(5e3, 2e6));
    fc.assert(
      fc.property(position, real(-1, 1), real(-1, 1), radius, real(0, 12), (from, east, north, metres, reach) => {
        const degrees = (metres / 111e3) * reach;
        const to = [from[0] + east * Math.min(degrees, 170), Math.max(-84, Math.min(84, from[1] + north * degrees))];
        const z = Math.min(24, Math.round(Math.log2((4e7 * Math.cos((from[1] * Math.PI) / 180)) / metres)) + 2);
        const tiles = [...listTiles(at(line([from, to], metres), z))];
        const covered = new Set(tiles.map(name));
        const path = Array.from({ length: 61 }, (_, i) => [
          from[0] + ((to[0] - from[0]) * i) / 60,
          latitudeAt(worldY(from[1]) + ((worldY(to[1]) - worldY(from[1])) * i) / 60),
        ]);
        const missed = path
          .flatMap((point) =>
            Array.from({ length: 24 }, (_, i) =>
              turf.destination(point, metres * 0.99999, i * 15, { units: 'meters' }),
            ),
          )
          .map(turf.getCoord)
          .filter((rim) => Math.abs(rim[1]) < 85 && !covered.has(name(tileOf(rim, z))));
        expect(missed).toEqual([]);
        const step = Math.max(...path.slice(1).map((point, i) => turf.distance(point, path[i], { units: 'meters' })));
        for (const tile of tiles.filter((_, i) => i % Math.ceil(tiles.length / 40) === 0)) {
          const [w, s, e, n] = tileBounds(tile);
          const middle = [(w + e) / 2, (s + n) / 2];
          const corner = Math.max(
            ...[
              [w, s],
              [w, n],
            ].map((p) => turf.distance(middle, p, { units: 'meters' })),
          );
          const nearest = Math.min(...path.map((point) => turf.distance(middle, point, { units: 'meters' })));
          expect(nearest).toBeLessThan(metres * 1.002 + corner + step / 2);
        }
      }),
      seeded,
    );
  });

  test('a circle holds the tile of every point of its rim, over the poles too', () => {
    let checked = 0;
    fc.assert(
      fc.property(position, real(1, 1.9e7), (center, radius) => {
        const covered = new Set(names(at(circle(center, radius), 5)));
        const rim = Array.from({ length: 36 }, (_, i) =>
          turf.destination(center, radius * 0.99999, i * 10, { units: 'meters' }),
        )
          .map(turf.getCoord)
          .filter(([, lat]) => Math.abs(lat) < 85);
        expect(rim.filter((point) => !covered.has(name(tileOf(point, 5))))).toEqual([]);
        checked += rim.length;
      }),
      seeded,
    );
    expect(checked).toBeGreaterThan(1000);
  });

  test('the traced outline of any set of tiles covers just those tiles', () => {
    const cells = fc.uniqueArray(fc.nat(63), { minLength: 1, maxLength: 55, size: 'max' });
    fc.assert(
      fc.property(cells, (indices) => {
        const region = multi(indices.map((i) => rectangle(tileBounds({ z: 3, x: i % 8, y: i >> 3 }))));
        const polygons = traceBands(new Cover(at(region, 3)).bands(3)).map((rings) =>
          rings.map((r) => toDegrees(r, 3)),
        );
        expect(names(at(multi(polygons.map(polygon)), 3))).toEqual(names(at(region, 3)));
        for (const rings of polygons) {
          const turns = rings.map((ring) => (turf.booleanClockwise(ring) ? 'clockwise' : 'anticlockwise'));
          expect(turns).toEqual(rings.map((_, i) => (i === 0 ? 'anticlockwise' : 'clockwise')));
          for (const ring of rings) expect(new Set(ring.map(String)).size).toBe(ring.length - 1);
        }
      }),
      seeded,
    );
  });
});

test('a country at z18 and the planet at z24 are counted and entered without a list', () => {
  const swiss = { region: cases.find((c) => c.name === 'Switzerland').region, minZoom: 0, maxZoom: 18 };
  const count = countTiles(swiss);
  expect(count).toBeGreaterThan(5_000_000);
  expect(names({ ...swiss, start: count - 2 })).toHaveLength(2);
  const planet = at(rectangle([-180, -90, 180, 90]), 24);
  expect(countTilesByZoom(planet)).toEqual({ 24: 4 ** 24 });
  expect(names({ ...planet, start: 4 ** 24 - 1 })).toEqual(['24/16777215/16777215']);
});

test("a tile's own bounds cover that tile alone", () => {
  for (const tile of [
    { z: 24, x: 8_765_432, y: 1_234_567 },
    { z: 13, x: 4272, y: 2913 },
    { z: 1, x: 1, y: 0 },
  ]) {
    expect(names(at(rectangle(tileBounds(tile)), tile.z))).toEqual([name(tile)]);
  }
});

test('a leg takes the short way round, and a polygon is read as written', () => {
  expect(
    names(
      at(
        line(
          [
            [179, 1],
            [-179, 1],
          ],
          10,
        ),
        3,
      ),
    ),
  ).toEqual(['3/0/3', '3/7/3']);
  expect(
    countTiles(
      at(
        polygon([
          [179, 1],
          [-179, 1],
          [-179, 2],
          [179, 2],
        ]),
        3,
      ),
    ),
  ).toBe(8);
});

test('a ring that crosses itself leaves no hole', () => {
  const pentagram = [0, 2, 4, 1, 3].map((i) => [10 + 9 * Math.sin(i * 1.2566), 10 + 9 * Math.cos(i * 1.2566)]);
  expect(names(at(polygon(pentagram), 9))).toContain(name(tileOf([10, 10], 9)));
});

test.each([
  [() => circle([0, 0], -1), /radius must be a number of metres above 0, not -1/],
  [() => circle([46, 120], 1), /latitude comes before longitude/],
  [() => circle([862000, 5783000], 1), /projected coordinates/],
  [() => circle([Number.NaN, 0], 1), /two numbers/],
  [() => rectangle([0, 5, 1, 4]), /South \(5\) lies above north/],
  [() => line([], 5), /points must be a list that is not empty/],
  [
    () =>
      polygon([
        [0, 0],
        [1, 1],
      ]),
    /three corners/,
  ],
  [() => parseRegion({ type: 'square' }), /type must be one of/],
  [() => parseRegion(null), /type must be one of/],
  [() => Array.from({ length: 70 }).reduce((inner) => multi([inner]), circle([0, 0], 1)), /nested 64 deep/],
  [() => countTiles(at(circle([0, 0], 1), 25)), /from 0 to 24, not 25/],
  [() => countTiles({ region: circle([0, 0], 1), minZoom: 3, maxZoom: 2 }), /above maxZoom/],
  [() => listTiles({ ...at(circle([0, 0], 1), 2), shard: { index: 3, count: 3 } }), /numbered from 0 to 2/],
  [() => regionFromGeoJson(turf.point([1, 2])), /give a buffer/],
  [() => regionFromGeoJson(turf.featureCollection([])), /no geometry/],
])('bad input %# is refused with its cause', (act, message) => {
  expect(act).toThrow(message);
});

test('positions may be { lng, lat } objects', () => {
  expect(line([{ lng: 1, lat: 2 }, [3, 4, 1600]], 5).points).toEqual([
    [1, 2],
    [3, 4],
  ]);
});

test('GeoJSON: lines stay apart, and a buffer grows a polygon', () => {
  const lines = turf.multiLineString([
    [
      [1, 1],
      [2, 1],
    ],
    [
      [50, 1],
      [51, 1],
    ],
  ]);
  expect(names(at(regionFromGeoJson(lines, { buffer: 10 }), 5))).toEqual(['5/16/15', '5/20/15']);
  const wide = turf.bboxPolygon([-100, 0.01, 100, 1]);
  expect(countTiles(at(regionFromGeoJson(wide), 3))).toBe(6);
  expect(countTiles(at(regionFromGeoJson(wide, { buffer: 5000 }), 3))).toBe(12);
});

test('outlines have the area of their shapes', () => {
  const loop = line(
    [
      [8, 46],
      [8.1, 46],
      [8.1, 46.1],
      [8, 46.1],
      [8, 46],
    ],
    500,
  );
  const [disc, track, fiji] = regionOutline(
    multi([circle([8, 46], 1000), loop, rectangle([176, -19, -178, -16])]),
  ).features;
  expect(turf.area(disc) / (Math.PI * 1e6)).toBeCloseTo(1, 2);
  expect(turf.area(track) / turf.area(turf.buffer(turf.lineString(loop.points), 0.5))).toBeCloseTo(1, 1);
  expect(track.geometry.coordinates.map((rings) => rings.length)).toEqual([2]);
  expect(turf.area(fiji) / turf.area(turf.bboxPolygon([0, -19, 6, -16]))).toBeCloseTo(1, 6);
  expect(regionBounds(rectangle([176, -19, -178, -16]))).toEqual([176, -19, -178, -16]);
});
