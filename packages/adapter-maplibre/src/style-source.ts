import {
  type Provider,
  type RequestTransformer,
  type ResourceRequest,
  type TileJson,
  type TileSource,
  tileJsonSource,
} from '@fmtc/core';
import { pageUrl, parseJson, resolveUrl, type StyleSource } from './style.ts';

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
  /** Above 1, `{ratio}` becomes `@2x`. Default: the screen's, or 1. */
  pixelRatio?: number | undefined;
  /** Where the style came from. Outside a page, its relative URLs are resolved against this. Default: none. */
  styleUrl?: string | undefined;
}

const originOf = (url: string | undefined): string | undefined => url?.split('/', 3).join('/');

export function requestFor(
  written: string,
  type: string,
  { transformRequest, headers, secretParams, userAgent, styleUrl }: StyleAccess,
): ResourceRequest {
  const url = resolveUrl(written, pageUrl() ?? styleUrl);
  const format =
    type === 'Style' || type === 'Source' || type === 'SpriteJSON' ? 'json' : type === 'Glyphs' ? 'pbf' : undefined;
  return {
    url,
    type,
    format,
    transformRequest,
    secretParams,
    userAgent,
    headers: originOf(url) === originOf(styleUrl) ? headers : undefined,
  };
}

export async function readJson({ url, ...options }: ResourceRequest, provider: Provider): Promise<unknown> {
  return parseJson((await provider.getResource(url, options)).data);
}

/** A style's source, given the TileJSON that it names. As in MapLibre, the style overrides the document. */
export function sourceFrom(
  spec: StyleSource,
  document: TileJson | undefined,
  access: StyleAccess,
): Promise<TileSource> {
  const merged = { tiles: [], ...document, ...spec };
  const url = spec.url === undefined || spec.tiles ? undefined : requestFor(spec.url, 'Source', access).url;
  const tiles = Array.isArray(merged.tiles)
    ? merged.tiles.map((each) => resolveUrl(each, url ?? pageUrl() ?? access.styleUrl))
    : [];
  const { transformRequest, secretParams, userAgent, pixelRatio = globalThis.devicePixelRatio ?? 1 } = access;
  const isAtHome = tiles.every((each) => originOf(each) === originOf(access.styleUrl));
  return tileJsonSource({
    url,
    tileJson: { ...merged, tiles },
    // MapLibre's other vector encoding is not protobuf.
    format: spec.type === 'vector' && (merged as { encoding?: string }).encoding !== 'mlt' ? 'pbf' : undefined,
    headers: isAtHome ? access.headers : undefined,
    transformRequest,
    secretParams,
    userAgent,
    pixelRatio,
  });
}

/** The tile source that one of a style's raster, raster-dem or vector sources stands for. */
export async function styleSource(spec: StyleSource, access: StyleAccess): Promise<TileSource> {
  const document =
    spec.url === undefined ? undefined : await readJson(requestFor(spec.url, 'Source', access), access.provider);
  return sourceFrom(spec, document as TileJson | undefined, access);
}
