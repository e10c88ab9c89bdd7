import { crc32, gzipSync, inflateSync } from 'node:zlib';
import { VectorTile } from '@mapbox/vector-tile';
import { validateStyleMin } from '@maplibre/maplibre-gl-style-spec';
import { PbfReader } from 'pbf';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { COLOURS, channels } from '../src/tile-server/colours.ts';
import { parseGlyphs } from '../src/tile-server/glyphs.ts';
import { worldX, worldY } from '../src/tile-server/grid.ts';
import { startTileServer, type TileServer } from '../src/tile-server/index.ts';

const HALF_WORLD = 20037508.342789244;
const SEA = channels(COLOURS.sea);
let server: TileServer;

beforeAll(async () => {
  server = await startTileServer({ port: 0 });
});
afterAll(() => server.close());

async function load(path: string): Promise<Buffer> {
  const response = await fetch(server.url + path);
  expect(response.status).toBe(200);
  return Buffer.from(await response.arrayBuffer());
}

async function loadJson(path: string): Promise<unknown> {
  return JSON.parse(String(await load(path)));
}

interface Image {
  size: number[];
  pixels: Buffer;
  at(x: number, y: number): number[];
}

/** Decodes a PNG whose rows use the Up filter, checking its structure on the way. */
async function loadImage(path: string): Promise<Image> {
  const png = await load(path);
  expect(png.toString('hex', 0, 8)).toBe('89504e470d0a1a0a');
  const chunks = new Map<string, Buffer>();
  for (let offset = 8; offset < png.length; ) {
    const end = offset + 8 + png.readUInt32BE(offset);
    expect(png.readUInt32BE(end)).toBe(crc32(png.subarray(offset + 4, end)));
    chunks.set(png.toString('latin1', offset + 4, offset + 8), png.subarray(offset + 8, end));
    offset = end + 4;
  }
  expect([...chunks.keys()].at(-1)).toBe('IEND');
  const [width, height] = [png.readUInt32BE(16), png.readUInt32BE(20)];
  const depth = { 2: 3, 3: 1, 6: 4 }[png.readUInt8(25)] ?? 0;
  const stride = width * depth + 1;
  const pixels = inflateSync(chunks.get('IDAT') ?? '');
  expect(pixels.length).toBe(stride * height);
  for (let i = stride; i < pixels.length; i++) pixels[i] = pixels.readUInt8(i) + pixels.readUInt8(i - stride);
  const at = (x: number, y: number): number[] => {
    const offset = y * stride + 1 + x * depth;
    const entry = pixels.readUInt8(offset) * 3;
    return [...(chunks.get('PLTE')?.subarray(entry, entry + 3) ?? pixels.subarray(offset, offset + depth))];
  };
  return { size: [width, height], pixels, at };
}

async function colourAt(z: number, longitude: number, latitude: number): Promise<number[]> {
  const [x = 0, y = 0] = [worldX(longitude), worldY(latitude)].map((unit) => Math.floor(unit * 2 ** z * 256));
  return (await loadImage(`/${z}/${Math.floor(x / 256)}/${Math.floor(y / 256)}.png`)).at(x % 256, y % 256);
}

function wmsPath(z: number, x: number, y: number, noise = 0): string {
  const side = (2 * HALF_WORLD) / 2 ** z;
  const west = x * side - HALF_WORLD + noise;
  const north = HALF_WORLD - y * side + noise;
  const bbox = [west, north - side, west + side, north];
  return `/wms?service=WMS&request=GetMap&version=1.1.1&srs=EPSG:3857&width=256&height=256&bbox=${bbox}`;
}

describe('raster tiles', () => {
  test('come in two sizes', async () => {
    expect((await loadImage('/7/66/45.png')).size).toEqual([256, 256]);
    expect((await loadImage('/7/66/45@2x.png')).size).toEqual([512, 512]);
  });

  test.each([2, 6, 24])('have land and sea in the right places at zoom %i, across the antimeridian too', async (z) => {
    const land = [
      [8, 46.7],
      [179, 67],
      [-179, 67],
      [178, -17.8],
      [0, -80],
      [179.9, -84.9],
      [-179.9, -84.9],
    ] as const;
    const sea = [
      [-30, 40],
      [0, 67],
      [-10, 71.2],
      [80, -16.5],
      [-170, -72],
      [51, 42],
    ] as const;
    for (const [lon, lat] of land) expect(await colourAt(z, lon, lat), `${lon},${lat}`).not.toEqual(SEA);
    for (const [lon, lat] of sea) expect(await colourAt(z, lon, lat), `${lon},${lat}`).toEqual(SEA);
  });

  test('show no coast where the antimeridian cuts through Russia', async () => {
    const { at } = await loadImage('/7/0/31.png');
    const [red = 0, , blue = 0] = at(0, 100);
    expect(red).toBeGreaterThan(blue);
  });

  test('of open sea are identical at every zoom', async () => {
    for (const tile of ['4/0/0', '8/106/96', '24/0/0'])
      expect(await load(`/${tile}.png`)).toEqual(await load('/17/0/0.png'));
  });

  test('inland look different from their neighbours', async () => {
    const seen = new Set<string>();
    for (let i = 0; i < 16; i++) {
      seen.add((await loadImage(`/12/${2136 + (i % 4)}/${1440 + (i >> 2)}.png`)).pixels.toString('latin1'));
    }
    expect(seen.size).toBe(16);
  });
});

