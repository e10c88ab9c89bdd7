import { platform } from '#platform';
import type { Entry } from '../backend/backend.ts';
import { keyUnder, RESOURCE_PREFIX } from '../backend/keys.ts';
import { worthOf } from '../backend/worth.ts';
import { isGzip, mayBeZlib } from '../base/bytes.ts';
import type { Clock } from '../base/clock.ts';
import { systemClock } from '../base/clock.ts';
import { FmtcError, hasCode } from '../base/errors.ts';
import { callSafely } from '../base/listeners.ts';
import { abortable, callHook } from '../base/timing.ts';
import { check } from '../base/validate.ts';
import { contentTypeOf, formatNamed, sniffFormat } from '../http/content.ts';
import { decodeTile } from '../http/decode.ts';
import { DEFAULT_TIMEOUT } from '../http/request.ts';
import type { ImagePart } from '../platform/platform.ts';
import { readSources } from '../records/source-records.ts';
import { boxOf, type Grid, placementOf } from '../region/grid.ts';
import type { TileCoords } from '../region/mercator.ts';
import { splitUrl } from '../source/credentials.ts';
import { withEmbeddedCredentials } from '../source/embedded-credentials.ts';
import { sourceMatcher } from '../source/match-url.ts';
import type { ResourceOptions, ResourceRequest } from '../source/resource.ts';
import { fetchResource, keyOfResource, secretsOfRequest, withOrderKept } from '../source/resource.ts';
import { resourceSchema } from '../source/resource-info.ts';
import { WEB_MERCATOR } from '../source/source-options.ts';
import { absoluteUrl } from '../source/template.ts';
import type { TileSource } from '../source/tile-source.ts';
import { fetcherOf, tileSource } from '../source/tile-source.ts';
import { expiryOf } from './decide.ts';
import type { Loaded } from './loader.ts';
import { Loader } from './loader.ts';
import type { EntryRequest, NetworkServices } from './network-loader.ts';
import type { ProviderOptions, TileOrigin, TileRequest } from './provider-options.ts';
import { providerSchema } from './provider-options.ts';
import type { StoreSetServices } from './store-set.ts';
import { bestCopy, keyIn, StoreSet } from './store-set.ts';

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

export interface GetResourceOptions extends GetOptions, ResourceOptions, Pick<ResourceRequest, 'storeAs'> {}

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
  /** For adapters: whether the root has a reader for a format of file, such as `pmtiles`. */
  reads?(format: string): boolean;
}

const CLOCK: unique symbol = Symbol('clock');

/** The clock that a provider's dates are by. One of an app's own making is taken to use the system's. */
export function clockOf(provider: Provider): Clock {
  return Reflect.get(provider, CLOCK) ?? systemClock();
}

/** Of an ancestor's side. With less, one pixel would fill the tile. */
const SMALLEST_PART = 1 / 256;

/** The tile of a lower zoom in which a tile's north-west corner lies, and the part of it that the tile takes. */
function placeAbove(tile: TileCoords, z: number, grid: Grid | undefined): ImagePart & { x: number; y: number } {
  const [west, , east, north] = grid ? boxOf(grid, tile) : [tile.x, 0, tile.x + 1, -tile.y];
  const [left, top, across, down] = grid ? placementOf(grid, z) : [0, 0, 2 ** (tile.z - z), 2 ** (tile.z - z)];
  const [column, row] = [(west - left) / across, (top - north) / Math.abs(down)];
  const [x, y] = [Math.floor(column + 1e-6), Math.floor(row + 1e-6)];
  return { x, y: down < 0 ? -1 - y : y, left: column - x, top: row - y, side: (east - west) / across };
}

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

function nameOf({ tile, sourceId, url }: TileRequest): string {
  return tile ? `tile ${tile.z}/${tile.x}/${tile.y} of "${sourceId}"` : url;
}

