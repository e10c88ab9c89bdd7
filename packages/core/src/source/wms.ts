import { anObject, check, flag, integer, oneOf, optionsOf, rule, text } from '../base/validate.ts';
import { formatNamed } from '../http/content.ts';
import { decodeText } from './credential-rule.ts';
import { joinUrl, splitParam } from './credentials.ts';
import type { TileSourceOptions } from './source-options.ts';
import { withNamedGrid } from './source-options.ts';
import { parseUrl } from './template.ts';
import type { TileSource } from './tile-source.ts';
import { tileSource } from './tile-source.ts';

export interface WmsSourceOptions
  extends Omit<
    TileSourceOptions,
    'url' | 'load' | 'prepare' | 'format' | 'scheme' | 'zoomOffset' | 'zoomReverse' | 'tileMatrices'
  > {
  /** The service's address. Its own query parameters are kept, and are the defaults of the options below. */
  url: string;
  layers?: string | readonly string[];
  /** Default: the server's. */
  styles?: string | readonly string[];
  /** Default `1.1.1`. */
  version?: '1.1.1' | '1.3.0';
  /** Default `image/png`. */
  format?: string;
  /** Default false. */
  transparent?: boolean;
  /** The side of a tile in CSS pixels. Default 256. */
  tileSize?: number;
  /** Multiplies the width and height that are asked for. Default 1. */
  pixelRatio?: number;
}

const names = rule<string | readonly string[]>(
  (value) => [value].flat().every((name) => typeof name === 'string'),
  'a name or a list of names',
);
/** The other options are checked by `tileSource`. */
const schema = optionsOf<
  Omit<WmsSourceOptions, keyof TileSourceOptions> & Pick<WmsSourceOptions, 'url' | 'format' | 'tileSize'>
>(
  {
    url: text,
    layers: names,
    styles: names,
    version: oneOf('1.1.1', '1.3.0'),
    format: text,
    transparent: flag,
    tileSize: integer(1, 8192),
  },
  ['url', 'layers'],
);

/** A WMS, cut into tiles on `grid`. Further request parameters go in `params`. */
export function wmsSource(options: WmsSourceOptions): TileSource {
  check(anObject(), options, 'wmsSource', 'INVALID_SOURCE');
  check(text, options.url, 'wmsSource: url', 'INVALID_SOURCE');
  const parts = parseUrl(options.url);
  // WMS names have no case.
  const written = new Map(parts.query.map(splitParam).map(([name, value]) => [name.toUpperCase(), decodeText(value)]));
  const given = new Map(
    Object.entries(options.params ?? {}).map(([name, value]) => [name.toUpperCase(), String(value)]),
  );
  const { crs = 'EPSG:3857', tileMatrices: [matrix] = [] } = withNamedGrid(options).matrixSet ?? {};
  const pastedFormat = written.get('FORMAT');
  const {
    url,
    layers = written.get('LAYERS') ?? given.get('LAYERS'),
    styles = written.get('STYLES') ?? '',
    version = (given.get('VERSION') ?? written.get('VERSION')) === '1.3.0' ? '1.3.0' : '1.1.1',
    format = (formatNamed(pastedFormat) && pastedFormat) ?? 'image/png',
    transparent = written.get('TRANSPARENT')?.toUpperCase() === 'TRUE',
    tileSize = matrix?.tileWidth ?? 256,
    ...rest
  } = options;
  check(schema, { url, layers, styles, version, format, transparent, tileSize }, 'wmsSource', 'INVALID_SOURCE');
  const side = Math.round(tileSize * (rest.pixelRatio ?? 1));
  const request = {
    SERVICE: 'WMS',
    REQUEST: 'GetMap',
    VERSION: version,
    LAYERS: [layers].flat().join(','),
    STYLES: [styles].flat().join(','),
    FORMAT: format,
    TRANSPARENT: transparent ? 'TRUE' : 'FALSE',
    WIDTH: side,
    HEIGHT: matrix ? Math.round((side * matrix.tileHeight) / matrix.tileWidth) : side,
    [version === '1.3.0' ? 'CRS' : 'SRS']: crs,
  };
  const replaced = [...Object.keys(request), 'CRS', 'SRS', 'BBOX'];
  const query = [
    ...parts.query.filter((param) => !replaced.includes(splitParam(param)[0].toUpperCase())),
    ...Object.entries(request).map(([name, value]) => `${name}=${encodeURIComponent(value)}`),
    'BBOX={bbox-epsg-3857}',
  ];
  const id = rest.id !== undefined && side !== tileSize ? `${rest.id}@${rest.pixelRatio}x` : rest.id;
  const spelling = (name: string): string =>
    query.map((param) => splitParam(param)[0]).find((each) => each.toUpperCase() === name.toUpperCase()) ?? name;
  const params = Object.fromEntries(Object.entries(rest.params ?? {}).map(([name, value]) => [spelling(name), value]));
  return tileSource({ ...rest, params, id, tileSize, url: joinUrl({ ...parts, query }) });
}
