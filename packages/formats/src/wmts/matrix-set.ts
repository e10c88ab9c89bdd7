import type { Bounds, Projection } from '@fmtc/core';
import { type Grid, isWebMercatorCrs, parseGrid } from '@fmtc/core/internal';
import { fitsBetter } from './axis-order.ts';
import { childrenOf, textOf, type XmlNode } from './xml-tree.ts';

/** A projection, with what capabilities leave unsaid of its CRS. */
export interface CrsProjection extends Projection {
  /** Default: told from where the layer lies, else from a list of well-known codes. */
  isNorthFirst?: boolean | undefined;
  /** Where the CRS is meant to be used, which tells the order of the axes where a layer's box does not. Default: anywhere. */
  areaOfUse?: Bounds | undefined;
  /** proj4's own description, which has the unit. */
  oProj?: object | undefined;
}

const PIXEL = 0.00028;
const RADIUS = 6_378_137;
const DEGREE = (Math.PI * RADIUS) / 180;
const GEOGRAPHIC =
  /^EPSG:4(?!0(3[78]|4[89]|5|6|7|8[2378]|9))[0-3]\d\d$|^EPSG:(4490|4612|4617|4619|4674|6318|6668|7844)$/;
const NORTH_FIRST =
  /^EPSG:(218\d|217[6-9]|2193|239\d|300[6-9]|301\d|303[45]|304[3-7]|3059|3301|3346|3844|387[3-9]|388[0-5]|3125[4-9]|31287|3146[6-9]|517\d|518[5-8])$/;

export const BUILT_IN: ReadonlyMap<string, CrsProjection> = new Map([
  ['EPSG:4326', { forward: (position) => position, inverse: (point) => point }],
  [
    'EPSG:3857',
    {
      forward: ([lng = 0, lat = 0]) => [
        lng * DEGREE,
        RADIUS * Math.asinh(Math.tan((Math.max(-86, Math.min(lat, 86)) * Math.PI) / 180)),
      ],
      inverse: ([x = 0, y = 0]) => [x / DEGREE, (Math.atan(Math.sinh(y / RADIUS)) * 180) / Math.PI],
    },
  ],
]);

export const crsOf = (node: XmlNode): string => textOf(node, 'SupportedCRS') ?? '';

/** A WMTS matrix set, coarsest first. `bounds` are those of a layer on it. */
export function gridOf(
  node: XmlNode,
  projectionOf: (crs: string) => CrsProjection | undefined,
  bounds?: Bounds,
  warn?: (warning: string) => void,
): Grid {
  const matrices = childrenOf(node, 'TileMatrix').map((matrix) => {
    const number = (name: string): number => Number(textOf(matrix, name) || undefined);
    return {
      id: textOf(matrix, 'Identifier'),
      cellSize: number('ScaleDenominator') * PIXEL,
      pointOfOrigin: textOf(matrix, 'TopLeftCorner')?.split(/\s+/).map(Number),
      tileWidth: number('TileWidth'),
      tileHeight: number('TileHeight'),
      matrixWidth: number('MatrixWidth'),
      matrixHeight: number('MatrixHeight'),
    };
  });
  const inMetres = parseGrid({ crs: crsOf(node), tileMatrices: matrices.sort((a, b) => b.cellSize - a.cellSize) });
  const crs = isWebMercatorCrs(inMetres.crs) ? 'EPSG:3857' : inMetres.crs;
  const projection = BUILT_IN.get(crs) ?? projectionOf(crs);
  // proj4's typings leave these two out.
  const described: { projName?: string; to_meter?: number } | undefined = projection?.oProj;
  const isInDegrees = described ? described.projName === 'longlat' : GEOGRAPHIC.test(crs);
  const unit = isInDegrees ? DEGREE : (described?.to_meter ?? 1);
  const tileMatrices = inMetres.tileMatrices.map((matrix) => ({ ...matrix, cellSize: matrix.cellSize / unit }));
  const inOrder = (isNorthFirst: boolean): Grid => ({
    ...inMetres,
    crs,
    tileMatrices,
    orderedAxes: isNorthFirst ? ['N', 'E'] : ['E', 'N'],
  });
  const [first = 0, second = 0] = tileMatrices[0]?.pointOfOrigin ?? [];
  // Many servers get the order wrong. A north-west corner's latitude is the greater.
  if (isInDegrees && Math.min(first, second) < -90) return inOrder(first > second);
  const stated = !/CRS:?84$/.test(crsOf(node)) && (projection?.isNorthFirst ?? (isInDegrees || NORTH_FIRST.test(crs)));
  if (!projection || !fitsBetter(inOrder(!stated), inOrder(stated), projection, bounds)) return inOrder(stated);
  warn?.(
    `The matrix set's corner lies at the layer only with its axes swapped from those of ${crs}, so it is read that way.`,
  );
  return inOrder(!stated);
}
