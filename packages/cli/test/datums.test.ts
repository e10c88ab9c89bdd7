import { describe, expect, test } from 'vitest';
import { askProj, errorAt, samplesToFollow } from '../../../scripts/epsg/oracle.mjs';
import { needsPrograms } from '../../../test/support/programs.ts';
import { randomFrom } from '../../../test/support/seeded.mjs';
import { projectionOf, projectionOfFile } from '../src/crs.ts';
import { epsgSystem, epsgWkt } from '../src/epsg-table.ts';

/** With rotations, files of shifts, other prime meridians, feet, and axes that point north first. */
const NATIONAL = [
  27700, 28992, 31370, 2393, 3021, 2169, 2039, 31467, 27200, 2056, 21781, 2154, 27572, 2180, 3035, 3413, 3031, 25832,
  3003, 31256, 29902, 2100, 20790, 23700, 2193, 2263, 30169, 2326, 4277, 3375, 5514,
];

const random = randomFrom(26);
const PLACES = [[0.5, 0.5], ...Array.from({ length: 40 }, () => [random(1e6) / 1e6, random(1e6) / 1e6])];

async function largestErrors(codes) {
  const answers = askProj({ codes, places: PLACES });
  await answers.next();
  const errors = [];
  for await (const crs of answers) {
    const name = `EPSG:${crs.code}`;
    const unshifted = projectionOf(name, epsgSystem(name).definition.replace(/ \+towgs84=\S+/, ''));
    const samples = samplesToFollow(crs.samples, (sample) => errorAt(unshifted, crs, sample) < 0.05);
    errors.push({ name, metres: Math.max(...samples.map((sample) => errorAt(projectionOf(name), crs, sample))) });
  }
  return errors;
}

describe('beside PROJ', () => {
  needsPrograms('pyproj');

  test('national grids lie within 15 m', async () => {
    const errors = await largestErrors(NATIONAL);
    expect(errors).toHaveLength(NATIONAL.length);
    expect(errors.filter(({ metres }) => !(metres <= 15))).toEqual([]);
  });

  test('so does every twentieth code that is accepted', async () => {
    const accepted = Array.from({ length: 33_000 }, (_, code) => code).filter(
      (code) => epsgSystem(`EPSG:${code}`)?.definition,
    );
    const errors = await largestErrors(accepted.filter((_code, i) => i % 20 === 0));
    expect(errors.length).toBeGreaterThan(300);
    expect(errors.filter(({ metres }) => !(metres <= 15))).toEqual([]);
  });
});

test.each(['EPSG:4267', 'EPSG:4807', 'EPSG:2048', 'EPSG:21150', 'EPSG:4154', 'EPSG:999999'])(
  '%s, which cannot be placed, asks for --proj',
  (crs) => {
    expect(() => projectionOf(crs)).toThrow(/--proj/);
  },
);

test('a definition that needs a file of shifts is refused', () => {
  expect(() => projectionOf('EPSG:27700', '+proj=tmerc +ellps=airy +nadgrids=OSTN15.gsb')).toThrow(
    /file of datum shifts/,
  );
});

test('a WKT with no code and no datum shift is placed as its code is', () => {
  const wkt = epsgWkt('EPSG:27700').replace(/,AUTHORITY\[[^\]]*\]/g, '');
  const [x, y] = projectionOfFile(wkt, '').forward([-3.2, 54.45]);
  expect(Math.hypot(x - 322_289, y - 506_730)).toBeLessThan(5);
});

test('a file on an old datum that is not known is refused', () => {
  const wkt =
    'GEOGCS["Old",DATUM["Old",SPHEROID["Bessel",6377397.155,299.1528128]],PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433]]';
  expect(() => projectionOfFile(wkt, 'Convert it.')).toThrow('The datum of Old is not known here. Convert it.');
});
