import type { Fields, Schema } from '../base/validate.ts';
import {
  anObject,
  callback,
  flag,
  integer,
  listOf,
  oneOf,
  optionsOf,
  positive,
  recordOf,
  rule,
  text,
} from '../base/validate.ts';
import type { TileFormat } from '../http/content.ts';
import { TILE_FORMATS } from '../http/content.ts';
import type { Grid, Projection, TileLimits, TileMatrixSet } from '../region/grid.ts';
import { gridName, parseGrid } from '../region/grid.ts';
import type { TileCoords } from '../region/mercator.ts';
import type { RequestPolicy } from '../transport/transport.ts';
import { REFERRER_POLICIES } from '../transport/transport.ts';
import type { Credentials, GivenCredentials, RequestTransformer } from './credentials.ts';
import { splitRelease } from './release.ts';
import type { SourceDocument } from './resource-types.ts';

export const WEB_MERCATOR = 'EPSG:3857';

/** Produces a tile's bytes without a URL: `null` if there is no such tile. Gzipped bytes are recognised. */
export type TileLoader = (tile: TileCoords, options: { signal: AbortSignal | undefined }) => Promise<Uint8Array | null>;

export interface TileSourceOptions extends Credentials, RequestPolicy {
  /**
   * A template, a list of templates (one for each host), or a function of the coordinates. Placeholders: `{z}` `{x}`
   * `{y}` `{-y}` `{s}` `{a-c}` `{1-4}` `{r}` `{ratio}` `{quadkey}` `{bbox-epsg-3857}` `{prefix}` `{TileMatrix}`
   * `{TileRow}` `{TileCol}`, those of other map programs, and any that `params` fills.
   */
  url?: string | readonly string[] | ((tile: TileCoords) => string);
  /** In place of `url`, for tiles that do not come over HTTP. */
  load?: TileLoader;
  /** With `load`: told which tiles a download will ask for next, so that it can fetch neighbours together. */
  prepare?: (tiles: readonly TileCoords[]) => void;
  /** With `load`: the path or URL of the file that it reads, recorded so that it can be opened again. Default: none. */
  file?: string;
  /** Names the source's tiles in a store. Default: derived from the template. Required with a function. */
  id?: string;
  /** A template that is tried when `url` gives no tile. Default: none. */
  fallbackUrl?: string;
  /** Values for the template's own placeholders. Any other is added to the query. Default: none. */
  params?: Record<string, string | number | boolean>;
  /** Sent with each request, never stored, and not sent on to another origin. Default: none. */
  headers?: Record<string, string>;
  /** Changes each request before it is sent. It cannot be stored, so resuming takes it again. Default: none. */
  transformRequest?: RequestTransformer;
  /** Names of parameters, placeholders or headers that are credentials and nothing else. `!name` says that one is none. Default: none. */
  secretParams?: readonly string[];
  /** Names your app to the server. Browsers send their own. Default: the name of this library. */
  userAgent?: string;
  /** The values of `{s}`. Default `'abc'`. */
  subdomains?: string | readonly string[];
  /** `tms` counts `{y}` from the south. Default `xyz`. */
  scheme?: 'xyz' | 'tms';
  /** Above 1, `{r}` and `{ratio}` become `@2x`. Default 1. */
  pixelRatio?: number;
  /** Added to a tile's zoom to give `{z}`. Default 0. */
  zoomOffset?: number;
  /** Makes `{z}` count down from `maxZoom`. Default false. */
  zoomReverse?: boolean;
  /** The values of `{TileMatrix}` by zoom, where a WMTS names them. Default: the zoom itself. */
  tileMatrices?: readonly string[];
  /** Downloads leave out lower zooms. Default 0. */
  minZoom?: number;
  /** Downloads leave out higher zooms. Default: no limit. */
  maxZoom?: number;
  /** `[west, south, east, north]`. Downloads leave out tiles beyond it. Default: the world. */
  bounds?: readonly number[];
  /** The credit that maps must show. Default: none. */
  attribution?: string;
  /** The side of a tile in CSS pixels. Default: not recorded. */
  tileSize?: number;
  /** What the tiles must be. Default: told from the URL, else any image or binary data. */
  format?: TileFormat;
  /** TileJSON's `vector_layers`, for serving and exporting vector tiles. Default: none. */
  vectorLayers?: readonly unknown[];
  /** Further fields of TileJSON and MBTiles, such as a terrain's `encoding`, for serving and exporting. Default: none. */
  metadata?: Readonly<Record<string, string>>;
  /** The tile grid, or a name for it. One that has only a name is cached by browsing alone. Default `EPSG:3857`. */
  grid?: string | TileMatrixSet;
  /** What the name in `grid` stands for. Default: none. */
  matrixSet?: TileMatrixSet;
  /** That of the grid's CRS, for cutting regions. EPSG:4326 needs none, and neither does resuming. Default: none. */
  projection?: Projection;
  /** The tiles that the server has at each zoom. Downloads leave out the others. Default: all of the grid. */
  tileLimits?: TileLimits;
  /** The statuses that mean "no such tile". Default `[204, 404, 410]`. */
  missingStatuses?: readonly number[];
  /** Set by a store that keeps the source's tiles under an earlier id: the id that it has today. Default: none. */
  alias?: string | undefined;
  /** Set by `tileJsonSource`, so that a download saves the TileJSON and a refresh reads it again. Default: none. */
  document?: SourceDocument | undefined;
}

