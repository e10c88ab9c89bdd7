import type { FmtcError } from '../base/errors.ts';
import type { Schema } from '../base/validate.ts';
import { callback, duration, flag, integer, oneOf, optionsOf, positive, rule } from '../base/validate.ts';
import type { TileCoords } from '../region/mercator.ts';

/** `read` never writes. `readUpdate` refreshes only what the store holds. `readUpdateCreate` adds new tiles too. */
export type StoreStrategy = 'read' | 'readUpdate' | 'readUpdateCreate';

/**
 * `cacheFirst` asks the server only for what is absent or expired. `onlineFirst` always asks. `cacheOnly` never does.
 * `staleWhileRevalidate` answers with an expired tile at once, and refreshes it behind.
 */
export type LoadingStrategy = 'cacheFirst' | 'onlineFirst' | 'cacheOnly' | 'staleWhileRevalidate';

/** Where an answer came from. A stored copy that the server confirmed counts as `store` or `memory`. */
export type TileOrigin = 'memory' | 'store' | 'network' | 'ancestor' | 'errorHandler';

/** What was asked for. A URL here holds no credentials. */
export type TileRequest =
  { sourceId: string; tile: TileCoords; url?: undefined } | { url: string; sourceId?: undefined; tile?: undefined };

export type TileLoadEvent = TileRequest & {
  /** `undefined` if there was no answer. */
  from: TileOrigin | undefined;
  /** True if the answer is a cached copy of this very tile. */
  isHit: boolean;
  isStale: boolean;
  /** The stores that held it. */
  readFrom: string[];
  /** The stores that it is being written to, or renewed in. */
  writtenTo: string[];
  /** What went wrong, even if a cached copy or a substitute stood in. */
  error: FmtcError | undefined;
  /** Milliseconds. `network` is `undefined` if no request was waited for. */
  timings: { cache: number; network: number | undefined; total: number };
};

export interface ProviderOptions {
  /**
   * What to do with each store; `null` leaves one out. A `readUpdateCreate` store is created if need be.
   * Default `{ default: 'readUpdateCreate' }`.
   */
  stores?: Readonly<Record<string, StoreStrategy | null>>;
  /** For the stores that `stores` does not name. Default `null`, or `read` if `stores` is not given either. */
  otherStoresStrategy?: StoreStrategy | null;
  /** Reads those other stores only when the network fails or is not allowed. Default false. */
  useOtherStoresAsFallbackOnly?: boolean;
  /** Default `cacheFirst`. */
  loadingStrategy?: LoadingStrategy;
  /** Milliseconds for which a tile is fresh, whatever the server says. Default: the server's word, else 16 days. */
  cachedValidDuration?: number;
  /** Milliseconds for which a 404 is remembered, unless the server gives a time. Default 3,600,000. */
  missingValidDuration?: number;
  /** Milliseconds to wait for the server while a cached copy is at hand. Default 2,000. */
  staleTimeout?: number;
  /** Milliseconds for one request. Default 30,000. */
  timeout?: number;
  /** The largest tile, in bytes after decoding. Default 32 MiB. */
  maxTileBytes?: number;
  /** Default true. */
  recordHitsAndMisses?: boolean;
  /** Asked before each request. If it says no, only the cache is used. Default: always yes. */
  allowNetwork?: () => boolean | Promise<boolean>;
  /** Turns a resource's URL into the one that names it in a store, say without a session id. Default: none. */
  urlTransformer?: (url: string) => string;
  /** Called when there is no tile to give. It may return bytes to stand in, which are not stored. Default: none. */
  errorHandler?: (error: FmtcError, request: TileRequest) => Uint8Array | undefined | Promise<Uint8Array | undefined>;
  /** Called after each request that was not aborted. Default: none. */
  onTileLoad?: (event: TileLoadEvent) => unknown;
}

const STRATEGIES = ['read', 'readUpdate', 'readUpdateCreate', null];
const isStrategy = (value: unknown): boolean => STRATEGIES.includes(value as string);
const strategies = 'read, readUpdate, readUpdateCreate or null';

export const providerSchema: Schema<ProviderOptions> = optionsOf<ProviderOptions>({
  stores: rule(
    (value) =>
      typeof value === 'object' && value !== null && !Array.isArray(value) && Object.values(value).every(isStrategy),
    `an object that maps each store's name to ${strategies}`,
  ),
  otherStoresStrategy: rule(isStrategy, strategies),
  useOtherStoresAsFallbackOnly: flag,
  loadingStrategy: oneOf('cacheFirst', 'onlineFirst', 'cacheOnly', 'staleWhileRevalidate'),
  cachedValidDuration: duration,
  missingValidDuration: duration,
  staleTimeout: duration,
  timeout: positive,
  maxTileBytes: integer(1, 2 ** 30),
  recordHitsAndMisses: flag,
  allowNetwork: callback(),
  urlTransformer: callback(),
  errorHandler: callback(),
  onTileLoad: callback(),
});
