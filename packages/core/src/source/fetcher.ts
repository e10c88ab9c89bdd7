import { tilePrefix } from '../backend/keys.ts';
import { FmtcError } from '../base/errors.ts';
import { itemAt } from '../base/lists.ts';
import { callHook } from '../base/timing.ts';
import type { Answer, Subject } from '../http/answer.ts';
import { readContent, UNSTATED } from '../http/answer.ts';
import type { RequestOptions } from '../http/request.ts';
import { noConnection, sendRequest } from '../http/request.ts';
import type { TileCoords } from '../region/mercator.ts';
import { USER_INFO } from './credential-rule.ts';
import { cleanHeaders, echoesOf, scrubber, withUserInfo } from './credentials.ts';
import { fetchUrl, MISSING_STATUSES, secretHeaders } from './resource.ts';
import type { SourceInfo, TileLoader, TileSourceOptions } from './source-options.ts';
import type { NormalTemplate } from './template.ts';
import { invalidSource } from './template.ts';
import { compileTemplate, nameTest } from './tile-url.ts';

/** The working side of a source, which holds its credentials. */
export interface TileFetcher {
  readonly keyPrefix: string;
  url(tile: TileCoords): string;
  /** With `via`, it asks the host that would be asked for that tile. */
  fetch(tile: TileCoords, requestOptions: RequestOptions, via?: TileCoords): Promise<Answer>;
  prepare?: TileSourceOptions['prepare'];
}

type Route = Pick<TileFetcher, 'url' | 'fetch'>;
type Headers = Record<string, string> | undefined;

const NO_TILE: Answer = { kind: 'missing', isPage: false, ...UNSTATED };

function routesOf(info: SourceInfo, { urls, secrets }: NormalTemplate, given: Headers): Route[] {
  const { userAgent, format, credentials, referrerPolicy } = info;
  const userInfo = secrets.get(USER_INFO);
  const headers = withUserInfo(userInfo, given);
  const scrub = scrubber([...secrets.values(), ...Object.values(headers ?? {})], info.secretParams);
  const echoes = echoesOf([...secrets.values(), ...secretHeaders(headers).values()]);
  const missingStatuses = info.missingStatuses ?? MISSING_STATUSES;
  return urls.map((template) => {
    const url = compileTemplate(template, info, secrets);
    const publicUrl = compileTemplate(template, info);
    return {
      url,
      fetch: (tile, requestOptions) =>
        sendRequest(
          { url: url(tile), userAgent, headers, credentials, referrerPolicy },
          { describe: () => publicUrl(tile), scrub, secrets: echoes, format, missingStatuses },
          requestOptions,
        ),
    };
  });
}

function withFallback(
  info: SourceInfo,
  route: Route,
  fallback: NormalTemplate | undefined,
  headers: Headers,
): TileFetcher {
  const keyPrefix = tilePrefix(info.id);
  const hasName = nameTest(info);
  const main: Route = {
    url: route.url,
    fetch: (tile, requestOptions, via) =>
      hasName(tile) ? route.fetch(tile, requestOptions, via) : Promise.resolve(NO_TILE),
  };
  if (!fallback) return { keyPrefix, ...main };
  const originOf = (url: string | undefined): string | undefined => url?.split('/', 3).join('/');
  const isSameOrigin = info.urls.some((url) => originOf(url) === originOf(fallback.urls[0]));
  const second = itemAt(
    isSameOrigin
      ? routesOf(info, fallback, headers)
      : routesOf({ ...info, credentials: undefined }, fallback, undefined),
    0,
  );
  return {
    keyPrefix,
    url: main.url,
    async fetch(tile, requestOptions, via) {
      const first = await main.fetch(tile, requestOptions, via);
      if (first.kind === 'data' || first.kind === 'notModified' || (await requestOptions.wantsStandIn?.()) === false)
        return first;
      const answer = await second.fetch(tile, { ...requestOptions, validators: undefined });
      if (answer.kind === 'data') return { ...answer, standIn: 'fallback' };
      // A tile is missing only if both servers say so.
      return first.kind === 'missing' && answer.kind === 'failed' ? answer : first;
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
  const route = ({ x, y }: TileCoords): Route => itemAt(routes, Math.abs(x + y) % routes.length);
  const url = (tile: TileCoords, via = tile): string => route(via).url(tile);
  const main: Route = {
    url: (tile) => url(tile),
    fetch: (tile, requestOptions, via = tile) => route(via).fetch(tile, requestOptions),
  };
  if (!options.transformRequest) return withFallback(info, main, fallback, headers);
  const userInfo = templates[0]?.secrets.get(USER_INFO);
  return functionFetcher(info, url, fallback, { ...options, headers: withUserInfo(userInfo, headers) });
}

/** For URLs that are known only one at a time: from a function, or through `transformRequest`. */
export function functionFetcher(
  info: SourceInfo,
  url: (tile: TileCoords, via?: TileCoords) => string,
  fallback: NormalTemplate | undefined,
  { headers, transformRequest }: TileSourceOptions,
): TileFetcher {
  const { secretParams, userAgent, format, credentials, referrerPolicy, missingStatuses = MISSING_STATUSES } = info;
  const options = {
    headers: cleanHeaders(headers),
    secretParams,
    userAgent,
    format,
    credentials,
    referrerPolicy,
    transformRequest,
    type: 'Tile',
  };
  const main: Route = {
    url: (tile) => url(tile),
    fetch: async ({ z, x, y }, requestOptions, via) =>
      (await fetchUrl({ ...options, url: url({ z, x, y }, via) }, { missingStatuses }, requestOptions)).answer,
  };
  return withFallback(info, main, fallback, headers);
}

export function loaderFetcher(info: SourceInfo, load: TileLoader, prepare: TileFetcher['prepare']): TileFetcher {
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
        bytes = await callHook<typeof bytes>(
          () => load({ z, x, y }, { signal }),
          { timeout, signal },
          () => undefined,
        );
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
      if (bytes === null) return NO_TILE;
      const content = await readContent(new Uint8Array(bytes), {}, info.format, maxBytes);
      if (!('fault' in content)) return { kind: 'data', ...content, ...UNSTATED };
      const error = new FmtcError('INVALID_DATA', `${name} is ${content.fault}, so it is not stored.`);
      return { kind: 'failed', error, isWorthRetrying: false };
    },
  };
}
