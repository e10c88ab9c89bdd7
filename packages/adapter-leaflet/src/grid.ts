import { ENDLESS } from '@fmtc/adapter-shared';
import type { TileMatrix, TileSourceOptions } from '@fmtc/core';
import { CRS, LatLng, Point } from 'leaflet';
import type { LayerInternals } from './internals.ts';

export interface Grid {
  /** `undefined` for the Web Mercator grid. */
  name: string | undefined;
  /** Added to a Leaflet tile's zoom to give its key's: -1 for tiles of 512 pixels, 1 for those of 128. */
  shift: number;
}

type PlacedCrs = CRS & { transformation: Record<'transform' | 'untransform', (point: Point, scale: number) => Point> };

const crsOf = (layer: LayerInternals): PlacedCrs => (layer._map?.options.crs ?? CRS.EPSG3857) as PlacedCrs;

export const isOnEarth = (layer: LayerInternals): boolean => crsOf(layer).distance !== CRS.Simple.distance;

/** Where a layer's tiles lie on the Earth, unless its map is of a plain image. */
export function placeOf(layer: LayerInternals): Pick<TileSourceOptions, 'matrixSet' | 'tileLimits' | 'projection'> {
  const crs = crsOf(layer);
  const { x: tileWidth, y: tileHeight } = layer.getTileSize();
  const tileMatrices: TileMatrix[] = [];
  const tileLimits: number[][] = [];
  if (!layer._map || !isOnEarth(layer)) return {};
  for (let z = 0; z <= 30 && crs.scale(z) > 0; z++) {
    const at = (pixels: number): Point => crs.transformation.untransform(new Point(pixels, pixels), crs.scale(z));
    const origin = at(0);
    const far = at(2 ** 40);
    const world = layer._map.getPixelWorldBounds(z);
    const { min = { x: -ENDLESS, y: -ENDLESS }, max = { x: ENDLESS, y: ENDLESS } } = world
      ? layer._pxBoundsToTileRange(world)
      : {};
    tileLimits.push([min.x, min.y, max.x, max.y]);
    tileMatrices.push({
      id: String(z),
      cellSize: Math.abs(far.x - origin.x) / 2 ** 40,
      pointOfOrigin: [origin.x, origin.y],
      cornerOfOrigin: far.y > origin.y ? 'bottomLeft' : 'topLeft',
      tileWidth,
      tileHeight,
      matrixWidth: Math.max(1, max.x + 1),
      matrixHeight: Math.max(1, max.y + 1),
    });
  }
  const forward = ([lng = 0, lat = 0]: number[]): number[] => Object.values(crs.project(new LatLng(lat, lng)));
  const inverse = ([x = 0, y = 0]: number[]): number[] => {
    const { lng, lat } = crs.unproject(new Point(x, y));
    return [lng, lat];
  };
  const matrixSet = { crs: crs.code ?? '', orderedAxes: ['E', 'N'], tileMatrices };
  return tileMatrices[0] ? { matrixSet, tileLimits, projection: { forward, inverse } } : {};
}

/** The grid on which a layer cuts its tiles. Until it is on a map, that map is taken to be Web Mercator. */
export function gridOf(layer: LayerInternals): Grid {
  const crs = crsOf(layer);
  const { x, y } = layer.getTileSize();
  const origin = crs.transformation.transform(new Point(0, 0), crs.scale(0));
  const layout = [crs.scale(0), crs.scale(1), origin.x, origin.y].map((each) => Number(each.toPrecision(9))).join();
  const { code = 'Simple' } = crs;
  // A WMS layer may ask for its images in another system than the map's.
  const asked = (layer.options.crs as CRS | null | undefined)?.code ?? code;
  const shift = Math.log2(256 / x);
  const isMercator = /:(3857|900913)$/.test(code) && asked === code && layout === '256,512,128,128';
  return isMercator && x === y && Number.isInteger(shift)
    ? { name: undefined, shift }
    : { name: `${code}${asked === code ? '' : ` as ${asked}`} (${x}x${y} px, ${layout})`, shift: 0 };
}
