import { countDownload, countTiles, rectangle } from '@fmtc/core';
import { wmtsSource } from '@fmtc/formats';
import proj4 from 'proj4';
import { expect, test } from 'vitest';
import { LV95 } from '../../../test/support/grids.ts';

const tag = (name, value) => `<${name}>${value}</${name}>`;
const tags = (values) =>
  Object.entries(values)
    .map(([name, value]) => tag(name, value))
    .join('');

/** `limits` are the first and last column and row of each matrix. */
async function open({ crs = 3857, box, matrices, limits = [] }, options = {}) {
  const levels = matrices.map(({ scale, corner, side }, z) =>
    tag(
      'TileMatrix',
      tags({
        'ows:Identifier': z,
        ScaleDenominator: scale,
        TopLeftCorner: corner,
        TileWidth: 256,
        TileHeight: 256,
        MatrixWidth: side,
        MatrixHeight: side,
      }),
    ),
  );
  const stated = limits.map(([MinTileCol, MinTileRow, MaxTileCol, MaxTileRow], z) =>
    tag('TileMatrixLimits', tags({ TileMatrix: z, MinTileRow, MaxTileRow, MinTileCol, MaxTileCol })),
  );
  const text = `<Capabilities xmlns:ows="http://www.opengis.net/ows/1.1"><Contents><Layer>
    ${tag('ows:WGS84BoundingBox', tags({ 'ows:LowerCorner': box.slice(0, 2).join(' '), 'ows:UpperCorner': box.slice(2).join(' ') }))}
    ${tags({ 'ows:Identifier': 'map', Style: tag('ows:Identifier', 'default'), Format: 'image/png' })}
    ${tag('TileMatrixSetLink', tag('TileMatrixSet', 'set') + (limits.length > 0 ? tag('TileMatrixSetLimits', stated.join('')) : ''))}
    <ResourceURL format="image/png" resourceType="tile" template="https://maps.example/{TileMatrix}/{TileCol}/{TileRow}.png"/></Layer>
    ${tag('TileMatrixSet', tags({ 'ows:Identifier': 'set', 'ows:SupportedCRS': `urn:ogc:def:crs:EPSG::${crs}` }) + levels.join(''))}
    </Contents></Capabilities>`;
  const warnings = [];
  const fetch = async () => new Response(text);
  const source = await wmtsSource({
    url: 'https://maps.example/wmts',
    fetch,
    onWarning: (each) => warnings.push(each),
    ...options,
  });
  return { source, warnings };
}

const MERCATOR = Array.from({ length: 5 }, (_, z) => ({
  scale: 559_082_264.028_717_8 / 2 ** z,
  corner: '-20037508.3428 20037508.3428',
  side: 2 ** z,
}));
const EUROPE = [-10, 36, 30, 60];
const AREA = { region: rectangle(EUROPE), minZoom: 0, maxZoom: 4 };
const EXACT = [
  [0, 0, 0, 0],
  [0, 0, 1, 0],
  [1, 1, 2, 1],
  [3, 2, 4, 3],
  [7, 4, 9, 6],
];

test('limits that agree with the box are kept with no warning', async () => {
  const { source, warnings } = await open({ box: EUROPE, matrices: MERCATOR, limits: EXACT });
  expect(countDownload({ source, ...AREA })).toBe(countTiles(AREA));
  expect(warnings).toEqual([]);
});

test('limits that count rows from 1 leave no hole', async () => {
  const limits = EXACT.map(([left, top, right, bottom]) => [left, top + 1, right, bottom + 1]);
  const { source, warnings } = await open({ box: EUROPE, matrices: MERCATOR, limits });
  expect(countDownload({ source, ...AREA })).toBe(countTiles(AREA));
  expect(warnings).toEqual([expect.stringContaining('off by one')]);
});

test('limits that leave out part of the box are warned of, and can be ignored', async () => {
  const layer = { box: EUROPE, matrices: MERCATOR, limits: EXACT.with(4, [9, 4, 9, 4]) };
  expect((await open(layer)).warnings).toEqual([expect.stringContaining('-10,36,30,60, in the matrices 4')]);
  const { source } = await open(layer, { ignoreLimits: true });
  expect(countDownload({ source, ...AREA })).toBe(countTiles(AREA));
});

test.each([
  ['west and east', [30, 36, -10, 60]],
  ['south and north', [-10, 60, 30, 36]],
])('a box with %s swapped leaves no hole', async (_edges, box) => {
  const { source } = await open({ box, matrices: MERCATOR });
  expect(countDownload({ source, ...AREA })).toBe(countTiles(AREA));
});

test('a corner is read in the order that puts the grid at the layer', async () => {
  const cornerOf = async (corner) => {
    const layer = { crs: 2056, box: [5.9, 45.8, 10.5, 47.8], matrices: [{ scale: 500 / 0.00028, corner, side: 4 }] };
    const { source } = await open(layer, { projection: () => proj4(LV95) });
    return countDownload({ source, region: rectangle([7, 46, 9, 47]), minZoom: 0, maxZoom: 0 });
  };
  expect(await cornerOf('2420000 1350000')).toBe(2);
  expect(await cornerOf('1350000 2420000')).toBe(2);
});
