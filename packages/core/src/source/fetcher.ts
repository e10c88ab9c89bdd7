import { tilePrefix } from '../backend/keys.ts';
import { FmtcError } from '../errors.ts';
import { type Answer, readContent, type Subject } from '../http/answer.ts';
import { type Asking, ask, noConnection } from '../http/ask.ts';
import type { TileCoords } from '../region/mercator.ts';
import { abortable, within } from '../timing.ts';
import { cleanHeaders, scrubber, USER_INFO, withUserInfo } from './credentials.ts';
import { fetchUrl, MISSING_STATUSES } from './resource.ts';
import type { SourceInfo, TileLoader, TileSourceOptions } from './source-options.ts';
import { invalidSource, type NormalTemplate } from './template.ts';
import { compileTemplate, serverZoomOf } from './tile-url.ts';

/** The working side of a source, which holds its credentials. */
export interface TileFetcher {
  readonly keyPrefix: string;
  url(tile: TileCoords): string;
  fetch(tile: TileCoords, asking: Asking): Promise<Answer>;
  prepare?: TileSourceOptions['prepare'];
}

type Route = Pick<TileFetcher, 'url' | 'fetch'>;
type Headers = Record<string, string> | undefined;

function routesOf(info: SourceInfo, { urls, secrets }: NormalTemplate, given: Headers): Route[] {
  const { userAgent, format } = info;
  const serverZoom = serverZoomOf(info);
  const userInfo = secrets.get(USER_INFO);
  const headers = withUserInfo(userInfo, given);
  const scrub = scrubber([...secrets.values(), ...Object.values(headers ?? {})], info.secretParams);
  const missingStatuses = info.missingStatuses ?? MISSING_STATUSES;
  return urls.map((template) => {
    const url = compileTemplate(template, serverZoom, secrets);
    const publicUrl = compileTemplate(template, serverZoom);
    return {
      url,
      fetch: (tile, asking) =>
        ask(
          { url: url(tile), userAgent, headers },
          { describe: () => publicUrl(tile), scrub, format, missingStatuses },
          asking,
        ),
    };
  });
}

function withFallback(
  info: SourceInfo,
  main: Route,
  fallback: NormalTemplate | undefined,
  headers: Headers,
): TileFetcher {
  const keyPrefix = tilePrefix(info.id);
  if (!fallback) return { keyPrefix, ...main };
  const originOf = (url: string | undefined): string | undefined => url?.split('/', 3).join('/');
  const isSameOrigin = info.urls.some((url) => originOf(url) === originOf(fallback.urls[0]));
  const [second] = routesOf(info, fallback, isSameOrigin ? headers : undefined) as [Route];
  return {
    keyPrefix,
    url: main.url,
    async fetch(tile, asking) {
      const first = await main.fetch(tile, asking);
      if (first.kind === 'data' || first.kind === 'notModified') return first;
      const answer = await second.fetch(tile, { ...asking, validators: undefined });
      // A tile is missing only if both servers say so.
      return answer.kind === 'data' || first.kind === 'missing' ? answer : first;
    },
  };
}

export function templateFetcher(
  info: SourceInfo,
  templates: readonly NormalTemplate[],
  fallback: NormalTemplate | undefined,
  options: TileSourceOptions,
): TileFetcher {
  const { headers } = options;
  const routes = templates.flatMap((template) => routesOf(info, template, headers));
  const route = ({ x, y }: TileCoords): Route => routes[Math.abs(x + y) % routes.length] as Route;
  const main: Route = {
    url: (tile) => route(tile).url(tile),
    fetch: (tile, asking) => route(tile).fetch(tile, asking),
  };
  if (!options.transformRequest) return withFallback(info, main, fallback, headers);
  const userInfo = templates[0]?.secrets.get(USER_INFO);
  return functionFetcher(info, main.url, fallback, { ...options, headers: withUserInfo(userInfo, headers) });
}

/** For URLs that are known only one at a time: from a function, or through `transformRequest`. */
export function functionFetcher(
  info: SourceInfo,
  url: (tile: TileCoords) => string,
  fallback: NormalTemplate | undefined,
  { headers, transformRequest }: TileSourceOptions,
): TileFetcher {
  const { secretParams, userAgent, format, missingStatuses = MISSING_STATUSES } = info;
  const options = { headers: cleanHeaders(headers), secretParams, userAgent, format, transformRequest, type: 'Tile' };
  const main: Route = {
    url,
    fetch: async ({ z, x, y }, asking) => fetchUrl({ ...options, url: url({ z, x, y }) }, { missingStatuses }, asking),
  };
  return withFallback(info, main, fallback, headers);
}

export function loaderFetcher(info: SourceInfo, load: TileLoader, prepare: TileFetcher['prepare']): TileFetcher {
  const unstated = { validFor: undefined, noStore: false };
  return {
    keyPrefix: tilePrefix(info.id),
    prepare,
    url() {
      throw invalidSource(`The source "${info.id}" loads its tiles itself, and has no URL.`);
    },
    async fetch({ z, x, y }, { signal, timeout, maxBytes, turn }) {
      const name = `Tile ${z}/${x}/${y} of "${info.id}"`;
      await turn?.();
      let bytes: Uint8Array | null | undefined;
      try {
        bytes = await abortable(within(Promise.resolve(load({ z, x, y }, { signal })), timeout), signal);
        if (bytes !== null && !ArrayBuffer.isView(bytes))
          throw new Error(`load gave neither bytes nor null within ${timeout} ms`);
      } catch (error) {
        if (signal?.aborted) throw signal.reason;
        // A typed error other than the network's, such as a file that has changed, will not pass by itself.
        if (error instanceof FmtcError && error.code !== 'NO_CONNECTION') throw error;
        const subject: Pick<Subject, 'describe' | 'scrub'> = {
          describe: () => name,
          scrub: scrubber([], info.secretParams),
        };
        return noConnection(subject, error);
      }
      if (bytes === null) return { kind: 'missing', ...unstated };
      const content = await readContent(new Uint8Array(bytes), {}, info.format, maxBytes);
      if (!('fault' in content)) return { kind: 'data', ...content, ...unstated };
      const error = new FmtcError('INVALID_DATA', `${name} is ${content.fault}, so it is not stored.`);
      return { kind: 'failed', error, isWorthRetrying: false };
    },
  };
}
