import { Option } from 'commander';
import * as values from './values.ts';

// Each group of flags stands beside the type of what it parses to.

export function flag<T>(names: string, help: string, parse?: (text: string, earlier: T) => T): Option {
  const option = new Option(names, help);
  return parse ? option.argParser(parse) : option;
}

function group(title: string, options: Option[]): Option[] {
  return options.map((option) => option.helpGroup(title));
}

export interface RootFlags {
  root: string;
  json?: boolean;
  publicUrl?: string;
  cacheControl?: string;
}

export const bucketFlags = (): Option[] =>
  group('For an s3:// root:', [
    flag('--public-url <url>', 'where a CDN serves the prefix, for TileJSON; remembered'),
    flag('--cache-control <value>', "each tile's Cache-Control (default: public, max-age=86400)"),
  ]);

export interface QueueFlags extends RootFlags {
  redis: string;
  queue?: string;
}

export const queueFlags = (): Option[] => [
  flag('--redis <url>', 'such as redis://127.0.0.1:6379').env('FMTC_REDIS_URL').makeOptionMandatory(),
  flag('--queue <name>', 'the name of the queue (default: fmtc)'),
];

export interface StoreFlags extends RootFlags {
  store: string;
}

export const storeFlag = (): Option => flag('--store <name>', 'the store').default('default');

export interface AreaFlags {
  bbox?: number[][];
  circle?: ReturnType<typeof values.circle>[];
  region?: string[];
  buffer?: number;
  polylinePrecision?: number;
  zoom: ReturnType<typeof values.zooms>;
}

export const areaFlags = (): Option[] =>
  group('Area (shapes may be repeated and mixed):', [
    flag('--bbox <w,s,e,n>', 'a rectangle, in degrees', values.each(values.bbox)),
    flag('--circle <lng,lat,radius>', 'a circle; the radius takes m, km or mi', values.each(values.circle)),
    flag('--region <file>', "GeoJSON, GPX, KML, KMZ, an encoded polyline, or a region's own JSON", values.each(String)),
    flag('--buffer <distance>', 'how far to cover around what --region holds', values.distance),
    flag(
      '--polyline-precision <n>',
      'the decimals of an encoded polyline (default: 5, or 6 if need be)',
      values.integer(1, 9),
    ),
    flag('--zoom <min-max>', 'zooms, from 0 to 24', values.zooms).makeOptionMandatory(),
  ]);

export interface ShardFlags {
  shard?: ReturnType<typeof values.shard>;
}

export const shardFlag = (): Option =>
  flag('--shard <i/n>', 'only part I of N equal parts, counting from 0', values.shard);

/** Kept as they were typed: commander would print a value that it refuses, and these hold secrets. */
export interface CredentialFlags {
  header?: string[];
  param?: string[];
}

export const credentialFlags = (): Option[] =>
  group('Source:', [
    flag('--header <name: value>', 'a request header; never stored (repeatable)', values.each(String)),
    flag('--param <name=value>', 'fills {name} in the URL, or adds to its query (repeatable)', values.each(String)),
  ]);

export interface SourceFlags extends CredentialFlags {
  url?: string[];
  tilejson?: string;
  style?: string;
  wmsLayers?: string;
  wmsVersion?: '1.1.1' | '1.3.0';
  fallbackUrl?: string;
  userAgent?: string;
  secretParam?: string[];
  scheme?: 'xyz' | 'tms';
  subdomains?: string[];
  pixelRatio?: number;
  zoomOffset?: number;
  sourceZoom?: ReturnType<typeof values.zooms>;
  sourceId?: string;
  attribution?: string;
}

