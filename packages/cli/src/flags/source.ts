import type { TileFormat } from '@fmtc/core';
import type { Option } from 'commander';
import { flag, group } from './flag.ts';
import { type GridFlags, gridFlags } from './grid.ts';
import * as values from './values.ts';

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

export interface SourceFlags extends CredentialFlags, GridFlags {
  url?: string[];
  wmts?: string;
  ignoreLimits?: boolean;
  layer?: string;
  layerStyle?: string;
  layerFormat?: string;
  matrixSet?: string;
  dimension?: string[];
  tilejson?: string;
  style?: string;
  leaveOut?: string[];
  includeSource?: string[];
  fontStack?: string[][];
  glyphRanges?: 'all' | number[];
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
  missingStatus?: number[];
  tileFormat?: TileFormat;
  attribution?: string;
}

export const sourceFlags = (): Option[] => [
  ...group('Source:', [
    flag(
      '--url <template>',
      'a URL with {z}, {x} and {y} (repeat it for several hosts), a WMS, an ArcGIS MapServer, or a tile file',
      values.each(String),
    ),
    flag('--tilejson <url>', 'a TileJSON document, in place of --url').conflicts('url'),
    flag('--wmts <url>', 'a WMTS or its capabilities, in place of --url').conflicts(['url', 'tilejson', 'grid']),
    flag('--layer <name>', "the layer of a WMTS or a WMS, a GeoPackage's table, or a folder in a ZIP"),
    flag('--layer-style <name>', "its style (default: the server's)"),
    flag('--layer-format <type>', 'its format, such as image/jpeg (default: its first)'),
    flag('--matrix-set <name>', 'its grid (default: Web Mercator, else its first)'),
    flag('--dimension <name=value>', 'a dimension of it, such as time (repeatable)', values.each(String)),
    flag('--ignore-limits', "asks for every tile of the area, whatever the WMTS layer's box and limits say"),
    flag('--wms-layers <names>', "takes --url as a WMS, and asks for these layers (default: a GetMap URL's own)"),
    flag('--wms-version <version>', "the WMS version (default: the URL's, or 1.1.1)").choices(['1.1.1', '1.3.0']),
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
    flag(
      '--missing-status <code>',
      'a further status that means "no such tile", such as a bucket\'s 403 (repeatable)',
      values.each(values.integer(200, 599)),
    ),
    flag('--tile-format <format>', 'what the tiles are, where neither the URL nor the bytes tell').choices([
      'pbf',
      'mlt',
      'json',
      'txt',
    ]),
    flag('--source-id <id>', "names the source's tiles (default: derived from the URL)"),
    flag('--attribution <text>', 'the credit that maps must show'),
  ]),
  ...gridFlags(),
];

export const styleFlags = (): Option[] =>
  group('Source:', [
    flag(
      '--style <url>',
      "a MapLibre style's URL or file, with all that it needs, in place of --url; --zoom is then the map's",
    ).conflicts(['url', 'tilejson', 'wmts', 'grid']),
    flag('--leave-out <source>', "one of the style's sources to do without (repeatable)", values.each(String)),
    flag(
      '--include-source <source>',
      'one of its sources to take though no layer uses it (repeatable)',
      values.each(String),
    ),
    flag(
      '--font-stack <fonts>',
      "fonts that the app will use, as 'Noto Sans Bold,Arial' (repeatable)",
      values.each(values.fontStack),
    ),
    flag(
      '--glyph-ranges <ranges>',
      'glyphs to take besides the usual: all, or code points as 19968-40959,U+AC00-D7FF',
      values.glyphRanges,
    ),
  ]);

/** For examples. */
export const EXAMPLE_URL = "--url 'http://127.0.0.1:7070/{z}/{x}/{y}.png'";

export const notSecretFlag = (): Option =>
  flag(
    '--not-secret <text>',
    'a part of an address that looks like a key and is none, or its host (repeatable)',
    values.each(String),
  );
