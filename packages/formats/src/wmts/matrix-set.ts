import { type Bounds, FmtcError, type Projection } from '@fmtc/core';
import { type Grid, isWebMercatorCrs, parseGrid, placementOf, type TileLimits } from '@fmtc/core/internal';
import { childrenOf, textOf, type XmlNode } from './xml-tree.ts';

/** A projection, with what capabilities leave unsaid of its CRS. */
export interface CrsProjection extends Projection {
  /** Default: told from where the layer lies, else from a list of well-known codes. */
  isNorthFirst?: boolean | undefined;
  /** proj4's own description, which has the unit. */
  oProj?: object | undefined;
}

const PIXEL = 0.00028;
const DEGREE = (Math.PI * 6_378_137) / 180;
const GEOGRAPHIC =
  /^EPSG:4(?!0(3[78]|4[89]|5|6|7|8[2378]|9))[0-3]\d\d$|^EPSG:(4490|4612|4617|4619|4674|6318|6668|7844)$/;
const NORTH_FIRST =
  /^EPSG:(218\d|217[6-9]|2193|239\d|300[6-9]|301\d|303[45]|304[3-7]|3059|3301|3346|3844|387[3-9]|388[0-5]|3125[4-9]|31287|3146[6-9]|517\d|518[5-8])$/;

export const crsOf = (node: XmlNode): string => textOf(node, 'SupportedCRS') ?? '';

function contains(grid: Grid, [x = 0, y = 0]: number[]): boolean {
  return grid.tileMatrices.every(({ matrixWidth, matrixHeight }, z) => {
    const [left, top, across, down] = placementOf(grid, z);
    return x >= left && x <= left + across * matrixWidth && y <= top && y >= top - down * matrixHeight;
  });
}

/** A WMTS matrix set, coarsest first. `bounds` are those of a layer on it. */
export function gridOf(node: XmlNode, projectionOf: (crs: string) => CrsProjection | undefined, bounds?: Bounds): Grid {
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
  const { crs } = inMetres;
  if (isWebMercatorCrs(crs)) return { ...inMetres, crs: 'EPSG:3857' };
  const projection = crs === 'EPSG:4326' ? undefined : projectionOf(crs);
  // proj4's typings leave these two out.
  const described: { projName?: string; to_meter?: number } | undefined = projection?.oProj;
  const isInDegrees = described ? described.projName === 'longlat' : GEOGRAPHIC.test(crs);
  const unit = isInDegrees ? DEGREE : (described?.to_meter ?? 1);
  const tileMatrices = inMetres.tileMatrices.map((matrix) => ({ ...matrix, cellSize: matrix.cellSize / unit }));
  const inOrder = (isNorthFirst: boolean): Grid => ({
    ...inMetres,
    tileMatrices,
    orderedAxes: isNorthFirst ? ['N', 'E'] : ['E', 'N'],
  });
  const [first = 0, second = 0] = tileMatrices[0]?.pointOfOrigin ?? [];
  // Many servers get the order wrong. A north-west corner's latitude is the greater.
  if (isInDegrees && Math.min(first, second) < -90) return inOrder(first > second);
  const stated = !/CRS:?84$/.test(crsOf(node)) && (projection?.isNorthFirst ?? (isInDegrees || NORTH_FIRST.test(crs)));
  const middle = bounds && projection?.forward([(bounds[0] + bounds[2]) / 2, (bounds[1] + bounds[3]) / 2]);
  const isWrong = middle && !contains(inOrder(stated), middle) && contains(inOrder(!stated), middle);
  return inOrder(isWrong ? !stated : stated);
}

/** The tiles that a layer has of each matrix. One that its limits do not list has none. */
export function limitsOf(link: XmlNode | undefined, grid: Grid): TileLimits | undefined {
  const all = childrenOf(link, 'TileMatrixSetLimits', 'TileMatrixLimits');
  const set = textOf(link, 'TileMatrixSet');
  const limits = grid.tileMatrices.map(({ id, matrixWidth, matrixHeight }) => {
    const own = all.find((each) => [id, `${set}:${id}`].includes(textOf(each, 'TileMatrix') ?? ''));
    const values = ['MinTileCol', 'MinTileRow', 'MaxTileCol', 'MaxTileRow'].map((name) =>
      Number(textOf(own, name) || undefined),
    );
    if (!own) return [];
    if (!values.every(Number.isInteger))
      throw new FmtcError(
        'INVALID_SOURCE',
        `The capabilities give limits for the matrix "${id}" that are not whole numbers.`,
      );
    const [minX = 0, minY = 0, maxX = 0, maxY = 0] = values;
    const [x, y, lastX, lastY] = [
      Math.max(0, minX),
      Math.max(0, minY),
      Math.min(maxX, matrixWidth - 1),
      Math.min(maxY, matrixHeight - 1),
    ];
    return x <= lastX && y <= lastY ? [x, y, lastX, lastY] : [];
  });
  return limits.some((each) => each.length > 0) ? limits : undefined;
}
