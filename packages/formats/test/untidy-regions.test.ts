import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { countTiles, polygon, regionBounds, regionFromGeoJson } from '@fmtc/core';
import { readRegion } from '@fmtc/formats';
import fc from 'fast-check';
import { zipSync } from 'fflate';
import proj4 from 'proj4';
import { describe, expect, test } from 'vitest';
import { LV95 } from '../../../test/support/grids.ts';
import { needsPrograms, start } from '../../../test/support/programs.ts';
import { scratch } from '../../../test/support/scratch.ts';

const RING = [
  [7.5, 46],
  [8, 46],
  [8, 46.4],
  [7.5, 46.4],
  [7.5, 46],
];
const HOLE = [
  [7.6, 46.1],
  [7.6, 46.3],
  [7.9, 46.3],
  [7.9, 46.1],
  [7.6, 46.1],
];
const VALLEY = { type: 'Polygon', coordinates: [RING, HOLE] };
const WALK = [
  [7.75, 46.02],
  [7.76, 46.01],
  [7.78, 45.99],
];

const tilesOf = (region) => countTiles({ region, minZoom: 0, maxZoom: 14 });
const collection = (...geometries) => ({
  type: 'FeatureCollection',
  features: geometries.map((geometry) => ({ type: 'Feature', properties: {}, geometry })),
});
const gpx = (points) =>
  `<gpx><trk><trkseg>${points.map(([lng, lat]) => `<trkpt lat="${lat}" lon="${lng}"/>`).join('')}</trkseg></trk></gpx>`;
const kml = (coordinates) =>
  `<kml><Placemark><LineString><coordinates>${coordinates}</coordinates></LineString></Placemark></kml>`;

async function read(input, options = {}) {
  const warnings = [];
  const region = await readRegion(input, { ...options, onWarning: (warning) => warnings.push(warning) });
  return { region, tiles: tilesOf(region), warnings };
}

describe('a track', () => {
  test.each([[[0, 0]], [['', '']], [['NaN', 'NaN']]])(
    'is the same with a point at %j anywhere in it',
    async (point) => {
      const clean = await read(gpx(WALK), { buffer: 200 });
      for (const at of [0, 1, 3]) {
        const { tiles, warnings } = await read(gpx(WALK.toSpliced(at, 0, point)), { buffer: 200 });
        expect(tiles).toBe(clean.tiles);
        expect(warnings).toEqual([expect.stringContaining('1 point with no fix')]);
      }
    },
  );

  test('that does pass 0,0 keeps that point', async () => {
    const { warnings } = await read(
      gpx([
        [-0.2, 0.1],
        [0, 0],
        [0.2, 0.1],
      ]),
      { buffer: 200 },
    );
    expect(warnings).toEqual([]);
  });

  test.each([
    '7.75, 46.02 7.76, 46.01 7.78, 45.99',
    '7.75,46.02,0;7.76,46.01,0;7.78,45.99,0',
    '7.75,46.02,0,7.76,46.01,0,7.78,45.99,0',
    '7.75,46.02,\n7.76,46.01,\n7.78,45.99',
  ])('in KML may be written %j', async (coordinates) => {
    const clean = await read(kml(WALK.join(' ')), { buffer: 200 });
    expect((await read(kml(coordinates), { buffer: 200 })).tiles).toBe(clean.tiles);
  });
});

test("a boundary's stray point is left out, with a warning", async () => {
  const { tiles, warnings } = await read(JSON.stringify(collection(VALLEY, { type: 'Point', coordinates: [9, 47] })));
  expect(tiles).toBe(tilesOf(polygon([RING, HOLE])));
  expect(warnings).toEqual([expect.stringContaining('1 point beside the polygons')]);
});

