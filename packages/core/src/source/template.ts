import { platform } from '#platform';
import { FmtcError } from '../base/errors.ts';
import { urlOf } from '../platform/runtime.ts';
import { coordinateNamed, isCoordinate } from './coordinates.ts';
import { secretTest, USER_INFO } from './credential-rule.ts';
import type { Credentials, UrlParts } from './credentials.ts';
import { joinUrl, splitParam, splitUrl } from './credentials.ts';
import { respelt, withPlainBraces } from './template-dialects.ts';

// A normal template is what a store records. It has no placeholders but coordinates and credentials, each in one spelling.

export const PLACEHOLDER: RegExp = /\{ *([^{}]*?) *\}/g;
export const MAX_URL_LENGTH = 8192;
const MAX_HOSTS = 64;

export interface TemplateOptions {
  params?: Credentials['params'] | undefined;
  secretParams?: readonly string[] | undefined;
  subdomains?: string | readonly string[] | undefined;
  pixelRatio?: number | undefined;
  scheme?: 'xyz' | 'tms' | undefined;
  tileSize?: number | undefined;
  transformRequest?: unknown;
  matrixSet?: { crs: string } | undefined;
}

export interface NormalTemplate {
  /** With `{s}` still in it, if it has several hosts. */
  template: string;
  /** One for each host. */
  urls: string[];
  /** The values of the credential placeholders, ready to go into a URL. */
  secrets: Map<string, string>;
  /** The names of the parameters and placeholders that are credentials. */
  secretNames: string[];
}

export function invalidSource(message: string): FmtcError {
  return new FmtcError('INVALID_SOURCE', message);
}

/** Resolves a URL or a template against another, or against the page. */
export function absoluteUrl(url: string, base: string | undefined = platform.pageUrl()): string {
  if (splitUrl(url) || base === undefined) return url;
  return urlOf(url, base).href.replace(/%7B/gi, '{').replace(/%7D/gi, '}');
}

/** With `anyScheme`, the URL is only a name: something else will turn it into an address. */
export function parseUrl(url: string, anyScheme = false): UrlParts {
  if (url.length > MAX_URL_LENGTH) throw invalidSource(`A URL may have ${MAX_URL_LENGTH} characters at most.`);
  const parts = splitUrl(absoluteUrl(url.trim()));
  if (parts && (anyScheme || /^https?:/.test(parts.scheme) || platform.pageUrl()?.startsWith(parts.scheme)))
    return parts;
  throw invalidSource(`A URL must start with http:// or https://${parts ? `, not ${parts.scheme}` : ''}.`);
}

/** In a path, a value may name several segments, as Mapbox's `user/style` does, but may not climb out. */
function encodeForPath(name: string, value: string): string {
  if (/(^|\/)\.\.?(\/|$)/.test(value))
    throw invalidSource(`The value of {${name}} may not hold "." or ".." as a path segment.`);
  return encodeURIComponent(value).replace(/%(2F|40|3A|2C)/g, decodeURIComponent);
}

function hostRange(name: string): string[] | undefined {
  if (name.startsWith('switch:')) return name.slice(7).split(/ *, */, MAX_HOSTS);
  const [, from, to] = /^([a-z])-([a-z])$/.exec(name) ?? /^(\d+)-(\d+)$/.exec(name) ?? [];
  if (!from || !to) return undefined;
  const isNumeric = /\d/.test(from);
  const [first, last] = isNumeric ? [Number(from), Number(to)] : [from.charCodeAt(0), to.charCodeAt(0)];
  if (last < first || last - first >= MAX_HOSTS) throw invalidSource(`{${name}} must name 1 to ${MAX_HOSTS} hosts.`);
  return Array.from({ length: last - first + 1 }, (_, i) =>
    isNumeric ? String(first + i) : String.fromCharCode(first + i),
  );
}

function assertCoordinates(template: string): void {
  if (/\{(quadkey|bbox-epsg-3857)\}/.test(template)) return;
  const axes = template.split(PLACEHOLDER).map((name, i) => i % 2 === 1 && coordinateNamed(name)?.axis.at(-1));
  const lacking = ['z', 'x', 'y'].filter((name) => !axes.includes(name));
  if (lacking.length === 0) return;
  throw invalidSource(
    `The URL template lacks ${lacking.map((name) => `{${name}}`).join(', ')}. It needs {z}, {x} and {y}, or {quadkey}, or {bbox-epsg-3857}.`,
  );
}

