import { platform } from '#platform';
import type { Entry } from '../backend/backend.ts';
import { keyUnder, RESOURCE_PREFIX } from '../backend/keys.ts';
import type { Context } from '../context.ts';
import { resourceSchema } from '../download/target.ts';
import { FmtcError } from '../errors.ts';
import { contentTypeOf, formatNamed, sniffFormat } from '../http/content.ts';
import { decodeTile } from '../http/decode.ts';
import { callSafely } from '../listeners.ts';
import type { TileCoords } from '../region/mercator.ts';
import { splitUrl } from '../source/credentials.ts';
import { withEmbeddedCredentials, withoutEmbeddedCredentials } from '../source/embedded-credentials.ts';
import { fetchResource, keyOfResource, type ResourceOptions } from '../source/resource.ts';
import { absoluteUrl } from '../source/template.ts';
import { fetcherOf, type TileSource, WEB_MERCATOR } from '../source/tile-source.ts';
import { check } from '../validate.ts';
import { expiryOf } from './decide.ts';
import { type Loaded, Loader } from './loader.ts';
import { type ProviderOptions, providerSchema, type TileOrigin, type TileRequest } from './provider-options.ts';
import type { Wanted } from './refresher.ts';
import { bestCopy, StoreSet } from './store-set.ts';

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
}

export interface GetOptions {
  /** Aborts the request, once nobody else waits for it. Default: none. */
  signal?: AbortSignal | undefined;
  /** Leaves gzipped bytes as they are, for passing on over HTTP. Default false. */
  keepEncoding?: boolean | undefined;
}

export interface GetTileOptions extends GetOptions {
  /** In a browser, makes a raster tile that cannot be had from its nearest cached ancestor. Default false. */
  ancestorFallback?: boolean | undefined;
}

export interface GetResourceOptions extends GetOptions, ResourceOptions {}

/** Answers a map's requests from the stores and the network. */
export interface Provider {
  /** Rejects with `TILE_MISSING`, `NOT_CACHED`, `NO_CONNECTION`, `NEGATIVE_RESPONSE` or `INVALID_DATA`. */
  getTile(source: TileSource, tile: TileCoords, options?: GetTileOptions): Promise<TileResult>;
  /** A style, TileJSON, glyph range or sprite, cached as a tile is. */
  getResource(url: string, options?: GetResourceOptions): Promise<TileResult>;
  /** Whether one of the provider's stores holds the tile's bytes, at any age. Makes no request. */
  isTileCached(source: TileSource, tile: TileCoords): Promise<boolean>;
}

/** Further up, one pixel would fill the tile. */
const MAX_ANCESTOR_LEVELS = 8;

function keyOf(source: TileSource, tile: TileCoords): string {
  if (
    !Number.isSafeInteger(tile?.z) ||
    !Number.isSafeInteger(tile.x) ||
    !Number.isSafeInteger(tile.y) ||
    Math.max(Math.abs(tile.z), Math.abs(tile.x), Math.abs(tile.y)) >= 1e15
  ) {
    throw new FmtcError('INVALID_ARGUMENT', `A tile is { z, x, y } in whole numbers, not ${JSON.stringify(tile)}.`);
  }
  return keyUnder(fetcherOf(source).keyPrefix, tile);
}

function errorOf({ entry, error }: Loaded, { tile, sourceId, url }: TileRequest): FmtcError {
  const name = tile ? `tile ${tile.z}/${tile.x}/${tile.y} of "${sourceId}"` : url;
  if (entry) return new FmtcError('TILE_MISSING', `The server has no ${name}.`, { status: 404 });
  return (
    error ?? new FmtcError('NOT_CACHED', `No store holds ${name}, and the network may not be used. Download it first.`)
  );
}

async function decodeStored(data: Uint8Array, key: string): Promise<Uint8Array> {
  const decoded = await decodeTile(data).catch(() => undefined);
  if (decoded) return decoded;
  throw new FmtcError('STORAGE_DAMAGED', `The stored bytes of ${key} cannot be decompressed. Run verify with repair.`);
}

function substitute(data: Uint8Array, from: TileOrigin, error: FmtcError): TileResult {
  const contentType = contentTypeOf(sniffFormat(data));
  return {
    data: new Uint8Array(data),
    contentType,
    contentEncoding: undefined,
    etag: undefined,
    fetchedAt: 0,
    expiresAt: 0,
    from,
    isStale: true,
    error,
  };
}

