import { readdirSync, readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { countTiles, line, multi } from '@fmtc/core';
import { readRegion } from '@fmtc/formats';
import { describe, expect, test } from 'vitest';

const folder = new URL('fixtures/', import.meta.url);
const read = (name) => readFileSync(new URL(name, folder));
const routes = readdirSync(folder).filter((name) => /^route/i.test(name));
const tilesOf = async (input) =>
  countTiles({ region: await readRegion(input, { buffer: 500 }), minZoom: 10, maxZoom: 16 });
const utf16 = (text) => Buffer.from(text, 'utf16le');

test.each(routes)('%s gives 92 tiles', async (name) => {
  expect(await tilesOf(read(name))).toBe(92);
});

describe.each(['route.geojson', 'route-spaces.kml', 'route-undeclared-prefix.gpx'])('%s', (name) => {
  test.each([
    ['with a BOM and CRLF', (text) => `\ufeff${text.replaceAll('\n', '\r\n')}`],
    ['with CR alone', (text) => text.replaceAll('\n', '\r')],
    ['in UTF-16 LE without a BOM', utf16],
    ['in UTF-16 BE', (text) => utf16(`\ufeff${text}`).swap16()],
    ['in UTF-32', (text) => Uint32Array.from(`\ufeff${text}`, (character) => character.codePointAt(0)).buffer],
    ['in capitals', (text) => text.toUpperCase()],
    ['in small letters', (text) => text.toLowerCase()],
    ['gzipped', gzipSync],
  ])('%s gives the same', async (_how, change) => {
    expect(await tilesOf(new Blob([change(read(name).toString('latin1'))]))).toBe(92);
  });
});

test.each([
  [read('refuse-empty.gpx'), /no geometry/],
  [read('refuse-latitude-first.geojson'), /latitude comes before longitude/],
  [read('refuse-metres.geojson'), /projected coordinates/],
  [read('route.kmz').subarray(0, 150), /KMZ is damaged/],
  [read('route-undeclared-prefix.gpx').subarray(0, 320), /cut off/],
  [read('route.geojson').subarray(0, 100), /not valid JSON/],
  ['<gpx><wpt lat="46,02" lon="7,7"/></gpx>', /decimal point/],
  ['<gpx><wpt lat="46"/></gpx>', /lon of a <wpt> is missing/],
  ['<kml><Placemark><Point><coordinates>7,7,46,02</coordinates></Point></Placemark></kml>', /decimal point/],
  ['<html></html>', /neither GPX nor KML/],
  ['<gpx/>', /no geometry/],
  [`<gpx>${'<a>'.repeat(1000)}`, /nested 256/],
  ['lat;lon\n1;2', /not a region file/],
  ['_p~iF~ps|U_ulL', /polyline it is cut off/],
  ['', /empty/],
])('bad input %# is refused with its cause', async (input, message) => {
  await expect(readRegion(input, { buffer: 1 })).rejects.toMatchObject({
    code: 'INVALID_REGION',
    message: expect.stringMatching(message),
  });
});

test('a Shift JIS name whose last byte looks like a backslash does no harm', async () => {
  expect(await tilesOf(Buffer.from(read('route.geojson').toString().replace('Höhenweg', '\x95\x5c'), 'latin1'))).toBe(
    92,
  );
});

test('lines and points need a buffer, and say so', async () => {
  await expect(readRegion(read('route.kmz'))).rejects.toThrow(/give a buffer/);
});

test('track segments are not joined, and waypoints and one-point segments count', async () => {
  const point = (name, lon) => `<${name} lat="1" lon="${lon}"/>`;
  const gpx = `<gpx>${point('wpt', 9)}<trk><trkseg>${point('trkpt', 1)}${point('trkpt', 2)}</trkseg><trkseg>${point('trkpt', 5)}</trkseg></trk></gpx>`;
  const spot = (lon) => ({ type: 'circle', center: [lon, 1], radius: 10 });
  expect(await readRegion(gpx, { buffer: 10 })).toEqual(
    multi([
      spot(9),
      line(
        [
          [1, 1],
          [2, 1],
        ],
        10,
      ),
      spot(5),
    ]),
  );
});

test('KML polygons keep their holes, open rings are closed, and gx:Track is a line', async () => {
  const ring = (side, text) =>
    `<${side}BoundaryIs><LinearRing><coordinates>${text}</coordinates></LinearRing></${side}BoundaryIs>`;
  const polygon = `<Polygon>${ring('inner', '2,1 3,1 3,2')}${ring('outer', '0,0 9,0 9,9')}</Polygon>`;
  expect((await readRegion(`<kml><Placemark>${polygon}</Placemark></kml>`)).rings).toEqual([
    [
      [0, 0],
      [9, 0],
      [9, 9],
      [0, 0],
    ],
    [
      [2, 1],
      [3, 1],
      [3, 2],
      [2, 1],
    ],
  ]);
  const track =
    '<kml><Placemark><gx:Track><gx:coord>1 2 3</gx:coord><gx:coord>4 5 6</gx:coord></gx:Track></Placemark></kml>';
  expect(await readRegion(track, { buffer: 5 })).toEqual(
    line(
      [
        [1, 2],
        [4, 5],
      ],
      5,
    ),
  );
});

test('an encoded polyline is read at 5 decimals, or 6', async () => {
  const encoded = '_p~iF~ps|U_ulLnnqC_mqNvxq`@';
  expect((await readRegion(encoded, { buffer: 1 })).points).toEqual([
    [-120.2, 38.5],
    [-120.95, 40.7],
    [-126.453, 43.252],
  ]);
  expect((await readRegion(JSON.stringify(encoded), { buffer: 1, polylinePrecision: 6 })).points[0]).toEqual([
    -12.02, 3.85,
  ]);
  expect((await readRegion('_izlhA~rlgdF_{geC~ywl@', { buffer: 1 })).points[0]).toEqual([-120.2, 38.5]);
});

test("a buffer grows a region's own JSON, and GeoJSON may come a feature a line", async () => {
  expect(await readRegion('{"type":"circle","center":[1,2],"radius":5}', { buffer: 3 })).toMatchObject({ radius: 8 });
  expect(
    (
      await readRegion('{"type":"Point","coordinates":[1,2]}\n{"type":"MultiPoint","coordinates":[[3,4],[5,6]]}', {
        buffer: 3,
      })
    ).regions,
  ).toHaveLength(3);
});

const SQUARE = [
  [7, 46],
  [8, 46],
  [8, 47],
  [7, 47],
  [7, 46],
];
const HOLE = [
  [7.2, 46.2],
  [7.8, 46.2],
  [7.8, 46.8],
  [7.2, 46.2],
];
const section = (name, ring) => `${name}\n${ring.map(([x, y]) => `   ${x.toExponential()}\t${y}`).join('\n')}\nEND\n`;
const trackpoint = ([lng, lat]) =>
  `<Trackpoint><Position><LatitudeDegrees>${lat}</LatitudeDegrees><LongitudeDegrees>${lng}</LongitudeDegrees></Position></Trackpoint>`;
const laps = [SQUARE.slice(0, 2), SQUARE.slice(2)].map(
  (lap) => `<Lap><Track><Trackpoint/>${lap.map(trackpoint).join('')}</Track></Lap>`,
);

test.each([
  [
    'TCX',
    `<TrainingCenterDatabase><Activity>${laps.join('')}</Activity></TrainingCenterDatabase>`,
    'LineString',
    SQUARE,
  ],
  ['.poly', `alps\n${section('1', SQUARE)}${section('!2', HOLE)}END\n`, 'Polygon', [SQUARE, HOLE]],
  [
    'a bare ring',
    `<kml><Placemark><LinearRing><coordinates>${SQUARE.join(' ')}</coordinates></LinearRing></Placemark></kml>`,
    'Polygon',
    [SQUARE],
  ],
  [
    'a ground overlay',
    '<kml><GroundOverlay><LatLonBox><north>47</north><south>46</south><east>8</east><west>7</west></LatLonBox></GroundOverlay></kml>',
    'Polygon',
    [SQUARE],
  ],
  [
    'its corners',
    `<kml><GroundOverlay><gx:LatLonQuad><coordinates>${SQUARE.slice(1).join(' ')}</coordinates></gx:LatLonQuad></GroundOverlay></kml>`,
    'Polygon',
    [SQUARE],
  ],
  [
    'a fourth value',
    '<kml><Placemark><Point><coordinates>7.75,46,0,12</coordinates></Point></Placemark></kml>',
    'Point',
    [7.75, 46],
  ],
  ['quoted numbers', '{"type":"Point","coordinates":["7.75","46"]}', 'Point', [7.75, 46]],
])('%s covers what the same shape does as GeoJSON', async (_name, text, type, coordinates) => {
  expect(await tilesOf(text)).toBe(await tilesOf(JSON.stringify({ type, coordinates })));
});

test.each([
  [`alps\n${section('1', SQUARE)}2\n 9 46\n`, /cut off/],
  ['alps\n1\n 7,5 46,5\nEND\nEND', /decimal point/],
  ['<kml><Placemark><Point><coordinates>7,75,46,02</coordinates></Point></Placemark></kml>', /decimal point/],
  ['{"type":"Point","coordinates":["","46"]}', /not a number/],
])('%j is refused', async (text, message) => {
  await expect(tilesOf(text)).rejects.toThrow(message);
});
