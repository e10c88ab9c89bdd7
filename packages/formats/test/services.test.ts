import { inspectService, serviceSource } from '@fmtc/formats';
import { describe, expect, test } from 'vitest';
import { startMapProxy } from '../../../test/support/mapproxy.ts';
import { needsPrograms } from '../../../test/support/programs.ts';
import { scratch } from '../../../test/support/scratch.ts';
import { setUp, worldTo } from '../../../test/support/world.ts';

const SERVER = 'https://gis.example/arcgis/rest/services/Topo/MapServer';
const answering = (json) => async () => Response.json(json);
const cached = (levels) => ({
  singleFusedMapCache: true,
  copyrightText: 'The county',
  tileInfo: {
    rows: 256,
    cols: 256,
    origin: { x: -20_037_508.342_787, y: 20_037_508.342_787 },
    spatialReference: { wkid: 102_100, latestWkid: 3857 },
    lods: levels.map((z, level) => ({ level, resolution: 156_543.033_928 / 2 ** z })),
  },
});

describe('an ArcGIS MapServer', () => {
  test('with a cache gives its tiles, row first', async () => {
    const source = await serviceSource({ url: `${SERVER}?f=pjson`, fetch: answering(cached([0, 1, 2, 3])) });
    expect(source.tileUrl({ z: 3, x: 4, y: 2 })).toBe(`${SERVER}/tile/3/2/4`);
    expect(source.info).toMatchObject({ maxZoom: 3, attribution: 'The county' });
  });

  test('whose levels start at a later zoom is asked by its own levels', async () => {
    const source = await serviceSource({ url: SERVER, fetch: answering(cached([9, 10, 11])) });
    expect(source.tileUrl({ z: 10, x: 534, y: 364 })).toBe(`${SERVER}/tile/1/364/534`);
  });

  test('with no cache draws each tile', async () => {
    const source = await serviceSource({ url: SERVER, fetch: answering({ singleFusedMapCache: false }) });
    expect(source.tileUrl({ z: 0, x: 0, y: 0 })).toMatch(/MapServer\/export\?bbox=-20037508.*&f=image$/);
  });

  test('that wants a token says so', async () => {
    const fetch = answering({ error: { code: 499, message: 'Token Required' } });
    await expect(inspectService({ url: SERVER, fetch })).rejects.toThrow(/Token Required.*--param token/);
  });
});

test('TileJSON in place of a service is named, with the way on', async () => {
  const fetch = answering({ tiles: [] });
  await expect(inspectService({ url: 'https://maps.example/a.json', fetch })).rejects.toThrow(/TileJSON.*--tilejson/);
});

describe("MapProxy's WMS", () => {
  needsPrograms('mapproxy-util');

  test('is listed and downloaded by its address', async () => {
    const { store } = await setUp();
    const at = scratch();
    const cache = { sources: ['drawn'], disable_storage: true };
    const url = `${await startMapProxy(at('config.yaml'), cache, { drawn: { type: 'debug' } })}/service`;
    expect(await inspectService({ url })).toMatchObject({ kind: 'wmts' });
    expect(await inspectService({ url: `${url}?service=WMS` })).toMatchObject({
      kind: 'wms',
      layers: [{ name: 'map', hasWebMercator: true }],
    });
    await expect(serviceSource({ url, layer: 'roads' })).rejects.toThrow(/map/);
    const summary = await store.download({ source: await serviceSource({ url }), ...worldTo(1) }).done;
    expect(summary).toMatchObject({ status: 'completed', successful: 5 });
  });
});
