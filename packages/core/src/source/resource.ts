import { resourceKey, versionedKey } from '../backend/keys.ts';
import { FmtcError } from '../base/errors.ts';
import { callHook } from '../base/timing.ts';
import type { Answer, Found, Subject } from '../http/answer.ts';
import { DEFAULT_MAX_TILE_BYTES } from '../http/answer.ts';
import type { TileFormat } from '../http/content.ts';
import { formatNamed } from '../http/content.ts';
import type { Address, RequestOptions } from '../http/request.ts';
import { noConnection, sendRequest } from '../http/request.ts';
import { urlOf } from '../platform/runtime.ts';
import { filePartOf, filePartUrl } from '../transport/file-readers.ts';
import { decodeText, secretTest } from './credential-rule.ts';
import type { TransformedRequest } from './credentials.ts';
import {
  echoesOf,
  isHarmlessHeader,
  joinUrl,
  scrubber,
  splitParam,
  splitUrl,
  withoutCredentials,
  withUserInfo,
} from './credentials.ts';
import type { Additions, RequestSecrets } from './embedded-credentials.ts';
import { additionsTo, withoutAddedParams, withoutEmbeddedCredentials } from './embedded-credentials.ts';
import type { ResourceOptions, ResourceRequest } from './resource-types.ts';
import { orderOf } from './source-id.ts';
import { invalidSource, parseUrl } from './template.ts';

export const MISSING_STATUSES: readonly number[] = [204, 404, 410];

/** Some servers answer with a web page unless they are asked for JSON, as MapLibre asks. */
const JSON_FIRST = 'application/json, */*;q=0.8';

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
  try {
    return urlOf(sorted).href;
  } catch {
    throw invalidSource(`"${parts.host}" is not a valid host.`);
  }
}

/** The credentials in a URL's query, by name, as they are written. */
export function secretsOf(url: string, secretParams?: readonly string[]): [name: string, value: string][] {
  const isSecret = secretTest(url, secretParams);
  return parseUrl(url, true)
    .query.map(splitParam)
    .filter(([name, value]) => isSecret(name, value));
}

/** The values of the headers that may be credentials, by lower-case name, without a scheme such as `Bearer`. */
export function secretHeaders(headers: Record<string, string> = {}): Map<string, string> {
  const secret = Object.entries(headers).filter(
    ([name]) => !isHarmlessHeader(name) && !/^(referer|origin)$/i.test(name),
  );
  return new Map(
    secret.map(([name, value]) => [
      name.toLowerCase(),
      String(value)
        .trim()
        .replace(/^\w+ +/, ''),
    ]),
  );
}

export function secretsOfRequest({ url, secretParams, headers }: ResourceRequest): RequestSecrets {
  const { host } = parseUrl(url, true);
  return { host, secretParams, params: new Map(secretsOf(url, secretParams)), headers: secretHeaders(headers) };
}

/** What is needed to ask for a URL that has no placeholders. */
export function plainUrl(
  url: string,
  options: ResourceOptions,
  added: readonly string[],
): { address: Address; subject: Omit<Subject, 'describe'> } {
  const { userInfo, ...parts } = parseUrl(url);
  const plain = joinUrl({ ...parts, userInfo: undefined });
  const headers = withUserInfo(userInfo, options.headers);
  const secrets = [...secretsOf(plain, options.secretParams).map(([, value]) => value), userInfo ?? '', ...added];
  return {
    address: { url: plain, userAgent: options.userAgent, headers },
    subject: {
      scrub: scrubber([...secrets, ...Object.values(headers ?? {})], options.secretParams),
      secrets: echoesOf([...secrets, ...secretHeaders(headers).values()]),
      format: options.format ?? formatOfUrl(plain),
      missingStatuses: MISSING_STATUSES,
    },
  };
}

/** The key under which a download stores a resource. */
export function keyOfResource(request: ResourceRequest): string {
  return versionedKey(addressKeyOf(request), request.snapshot?.version ?? request.version);
}

/** The key that a resource has whatever its version. */
export function addressKeyOf({ url, storeAs, secretParams }: ResourceRequest): string {
  const isUrl = storeAs === undefined || splitUrl(storeAs) !== undefined;
  return resourceKey(isUrl ? resourceUrl(storeAs ?? url, secretParams) : storeAs);
}

