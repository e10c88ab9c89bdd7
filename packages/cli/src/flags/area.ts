import type { Option } from 'commander';
import { flag, group } from './flag.ts';
import * as values from './values.ts';

export interface AreaFlags {
  bbox?: number[][];
  circle?: ReturnType<typeof values.circle>[];
  region?: string[];
  tiles?: string[];
  buffer?: number;
  polylinePrecision?: number;
  zoom: ReturnType<typeof values.zooms>;
}

export const areaFlags = ({ isOptional = false }: { isOptional?: boolean } = {}): Option[] =>
  group('Area (shapes may be repeated and mixed):', [
    flag('--bbox <w,s,e,n>', 'a rectangle, in degrees', values.each(values.bbox)),
    flag('--circle <lng,lat,radius>', 'a circle; the radius takes m, km or mi', values.each(values.circle)),
    flag(
      '--region <file>',
      "GeoJSON, GPX, KML, KMZ, a Shapefile, an encoded polyline, or a region's own JSON",
      values.each(String),
    ),
    flag(
      '--tiles <file>',
      'z/x/y lines, with their ancestors and descendants: a file, a folder of them, or - for standard input',
      values.each(String),
    ),
    flag('--buffer <distance>', 'how far to cover around what --region holds', values.distance),
    flag(
      '--polyline-precision <n>',
      'the decimals of an encoded polyline (default: 5, or 6 if need be)',
      values.integer(1, 9),
    ),
    flag(
      '--zoom <min-max>',
      'zooms, from 0 to 24; on another grid, the places of its matrices',
      values.zooms,
    ).makeOptionMandatory(!isOptional),
  ]);

export interface ShardFlags {
  shard?: ReturnType<typeof values.shard>;
}

export const shardFlag = (): Option =>
  flag('--shard <i/n>', 'only part I of N equal parts, counting from 0', values.shard);
