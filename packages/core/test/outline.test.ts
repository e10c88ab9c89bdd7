import * as turf from '@turf/turf';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { regionOutline } from '../src/region/outline.ts';
import { circle, line } from '../src/region/region.ts';

const outlineOf = (region) => regionOutline(region).features[0];
const ringsOf = (outline) => outline.geometry.coordinates.flat();
const buffered = (points, metres) => turf.buffer(turf.lineString(points), metres, { units: 'meters', steps: 32 });
const areaOutside = (a, b) => turf.area(turf.difference(turf.featureCollection([a, b])) ?? turf.featureCollection([]));

/** A walk that crosses and retraces itself, with steps in metres. */
function walk(start, steps) {
  const points = [start];
  for (const [metres, bearing] of steps)
    points.push(turf.destination(points.at(-1), metres, bearing, { units: 'meters' }).geometry.coordinates);
  return points;
}

describe("a route's outline", () => {
  test("lies between Turf's buffers of 0.92 and 1.1 times the radius, with its rings wound as GeoJSON asks", () => {
    const start = fc.tuple(fc.integer({ min: -170, max: 170 }), fc.integer({ min: -70, max: 70 }));
    const bearing = fc.oneof(fc.integer({ min: 0, max: 359 }), fc.constantFrom(0, 90, 180, 270));
    const steps = fc.array(fc.tuple(fc.integer({ min: 5, max: 2000 }), bearing), {
      minLength: 1,
      maxLength: 25,
      size: 'max',
    });
    fc.assert(
      fc.property(start, steps, fc.integer({ min: 100, max: 600 }), (from, legs, radius) => {
        const points = walk(from, legs);
        const outline = outlineOf(line(points, radius));
        expect(areaOutside(buffered(points, 0.92 * radius), outline)).toBe(0);
        expect(areaOutside(outline, buffered(points, 1.1 * radius))).toBe(0);
        expect(turf.area(outline) / turf.area(buffered(points, radius))).toBeCloseTo(1.01, 1);
        expect(outline.geometry.coordinates).toHaveLength(1);
        expect(turf.rewind(outline)).toEqual(outline);
      }),
      { seed: 24, numRuns: 60 },
    );
  });

  test('keeps the far end of a dense track that goes out and back the same way', () => {
    const out = walk([8, 46], Array(2000).fill([2, 40]));
    const points = [...out, ...[...out].reverse().slice(1, 1000)];
    const share = turf.area(outlineOf(line(points, 100))) / turf.area(buffered([out[0], out.at(-1)], 100));
    expect(share).toBeCloseTo(1, 1);
  });

  test('has a hole for each block of a street grid', () => {
    const streets = [0, 1, 2, 3].flatMap((i) => [0, 3, 0].map((end) => [end, i]));
    const points = [...streets, [0, 0], ...streets.map(([x, y]) => [y, x])].map(([x, y]) => [8 + x / 50, 46 + y / 50]);
    expect(outlineOf(line(points, 100)).geometry.coordinates.map((rings) => rings.length)).toEqual([1 + 9]);
  });

  test('is cut at the antimeridian, where its halves meet', () => {
    const outline = outlineOf(
      line(
        [
          [179.9, -17],
          [-179.9, -16.9],
        ],
        2000,
      ),
    );
    const latitudesAt = (lng) =>
      new Set(
        ringsOf(outline)
          .flat()
          .flatMap(([x, y]) => (x === lng ? y : [])),
      );
    const widthAt = (lng) => Math.max(...latitudesAt(lng)) - Math.min(...latitudesAt(lng));
    expect(outline.geometry.coordinates).toHaveLength(2);
    expect(widthAt(180)).toBeGreaterThan(0.036);
    expect(widthAt(-180)).toBeCloseTo(widthAt(180), 2);
    expect(
      turf.area(outline) /
        turf.area(
          buffered(
            [
              [-0.1, -17],
              [0.1, -16.9],
            ],
            2000,
          ),
        ),
    ).toBeCloseTo(1, 1);
  });

  test('follows a straight route most of the way round the world', () => {
    const points = Array.from({ length: 301 }, (_, i) => [i - 150, 10]);
    const [west, , east] = turf.bbox(outlineOf(line(points, 20_000)));
    expect(west).toBeCloseTo(-150.18, 1);
    expect(east).toBeCloseTo(150.18, 1);
  });

  test('of a thread that is thousands of kilometres long is one ring of few corners, which holds it', () => {
    const points = Array.from({ length: 100 }, (_, i) => [8 + 0.3 * (i % 2), 0.4 * i]);
    const outline = outlineOf(line(points, 1));
    expect(ringsOf(outline)).toHaveLength(1);
    expect(ringsOf(outline)[0].length).toBeLessThan(5000);
    expect(points.filter((point) => !turf.booleanPointInPolygon(point, outline))).toEqual([]);
  });

  test('of one point is a disc', () => {
    expect(turf.area(outlineOf(line([[8, 46]], 1000))) / (Math.PI * 1e6)).toBeCloseTo(1, 1);
  });
});

describe("a circle's outline", () => {
  test.each([
    [[8, 46], 1000],
    [[179.5, -60], 900_000],
  ])("around %j has Turf's corners", (center, radius) => {
    const [ring] = turf.circle(center, radius, { units: 'meters', steps: 96 }).geometry.coordinates;
    const close = ring.map((position) => position.map((degrees) => expect.closeTo(degrees, 9)));
    expect(outlineOf(circle(center, radius)).geometry.coordinates).toEqual([close]);
  });

  test("round a pole reaches the map's corners", () => {
    const [west, south, east, north] = turf.bbox(outlineOf(circle([0, 90], 2_223_900)));
    expect([west, east]).toEqual([-180, 180]);
    expect(south).toBeCloseTo(70, 0);
    expect(north).toBeCloseTo(85.051, 3);
  });
});