describe("a GeoJSON's crs", () => {
  const inCrs = (name, geometry) => ({ ...collection(geometry), crs: { type: 'name', properties: { name } } });

  test('is refused by name where it is not WGS 84', async () => {
    const geojson = inCrs('urn:ogc:def:crs:EPSG::4277', VALLEY);
    expect(() => regionFromGeoJson(geojson)).toThrow(/EPSG:4277/);
    await expect(readRegion(JSON.stringify(geojson))).rejects.toThrow(/EPSG:4277/);
  });

  test.each(['urn:ogc:def:crs:OGC:1.3:CRS84', 'EPSG:4326', 'urn:ogc:def:crs:EPSG::4258'])('may be %s', (name) => {
    expect(tilesOf(regionFromGeoJson(inCrs(name, VALLEY)))).toBe(tilesOf(polygon([RING, HOLE])));
  });

  test('is followed, given a projection', async () => {
    const swiss = proj4(LV95);
    const geojson = inCrs('EPSG:2056', {
      type: 'Polygon',
      coordinates: [RING.map((position) => swiss.forward(position))],
    });
    const { region } = await read(JSON.stringify(geojson), { projection: () => swiss });
    expect(regionBounds(region)).toEqual([7.5, 46, 8, 46.4].map((degrees) => expect.closeTo(degrees, 2)));
  });
});

describe("GDAL's Shapefiles", () => {
  needsPrograms('gdalinfo');

  async function shapefile(geojson, ...flags) {
    const at = scratch();
    writeFileSync(at('in.geojson'), JSON.stringify(geojson));
    const { code, stderr } = await start('ogr2ogr', ['-f', 'ESRI Shapefile', ...flags, at('out'), at('in.geojson')])
      .exited;
    expect(code, stderr).toBe(0);
    return Object.fromEntries(readdirSync(at('out')).map((name) => [`Valley/${name}`, readFileSync(at('out', name))]));
  }

  test.each(['XY', 'XYZ', 'XYZM'])('keep their holes, in %s', async (dimensions) => {
    const { tiles, warnings } = await read(zipSync(await shapefile(collection(VALLEY), '-dim', dimensions)));
    expect(tiles).toBe(tilesOf(polygon([RING, HOLE])));
    expect(warnings).toEqual([]);
  });

  test('may hold lines', async () => {
    const files = await shapefile(collection({ type: 'LineString', coordinates: WALK }));
    expect((await read(zipSync(files), { buffer: 200 })).tiles).toBe((await read(gpx(WALK), { buffer: 200 })).tiles);
  });

  test('on a national grid need a projection', async () => {
    const zip = zipSync(await shapefile(collection(VALLEY), '-t_srs', 'EPSG:2056'));
    await expect(readRegion(zip)).rejects.toThrow(/CH1903\+_LV95, and not in WGS 84/);
    const { region } = await read(zip, { projection: () => proj4(LV95) });
    expect(regionBounds(region)).toEqual([7.5, 46, 8, 46.4].map((degrees) => expect.closeTo(degrees, 2)));
  });

  test('with no .prj are read with a warning', async () => {
    const { 'Valley/in.prj': _prj, ...files } = await shapefile(collection(VALLEY));
    expect((await read(zipSync(files))).warnings).toEqual([expect.stringContaining('no .prj')]);
  });

  test('are refused if a byte has changed in the ZIP', async () => {
    const files = await shapefile(collection(VALLEY));
    const zip = Buffer.from(zipSync(files, { level: 0 }));
    zip[zip.indexOf(files['Valley/in.shp']) + files['Valley/in.shp'].length - 20] ^= 1;
    await expect(readRegion(zip)).rejects.toThrow('in.shp does not match its checksum');
  });

  test('are refused wherever they are cut off', async () => {
    const { 'Valley/in.shp': shp } = await shapefile(collection(VALLEY, VALLEY));
    await fc.assert(
      fc.asyncProperty(fc.integer({ min: 4, max: shp.length - 1 }), async (length) => {
        await expect(readRegion(shp.subarray(0, length))).rejects.toThrow(/damaged or cut off/);
      }),
      { seed: 26, numRuns: 60 },
    );
  });
});

test.each([
  ['SQLite format 3\0', /GeoPackage.*ogr2ogr/],
  ['POLYGON ((0 0, 1 0, 1 1, 0 0))', /WKT.*GeoJSON/],
  ['{"type":"Topology","arcs":[]}', /TopoJSON.*ogr2ogr/],
])('a file that starts with %j is named, with the way on', async (text, message) => {
  await expect(readRegion(new TextEncoder().encode(text))).rejects.toThrow(message);
});
