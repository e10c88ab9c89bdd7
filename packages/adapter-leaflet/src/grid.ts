import { CRS, Point } from 'leaflet';
import type { LayerInternals } from './internals.ts';

export interface Grid {
  /** `undefined` for the Web Mercator grid. */
  name: string | undefined;
  /** Added to a Leaflet tile's zoom to give its key's: -1 for tiles of 512 pixels, 1 for those of 128. */
  shift: number;
}

/** The grid on which a layer cuts its tiles. Until it is on a map, that map is taken to be Web Mercator. */
export function gridOf(layer: LayerInternals): Grid {
  const crs = (layer._map?.options.crs ?? CRS.EPSG3857) as CRS & {
    transformation: { transform(point: Point, scale: number): Point };
  };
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
