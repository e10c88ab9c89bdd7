import { existsSync, readFileSync } from 'node:fs';
import { circle, listTiles, tileSource } from '@fmtc/core';
import proj4 from 'proj4';
import { expect } from 'vitest';
import { repository } from './programs.ts';
import { setUp } from './world.ts';

/** Other people's files, which a user's clone lacks. */
export const SHARED_GRIDS = `${repository}../shared/grids/`;
export const lacksShared = !existsSync(SHARED_GRIDS);
export const sharedGridFile = (path: string) => readFileSync(SHARED_GRIDS + path, 'utf8');

export const LV95 =
  '+proj=somerc +lat_0=46.9524055555556 +lon_0=7.43958333333333 +k_0=1 +x_0=2600000 +y_0=1200000 +ellps=bessel +towgs84=674.374,15.056,405.346,0,0,0,0 +units=m';

/** A matrix set over `[left, bottom, right, top]`. */
export function gridOver(crs: string, [left, bottom, right, top]: number[], cellSizes: number[], more = {}) {
  const { cornerOfOrigin, tileWidth = 256, tileHeight = tileWidth, isNorthFirst } = more;
  const origin = [left, cornerOfOrigin === 'bottomLeft' ? bottom : top];
  const tileMatrices = cellSizes.map((cellSize, z) => ({
    id: String(z),
    cellSize,
    pointOfOrigin: isNorthFirst ? origin.toReversed() : origin,
    cornerOfOrigin,
    tileWidth,
    tileHeight,
    matrixWidth: Math.ceil((right - left) / cellSize / tileWidth - 1e-9),
    matrixHeight: Math.ceil((top - bottom) / cellSize / tileHeight - 1e-9),
  }));
  return { crs, orderedAxes: isNorthFirst ? ['N', 'E'] : ['E', 'N'], tileMatrices };
}

export const halving = (first: number, length: number) => Array.from({ length }, (_, z) => first / 2 ** z);
export const SWISS_EXTENT = [2_420_000, 1_030_000, 2_900_000, 1_350_000];
export const SWISS_CELLS = [2000, 1000, 650, 500, 250, 100];
export const SWISS = gridOver('EPSG:2056', SWISS_EXTENT, SWISS_CELLS);
export const PLATE = gridOver('EPSG:4326', [-180, -90, 180, 90], halving(180 / 256, 12));

/** Has a test server answer any `/grid/…` with a tile that holds its own address. */
export function serveAnyTile(server, isServed = (_path: string) => true) {
  const png = Buffer.from(server.body('/synthetic/0/0/0.png'));
  const bodyOf = (path: string) => Buffer.concat([png, Buffer.from(path)]);
  const headers = { 'content-type': 'image/png' };
  server.setFault(({ path }) =>
    isServed(path) ? { type: 'status', status: 200, body: bodyOf(path), headers } : { type: 'status', status: 400 },
  );
  return { url: `${server.url}/grid/{z}/{x}/{y}.png`, bodyOf: ({ z, x, y }) => bodyOf(`/grid/${z}/${x}/${y}.png`) };
}

export const SWISS_AREA = { region: circle([7.75, 46.02], 40_000), minZoom: 0, maxZoom: 5 };

/** A world whose server has every tile of the Swiss grid, and a target there. */
export async function onSwissGrid(rootOptions = {}) {
  const world = await setUp(rootOptions);
  const projection = proj4(LV95);
  const { url, bodyOf } = serveAnyTile(world.server);
  const target = { ...SWISS_AREA, source: tileSource({ url, grid: SWISS, projection }) };
  const tiles = [...listTiles({ ...SWISS_AREA, grid: SWISS, projection })];
  const expectHeld = async (store) => {
    const entries = await store.readTiles(target.source.id, tiles);
    expect(entries.map((entry) => entry && Buffer.from(entry.data))).toEqual(tiles.map(bodyOf));
  };
  return { ...world, target, tiles, expectHeld };
}
