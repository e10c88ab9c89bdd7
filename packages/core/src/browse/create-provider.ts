import { platform } from '#platform';
import type { HeldEntry } from '../backend/held-entry.ts';
import { keyUnder, rekeyed, urlOfKey } from '../backend/keys.ts';
import { worthOf } from '../backend/worth.ts';
import { isGzip, mayBeZlib } from '../base/bytes.ts';
import { FmtcError, hasCode } from '../base/errors.ts';
import { callSafely } from '../base/listeners.ts';
import { abortable, callHook } from '../base/timing.ts';
import { check } from '../base/validate.ts';
import { contentTypeOf, formatNamed, sniffFormat } from '../http/content.ts';
import { decodeTile } from '../http/decode.ts';
import { DEFAULT_TIMEOUT } from '../http/request.ts';
import { readSources } from '../records/source-records.ts';
import type { TileCoords } from '../region/mercator.ts';
import { splitUrl } from '../source/credentials.ts';
import { withEmbeddedCredentials } from '../source/embedded-credentials.ts';
import { sourceMatcher } from '../source/match-url.ts';
import { splitRelease } from '../source/release.ts';
import {
  addressKeyOf,
  fetchResource,
  formatOfUrl,
  keyOfResource,
  secretsOfRequest,
  withOrderKept,
} from '../source/resource.ts';
import { resourceSchema } from '../source/resource-info.ts';
import type { ResourceRequest } from '../source/resource-types.ts';
import { snapshotOfAnswer, snapshotOfEntry } from '../source/snapshot.ts';
import { WEB_MERCATOR } from '../source/source-options.ts';
import { absoluteUrl } from '../source/template.ts';
import type { TileSource } from '../source/tile-source.ts';
import { fetcherOf, tileSource } from '../source/tile-source.ts';
import { ancestorsOf } from './ancestors.ts';
import { expiryOf } from './decide.ts';
import type { Loaded } from './loader.ts';
import { Loader } from './loader.ts';
import type { EntryRequest, NetworkServices } from './network-loader.ts';
import type { GetResourceOptions, GetTileOptions, Provider, TileResult } from './provider.ts';
import { withClock } from './provider.ts';
import type { ProviderOptions, TileOrigin, TileRequest } from './provider-options.ts';
import { providerSchema } from './provider-options.ts';
import type { Copy, StoreSetServices } from './store-set.ts';
import { bestCopy, StoreSet } from './store-set.ts';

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
  if (entry) {
    const missing = new FmtcError('TILE_MISSING', `The server has no ${name}.`, { status: 404 });
    return entry.isEmpty ? Object.assign(missing, { isEmpty: true }) : missing;
  }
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

function mayHaveVersions({ type, url, version }: ResourceRequest): boolean {
  return version === undefined && type !== 'Glyphs' && type !== 'Tile' && formatOfUrl(url) !== 'pbf';
}