export const sourceFlags = (): Option[] =>
  group('Source:', [
    flag(
      '--url <template>',
      'a URL with {z}, {x} and {y} (repeat it for several hosts), or a PMTiles or MBTiles file',
      values.each(String),
    ),
    flag('--tilejson <url>', 'a TileJSON document, in place of --url').conflicts('url'),
    flag('--wms-layers <names>', 'takes --url as a WMS, and asks for these layers'),
    flag('--wms-version <version>', 'the WMS version (default: 1.1.1)').choices(['1.1.1', '1.3.0']),
    flag('--fallback-url <template>', 'tried when --url gives no tile'),
    ...credentialFlags(),
    flag(
      '--secret-param <name>',
      'a further parameter that is a credential; !name is none (repeatable)',
      values.each(String),
    ),
    flag('--user-agent <text>', 'names your app to the server'),
    flag('--scheme <scheme>', 'tms counts {y}, or the rows of a file, from the south').choices(['xyz', 'tms']),
    flag('--subdomains <a,b,c>', 'the values of {s}', (text) => (text.includes(',') ? text.split(',') : [...text])),
    flag('--pixel-ratio <ratio>', 'above 1, {r} becomes @2x', values.positive),
    flag('--zoom-offset <n>', 'added to the zoom to give {z}', values.integer(-30, 30)),
    flag('--source-zoom <min-max>', 'the zooms that the server has', values.zooms),
    flag('--source-id <id>', "names the source's tiles (default: derived from the URL)"),
    flag('--attribution <text>', 'the credit that maps must show'),
  ]);

export const styleFlag = (): Option =>
  flag('--style <url>', "a MapLibre style with all that it needs, in place of --url; --zoom is then the map's")
    .conflicts(['url', 'tilejson'])
    .helpGroup('Source:');

export interface TransferFlags {
  concurrency?: number;
  rateLimit?: number;
  retries?: number;
  timeout?: number;
  maxBufferLength?: number;
  maxTileBytes?: number;
}

export const transferFlags = (): Option[] =>
  group('Transfer:', [
    flag('--concurrency <n>', 'requests at once (default: 5)', values.integer(1, 1024)),
    flag('--rate-limit <n>', 'the most requests a second', values.positive),
    flag('--retries <n>', 'further tries for a tile (default: 4)', values.integer(0, 100)),
    flag('--timeout <duration>', 'for one request (default: 30s)', values.duration),
    flag('--max-buffer-length <n>', 'tiles held in memory between writes (default: 200)', values.integer(0, 100_000)),
    flag('--max-tile-bytes <size>', 'the largest tile (default: 32MiB)', values.size),
  ]);

export interface DownloadFlags extends StoreFlags, AreaFlags, SourceFlags, TransferFlags, ShardFlags {
  name?: string;
  skipExisting?: boolean;
  skipSea?: boolean;
  allowAllMissing?: boolean;
  yes?: boolean;
}

export const downloadFlags = (): Option[] => [
  ...areaFlags(),
  ...sourceFlags(),
  styleFlag(),
  ...transferFlags(),
  storeFlag(),
  flag('--name <region>', 'the name of the saved region'),
  flag('--skip-existing', 'do not fetch what the store holds'),
  flag('--skip-sea', 'do not store open sea; the map has holes there'),
  flag('--allow-all-missing', 'accept that the server has none of the tiles'),
  flag('--yes', 'go ahead with more than 10 million tiles, or with too little disk space'),
];

export interface ImportFlags extends RootFlags {
  store?: string[];
  as?: string;
  onConflict?: 'skip' | 'replace' | 'rename' | 'merge';
}

export const storesFlag = (): Option =>
  flag('--store <name>', 'only this store (repeatable; default: all)', values.each(String));

export const importFlags = (): Option[] => [
  storesFlag(),
  flag('--as <name>', 'a new name for the one store'),
  flag('--on-conflict <action>', 'if a store of that name exists (default: rename)').choices([
    'skip',
    'replace',
    'rename',
    'merge',
  ]),
];

export interface ListenFlags {
  port: number;
  host: string;
}

export const listenFlags = (port: number): Option[] => [
  flag('--port <n>', 'the port; 0 takes any free one', values.integer(0, 65_535)).default(port),
  flag('--host <host>', 'the address to listen on').default('127.0.0.1'),
];

export interface LimitFlags {
  maxLength?: number;
  maxBytes?: number;
  maxUnused?: number;
}

export const limitFlags = (): Option[] => [
  flag('--max-length <n>', 'the most entries, or none', values.orNone(values.integer(0))),
  flag('--max-bytes <size>', 'the most bytes, such as 500MB, or none', values.orNone(values.size)),
  flag(
    '--max-unused <duration>',
    'how long an entry may go unused, such as 30d, or none',
    values.orNone(values.duration),
  ),
];