export function normalizeTemplate(url: string, options: TemplateOptions): NormalTemplate {
  const parts = parseUrl(withPlainBraces(url), options.transformRequest !== undefined);
  const params = new Map(Object.entries(options.params ?? {}).map(([name, value]) => [name, String(value)]));
  const unused = new Set(params.keys());
  const isSecret = secretTest([joinUrl(parts), ...params.keys(), ''].join('=&'), options.secretParams);
  const secrets = new Map<string, string>();
  const secretNames: string[] = [];
  let hosts = [...(options.subdomains ?? 'abc')];

  const spellingOf = (name: string): string | undefined =>
    params.has(name) ? name : [...params.keys()].find((key) => key.toLowerCase() === name.toLowerCase());
  const given = (name: string): string | undefined => {
    const match = spellingOf(name);
    if (match === undefined) return undefined;
    unused.delete(match);
    return params.get(match);
  };
  const fill = (text: string, encode: (name: string, value: string) => string, hides = true): string =>
    text.replace(PLACEHOLDER, (_match, written: string) => {
      // A param takes any placeholder but those that every map library knows.
      const value =
        /^(-?[xyz]|prefix|bbox-epsg-3857)$/.test(written) || /^(tile(matrix|row|col)|quadkey)$/i.test(written)
          ? undefined
          : given(written);
      const name = value === undefined ? respelt(written) : written;
      if (value === undefined) {
        if (isCoordinate(name)) return `{${options.scheme === 'tms' ? name.replace(/^y/, '-y') : name}}`;
        if (name === 'proj' || name === 'wkid')
          return encodeURI(options.matrixSet?.crs ?? 'EPSG:3857').replace(name === 'proj' ? '' : /.*:/, '');
        if (name === 'width' || name === 'height') return String(options.tileSize ?? 256);
        if (name === 'r' || name === 'ratio') return (options.pixelRatio ?? 1) > 1 ? '@2x' : '';
        hosts = hostRange(name) ?? hosts;
        if (name === 's' || hostRange(name)) return '{s}';
        throw invalidSource(
          `The URL template has the placeholder {${name}}, and no value for it. Give it one: in the source's params, a Leaflet layer's options, or --param.`,
        );
      }
      if (!hides || !isSecret(name, value)) return encode(name, value);
      secretNames.push(name);
      secrets.set(name, encode(name, value));
      return `{${name}}`;
    });
  const encodeForQuery = (_name: string, value: string): string => encodeURIComponent(value);
  const normalParam = (param: string): string => {
    const [name, written] = splitParam(param);
    const paramNamed = (each: string): string | undefined => params.get(spellingOf(each) ?? '');
    const value = written.includes('{')
      ? written.replace(PLACEHOLDER, (match, each) => paramNamed(each) ?? match)
      : (paramNamed(name) ?? written);
    if (!isSecret(name, value)) return fill(param, encodeForQuery);
    secretNames.push(name);
    const override = written.includes('{') ? undefined : given(name);
    const placeholder = /^\{(\w{2,})\}$/.exec(written)?.[1] ?? name;
    secrets.set(
      placeholder,
      override === undefined ? fill(written, encodeForQuery, false) : encodeURIComponent(override),
    );
    return `${encodeURIComponent(name)}={${placeholder}}`;
  };

  if (parts.userInfo !== undefined) secrets.set(USER_INFO, fill(parts.userInfo, encodeForQuery, false));
  const host = fill(parts.host, (name, value) => {
    if (!/^[\w.:-]*$/.test(value)) throw invalidSource(`The value of {${name}} is not fit for a host name.`);
    return value;
  });
  const path = fill(parts.path, encodeForPath);
  const query = parts.query.map(normalParam);
  for (const name of [...unused]) {
    const at = query.findIndex((param) => splitParam(param)[0] === name);
    query[at < 0 ? query.length : at] = normalParam(
      `${encodeURIComponent(name)}=${encodeURIComponent(params.get(name) ?? '')}`,
    );
  }
  const template = joinUrl({
    ...parts,
    userInfo: parts.userInfo === undefined ? undefined : `{${USER_INFO}}`,
    host,
    path,
    query,
  });
  if (/[{}]/.test(template.replace(PLACEHOLDER, '')))
    throw invalidSource('The URL template has a brace without its partner.');
  assertCoordinates(template);
  if (hosts.length === 0 && template.includes('{s}'))
    throw invalidSource('The URL template has {s}, and subdomains is empty.');
  const urls = template.includes('{s}')
    ? hosts.map((each) => template.replaceAll('{s}', encodeURIComponent(each)))
    : [template];
  try {
    for (const each of urls) urlOf(each.replace(PLACEHOLDER, '1'));
  } catch {
    throw invalidSource(`"${host}" is not a valid host for a URL template.`);
  }
  return { template, urls, secrets, secretNames };
}
