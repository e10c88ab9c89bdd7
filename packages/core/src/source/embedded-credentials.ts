import type { Answer } from '../http/answer.ts';
import { formatNamed } from '../http/content.ts';
import { secretTest } from './credentials.ts';
import { type ResourceRequest, secretsOf } from './resource.ts';
import { parseUrl } from './template.ts';

// Providers write the caller's key into the URLs inside a style or a TileJSON. It is blanked before the document is
// stored, and filled in again from the request when the document is read.

const PARAM = /([?&]|\\u0026)([\w.-]+)=([^&"'\\\s]*)/g;
const USER_INFO = /(:\\?\/\\?\/)[^/"\s@]+@/g;

/** The answer as it may be stored. */
export function withoutEmbeddedCredentials<T extends Answer>(answer: T, { secretParams }: ResourceRequest): T {
  if (answer.kind !== 'data' || formatNamed(answer.contentType) !== 'json') return answer;
  const text = new TextDecoder().decode(answer.decoded);
  const isSecret = secretTest(text, secretParams);
  const blanked = text
    .replace(PARAM, (param, before, name, value) =>
      isSecret(name) && !value.startsWith('{') ? `${before}${name}=` : param,
    )
    .replace(USER_INFO, '$1');
  if (blanked === text) return answer;
  const data = new TextEncoder().encode(blanked);
  // Without validators, the next request brings the whole document, with its keys.
  return { ...answer, data, decoded: data, contentEncoding: undefined, etag: undefined, lastModified: undefined };
}

/** Fills a stored document's blanks, in URLs on the request's own host. `isWhole` is false if one is left. */
export function withEmbeddedCredentials(
  document: Uint8Array,
  request: ResourceRequest,
): { data: Uint8Array; isWhole: boolean } {
  const text = new TextDecoder().decode(document);
  const isSecret = secretTest(text, request.secretParams);
  const keys = new Map(secretsOf(request.url, request.secretParams));
  const { host } = parseUrl(request.url, true);
  let isWhole = true;
  const filled = text.replace(PARAM, (param, _before, name, value, at) => {
    if (value !== '' || !isSecret(name)) return param;
    const url = text.slice(text.lastIndexOf('"', at) + 1, at).replaceAll('\\/', '/');
    const key = (/^(?:\w+:)?\/\/([^/]*)/.exec(url)?.[1] ?? host) === host ? keys.get(name) : undefined;
    if (key === undefined) isWhole = false;
    return param + JSON.stringify(key ?? '').slice(1, -1);
  });
  return { data: filled === text ? document : new TextEncoder().encode(filled), isWhole };
}
