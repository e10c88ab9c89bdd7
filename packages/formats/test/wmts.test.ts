import { countDownload, rectangle } from '@fmtc/core';
import { wmtsLayers, wmtsSource } from '@fmtc/formats';
import { DOMParser } from '@xmldom/xmldom';
import WMTSCapabilities from 'ol/format/WMTSCapabilities.js';
import WMTS, { optionsFromCapabilities } from 'ol/source/WMTS.js';
import { beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { lacksShared, serveAnyTile, sharedGridFile } from '../../../test/support/grids.ts';
import { setUp } from '../../../test/support/world.ts';

const URL_OF = 'https://maps.example/wmts';
const answering = (text) => async () => new Response(text);

/** The query's order, case and escaping do not matter. */
function canonical(address) {
  const { origin, pathname, searchParams } = new URL(address);
  return [
    origin + decodeURIComponent(pathname),
    ...Array.from(searchParams, ([name, value]) => `${name.toLowerCase()}=${value}`).sort(),
  ];
}

describe.each(['arcgis', 'capabilities_wgs84', 'eosdis', 'ign', 'ogcsample'])('%s.xml', (name) => {
  beforeEach(({ skip }) => skip(lacksShared, 'needs ../shared/grids'));

  test("every layer's tiles have the addresses and the places that OpenLayers gives them", async () => {
    const text = sharedGridFile(`capabilities/${name}.xml`);
    vi.stubGlobal('Node', { ELEMENT_NODE: 1, TEXT_NODE: 3, CDATA_SECTION_NODE: 4, DOCUMENT_NODE: 9 });
    onTestFinished(() => vi.unstubAllGlobals());
    const document = new DOMParser().parseFromString(text, 'text/xml');
    for (const element of [...document.getElementsByTagName('*')]) {
      const children = [...element.childNodes].filter(({ nodeType }) => nodeType === 1);
      element.firstElementChild = children[0];
      for (const [i, child] of children.entries()) child.nextElementSibling = children[i + 1];
    }
    const theirs = new WMTSCapabilities().readFromNode(document.documentElement);
    const given = { url: URL_OF, fetch: answering(text) };
    const layers = await wmtsLayers(given);
    expect(layers.map(({ name }) => name)).toEqual(theirs.Contents.Layer.map(({ Identifier }) => Identifier));
    for (const { name: layer, matrixSets, formats } of layers) {
      for (const matrixSet of matrixSets) {
        const source = await wmtsSource({ ...given, layer, matrixSet });
        const options = optionsFromCapabilities(theirs, { layer, matrixSet, format: formats[0] });
        // OpenLayers takes turns among the templates of every format.
        const stock = new WMTS({ ...options, urls: options.urls.slice(0, 1) });
        for (const [at, id] of options.tileGrid.getMatrixIds().entries()) {
          // One of the sample's sets has two matrices of one name.
          const z =
            source.info.tileMatrices[options.tileGrid.getMatrixIds()[at - 1] === id ? 'lastIndexOf' : 'indexOf'](id);
          expect(canonical(source.tileUrl({ z, x: 3, y: 1 }))).toEqual(
            canonical(stock.getTileUrlFunction()([at, 3, 1], 1, options.projection)),
          );
          const { cellSize = 156_543.033_928 / 2 ** z } = source.info.matrixSet?.tileMatrices[z] ?? {};
          expect(cellSize / options.tileGrid.getResolution(at)).toBeCloseTo(1, 5);
        }
      }
    }
  });
});

const matrix = (z) =>
  `<TileMatrix><ows:Identifier>m${z}</ows:Identifier><ScaleDenominator>${559_082_264.028_717_8 / 2 ** z}</ScaleDenominator><TopLeftCorner>-20037508 20037508</TopLeftCorner>
   <TileWidth>256</TileWidth><TileHeight>256</TileHeight><MatrixWidth>${2 ** z}</MatrixWidth><MatrixHeight>${2 ** z}</MatrixHeight></TileMatrix>`;
const capabilities = (origin) => `<?xml version="1.0"?>
<Capabilities xmlns="http://www.opengis.net/wmts/1.0" xmlns:ows="http://www.opengis.net/ows/1.1"><Contents>
  <Layer><ows:Identifier>relief</ows:Identifier><Style><ows:Identifier>a</ows:Identifier></Style><Style isDefault="true"><ows:Identifier>b</ows:Identifier></Style>
    <Format>image/png</Format><Dimension><ows:Identifier>Time</ows:Identifier><Default>2024</Default></Dimension>
    <TileMatrixSetLink><TileMatrixSet>degrees</TileMatrixSet></TileMatrixSetLink>
    <TileMatrixSetLink><TileMatrixSet>web</TileMatrixSet><TileMatrixSetLimits><TileMatrixLimits><TileMatrix>m3</TileMatrix>
      <MinTileRow>1</MinTileRow><MaxTileRow>2</MaxTileRow><MinTileCol>5</MinTileCol><MaxTileCol>99</MaxTileCol></TileMatrixLimits></TileMatrixSetLimits></TileMatrixSetLink>
    <ResourceURL format="image/png" resourceType="tile" template="${origin}/grid/{Style}/{time}/{TileMatrixSet}/{TileMatrix}/{TileCol}/{TileRow}.png"/></Layer>
  <Layer><ows:Identifier>roads</ows:Identifier></Layer>
  <TileMatrixSet><ows:Identifier>degrees</ows:Identifier><ows:SupportedCRS>EPSG:4326</ows:SupportedCRS>${matrix(1).replace('-20037508 20037508', '-180 90')}</TileMatrixSet>
  <TileMatrixSet><ows:Identifier>web</ows:Identifier><ows:SupportedCRS>urn:ogc:def:crs:EPSG::900913</ows:SupportedCRS>${[3, 2].map(matrix).join('')}</TileMatrixSet>
</Contents></Capabilities>`;
const WORLD = { region: rectangle([-180, -85, 180, 85]), minZoom: 0, maxZoom: 9 };
const ours = { url: URL_OF, layer: 'relief', fetch: answering(capabilities('https://maps.example')) };

test('it prefers Web Mercator at its usual zooms, within the limits, and takes styles and dimensions', async () => {
  const source = await wmtsSource(ours);
  expect(source.info.grid).toBeUndefined();
  expect(source.tileUrl({ z: 3, x: 5, y: 1 })).toBe('https://maps.example/grid/b/2024/web/m3/5/1.png');
  expect(countDownload({ ...WORLD, source })).toBe(6);
  const other = await wmtsSource({ ...ours, style: 'a', dimensions: { time: '1/2' }, matrixSet: 'degrees' });
  expect(other.tileUrl({ z: 0, x: 1, y: 0 })).toBe('https://maps.example/grid/a/1%2F2/degrees/m1/1/0.png');
  // Its server has longitude first, against the standard.
  expect(other.info.matrixSet.orderedAxes).toEqual(['E', 'N']);
});

test.each([
  [{ layer: 'rivers' }, /no layer "rivers". It has: relief, roads/],
  [{ layer: undefined }, /It has: relief, roads/],
  [{ style: 'c' }, /no style "c". It has: b, a/],
  [{ format: 'image/gif' }, /It has: image\/png/],
  [{ dimensions: { depth: '1' } }, /no dimension "depth". It has: Time/],
  [{ fetch: answering('<html><body>Log in') }, /web page/],
  [{ fetch: answering('') }, /lists no layer/],
  [{ fetch: answering(capabilities('').slice(0, -300)) }, /cut off/],
  [{ fetch: answering('<a>'.repeat(1e6)) }, /nested over 64/],
  [{ fetch: answering('<WMS_Capabilities/>') }, /of a WMS/],
  [{ fetch: answering(capabilities('https://h').replaceAll('<TileWidth>256', '<TileWidth>wide')) }, /matrix 0 needs/],
  [
    { fetch: async () => new Response(new ReadableStream({ pull: (into) => into.enqueue(new Uint8Array(2 ** 20)) })) },
    /over 64 MiB/,
  ],
  [{ fetch: async () => new Response('', { status: 403 }), params: { key: 'hush' } }, /^(?!.*hush).*answered 403/],
])('what cannot be used is refused by name: %#', async (options, message) => {
  await expect(wmtsSource({ ...ours, ...options })).rejects.toThrow(message);
});

test('it opens again from a store with no network, and its key is not stored', async () => {
  const { server, store } = await setUp();
  serveAnyTile(server);
  const options = { url: `${server.url}/wmts?key=s3cret`, layer: 'relief', store };
  const source = await wmtsSource({ ...options, fetch: answering(capabilities(server.url)) });
  await store.download({ ...WORLD, source }).done;
  await server.close();
  const again = await wmtsSource(options);
  const tile = { z: 3, x: 5, y: 1 };
  expect(again.id).toEqual(source.id);
  expect(again.tileUrl(tile)).toMatch(/1\.png\?key=s3cret$/);
  expect((await store.provider().getTile(again, tile)).from).toBe('store');
  expect(JSON.stringify([await store.sources(), await store.regions.list()])).not.toContain('s3cret');
  await expect(wmtsSource({ ...options, style: 'a' })).rejects.toMatchObject({ code: 'NO_CONNECTION' });
});

test('headers do not follow a redirect to another origin', async () => {
  const fetch = vi.fn(async (url) =>
    url.includes('maps.example')
      ? Response.redirect('https://other.example/')
      : new Response(capabilities('https://h')),
  );
  await wmtsLayers({ url: URL_OF, fetch, headers: { 'x-key': 'hush' } });
  expect(fetch.mock.calls.map(([, { headers }]) => headers['x-key'])).toEqual(['hush', undefined]);
});