function errorOf({ entry, error }: Loaded, request: TileRequest): FmtcError {
  const name = nameOf(request);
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

export function createProvider(services: StoreSetServices & NetworkServices, options: ProviderOptions = {}): Provider {
  check(providerSchema, options, 'provider');
  const {
    recordHitsAndMisses = true,
    onTileLoad,
    errorHandler,
    urlTransformer,
    cachedValidDuration,
    timeout = DEFAULT_TIMEOUT,
  } = options;
  const { writeBehind, memory, keyring, clock } = services;
  const { closing } = services.lifetime;
  const stores = new StoreSet(services, options);
  const loader = new Loader(services, options, stores);

  const cacheOnly = (): Loader => new Loader(services, { ...options, loadingStrategy: 'cacheOnly' }, stores);

  const noteUse = ({ members, copies, entry, from }: Loaded): void => {
    const isCached = entry !== undefined && from !== 'network';
    for (const copy of isCached ? copies : []) {
      if (!copy.entry.pinned) writeBehind.uses.touch(copy.store, copy.entry.key);
      if (recordHitsAndMisses) writeBehind.uses.count(copy.store, 'hits');
    }
    if (recordHitsAndMisses && !isCached)
      for (const { store } of members.first) writeBehind.uses.count(store, 'misses');
  };

  const fromAncestor = async (source: TileSource, tile: TileCoords): Promise<Uint8Array | undefined> => {
    const { grid = WEB_MERCATOR, matrixSet } = source.info;
    if (grid !== WEB_MERCATOR && !matrixSet) return undefined;
    const { first, fallback } = await stores.members(source.id);
    for (let z = tile.z - 1; z >= 0; z--) {
      const { x, y, ...part } = placeAbove(tile, z, matrixSet);
      // Where the levels do not nest, a tile may lie across two.
      if (part.side < SMALLEST_PART || Math.max(part.left, part.top) + part.side > 1.001) continue;
      const entry = bestCopy(await stores.copies([...first, ...fallback], keyOf(source, { z, x, y })))?.entry;
      if (!entry?.data) continue;
      return platform.enlarge(await decodeStored(entry.data, entry.key), part).catch(() => undefined);
    }
    return undefined;
  };

  async function get(
    through: Loader,
    wanted: EntryRequest,
    request: TileRequest,
    { signal, keepEncoding }: GetOptions,
    standIn?: () => Promise<Uint8Array | undefined>,
  ): Promise<TileResult> {
    const started = onTileLoad ? clock.monotonic() : 0;
    const loaded = await through.load(wanted, signal);
    const { entry, from } = loaded;
    noteUse(loaded);
    let result: TileResult | undefined;
    let { error } = loaded;
    try {
      if (entry?.data && from) {
        // The bytes say how they are packed, whatever their label.
        const isGzipped = isGzip(entry.data);
        const isDecoded = isGzipped ? !keepEncoding : mayBeZlib(entry.data);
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
          contentEncoding: isGzipped && keepEncoding ? 'gzip' : undefined,
          etag: entry.etag,
          fetchedAt: entry.fetchedAt,
          expiresAt: expiryOf(entry, cachedValidDuration, clock.now()),
          from,
          isStale: entry === loaded.best?.entry && !loader.isFresh(entry),
          error,
        };
        return result;
      }
      const cause = errorOf(loaded, request);
      error = cause;
      const enlarged = entry ? undefined : await standIn?.();
      const bytes =
        enlarged ??
        (errorHandler &&
          (await abortable(
            callHook(
              () => errorHandler(cause, request),
              { timeout, signal: closing },
              () => undefined,
            ),
            signal,
          )));
      result = bytes && substitute(bytes, enlarged ? 'ancestor' : 'errorHandler', error);
      if (result) return result;
      throw error;
    } finally {
      if (onTileLoad) {
        const timings = { cache: loaded.cacheTime, network: loaded.networkTime, total: clock.monotonic() - started };
        const readFrom = loaded.copies.map(({ store }) => store);
        const outcome = {
          from: result?.from,
          isHit: from === 'memory' || from === 'store',
          isStale: result?.isStale ?? false,
        };
        callSafely(
          onTileLoad,
          { ...request, ...outcome, readFrom, writtenTo: loaded.writtenTo, error, timings },
          services.report,
        );
      }
    }
  }

  async function getResource(request: ResourceRequest, getOptions: GetOptions, through: Loader): Promise<TileResult> {
    const key = keyOfResource(request);
    const [url, secrets] = [key.slice(RESOURCE_PREFIX.length), secretsOfRequest(request)];
    const isPlainJson = ({ contentType, contentEncoding }: Pick<Entry, 'contentType' | 'contentEncoding'>): boolean =>
      formatNamed(contentType) === 'json' && contentEncoding === undefined;
    const wanted: EntryRequest = {
      key,
      name: () => url,
      server: splitUrl(url)?.host ?? key,
      source: undefined,
      mayHaveFormerId: false,
      isLive: /^(Style|Source|Image)$/.test(request.type ?? ''),
      fetch(requestOptions) {
        keyring.addResource(request);
        return fetchResource(request, requestOptions);
      },
      isWhole: (entry) => !entry.data || !isPlainJson(entry) || withEmbeddedCredentials(entry.data, secrets).isWhole,
    };
    const result = await get(through, wanted, { url }, getOptions);
    return isPlainJson(result)
      ? { ...result, data: new Uint8Array(withEmbeddedCredentials(result.data, secrets).data) }
      : result;
  }

  async function getTile(
    source: TileSource,
    tile: TileCoords,
    getOptions: GetTileOptions,
    through: Loader,
  ): Promise<TileResult> {
    const wanted: EntryRequest = {
      key: keyOf(source, tile),
      name: () => nameOf({ sourceId: source.id, tile }),
      server: source.id,
      source,
      mayHaveFormerId: fetcherOf(source).isVariant,
      fetch(requestOptions) {
        keyring.addSource(source, 'browsing');
        return fetcherOf(source).fetch(tile, requestOptions);
      },
    };
    const standIn = getOptions.ancestorFallback ? () => fromAncestor(source, tile) : undefined;
    return get(through, wanted, { sourceId: source.id, tile }, getOptions, standIn);
  }

  const provider: Provider = {
    getTile: (source, tile, getOptions = {}) => getTile(source, tile, getOptions, loader),

    async getResource(url, { signal, keepEncoding, ...given } = {}) {
      check(resourceSchema, { ...given, url }, 'getResource');
      const plain = { ...given, url: absoluteUrl(url), storeAs: urlTransformer?.(url) ?? given.storeAs };
      const request = withOrderKept(plain);
      return getResource(request, { signal, keepEncoding }, loader).catch((error) => {
        if (request === plain || signal?.aborted || hasCode(error, 'TILE_MISSING')) throw error;
        // It may have been stored before the order of a repeated parameter was part of a key.
        return getResource(plain, { signal, keepEncoding }, cacheOnly()).catch(() => Promise.reject(error));
      });
    },

    reads: (format) => services.transport.reads?.(format) ?? false,

    async findTile(url) {
      const { first, fallback } = await stores.members();
      const known = await Promise.all([...first, ...fallback].map(({ store }) => readSources(services.storage, store)));
      for (const info of known.flat()) {
        const tile = sourceMatcher(info)(absoluteUrl(url));
        const source = tile && tileSource({ id: info.id, url: () => url });
        if (source && (await provider.isTileCached(source, tile))) return getTile(source, tile, {}, cacheOnly());
      }
      return undefined;
    },

    async isTileCached(source, tile) {
      const key = keyOf(source, tile);
      await writeBehind.settle();
      const { first, fallback } = await stores.members(source.id);
      const infos = await Promise.all(
        [...first, ...fallback].map((member) => services.storage.backend.stat(member.store, [keyIn(member, key)])),
      );
      return infos.some(([info]) => worthOf(info).hasBytes);
    },
  };
  return Object.defineProperty(provider, CLOCK, { value: clock });
}
