import {
  type DocumentReader,
  type FmtcError,
  type GetResourceOptions,
  type Provider,
  type RequestTransformer,
  type ResourceRequest,
  type TileJson,
  type TileSource,
  tileJsonSource,
} from '@fmtc/core';
import { filePartOf, filePartUrl, glyphFamilyOf, tileJsonBase } from '@fmtc/core/internal';
import { asFilePart, isPmtiles } from './pmtiles-url.ts';
import type { StoredName } from './stored-names.ts';
import { isWebUrl, pageUrl, parseJson, resolveUrl, type StyleSource } from './style.ts';

/** How a style's parts are fetched. */
export interface StyleAccess {
  /** Reads the style and its TileJSON. */
  provider: Provider;
  /** The app's own. What is stored is named by the URLs from before it. Default: none. */
  transformRequest?: RequestTransformer | undefined;
  /** Sent to the origin of `styleUrl`, and to no other. Default: none. */
  headers?: Record<string, string> | undefined;
  /** Further query parameters that are credentials. Default: none. */
  secretParams?: readonly string[] | undefined;
  /** Names your app to the servers. Default: the name of this library. */
  userAgent?: string | undefined;
  /** The statuses that mean "no such tile". Default `[204, 404, 410]`. */
  missingStatuses?: readonly number[] | undefined;
  /** Above 1, `{ratio}` becomes `@2x`. Default: the screen's, or 1. */
  pixelRatio?: number | undefined;
  /** Where the style came from. Outside a page, its relative URLs are resolved against this. Default: none. */
  styleUrl?: string | undefined;
}

/** With what is known of a style that has been loaded. */
export interface Access extends Omit<StyleAccess, 'provider'> {
  provider: DocumentReader;
  storedName?: StoredName | undefined;
  /** The TileJSON that a map has already, by the URLs in its style. */
  documents?: ReadonlyMap<string, TileJson> | undefined;
}

/** Where a URL is fetched from through the provider. Nothing if it comes by another way, such as an app's own protocol. */
export function addressOf(written: string, transformed: string | undefined, access: Access): string | undefined {
  if (isWebUrl(written) || isWebUrl(transformed ?? written)) return written;
  return isPmtiles(written) && access.provider.reads?.('pmtiles') ? asFilePart(written, access.styleUrl) : undefined;
}

/** As `addressOf`, asking the app's `transformRequest`. */
export async function findAddress(written: string, type: string, access: Access): Promise<string | undefined> {
  return isWebUrl(written)
    ? written
    : addressOf(written, (await access.transformRequest?.(written, type))?.url, access);
}

const originOf = (url: string | undefined): string | undefined => url?.split('/', 3).join('/');

export function formatOf(url: string, type: string): 'json' | 'pbf' | undefined {
  if (type === 'Style' || type === 'Source' || type === 'SpriteJSON') return 'json';
  return type === 'Glyphs' && glyphFamilyOf(url) !== undefined ? 'pbf' : undefined;
}

export function requestFor(
  written: string,
  type: string,
  { transformRequest, headers, secretParams, userAgent, styleUrl, storedName }: Access,
): ResourceRequest {
  const url = resolveUrl(written, pageUrl() ?? styleUrl);
  return {
    url,
    storeAs: storedName?.(url),
    type,
    format: formatOf(url, type),
    transformRequest,
    secretParams,
    userAgent,
    headers: originOf(url) === originOf(styleUrl) ? headers : undefined,
  };
}

/** What is stored under a page's own address for a relative URL is found too. */
export async function readResource<T>(
  { url, ...options }: ResourceRequest,
  provider: { getResource(url: string, options: GetResourceOptions): Promise<T> },
  more: Pick<GetResourceOptions, 'signal' | 'withSnapshot' | 'cacheOnly'> = {},
): Promise<T> {
  try {
    return await provider.getResource(url, { ...options, ...more });
  } catch (error) {
    if (!options.storeAs || (error as FmtcError).code === 'TILE_MISSING') throw error;
    return provider.getResource(url, { ...options, ...more, storeAs: undefined });
  }
}

export async function readJson(request: ResourceRequest, provider: DocumentReader): Promise<unknown> {
  return parseJson((await readResource(request, provider)).data);
}

/** A TileJSON with absolute templates. That of a file has none of its own. */
export function withTemplates(document: TileJson, url: string): TileJson {
  const part = filePartOf(url);
  const tiles = part ? [filePartUrl({ ...part, part: '{z}/{x}/{y}' })] : document?.tiles;
  return Array.isArray(tiles)
    ? { ...document, tiles: tiles.map((each) => resolveUrl(each, tileJsonBase(url))) }
    : document;
}

/** A style's source, given the TileJSON that it names. As in MapLibre, the style overrides the document. */
export async function sourceFrom(
  spec: StyleSource,
  document: TileJson | undefined,
  access: Access,
): Promise<TileSource> {
  const { type: _type, ...merged } = { tiles: [], ...document, ...spec };
  const locate = async (written: string, type: string, base: string | undefined): Promise<string> =>
    resolveUrl((isPmtiles(written) && (await findAddress(written, type, access))) || written, base);
  const home = pageUrl() ?? access.styleUrl;
  const address = spec.url === undefined || spec.tiles ? undefined : await locate(spec.url, 'Source', home);
  const tiles = await Promise.all(
    (Array.isArray(merged.tiles) ? merged.tiles : []).map((each) => locate(each, 'Tile', address ?? home)),
  );
  // A file is named by its template, as it is for the other map libraries.
  const url = address && filePartOf(address) ? undefined : address;
  const { transformRequest, secretParams, userAgent, pixelRatio = globalThis.devicePixelRatio ?? 1 } = access;
  const isAtHome = tiles.every((each) => originOf(each) === originOf(access.styleUrl));
  const options = {
    // MapLibre's other vector encoding is not protobuf.
    format:
      spec.type === 'vector' && (merged as { encoding?: string }).encoding !== 'mlt' ? ('pbf' as const) : undefined,
    headers: isAtHome ? access.headers : undefined,
    transformRequest,
    secretParams,
    userAgent,
    pixelRatio,
    missingStatuses: access.missingStatuses,
  };
  const named = (each: string): string => access.storedName?.(each) ?? each;
  const isMoved = (url ? [url] : tiles).some((each) => named(each) !== each);
  const twin = isMoved
    ? await tileJsonSource({ ...options, url: url && named(url), tileJson: { ...merged, tiles: tiles.map(named) } })
    : undefined;
  return tileJsonSource({ ...options, id: twin?.id, url, tileJson: { ...merged, tiles } });
}

/** The tile source that one of a style's raster, raster-dem or vector sources stands for. */
export function styleSource(spec: StyleSource, access: StyleAccess): Promise<TileSource> {
  return readSource(spec, access);
}

export async function readSource(spec: StyleSource, access: Access): Promise<TileSource> {
  const known = access.documents?.get(spec.url ?? '');
  if (spec.url === undefined || known) return sourceFrom(spec, known, access);
  const request = requestFor((await findAddress(spec.url, 'Source', access)) ?? spec.url, 'Source', access);
  return sourceFrom(spec, withTemplates((await readJson(request, access.provider)) as TileJson, request.url), access);
}