export function createProvider(context: Context, options: ProviderOptions = {}): Provider {
  check(providerSchema, options, 'provider');
  const { recordHitsAndMisses = true, onTileLoad, errorHandler, urlTransformer, cachedValidDuration } = options;
  const { writeBehind, memory } = context;
  const stores = new StoreSet(context, options);
  const loader = new Loader(context, options, stores);

  const noteUse = ({ members, copies, entry, from }: Loaded): void => {
    const isCached = entry !== undefined && from !== 'network';
    for (const copy of isCached ? copies : []) {
      if (!copy.entry.pinned) writeBehind.touch(copy.store, copy.entry.key);
      if (recordHitsAndMisses) writeBehind.count(copy.store, 'hits');
    }
    if (recordHitsAndMisses && !isCached) for (const { store } of members.first) writeBehind.count(store, 'misses');
  };

  const fromAncestor = async (source: TileSource, tile: TileCoords): Promise<Uint8Array | undefined> => {
    if ((source.info.grid ?? WEB_MERCATOR) !== WEB_MERCATOR) return undefined;
    const { first, fallback } = await stores.members();
    for (let up = 1; up <= Math.min(tile.z, MAX_ANCESTOR_LEVELS); up++) {
      const side = 2 ** -up;
      const [x, y] = [Math.floor(tile.x * side), Math.floor(tile.y * side)];
      const entry = bestCopy(
        await stores.copies([...first, ...fallback], keyOf(source, { z: tile.z - up, x, y })),
      )?.entry;
      if (!entry?.data) continue;
      const part = { left: tile.x * side - x, top: tile.y * side - y, side };
      return platform.enlarge(await decodeStored(entry.data, entry.key), part).catch(() => undefined);
    }
    return undefined;
  };

  async function get(
    wanted: Wanted,
    request: TileRequest,
    { signal, keepEncoding }: GetOptions,
    standIn?: () => Promise<Uint8Array | undefined>,
  ): Promise<TileResult> {
    const started = onTileLoad ? performance.now() : 0;
    const loaded = await loader.load(wanted, signal);
    const { entry, from } = loaded;
    noteUse(loaded);
    let result: TileResult | undefined;
    let { error } = loaded;
    try {
      if (entry?.data && from) {
        const isDecoded = entry.contentEncoding !== undefined && !keepEncoding;
        const bytes = isDecoded ? (loaded.decoded ?? (await decodeStored(entry.data, entry.key))) : entry.data;
        // Bytes straight from storage that nothing else will see are handed over without a copy.
        const isUnshared =
          from === 'store' &&
          !memory.isOn &&
          loaded.work.askers === 1 &&
          entry === loaded.best?.entry &&
          loader.isFresh(entry) &&
          loaded.networkTime === undefined;
        result = {
          data:
            isUnshared && bytes.byteLength === bytes.buffer.byteLength
              ? (bytes as Uint8Array<ArrayBuffer>)
              : new Uint8Array(bytes),
          contentType: entry.contentType ?? contentTypeOf(undefined),
          contentEncoding: isDecoded ? undefined : entry.contentEncoding,
          etag: entry.etag,
          fetchedAt: entry.fetchedAt,
          expiresAt: expiryOf(entry, cachedValidDuration),
          from,
          isStale: entry === loaded.best?.entry && !loader.isFresh(entry),
          error,
        };
        return result;
      }
      error = errorOf(loaded, request);
      const enlarged = entry ? undefined : await standIn?.();
      const bytes = enlarged ?? (await errorHandler?.(error, request));
      result = bytes && substitute(bytes, enlarged ? 'ancestor' : 'errorHandler', error);
      if (result) return result;
      throw error;
    } finally {
      if (onTileLoad) {
        const timings = { cache: loaded.cacheTime, network: loaded.networkTime, total: performance.now() - started };
        const readFrom = loaded.copies.map(({ store }) => store);
        const outcome = {
          from: result?.from,
          isHit: from === 'memory' || from === 'store',
          isStale: result?.isStale ?? false,
        };
        callSafely(
          onTileLoad,
          { ...request, ...outcome, readFrom, writtenTo: loaded.writtenTo, error, timings },
          context.report,
        );
      }
    }
  }

  return {
    async getTile(source, tile, getOptions = {}) {
      const key = keyOf(source, tile);
      const fetch: Wanted['fetch'] = (asking) => {
        context.sources.set(source.id, source);
        return fetcherOf(source).fetch(tile, asking);
      };
      const { ancestorFallback } = getOptions;
      const standIn = ancestorFallback ? () => fromAncestor(source, tile) : undefined;
      return get(
        { key, server: source.id, source: source.info, fetch },
        { sourceId: source.id, tile },
        getOptions,
        standIn,
      );
    },

    async getResource(url, { signal, keepEncoding, ...given } = {}) {
      check(resourceSchema, { ...given, url }, 'getResource');
      const request = { ...given, url: absoluteUrl(url), storeAs: urlTransformer?.(url) };
      const key = keyOfResource(request);
      const isPlainJson = ({ contentType, contentEncoding }: Pick<Entry, 'contentType' | 'contentEncoding'>): boolean =>
        formatNamed(contentType) === 'json' && contentEncoding === undefined;
      const wanted: Wanted = {
        key,
        server: splitUrl(key.slice(RESOURCE_PREFIX.length))?.host ?? key,
        source: undefined,
        fetch(asking) {
          context.resources.set(key, request);
          return fetchResource(request, asking);
        },
        toStored: (answer) => withoutEmbeddedCredentials(answer, request),
        isWhole: (entry) => !entry.data || !isPlainJson(entry) || withEmbeddedCredentials(entry.data, request).isWhole,
      };
      const result = await get(wanted, { url: key.slice(RESOURCE_PREFIX.length) }, { signal, keepEncoding });
      return isPlainJson(result)
        ? { ...result, data: new Uint8Array(withEmbeddedCredentials(result.data, request).data) }
        : result;
    },

    async isTileCached(source, tile) {
      const key = keyOf(source, tile);
      await writeBehind.settle();
      const { first, fallback } = await stores.members();
      const infos = await Promise.all(
        [...first, ...fallback].map(({ store }) => context.storage.backend.stat(store, [key])),
      );
      return infos.some(([info]) => info !== undefined && info.size !== null);
    },
  };
}