async function snapshotOf(
  { found, entry }: Loaded,
  data: Uint8Array,
): Promise<Pick<TileResult, 'snapshot' | 'location'>> {
  if (found) return { snapshot: snapshotOfAnswer(found), location: found.location };
  return { snapshot: entry && (await snapshotOfEntry({ ...entry, data })) };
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

  const cacheLoader = new Loader(services, { ...options, loadingStrategy: 'cacheOnly' }, stores);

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
    const { first, fallback } = await stores.members(source);
    for (const { ancestor, part } of ancestorsOf(tile, matrixSet)) {
      const entry = bestCopy(
        await stores.copies([...first, ...fallback], { key: keyOf(source, ancestor), source }),
      )?.entry;
      if (!entry?.data) continue;
      return platform.enlarge(await decodeStored(entry.data, entry.key), part).catch(() => undefined);
    }
    return undefined;
  };

  async function get(
    through: Loader,
    wanted: EntryRequest,
    request: TileRequest,
    { signal, keepEncoding, cacheOnly, withSnapshot }: GetResourceOptions,
    standIn?: () => Promise<Uint8Array | undefined>,
  ): Promise<TileResult> {
    const started = onTileLoad ? clock.monotonic() : 0;
    const loaded = await (cacheOnly ? cacheLoader : through).load(wanted, signal);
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
        if (withSnapshot) Object.assign(result, await snapshotOf(loaded, entry.data));
        return result;
      }
      const cause = errorOf(loaded, request);
      error = cause;
      const enlarged = entry ? undefined : await standIn?.();
      const bytes =
        enlarged ??
        (errorHandler && !cacheOnly
          ? await abortable(
              callHook(
                () => errorHandler(cause, request),
                { timeout, signal: closing },
                () => undefined,
              ),
              signal,
            )
          : undefined);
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

  async function getResource(
    request: ResourceRequest,
    getOptions: GetResourceOptions,
    through: Loader,
  ): Promise<TileResult> {
    const key = keyOfResource(request);
    const url = urlOfKey(key);
    const secrets = secretsOfRequest(request);
    const isPlainJson = ({
      contentType,
      contentEncoding,
    }: Pick<HeldEntry, 'contentType' | 'contentEncoding'>): boolean =>
      formatNamed(contentType) === 'json' && contentEncoding === undefined;
    const wanted: EntryRequest = {
      key,
      name: () => url,
      server: splitUrl(url)?.host ?? key,
      source: undefined,
      document: mayHaveVersions(request) ? { type: request.type } : undefined,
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
      fetch(requestOptions) {
        keyring.addSource(source, 'browsing');
        return fetcherOf(source).fetch(tile, requestOptions);
      },
    };
    const standIn = getOptions.ancestorFallback ? () => fromAncestor(source, tile) : undefined;
    return get(through, wanted, { sourceId: source.id, tile }, getOptions, standIn);
  }

  const provider: Provider = {
    getTile(source, tile, getOptions = {}) {
      const refusal = stores.admit(source);
      return refusal ? Promise.reject(refusal) : getTile(source, tile, getOptions, loader);
    },

    async getResource(url, { signal, keepEncoding, cacheOnly, withSnapshot, ...given } = {}) {
      check(resourceSchema, { ...given, url }, 'getResource');
      const plain = { ...given, url: absoluteUrl(url), storeAs: urlTransformer?.(url) ?? given.storeAs };
      const request = withOrderKept(plain);
      const getOptions = { signal, keepEncoding, withSnapshot, cacheOnly: cacheOnly || given.version !== undefined };
      return getResource(request, getOptions, loader).catch((error) => {
        if (request === plain || signal?.aborted || hasCode(error, 'TILE_MISSING')) throw error;
        // It may have been stored before the order of a repeated parameter was part of a key.
        return getResource(plain, getOptions, cacheLoader).catch(() => Promise.reject(error));
      });
    },

    async getVersions(url, given = {}) {
      const request = withOrderKept({
        ...given,
        url: absoluteUrl(url),
        storeAs: urlTransformer?.(url) ?? given.storeAs,
      });
      const sought = { key: addressKeyOf(request), source: undefined, document: { type: request.type } };
      const { first, fallback } = await stores.members();
      const copies: Copy[] = [];
      for (const { store } of [...first, ...fallback])
        for await (const copy of stores.versions(store, sought)) copies.push(copy);
      const versions: Uint8Array[] = [];
      for (const { entry } of copies.sort((a, b) => Number(!a.saved) - Number(!b.saved))) {
        if (entry.data)
          versions.push(
            withEmbeddedCredentials(await decodeStored(entry.data, entry.key), secretsOfRequest(request)).data,
          );
      }
      return versions;
    },

    reads: (format) => services.transport.reads?.(format) ?? false,

    async findTile(url) {
      const { first, fallback } = await stores.members();
      const known = await Promise.all([...first, ...fallback].map(({ store }) => readSources(services.storage, store)));
      for (const info of known.flat()) {
        const tile = sourceMatcher(info)(absoluteUrl(url));
        const source = tile && tileSource({ id: splitRelease(info.id).id, url: () => url });
        if (source && (await provider.isTileCached(source, tile))) return getTile(source, tile, {}, cacheLoader);
      }
      return undefined;
    },

    async isTileCached(source, tile) {
      const key = keyOf(source, tile);
      await writeBehind.settle();
      const { first, fallback } = await stores.members(source);
      const infos = await Promise.all(
        [...first, ...fallback].map(({ store, home }) =>
          services.storage.stat(store, home?.readIds.map((id) => rekeyed(key, id)) ?? [key]),
        ),
      );
      return infos.flat().some((info) => worthOf(info).hasBytes);
    },
  };
  return withClock(provider, clock);
}