/** In a resource's key, this parameter stands for the order of a repeated one. Such a key is no address. */
export const ORDER_PARAM = 'fmtc-order';

/** A key's query is sorted, so a request whose repeated parameter is in another order gets a name that tells it apart. */
export function withOrderKept(request: ResourceRequest): ResourceRequest {
  const named = withoutCredentials(request.storeAs ?? request.url, request.secretParams);
  const parts = splitUrl(named);
  const order = parts && orderOf(parts.query);
  if (!parts || order === orderOf([...parts.query].sort()) || named.includes(`${ORDER_PARAM}=`)) return request;
  return { ...request, storeAs: joinUrl({ ...parts, query: [...parts.query, `${ORDER_PARAM}=${order}`] }) };
}

/** Asks for one URL, through `transformRequest` if there is one. `overrides` say how to read the answer. */
export async function fetchUrl(
  request: ResourceRequest,
  overrides: Partial<Subject>,
  requestOptions: RequestOptions,
): Promise<{ answer: Answer; added: Additions }> {
  const { url, type, transformRequest } = request;
  // What a transformer adds may be a credential under any name, so messages name the URL from before it.
  const describe = (): string => withoutCredentials(url, request.secretParams);
  // It is told of the request that will be sent, which for a part of a file is to the file.
  const part = filePartOf(url);
  let changed: TransformedRequest | undefined;
  try {
    changed =
      transformRequest &&
      (await callHook(
        () => transformRequest(part?.file ?? url, type),
        requestOptions,
        () => {
          throw new Error(`transformRequest gave no answer within ${requestOptions.timeout} ms`);
        },
      ));
  } catch (error) {
    if (requestOptions.signal?.aborted || (error instanceof FmtcError && error.code !== 'NO_CONNECTION')) throw error;
    // A hook that fetches a token fails with the network.
    return { answer: noConnection({ describe, scrub: scrubber([], request.secretParams) }, error), added: [] };
  }
  if (changed?.body !== undefined || (changed?.method ?? 'GET').toUpperCase() !== 'GET')
    throw new FmtcError(
      'INVALID_SOURCE',
      `transformRequest asks for ${describe()} by ${changed?.method}, and only GET can be cached.`,
    );
  const sent = changed?.url && part ? filePartUrl({ ...part, file: changed.url }) : changed?.url;
  const options = {
    ...request,
    format: request.format ?? formatOfUrl(url),
    headers: { ...request.headers, ...changed?.headers },
  };
  const added = sent ? additionsTo(url, sent) : [];
  const { address, subject } = plainUrl(
    sent ?? url,
    options,
    added.map(([name, value]) => value || name),
  );
  const answer = await sendRequest(
    {
      ...address,
      accept: /^(Style|Source|SpriteJSON)$/.test(type ?? '') && options.format === 'json' ? JSON_FIRST : undefined,
      credentials: changed?.credentials ?? request.credentials,
      referrerPolicy: changed?.referrerPolicy ?? request.referrerPolicy,
    },
    { ...subject, describe, ...overrides },
    requestOptions,
  );
  return { answer, added: [...added, ...secretHeaders(changed?.headers)] };
}

/** For a source's GeoJSON, unless `maxTileBytes` is set. */
const MAX_DATA_BYTES = 256 * 1024 * 1024;

/** A document comes with the form of it that may be stored. */
export async function fetchResource(request: ResourceRequest, requestOptions: RequestOptions): Promise<Answer> {
  const isRoomy = request.type === 'Source' && requestOptions.maxBytes === DEFAULT_MAX_TILE_BYTES;
  const limited = isRoomy ? { ...requestOptions, maxBytes: MAX_DATA_BYTES } : requestOptions;
  const { answer, added } = await fetchUrl(request, { isDocument: true }, limited);
  if (answer.kind !== 'data') return answer;
  const found: Found = withoutAddedParams(answer, added, request.secretParams);
  return { ...found, toStore: withoutEmbeddedCredentials(found, secretsOfRequest(request), added) };
}
