import { platform } from '#platform';
import { FmtcError } from '../base/errors.ts';
import { anObject, callback, check, flag, listOf, optionsOf, rule } from '../base/validate.ts';
import { templateMatcher } from '../source/match-url.ts';
import type { TileSource } from '../source/tile-source.ts';
import { fetcherOf } from '../source/tile-source.ts';
import { isCorsError } from '../transport/cors.ts';
import type { GetOptions, Provider, TileResult } from './provider.ts';
import { clockOf } from './provider.ts';

export interface TileRoute {
  source: TileSource;
  /**
   * A path with `{z}`, `{x}` and `{y}` at which to serve it, on any host and with any extension. Default: the source's
   * own URLs, which is what a service worker sees.
   */
  path?: string;
}

export interface FetchHandlerOptions {
  provider: Provider;
  /** Default: none. */
  routes?: readonly TileRoute[];
  /** Says which other URLs to fetch and cache as resources. Default: none. */
  isResource?: (url: URL) => boolean;
  /** Sends gzipped tiles as they are to clients that accept them. Only for a server that passes bodies on. Default false. */
  keepEncoding?: boolean;
}

/** Answers any request; with 404 if `matches` is false for it. */
export interface FetchHandler {
  (request: Request): Promise<Response>;
  matches(request: Request): boolean;
}

const path = rule<string>(
  (value) => typeof value === 'string' && /^\/(?=.*\{z\})(?=.*\{x\})(?=.*\{-?y\})/.test(value),
  'a path with {z}, {x} and {y}',
);
const routeSchema = optionsOf<TileRoute>({ source: anObject(), path }, ['source']);
const schema = optionsOf<FetchHandlerOptions>(
  { provider: anObject(), routes: listOf(routeSchema), isResource: callback(), keepEncoding: flag },
  ['provider'],
);

/** The last two keep a stored SVG or a mislabelled file from running as a page of this origin. */
const COMMON_HEADERS = {
  'access-control-allow-origin': '*',
  'access-control-expose-headers': 'ETag',
  'x-content-type-options': 'nosniff',
  'content-security-policy': 'sandbox',
};

function plain(status: number, text: string | null, headers?: Record<string, string>): Response {
  return new Response(text, { status, headers: { ...COMMON_HEADERS, 'cache-control': 'no-store', ...headers } });
}

export function acceptsGzip(acceptEncoding: string | null | undefined): boolean {
  return /\bgzip\b(?!\s*;\s*q=0(\.0*)?\s*(,|$))/.test(acceptEncoding ?? '');
}

/** The status and the headers for a tile. Only a 200 has a body. */
export function tileAnswer(
  result: TileResult,
  ifNoneMatch: string | null | undefined,
  now: number,
): { status: number; headers: Record<string, string> } {
  const { data, contentType, contentEncoding, fetchedAt, expiresAt } = result;
  // Our own, since the server's may be absent, and would not tell the gzipped form from the plain one.
  const etag = `"${fetchedAt.toString(36)}-${data.length.toString(36)}"`;
  const headers: Record<string, string> = Object.assign(
    {
      etag,
      vary: 'Accept-Encoding',
      'cache-control': `max-age=${Math.max(0, Math.floor(Math.min(expiresAt - now, 2 ** 40) / 1000))}`,
    },
    COMMON_HEADERS,
  );
  if (ifNoneMatch?.includes(etag)) return { status: 304, headers };
  headers['content-type'] = contentType;
  headers['content-length'] = String(data.length);
  if (contentEncoding) headers['content-encoding'] = contentEncoding;
  return { status: 200, headers };
}

function respond(request: Request, result: TileResult, now: number): Response {
  const answer = tileAnswer(result, request.headers.get('if-none-match'), now);
  return new Response(request.method === 'HEAD' || answer.status !== 200 ? null : result.data, answer);
}

function statusFor({ code, status }: FmtcError): number {
  if (code === 'TILE_MISSING' || code === 'NOT_CACHED') return 404;
  if (code === 'INVALID_SOURCE') return 400;
  if (code === 'NEGATIVE_RESPONSE') return status === 429 ? 429 : 502;
  return code === 'NO_CONNECTION' || code === 'INVALID_DATA' ? 502 : 500;
}

/**
 * In a service worker: what the page itself would have got, where a script may not read a tile that an image may show,
 * for want of CORS headers or of cookies. It cannot be cached.
 */
async function passedThrough(request: Request, error: FmtcError | undefined): Promise<Response | undefined> {
  const isForImagesOnly = isCorsError(error) || error?.status === 401 || error?.status === 403;
  if (!isForImagesOnly || !platform.pageUrl() || (request.mode !== 'no-cors' && request.credentials !== 'include'))
    return undefined;
  return fetch(request).catch(() => undefined);
}

/** A provider as a function from `Request` to `Response`, for service workers, edge runtimes and servers. */
export function createFetchHandler(options: FetchHandlerOptions): FetchHandler {
  check(schema, options, 'createFetchHandler');
  const { provider, routes = [], isResource } = options;
  const matchers = routes.map(({ source, path }) => {
    fetcherOf(source);
    const match = path === undefined ? source.tileOf : templateMatcher(path, { suffix: '(?:\\.\\w+)?' });
    return (url: URL) => {
      const tile = match(path === undefined ? url.href : url.pathname);
      return tile && ((getOptions: GetOptions) => provider.getTile(source, tile, getOptions));
    };
  });
  const route = (request: Request): ((getOptions: GetOptions) => Promise<TileResult>) | undefined => {
    const url = new URL(request.url);
    const found = matchers.map((match) => match(url)).find((get) => get !== undefined);
    return found ?? (isResource?.(url) ? (getOptions) => provider.getResource(request.url, getOptions) : undefined);
  };

  const isServersOwn = (url: string): boolean =>
    routes.some(({ source }) => source.tileOf(url)) || !!isResource?.(new URL(url));

  const handle = async (request: Request): Promise<Response> => {
    const get = route(request);
    const allow = 'GET, HEAD, OPTIONS';
    if (!get) return plain(404, 'Not found');
    if (request.method === 'OPTIONS')
      return plain(204, null, { 'access-control-allow-methods': allow, 'access-control-allow-headers': '*' });
    if (request.method !== 'GET' && request.method !== 'HEAD') return plain(405, 'Method not allowed', { allow });
    const passOn = async (error: FmtcError | undefined): Promise<Response | undefined> =>
      error && isServersOwn(request.url) ? passedThrough(request, error) : undefined;
    try {
      const result = await get({
        signal: request.signal,
        keepEncoding: options.keepEncoding && acceptsGzip(request.headers.get('accept-encoding')),
      });
      return (
        (result.from === 'errorHandler' && (await passOn(result.error))) ||
        respond(request, result, clockOf(provider).now())
      );
    } catch (error) {
      if (!(error instanceof FmtcError)) throw error;
      if (error.isEmpty) return plain(204, null);
      return (await passOn(error)) ?? plain(statusFor(error), error.message);
    }
  };
  return Object.assign(handle, {
    matches: (request: Request) => request.method === 'GET' && route(request) !== undefined,
  });
}
