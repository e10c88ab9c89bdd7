import type { GridOptions, SourceInfo } from '@fmtc/core';
import { type Grid, parseGrid, webMercatorZoomOf } from '@fmtc/core/internal';
import { UsageError } from './exit-code.ts';
import type { GridFlags } from './flags/grid.ts';
import { readJsonFile } from './read-json-file.ts';

const MAX_MEBIBYTES = 4;

/** The projection of a grid that a store or a file has. */
export async function projectionFor(
  grid: SourceInfo['matrixSet'],
  { proj }: GridFlags,
): Promise<GridOptions['projection']> {
  if (!grid || (grid.crs === 'EPSG:4326' && !proj)) return undefined;
  return (await import('./crs.ts')).projectionOf(grid.crs, proj ?? grid.definition);
}

async function readGridFile(path: string, proj: string | undefined): Promise<Grid> {
  const json = await readJsonFile(path, MAX_MEBIBYTES).catch((error: Error) => {
    throw new Error(`${error.message} A grid is an OGC TileMatrixSet 2.0.`);
  });
  const { wkt } = Object(json.crs);
  const embedded = wkt && (typeof wkt === 'string' ? wkt : JSON.stringify(wkt));
  const grid = parseGrid({
    ...json,
    ...(embedded && { crs: 'custom' }),
    definition: proj ?? json.definition ?? embedded,
  });
  // X is the northing in some countries, so only the CRS can tell.
  if (/CRS:?84/.test(JSON.stringify(json.crs)) || /^(e|n|l)/i.test(Object(json.orderedAxes)[0] ?? '')) return grid;
  const isNorthFirst = (await import('./epsg-table.ts')).epsgSystem(grid.crs)?.isNorthFirst;
  return isNorthFirst && !(grid.crs === 'EPSG:4326' && json.orderedAxes) ? { ...grid, orderedAxes: ['N', 'E'] } : grid;
}

/** Nothing for Web Mercator, however it is written, so that its ids and its order stay the same. */
export async function readGrid(flags: GridFlags): Promise<GridOptions> {
  if (flags.grid === undefined) return {};
  const grid = await readGridFile(flags.grid, flags.proj).catch((error: Error) => {
    throw new UsageError(`${flags.grid}: ${error.message}`);
  });
  const isWhole = grid.tileMatrices.every(
    ({ matrixWidth, matrixHeight }, z) => matrixWidth === 2 ** z && matrixHeight === 2 ** z,
  );
  if (isWhole && webMercatorZoomOf(grid) === 0 && grid.tileMatrices.every(({ id }, z) => id === String(z))) return {};
  return { grid, projection: await projectionFor(grid, flags) };
}
