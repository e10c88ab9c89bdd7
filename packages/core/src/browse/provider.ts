import type { Clock } from '../base/clock.ts';
import { systemClock } from '../base/clock.ts';
import type { FmtcError } from '../base/errors.ts';
import type { TileCoords } from '../region/mercator.ts';
import type { ResourceOptions, ResourceRequest } from '../source/resource-types.ts';
import type { Snapshot } from '../source/snapshot.ts';
import type { TileSource } from '../source/tile-source.ts';
import type { TileOrigin } from './provider-options.ts';

export interface TileResult {
  /** The caller's own: it may be kept, changed or transferred. */
  data: Uint8Array<ArrayBuffer>;
  contentType: string;
  /** `gzip` only with `keepEncoding`. */
  contentEncoding: string | undefined;
  etag: string | undefined;
  /** Milliseconds since 1970. */
  fetchedAt: number;
  expiresAt: number;
  from: TileOrigin;
  /** True if it has expired, and stands in because the server could not be asked in time. */
  isStale: boolean;
  /** Why the server's own tile could not be given, where something stands in for it. */
  error: FmtcError | undefined;
  /** With `withSnapshot`: the resource as a download would store it. */
  snapshot?: Snapshot | undefined;
  /** With `withSnapshot`: where a redirect has just led, which is what its relative URLs start from. */
  location?: string | undefined;
}

export interface GetOptions {
  /** Aborts the request, once nobody else waits for it. Default: none. */
  signal?: AbortSignal | undefined;
  /** Leaves gzipped bytes as they are, for passing on over HTTP. Default false. */
  keepEncoding?: boolean | undefined;
  /** Makes no request, whatever the loading strategy, and does not call `errorHandler`. Default false. */
  cacheOnly?: boolean | undefined;
}

export interface GetTileOptions extends GetOptions {
  /** In a browser, makes a raster tile that cannot be had from its nearest cached ancestor. Default false. */
  ancestorFallback?: boolean | undefined;
}

export interface GetResourceOptions extends GetOptions, ResourceOptions, Pick<ResourceRequest, 'storeAs'> {
  /** One saved version, as a saved region's `target` names it. Default: the server's, or else the newest that is saved. */
  version?: string | undefined;
  /** For planning a download: adds `snapshot` to the result. Default false. */
  withSnapshot?: boolean | undefined;
}

/** Answers a map's requests from the stores and the network. */
export interface Provider {
  /** Rejects with `TILE_MISSING`, `NOT_CACHED`, `NO_CONNECTION`, `NEGATIVE_RESPONSE` or `INVALID_DATA`. */
  getTile(source: TileSource, tile: TileCoords, options?: GetTileOptions): Promise<TileResult>;
  /** A style, TileJSON, glyph range or sprite, cached as a tile is. */
  getResource(url: string, options?: GetResourceOptions): Promise<TileResult>;
  /** Whether one of the provider's stores holds the tile's bytes, at any age. Makes no request. */
  isTileCached(source: TileSource, tile: TileCoords): Promise<boolean>;
  /** For adapters: the cached tile that a URL names, by the sources that the stores know. Makes no request. */
  findTile?(url: string): Promise<TileResult | undefined>;
  /** For adapters: every version of a style that the stores have, the newest saved one first. Makes no request. */
  getVersions?(url: string, options?: GetResourceOptions): Promise<Uint8Array[]>;
  /** For adapters: whether the root has a reader for a format of file, such as `pmtiles`. */
  reads?(format: string): boolean;
}

const CLOCK: unique symbol = Symbol('clock');

export function withClock(provider: Provider, clock: Clock): Provider {
  return Object.defineProperty(provider, CLOCK, { value: clock });
}

/** The clock that a provider's dates are by. One of an app's own making is taken to use the system's. */
export function clockOf(provider: Provider): Clock {
  return Reflect.get(provider, CLOCK) ?? systemClock();
}