describe('vector tiles', () => {
  async function loadLayers(tile: string): Promise<VectorTile['layers']> {
    return new VectorTile(new PbfReader(await load(`/${tile}.pbf`))).layers;
  }

  test('hold land, borders and named places', async () => {
    const layers = await loadLayers('0/0/0');
    const { places } = layers;
    const names = Array.from({ length: places?.length ?? 0 }, (_, index) => places?.feature(index).properties.name);
    expect(Object.keys(layers).sort()).toEqual(['borders', 'land', 'places', 'water']);
    expect(names).toEqual(expect.arrayContaining(['Switzerland', 'Fiji', 'Zürich', 'Αθήνα']));
  });

  test('of open sea are identical and covered by water', async () => {
    expect(await load('/8/106/96.pbf')).toEqual(await load('/17/0/0.pbf'));
    expect((await loadLayers('17/0/0')).water?.feature(0).bbox()).toEqual([0, 0, 4096, 4096]);
  });
});

test('synthetic tiles are valid, distinct, and padded with repeatable noise', async () => {
  expect((await loadImage('/synthetic/24/1/2.png')).size).toEqual([256, 256]);
  expect(await load('/synthetic/24/1/2.png')).not.toEqual(await load('/synthetic/24/2/1.png'));
  const path = '/synthetic/5/1/2.png?bytes=15000';
  const padded = await load(path);
  await loadImage(path);
  expect(padded.length).toBe(15_000);
  expect(gzipSync(padded).length).toBeGreaterThan(14_500);
  expect(await load(path)).toEqual(padded);
});

test('elevation runs smoothly from one tile into the next', async () => {
  const metres = ([r = 0, g = 0, b = 0]: number[]): number => r * 256 + g + b / 256 - 32768;
  const west = await loadImage('/dem/12/2136/1440.png');
  const east = await loadImage('/dem/12/2137/1440.png');
  expect(metres(west.at(255, 9))).toBeGreaterThan(0);
  expect(Math.abs(metres(west.at(255, 9)) - metres(east.at(0, 9)))).toBeLessThan(3);
  expect(west.pixels.equals(east.pixels)).toBe(false);
});

test('a changed tile is new and valid in every format, and its neighbour stays', async () => {
  const images = ['/9/1/1.png', '/9/1/1@2x.png', '/synthetic/9/1/1.png', '/dem/9/1/1.png', wmsPath(9, 1, 1)];
  const paths = [...images, '/9/1/1.pbf', '/9/1/2.png'];
  const before = await Promise.all(paths.map(load));
  server.changeTile({ z: 9, x: 1, y: 1 });
  const after = await Promise.all(paths.map(load));
  expect(paths.filter((_, index) => before[index]?.equals(after[index] ?? Buffer.of()))).toEqual(['/9/1/2.png']);
  await Promise.all(images.map(loadImage));
});

describe('WMS', () => {
  test('draws the box of a tile as that tile, whatever the version, case and float noise', async () => {
    const modern = wmsPath(7, 66, 45, -1e-7).replace('1.1.1', '1.3.0').replace('srs', 'CRS').replace('bbox', 'BBOX');
    for (const path of [wmsPath(7, 66, 45, 1e-7), modern]) expect(await load(path)).toEqual(await load('/7/66/45.png'));
    expect(server.requests.findLast(({ path }) => path === '/wms')?.tile).toEqual({ z: 7, x: 66, y: 45 });
  });

  test.each(['600000,5700000,1200000,6100000', '-1e30,-1e30,1e30,1e30', '0,-2e7,0.02,2e7', '1e20,0,2e20,1'])(
    'draws the box %s',
    async (bbox) => {
      const { size } = await loadImage(`/wms?REQUEST=GetMap&CRS=EPSG:3857&WIDTH=2048&HEIGHT=300&BBOX=${bbox}`);
      expect(size).toEqual([2048, 300]);
    },
  );

  test.each([
    ['request=GetFeatureInfo', 'OperationNotSupported'],
    ['srs=EPSG:4326', 'InvalidSRS'],
    ['version=1.3.0', 'InvalidCRS'],
    ['format=image/tiff', 'InvalidFormat'],
    ['width=2049', 'InvalidParameterValue'],
    ['bbox=1,1,0,0', 'InvalidParameterValue'],
  ])('answers %s with a 200 that holds an exception', async (parameter, code) => {
    expect(String(await load(`${wmsPath(0, 0, 0)}&${parameter}`))).toContain(`<ServiceException code="${code}">`);
  });
});

describe('the style', () => {
  test('is valid, and leads to the vector tiles', async () => {
    const style = await loadJson('/style.json');
    expect(validateStyleMin(style as Parameters<typeof validateStyleMin>[0])).toEqual([]);
    expect(style).toMatchObject({ sources: { 'natural-earth': { url: `${server.url}/vector.json` } } });
    expect(await loadJson('/vector.json')).toMatchObject({ tilejson: '3.0.0', tiles: [server.vectorUrl], maxzoom: 14 });
    expect(await loadJson('/raster.json')).toMatchObject({ tiles: [server.rasterUrl] });
  });

  test.each(['/sprite', '/sprite@2x'])('has an icon that fills %s', async (sprite) => {
    const [width, height] = (await loadImage(`${sprite}.png`)).size;
    expect(await loadJson(`${sprite}.json`)).toMatchObject({ city: { width, height } });
  });

  test('has glyphs under any font name, and none where the font has none', async () => {
    const stack = '/fonts/Open Sans Regular,Arial Unicode MS Regular';
    const alpha = parseGlyphs(await load(`${stack}/768-1023.pbf`)).find(({ id }) => id === 0x391);
    expect(alpha?.bitmap.length).toBeGreaterThan(100);
    for (const range of ['19968-20223', '65536-65791'])
      expect(parseGlyphs(await load(`${stack}/${range}.pbf`))).toEqual([]);
  });
});