/** What a store records of a source: all but its credentials. */
export interface SourceInfo
  extends Pick<
      TileSourceOptions,
      | 'alias'
      | 'file'
      | 'fallbackUrl'
      | 'secretParams'
      | 'userAgent'
      | 'zoomOffset'
      | 'zoomReverse'
      | 'tileMatrices'
      | 'minZoom'
      | 'maxZoom'
      | 'bounds'
      | 'attribution'
      | 'tileSize'
      | 'format'
      | 'vectorLayers'
      | 'metadata'
      | 'tileLimits'
      | 'missingStatuses'
    >,
    RequestPolicy {
  id: string;
  /** The name of its grid, and the grid itself where that is known. Absent for Web Mercator. */
  grid?: string;
  matrixSet?: Grid;
  /** Templates, one for each host, with a placeholder for each credential. Empty if the source is a function. */
  urls: readonly string[];
  /** The names of the headers that it was given. */
  headerNames?: readonly string[];
  /** True if it was given a `transformRequest`. */
  isTransformed?: boolean;
}

const MAX_ID_LENGTH = 100;
const isStrings = (value: unknown): value is string[] =>
  Array.isArray(value) && value.every((each) => typeof each === 'string');

const isId = (value: unknown): boolean =>
  typeof value === 'string' && value.length <= MAX_ID_LENGTH && /^[^\p{Cc}\p{Cs}]+$/u.test(value);
const id = rule<string>(isId, `text of 1 to ${MAX_ID_LENGTH} characters`);

const storedId = rule<string>((value) => typeof value === 'string' && isId(splitRelease(value).id), 'an id');

export const policyOptions: Fields<RequestPolicy> = {
  credentials: oneOf('omit', 'same-origin', 'include'),
  referrerPolicy: oneOf(...REFERRER_POLICIES),
};

/** The options that go into a source's record as they are. */
export const recordedOptions: Fields<
  Omit<SourceInfo, 'id' | 'urls' | 'fallbackUrl' | 'headerNames' | 'isTransformed'>
> = {
  alias: text,
  file: text,
  secretParams: listOf(text),
  userAgent: rule((value) => typeof value === 'string' && /^[ -~]+$/.test(value), 'one line of ASCII text'),
  zoomOffset: integer(-30, 30),
  zoomReverse: flag,
  tileMatrices: listOf(text),
  minZoom: integer(0, 64),
  maxZoom: integer(0, 64),
  bounds: anObject(),
  attribution: text,
  tileSize: positive,
  format: oneOf(...TILE_FORMATS),
  vectorLayers: listOf(anObject()),
  metadata: recordOf(text),
  grid: text,
  matrixSet: anObject(),
  tileLimits: listOf(listOf(integer(-(2 ** 31)))),
  missingStatuses: listOf(integer(200, 599)),
  ...policyOptions,
};

export const credentialOptions: Fields<GivenCredentials> = {
  params: rule(
    (value) =>
      typeof value === 'object' &&
      value !== null &&
      Object.values(value).every((each) => /^(string|number|boolean)$/.test(typeof each)),
    'an object whose values are strings, numbers or booleans (is one undefined?)',
  ),
  headers: anObject(),
  transformRequest: callback(),
};

export const sourceSchema: Schema<TileSourceOptions> = optionsOf<TileSourceOptions>({
  url: rule(
    (value) => typeof value === 'string' || typeof value === 'function' || (isStrings(value) && value.length > 0),
    'a template, a list of templates or a function',
  ),
  load: callback(),
  prepare: callback(),
  projection: anObject(),
  document: anObject(),
  id,
  fallbackUrl: text,
  subdomains: rule((value) => typeof value === 'string' || isStrings(value), 'a string or a list of strings'),
  scheme: oneOf('xyz', 'tms'),
  pixelRatio: positive,
  ...credentialOptions,
  ...recordedOptions,
});

export function sourceInfoSchema(): Schema<SourceInfo> {
  return optionsOf<SourceInfo>(
    {
      id: storedId,
      urls: listOf(text),
      fallbackUrl: text,
      headerNames: listOf(text),
      isTransformed: flag,
      ...recordedOptions,
    },
    ['id', 'urls'],
  );
}

/** The options with a grid's matrix set apart from its name. */
export function withNamedGrid<T extends Pick<TileSourceOptions, 'grid' | 'matrixSet'>>(
  options: T,
): T & Pick<SourceInfo, 'grid' | 'matrixSet'> {
  const { grid, matrixSet = typeof grid === 'object' ? grid : undefined } = options ?? {};
  if (!matrixSet) return options as T & Pick<SourceInfo, 'grid' | 'matrixSet'>;
  const parsed = parseGrid(matrixSet);
  return { ...options, matrixSet: parsed, grid: typeof grid === 'string' ? grid : gridName(parsed) };
}
