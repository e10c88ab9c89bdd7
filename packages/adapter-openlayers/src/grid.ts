import { equivalent, get, type Projection } from 'ol/proj.js';
import { toSize } from 'ol/size.js';
import type TileGrid from 'ol/tilegrid/TileGrid.js';

export interface Grid {
  /** `undefined` for the Web Mercator grid. */
  name: string | undefined;
  /** Added to a tile's zoom in OpenLayers to give its key's. */
  shift: number;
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

/** Names a grid by all that places its tiles. `remark` is whatever else makes them differ. */
export function otherGrid(tileGrid: TileGrid, projection: Projection, remark = ''): Grid {
  const levels = levelsOf(tileGrid).map(({ resolution, origin, size }) =>
    [resolution, ...origin, ...size].map((each) => each.toPrecision(9)),
  );
  let hash = 0;
  for (const character of levels.join()) hash = (Math.imul(hash, 31) + character.charCodeAt(0)) >>> 0;
  return { name: `${projection.getCode()} (grid ${hash.toString(36)}${remark && `, ${remark}`})`, shift: 0 };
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
