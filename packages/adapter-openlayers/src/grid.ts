import { ENDLESS } from '@fmtc/adapter-shared';
import { FmtcError, type TileSourceOptions } from '@fmtc/core';
import { type Grid as CoreGrid, placementOf } from '@fmtc/core/internal';
import { equivalent, get, getTransform, type Projection } from 'ol/proj.js';
import { toSize } from 'ol/size.js';
import TileGrid from 'ol/tilegrid/TileGrid.js';

export interface Grid {
  /** `undefined` for the Web Mercator grid. */
  name: string | undefined;
  /** Added to a tile's zoom in OpenLayers to give its key's. */
  shift: number;
  /** Where the tiles of another grid lie on the Earth, if OpenLayers can tell. */
  place?: Pick<TileSourceOptions, 'matrixSet' | 'tileLimits' | 'projection'> | undefined;
}

const HALF_WORLD = Math.PI * 6_378_137;

export function webMercator(): Projection {
  const projection = get('EPSG:3857');
  if (!projection) throw new RangeError('OpenLayers has lost its own projection, EPSG:3857.');
  return projection;
}

function levelsOf(tileGrid: TileGrid): { z: number; resolution: number; origin: number[]; size: number[] }[] {
  return tileGrid
    .getResolutions()
    .map((resolution, z) => ({ z, resolution, origin: tileGrid.getOrigin(z), size: toSize(tileGrid.getTileSize(z)) }))
    .slice(tileGrid.getMinZoom());
}

/** `undefined` for a projection that has no transform, such as that of a plain image. */
export function projectionOf(projection: Projection): TileSourceOptions['projection'] {
  const forward = getTransform('EPSG:4326', projection);
  const inverse = getTransform(projection, 'EPSG:4326');
  // Early releases of OpenLayers 10 give the identity in place of none.
  const isUnknown = projection.getUnits() !== 'degrees' && String(forward?.([10, 10])) === '10,10';
  return forward && inverse && !isUnknown ? { forward, inverse } : undefined;
}

function placeOf(tileGrid: TileGrid, crs: Projection): Grid['place'] {
  const projection = projectionOf(crs);
  const isNorthFirst = crs.getAxisOrientation().startsWith('ne');
  const levels = tileGrid
    .getResolutions()
    .slice(0, 31)
    .map((cellSize, z) => {
      const [tileWidth = 0, tileHeight = 0] = toSize(tileGrid.getTileSize(z));
      const range = tileGrid.getFullTileRange(z);
      const {
        minX = -ENDLESS,
        minY = -ENDLESS,
        maxX = ENDLESS,
        maxY = ENDLESS,
      } = range ?? (crs.getExtent() ? tileGrid.getTileRangeForExtentAndZ(crs.getExtent(), z) : {});
      const pointOfOrigin = isNorthFirst ? [...tileGrid.getOrigin(z)].reverse() : tileGrid.getOrigin(z);
      const sizes = { matrixWidth: Math.max(1, maxX + 1 - minX), matrixHeight: Math.max(1, maxY + 1 - minY) };
      return {
        matrix: { id: String(z), cellSize, pointOfOrigin, tileWidth, tileHeight, ...sizes },
        limits: z < tileGrid.getMinZoom() ? [] : [minX, minY, maxX, maxY],
      };
    });
  if (!projection || !levels.every(({ matrix }) => matrix.cellSize > 0)) return undefined;
  const orderedAxes = isNorthFirst ? ['N', 'E'] : ['E', 'N'];
  const matrixSet = { crs: crs.getCode(), orderedAxes, tileMatrices: levels.map(({ matrix }) => matrix) };
  return { matrixSet, tileLimits: levels.map(({ limits }) => limits), projection };
}

/** Names a grid by all that places its tiles. `remark` is whatever else makes them differ. */
export function otherGrid(tileGrid: TileGrid, projection: Projection, remark = ''): Grid {
  const levels = levelsOf(tileGrid).map(({ resolution, origin, size }) =>
    [resolution, ...origin, ...size].map((each) => each.toPrecision(9)),
  );
  let hash = 0;
  for (const character of levels.join()) hash = (Math.imul(hash, 31) + character.charCodeAt(0)) >>> 0;
  const name = `${projection.getCode()} (grid ${hash.toString(36)}${remark && `, ${remark}`})`;
  return { name, shift: 0, place: placeOf(tileGrid, projection) };
}

export function gridOf(tileGrid: TileGrid, projection: Projection): Grid {
  const levels = levelsOf(tileGrid).map(
    ({ z, resolution, origin: [left = 0, top = 0], size: [width = 0, height] }) => ({
      shift: Math.log2((2 * HALF_WORLD) / (resolution * width)) - z,
      // Grids are often written with the corner rounded to the metre.
      isInPlace: width === height && Math.abs(left + HALF_WORLD) < 0.5 && Math.abs(top - HALF_WORLD) < 0.5,
    }),
  );
  const shift = Math.round(levels[0]?.shift ?? 0) || 0;
  const isMercator =
    equivalent(projection, webMercator()) &&
    levels.every((level) => level.isInPlace && Math.abs(level.shift - shift) < 1e-7);
  return isMercator ? { name: undefined, shift } : otherGrid(tileGrid, projection);
}

/** OpenLayers' options for a core source's grid. */
export function tileGridOf(grid: CoreGrid): { projection: string; tileGrid: TileGrid } {
  if (grid.tileMatrices.some(({ cornerOfOrigin }) => cornerOfOrigin === 'bottomLeft'))
    throw new FmtcError(
      'UNSUPPORTED_GRID',
      "OpenLayers counts rows from the north. Give it the server's url with {-y}, and a tileGrid.",
    );
  const tileGrid = new TileGrid({
    resolutions: grid.tileMatrices.map(({ cellSize }) => cellSize),
    origins: grid.tileMatrices.map((_matrix, z) => placementOf(grid, z).slice(0, 2)),
    sizes: grid.tileMatrices.map(({ matrixWidth, matrixHeight }) => [matrixWidth, matrixHeight]),
    tileSizes: grid.tileMatrices.map(({ tileWidth, tileHeight }) => [tileWidth, tileHeight]),
  });
  return { projection: grid.crs, tileGrid };
}
