import { FmtcError } from '../errors.ts';
import {
  type Credentials,
  cleanHeaders,
  joinUrl,
  type RequestTransformer,
  USER_INFO,
  withoutCredentials,
} from './credentials.ts';
import { type ResourceRequest, secretsOf } from './resource.ts';
import type { SourceInfo } from './source-options.ts';
import { COORDINATES, PLACEHOLDER, parseUrl } from './template.ts';
import { type TileSource, tileSource } from './tile-source.ts';

/** How a source that was stored is given its credentials again. */
export interface SourceAccess extends Credentials {
  /** Sources to use in place of the stored ones with the same ids. The only way back for a source that is a function. */
  sources?: readonly TileSource[];
  /** For the sources and resources that had one. */
  transformRequest?: RequestTransformer;
}

function hasAny({ params, headers, transformRequest }: SourceAccess): boolean {
  return transformRequest !== undefined || Object.keys({ ...params, ...headers }).length > 0;
}

/** Picks the named credentials out of those given, in any letter case. Throws if one is lacking. */
function requireCredentials(
  what: string,
  needed: { params: readonly string[]; headers: readonly string[]; isTransformed: boolean | undefined },
  given: SourceAccess,
): {
  params: Record<string, string>;
  headers: Record<string, string>;
  transformRequest: RequestTransformer | undefined;
} {
  const lacking: string[] = [];
  const pick = (kind: string, names: readonly string[], values: Credentials['params'] = {}): Record<string, string> =>
    Object.fromEntries(
      names.map((name) => {
        const found = Object.entries(values).find(([key]) => key.toLowerCase() === name.toLowerCase());
        if (!found) lacking.push(`the ${kind} "${name}"${name === USER_INFO ? ' (user:password)' : ''}`);
        return [name, String(found?.[1])];
      }),
    );
  const params = pick('parameter', needed.params, given.params);
  // Only the headers that it had before, as the others may be meant for another server.
  const headers = pick('header', needed.headers, given.headers);
  const transformRequest = needed.isTransformed ? given.transformRequest : undefined;
  if (needed.isTransformed && !transformRequest) lacking.push('its transformRequest');
  if (lacking.length === 0) return { params, headers, transformRequest };
  // Asking without them would be worse than refusing: some servers answer with a watermarked tile.
  throw new FmtcError(
    'CREDENTIALS_REQUIRED',
    `Credentials are never stored, and ${what} needs ${lacking.join(' and ')}. Give them again in the options (--param, --header).`,
  );
}

/** Makes a working source from a store's record of it. `known` is one that this root has already been given. */
export function reviveSource(info: SourceInfo, access: SourceAccess, known: TileSource | undefined): TileSource {
  const supplied = access.sources?.find((source) => source.id === info.id);
  if (supplied) return supplied;
  const { urls, headerNames = [], isTransformed, ...options } = info;
  if (known && (!hasAny(access) || urls.length === 0)) return known;
  if (urls.length === 0) {
    throw new FmtcError(
      'CREDENTIALS_REQUIRED',
      `The source "${info.id}" is a function or a file, which cannot be stored. Give it again in sources.`,
    );
  }
  const namesIn = (template: string): string[] =>
    [...template.matchAll(PLACEHOLDER)].map(([, name]) => name as string).filter((name) => !COORDINATES.includes(name));
  const needed = {
    params: [...new Set([...urls, info.fallbackUrl ?? ''].flatMap(namesIn))],
    headers: headerNames,
    isTransformed,
  };
  // In `access_token={secret}`, either name will do.
  const aliased = [...urls.join('&').matchAll(/[?&]([^?&=]+)=\{([^{}]+)\}/g)]
    .map(([, param, placeholder]) => [placeholder, access.params?.[param as string]])
    .filter(([, value]) => value !== undefined);
  const given = { ...access, params: { ...Object.fromEntries(aliased), ...access.params } };
  return tileSource({ ...options, url: urls, ...requireCredentials(`the source "${info.id}"`, needed, given) });
}

/** What is stored of a resource request: all but its credentials. */
export interface ResourceInfo
  extends Pick<ResourceRequest, 'url' | 'storeAs' | 'secretParams' | 'userAgent' | 'format' | 'type'> {
  paramNames?: string[] | undefined;
  headerNames?: string[] | undefined;
  isTransformed?: boolean | undefined;
}

export function resourceInfo(request: ResourceRequest): ResourceInfo {
  const { headers, url, storeAs, transformRequest, ...rest } = request;
  const parts = parseUrl(url, transformRequest !== undefined);
  const paramNames = [
    ...secretsOf(url, rest.secretParams).map(([name]) => name),
    ...(parts.userInfo ? [USER_INFO] : []),
  ];
  const headerNames = Object.keys(cleanHeaders(headers) ?? {});
  return {
    ...rest,
    url: withoutCredentials(joinUrl(parts), rest.secretParams),
    storeAs: storeAs && withoutCredentials(storeAs, rest.secretParams),
    isTransformed: transformRequest && true,
    paramNames: paramNames.length > 0 ? paramNames : undefined,
    headerNames: headerNames.length > 0 ? headerNames : undefined,
  };
}

export function reviveResource(
  info: ResourceInfo,
  access: SourceAccess,
  known: ResourceRequest | undefined,
): ResourceRequest {
  if (known && !hasAny(access)) return known;
  const { paramNames = [], headerNames = [], isTransformed, ...request } = info;
  const given = requireCredentials(info.url, { params: paramNames, headers: headerNames, isTransformed }, access);
  const { [USER_INFO]: userInfo, ...params } = given.params;
  const parts = parseUrl(info.url, true);
  const query = [...parts.query, ...Object.entries(params).map((param) => param.map(encodeURIComponent).join('='))];
  return {
    ...request,
    headers: given.headers,
    transformRequest: given.transformRequest,
    url: joinUrl({ ...parts, query, userInfo: userInfo && encodeURIComponent(userInfo) }),
  };
}
