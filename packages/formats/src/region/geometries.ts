import { otherCrsOf } from '@fmtc/core/internal';

/** A GeoJSON geometry that has not been checked. It is changed in place. */
export interface Loose {
  type?: unknown;
  coordinates?: unknown;
}

const MAX_DEPTH = 128;

/** How many lists lie around a position. */
const NESTING = new Map<unknown, number>([
  ['Point', 0],
  ['MultiPoint', 1],
  ['LineString', 1],
  ['MultiLineString', 2],
  ['Polygon', 2],
  ['MultiPolygon', 3],
]);

/** Each geometry with coordinates, and the CRS that holds for it if that is not WGS 84. It takes each `crs` out. */
export function* takeGeometries(
  value: unknown,
  outerCrs?: string,
  depth = 0,
): Generator<{ geometry: Loose; crs: string | undefined }, void> {
  if (typeof value !== 'object' || value === null || depth > MAX_DEPTH) return;
  const node = value as Record<string, unknown>;
  const crs = node.crs ? otherCrsOf(node.crs) : outerCrs;
  if (node.crs) node.crs = undefined;
  if (NESTING.has(node.type)) yield { geometry: node, crs };
  for (const children of [node.features, node.geometries, [node.geometry]])
    for (const child of Array.isArray(children) ? children : []) yield* takeGeometries(child, crs, depth + 1);
}

/** Replaces each list of positions: a line, a ring, or some points. What is malformed is left for the check that follows. */
export function mapLists(geometry: Loose, change: (positions: unknown[]) => unknown[]): void {
  const within = (value: unknown, nesting: number): unknown => {
    if (!Array.isArray(value)) return value;
    if (nesting === 0) return value.length > 0 ? (change([value])[0] ?? []) : value;
    return nesting === 1 ? change(value) : value.map((each) => within(each, nesting - 1));
  };
  geometry.coordinates = within(geometry.coordinates, NESTING.get(geometry.type) ?? 0);
}

export const isPolygon = ({ type }: Loose): boolean => type === 'Polygon' || type === 'MultiPolygon';
export const isLine = ({ type }: Loose): boolean => type === 'LineString' || type === 'MultiLineString';
