import { resourceKey } from '../backend/keys.ts';
import type { Answer, Subject } from '../http/answer.ts';
import { type Asking, ask, type Target } from '../http/ask.ts';
import { formatNamed, type TileFormat } from '../http/content.ts';
import {
  decodeText,
  joinUrl,
  type RequestTransformer,
  scrubber,
  secretTest,
  splitParam,
  splitUrl,
  withoutCredentials,
  withUserInfo,
} from './credentials.ts';
import { invalidSource, parseUrl } from './template.ts';

/** How to fetch a style, TileJSON, glyph range or sprite. */
export interface ResourceOptions {
  /** Sent with the request, never stored. Default: none. */
  headers?: Record<string, string> | undefined;
  /** Further query parameters that are credentials. Default: none. */
  secretParams?: readonly string[] | undefined;
  /** Names your app to the server. Default: the name of this library. */
  userAgent?: string | undefined;
  /** What the answer must be. Default: told from the URL. */
  format?: TileFormat | undefined;
  /** Changes the request before it is sent. Default: none. */
  transformRequest?: RequestTransformer | undefined;
  /** What `transformRequest` is told that this is, such as `Style` or `Glyphs`. Default: none. */
  type?: string | undefined;
}

export const MISSING_STATUSES: readonly number[] = [204, 404];

/** The format that a URL promises, by its `format` parameter or its extension. */
export function formatOfUrl(url: string): TileFormat | undefined {
  const parts = splitUrl(url);
  const param = parts?.query.map(splitParam).find(([name]) => name.toLowerCase() === 'format');
  return formatNamed(param && decodeText(param[1])) ?? formatNamed(/\.(\w+)$/.exec(parts?.path ?? '')?.[1]);
}

/** A URL as it names a resource in a store: absolute, in one spelling, without credentials, with its query sorted. */
export function resourceUrl(url: string, secretParams?: readonly string[]): string {
  const parts = parseUrl(withoutCredentials(joinUrl(parseUrl(url, true)), secretParams), true);
  const path = parts.path.replace(/%2C/gi, ',').replace(/%40/g, '@');
  const sorted = joinUrl({ ...parts, path, query: parts.query.sort() });
  if (URL.canParse?.(sorted) === false) throw invalidSource(`"${parts.host}" is not a valid host.`);
  return new URL(sorted).href;
}

/** The credentials in a URL's query, by name, as they are written. */
export function secretsOf(url: string, secretParams?: readonly string[]): [name: string, value: string][] {
  const isSecret = secretTest(url, secretParams);
  return parseUrl(url, true)
    .query.map(splitParam)
    .filter(([name]) => isSecret(name));
}

/** What is needed to ask for a URL that has no placeholders. */
function plainUrl(url: string, options: ResourceOptions): { target: Target; subject: Omit<Subject, 'describe'> } {
  const { userInfo, ...parts } = parseUrl(url);
  const address = joinUrl({ ...parts, userInfo: undefined });
  const headers = withUserInfo(userInfo, options.headers);
  const secrets = [
    ...secretsOf(address, options.secretParams).map(([, value]) => value),
    userInfo ?? '',
    ...Object.values(headers ?? {}),
  ];
  return {
    target: { url: address, userAgent: options.userAgent, headers },
    subject: {
      scrub: scrubber(secrets, options.secretParams),
      format: options.format ?? formatOfUrl(address),
      missingStatuses: MISSING_STATUSES,
    },
  };
}

/** A style, TileJSON, glyph range or sprite. */
export interface ResourceRequest extends ResourceOptions {
  url: string;
  /** The URL that names it in a store, if that is not `url`. Default: `url` without its credentials. */
  storeAs?: string | undefined;
}

export function keyOfResource({ url, storeAs, secretParams }: ResourceRequest): string {
  const isUrl = storeAs === undefined || splitUrl(storeAs) !== undefined;
  return resourceKey(isUrl ? resourceUrl(storeAs ?? url, secretParams) : storeAs);
}

/** Asks for one URL, through `transformRequest` if there is one. `overrides` say how to read the answer. */
export async function fetchUrl(request: ResourceRequest, overrides: Partial<Subject>, asking: Asking): Promise<Answer> {
  const changed = await request.transformRequest?.(request.url, request.type);
  const options = {
    ...request,
    format: request.format ?? formatOfUrl(request.url),
    headers: { ...request.headers, ...changed?.headers },
  };
  const { target, subject } = plainUrl(changed?.url ?? request.url, options);
  // What a transformer adds may be a credential under any name, so messages name the URL from before it.
  const describe = (): string => withoutCredentials(request.url, request.secretParams);
  return ask({ ...target, credentials: changed?.credentials }, { ...subject, describe, ...overrides }, asking);
}

export function fetchResource(request: ResourceRequest, asking: Asking): Promise<Answer> {
  return fetchUrl(request, { isDocument: true }, asking);
}
