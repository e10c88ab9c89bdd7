import type { Found } from '../http/answer.ts';
import { SHORTEST_ECHO } from '../http/answer.ts';
import { formatNamed } from '../http/content.ts';
import type { SecretTest } from './credential-rule.ts';
import { isSuspectName, looksRandom, REMOVED_VALUE, secretTest } from './credential-rule.ts';
import { echoesOf, splitParam, splitUrl } from './credentials.ts';

// Providers write the caller's key into a style or a TileJSON, mostly in its URLs. It is taken out before the document
// is stored, and put in again from the request when the document is read.

/** The credentials of a request. */
export interface RequestSecrets {
  host: string;
  secretParams: readonly string[] | undefined;
  /** Those in its query, as they are written. */
  params: ReadonlyMap<string, string>;
  /** Those in its headers, by lower-case name, without a scheme such as `Bearer`. */
  headers: ReadonlyMap<string, string>;
}

export const PARAM: RegExp = /([?&]|\\u0026|&amp;)([\w.-]+)=([^&"'\\\s]*)/g;
const USER_INFO = /(:\\?\/\\?\/)[^/"\s@]+@/g;
/** Stands for a credential that was echoed outside a query. */
const STAND_IN = /\{fmtc-credential:([\w.-]*)\}/g;

function rewritten(answer: Found, change: (text: string) => string): Found {
  if (formatNamed(answer.contentType) !== 'json') return answer;
  const text = new TextDecoder().decode(answer.decoded);
  const changed = change(text);
  if (changed === text) return answer;
  const data = new TextEncoder().encode(changed);
  // Without validators, the next request brings the whole document, with its keys.
  return { ...answer, data, decoded: data, contentEncoding: undefined, etag: undefined, lastModified: undefined };
}

const longEchoes = (secrets: readonly string[]): string[] =>
  echoesOf(secrets).filter((echo) => echo.length >= SHORTEST_ECHO);

/** What `transformRequest` has put into a request, any of which may be a credential. A path's segments have no names. */
export type Additions = [name: string, value: string][];

export function additionsTo(before: string, after: string): Additions {
  const old = splitUrl(before);
  const changed = splitUrl(after);
  const params = changed?.query.filter((param) => !old?.query.includes(param)) ?? [];
  const segments = changed?.path.split('/').filter((segment) => !before.includes(segment)) ?? [];
  return [...params.map(splitParam), ...segments.map((segment): [string, string] => ['', segment])];
}

/** A hook's additions are no part of an id, so here a name is in doubt if it has one of these anywhere, as `mapKey` has. */
const KEY_LIKE_NAME = /auth|key|token|secret|jwt|sig|pass|session|cred|ticket/i;

/** A document may well hold a word or a date that was added to its request, and must keep it. */
function isKeyLike([name, value]: Additions[number]): boolean {
  return (
    secretTest('')(name, value) ||
    isSuspectName(name) ||
    KEY_LIKE_NAME.test(name) ||
    looksRandom(value) ||
    /^(?=.*\d)(?!.*\.json$).{16,}$/.test(value)
  );
}

/**
 * A document without the keys that `transformRequest` added to its query. It will add them to the requests for what
 * the document names too, and left in, they would become part of those URLs' keys and templates.
 */
export function withoutAddedParams(answer: Found, added: Additions, secretParams?: readonly string[]): Found {
  const isSecret = secretTest('', secretParams);
  // Hooks such as Mapbox's sign only their own scheme, and count on the key that the server writes into the tiles' URLs.
  const staysIn = (name: string): boolean => isSecret(name) && /key|token/i.test(name);
  const values = added.filter((each) => isKeyLike(each) && !staysIn(each[0])).map(([, value]) => value);
  const echoes = longEchoes(values).map((echo) => echo.replace(/[^\w]/g, '\\$&'));
  if (echoes.length === 0) return answer;
  const separator = '&amp;|&|\\\\u0026';
  const pattern = new RegExp(
    `(\\?|${separator})([\\w.-]+)=(?:${echoes.join('|')})(?:(${separator})|(?=["'\\\\#\\s]))`,
    'g',
  );
  const strip = (text: string): string =>
    text.replace(pattern, (param, before, name, after) => (staysIn(name) ? param : after ? before : ''));
  // A match takes the separator that its neighbour would start with, so there is a pass for each.
  return rewritten(answer, (text) => values.reduce(strip, text));
}

/** A document without the parameters that `isSecret` tells, and without any other echo of the `named` values. */
export function withBlanks(text: string, isSecret: SecretTest, named: readonly [string, string][]): string {
  let clean = text.replace(PARAM, (param, before, name, value) =>
    isSecret(name, value) && !value.startsWith('{') ? `${before}${name}=${isSecret(name) ? '' : REMOVED_VALUE}` : param,
  );
  for (const [name, value] of named)
    for (const echo of longEchoes([value])) clean = clean.replaceAll(echo, `{fmtc-credential:${name}}`);
  return clean;
}

/** The answer as it may be stored. */
export function withoutEmbeddedCredentials(answer: Found, secrets: RequestSecrets, added: Additions): Found {
  return rewritten(answer, (text) => {
    const named = [...secrets.params, ...secrets.headers];
    const clean = withBlanks(text.replace(USER_INFO, '$1'), secretTest(text, secrets.secretParams), named);
    const keys = added.filter(isKeyLike).map(([, value]) => value);
    return longEchoes(keys).reduce((each, echo) => each.replaceAll(echo, '{fmtc-credential:}'), clean);
  });
}

/** Fills a stored document's blanks, in URLs on the request's own host. `isWhole` is false if one is left. */
export function withEmbeddedCredentials(
  document: Uint8Array,
  { host, secretParams, params, headers }: RequestSecrets,
): { data: Uint8Array; isWhole: boolean } {
  const text = new TextDecoder().decode(document);
  const isSecret = secretTest(text, secretParams);
  let isWhole = true;
  const escaped = (value: string | undefined): string => {
    if (value === undefined) isWhole = false;
    return JSON.stringify(value ?? '').slice(1, -1);
  };
  const filled = text
    .replace(PARAM, (param, before, name, value, at) => {
      if (value === '' ? !isSecret(name) : value !== REMOVED_VALUE) return param;
      const url = text.slice(text.lastIndexOf('"', at) + 1, at).replaceAll('\\/', '/');
      const known = (/^(?:\w+:)?\/\/([^/]*)/.exec(url)?.[1] ?? host) === host ? params.get(name) : undefined;
      return `${before}${name}=${escaped(known) || value}`;
    })
    .replace(STAND_IN, (_standIn, name) => escaped(params.get(name) ?? headers.get(name)));
  return { data: filled === text ? document : new TextEncoder().encode(filled), isWhole };
}
