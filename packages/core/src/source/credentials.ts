import { FmtcError } from '../base/errors.ts';
import { SHORTEST_ECHO } from '../http/answer.ts';
import type { CookiePolicy, RequestPolicy } from '../transport/transport.ts';
import { decodeText, secretTest } from './credential-rule.ts';

/** What a source needs in order to be let in. It is never stored, so resuming and refreshing take it again. */
export interface Credentials {
  /** Values by the name of their placeholder or query parameter. */
  params?: Record<string, string | number | boolean>;
  headers?: Record<string, string>;
}

/** The request to make in place of the one that was offered. */
export interface TransformedRequest extends Pick<RequestPolicy, 'referrerPolicy'> {
  url: string;
  headers?: Record<string, string> | undefined;
  /** Any but GET, or a `body`, cannot be cached, and is refused. */
  method?: string | undefined;
  body?: unknown;
  /** Whether a browser sends cookies. */
  credentials?: CookiePolicy | undefined;
}

/**
 * Changes a request just before it is sent, say to sign it. What is stored is named by the URL from before. `type` is
 * `Tile`, or a resource's own `type`; MapLibre's function of the same name fits.
 */
export type RequestTransformer = {
  // Declared as a method so that a function which takes a narrower `type` is accepted.
  transform(url: string, type?: string): TransformedRequest | undefined | Promise<TransformedRequest | undefined>;
}['transform'];

/** Credentials of every kind. */
export interface GivenCredentials extends Credentials {
  /** For the sources and resources that had one. */
  transformRequest?: RequestTransformer;
}

export interface UrlParts {
  /** With `://`. */
  scheme: string;
  userInfo: string | undefined;
  host: string;
  path: string;
  query: string[];
}

/** Splits a URL or a template by hand, since `URL` would escape its braces. The fragment is dropped. */
export function splitUrl(url: string): UrlParts | undefined {
  const [, scheme, userInfo, host, path, query] =
    /^([a-z][\w+.-]*:\/\/)(?:([^/?#]*)@)?([^/?#]*)([^?#]*)(?:\?([^#]*))?/i.exec(url) ?? [];
  if (!scheme || !host) return undefined;
  return {
    scheme: scheme.toLowerCase(),
    userInfo,
    host,
    path: path || '/',
    query: query?.split('&').filter(Boolean) ?? [],
  };
}

export function joinUrl({ scheme, userInfo, host, path, query }: UrlParts): string {
  return `${scheme}${userInfo === undefined ? '' : `${userInfo}@`}${host}${path}${query.length > 0 ? '?' : ''}${query.join('&')}`;
}

export function splitParam(param: string): [name: string, value: string] {
  const at = param.indexOf('=');
  return at < 0 ? [decodeText(param), ''] : [decodeText(param.slice(0, at)), param.slice(at + 1)];
}

/** A URL, or a template, without its credentials. */
export function withoutCredentials(url: string, secretParams?: readonly string[]): string {
  const parts = splitUrl(url);
  if (!parts) return url;
  const isSecret = secretTest(url, secretParams);
  return joinUrl({
    ...parts,
    userInfo: undefined,
    query: parts.query.filter((param) => !isSecret(...splitParam(param))),
  });
}

/** Clean headers, with a URL's `user:password` among them: `fetch` refuses it in the URL. */
export function withUserInfo(
  userInfo: string | undefined,
  headers: Record<string, string> | undefined,
): Record<string, string> | undefined {
  const basic = userInfo && btoa(String.fromCharCode(...new TextEncoder().encode(decodeText(userInfo))));
  return cleanHeaders({ ...(basic && { authorization: `Basic ${basic}` }), ...headers });
}

/** Lower-cases the names, and refuses what cannot be sent. `undefined` if there are none. */
export function cleanHeaders(headers: Record<string, string> | undefined): Record<string, string> | undefined {
  const entries = Object.entries(headers ?? {}).map(([name, value]): [string, string] => {
    if (!/^[\w!#$%&'*+.^`|~-]+$/.test(name))
      throw new FmtcError('INVALID_SOURCE', 'A header name holds a character that HTTP does not allow.');
    if (typeof value !== 'string' || /[^\t -~\xa0-\xff]/.test(value)) {
      throw new FmtcError(
        'INVALID_SOURCE',
        `The value of the header "${name}" must be a string of Latin-1 with no line break.`,
      );
    }
    return [name.toLowerCase(), value.trim()];
  });
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}

/** Headers that say what is wanted, and let nobody in. */
export function isHarmlessHeader(name: string): boolean {
  return /^(accept(-\w+)?|user-agent|cache-control|content-type|pragma|dnt|save-data)$/i.test(name);
}

/** Headers that any server may be sent: those, and the ones that say which page is asking. */
export function isPublicHeader(name: string): boolean {
  return isHarmlessHeader(name) || /^(referer|origin)$/i.test(name);
}

/** The ways in which a server may write these secrets back, longest first. */
export function echoesOf(secrets: readonly string[]): string[] {
  const forms = secrets
    .flatMap((secret) => [secret, ...secret.split(/[\s:]/).slice(1)])
    .flatMap((secret) => [secret, decodeText(secret), encodeURIComponent(secret)])
    .flatMap((secret) => [secret, secret.replaceAll('/', '\\/'), secret.replaceAll('&', '&amp;')]);
  return [...new Set(forms)].filter((form) => form.length > 3).sort((a, b) => b.length - a.length);
}

/** Takes secrets out of text that came from elsewhere, such as a server's error page that quotes the request. */
export function scrubber(secrets: readonly string[], secretParams?: readonly string[]): (text: string) => string {
  return (text) => {
    const isSecret = secretTest(text, secretParams);
    return echoesOf(secrets)
      .reduce((clean, form) => clean.replaceAll(form, '***'), text)
      .replace(/([\w.-]+)=([^&\s"']+)/g, (param, name, value) => (isSecret(name, value) ? `${name}=***` : param))
      .replace(/\/\/[^/\s@]+@/g, '//***@');
  };
}

/** Markup, such as an attribution, without the credentials in its links, and without any of `secrets`. */
export function withoutLinkedCredentials(
  markup: string,
  secretParams: readonly string[] | undefined,
  secrets: readonly string[] = [],
): string {
  const isSecret = secretTest(markup.replaceAll('&amp;', '&'), secretParams);
  const blanked = markup
    .replace(/([?&](?:amp;)?)([\w.-]+)=([^&"'<>)\s]+)/g, (param, before, name, value) =>
      isSecret(name, value) ? `${before}${name}=` : param,
    )
    .replace(/(:\/\/)[^/"'<>\s@]+@/g, '$1');
  const echoes = echoesOf(secrets).filter((echo) => echo.length >= SHORTEST_ECHO);
  return echoes.reduce((clean, echo) => clean.replaceAll(echo, ''), blanked);
}
