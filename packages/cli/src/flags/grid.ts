import type { Option } from 'commander';
import { flag, group } from './flag.ts';

export interface GridFlags {
  grid?: string;
  proj?: string;
}

export const projFlag = (): Option =>
  flag('--proj <definition>', "the grid's CRS as a PROJ string or WKT (default: by its EPSG code)");

export const gridFlags = (): Option[] =>
  group('Grid:', [flag('--grid <file>', 'an OGC TileMatrixSet 2.0, as JSON (default: Web Mercator)'), projFlag()]);
