import { type Bounds, listTiles, rectangle, type TileCoords } from '@fmtc/core';

export type Scheme = 'xyz' | 'tms';

export interface SchemeOptions {
  /** How the file counts rows. Default: what it says or its bounds show, else `tms` for MBTiles and `xyz` for a folder. */
  scheme?: Scheme | undefined;
}

/** Between a file's rows and XYZ, either way. */
export function inScheme<T extends TileCoords>(tile: T, scheme: Scheme): T {
  return scheme === 'tms' ? { ...tile, y: 2 ** tile.z - 1 - tile.y } : tile;
}

/** The scheme in which the rows `first`–`last` of a zoom lie within the bounds, if that holds for only one. */
export function schemeShownBy(bounds: Bounds | undefined, z: number, first: number, last: number): Scheme | undefined {
  if (!bounds || z > 24) return undefined;
  const rowAt = (lat: number): number => {
    const clamped = Math.max(-85.05, Math.min(85.05, lat));
    const [tile] = listTiles({ region: rectangle([0.5, clamped, 0.500001, clamped + 1e-6]), minZoom: z, maxZoom: z });
    return tile?.y ?? 0;
  };
  const [top, bottom] = [rowAt(bounds[3]), rowAt(bounds[1])];
  // Writers round the bounds, and add a row of margin.
  const fits = (from: number, to: number): boolean => from >= top - 1 && to <= bottom + 1;
  const asXyz = fits(first, last);
  const asTms = fits(2 ** z - 1 - last, 2 ** z - 1 - first);
  return asXyz === asTms ? undefined : asXyz ? 'xyz' : 'tms';
}

/** What the user says, then what the bounds show, then what the file says, then the format's own. */
export function chooseScheme(
  given: Scheme | undefined,
  shown: Scheme | undefined,
  stated: unknown,
  usual: Scheme,
  warnings: string[],
): Scheme {
  const expected = stated === 'xyz' || stated === 'tms' ? stated : usual;
  if (!given && shown && shown !== expected) {
    warnings.push(
      `Its rows fit its bounds only as ${shown.toUpperCase()}, so they are read that way. Set scheme (--scheme) to override.`,
    );
  }
  return given ?? shown ?? expected;
}
