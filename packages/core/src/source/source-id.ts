import { shortHash } from '../base/bytes.ts';
import { isCoordinate } from './coordinates.ts';
import { decodeText } from './credential-rule.ts';
import { splitParam, splitUrl, withoutCredentials } from './credentials.ts';
import type { SourceInfo } from './source-options.ts';
import { WEB_MERCATOR } from './source-options.ts';
import { PLACEHOLDER, parseUrl } from './template.ts';

// Ids name stored tiles, so nothing here may change what it gives for a template. What a base id overlooks is added
// after it, as a variant.

/** WMS parameters that map libraries spell differently, or send with their default value, for the same picture. */
const WMS_NOISE = /^(service=.*|request=getmap|version=.*|styles=,*|transparent=false)$/;

/** A list of URLs that differ only in a short name, as one template with `{s}`; otherwise the first in order. */
function oneTemplate(templates: readonly string[]): string {
  const sorted = [...new Set(templates.map((template) => template.replace(/^\w+:/, 'https:')))].sort();
  const first = sorted[0] ?? '';
  if (sorted.length === 1) return first;
  let head = 0;
  while (head < first.length && sorted.every((each) => each[head] === first[head])) head++;
  let tail = 0;
  while (head + tail < first.length && sorted.every((each) => each.at(-1 - tail) === first.at(-1 - tail))) tail++;
  const shared = `${first.slice(0, head)}{s}${first.slice(first.length - tail)}`;
  const names = sorted.map((each) => each.slice(head, each.length - tail));
  const [label = '', ...domain] = splitUrl(shared)?.host.split('.') ?? [];
  // With a domain of one label, only single characters count: one.com and two.com are no subdomains of com.
  const name = domain.length > 1 ? /^[\w-]*$/ : /^\w$/;
  return label.includes('{s}') && domain.length > 0 && names.every((each) => name.test(each)) ? shared : first;
}

function canonicalQuery(query: readonly string[]): string[] {
  const params = query.map(splitParam).map(([name, value]): [string, string] => [name, decodeText(value)]);
  const has = (pattern: RegExp): boolean => params.some((param) => pattern.test(param.join('=')));
  if (!has(/^request=get(map|tile)$/i)) return params.map((param) => param.join('='));
  return params
    .map(([name, value]) => {
      const lower = name.toLowerCase().replace(/^srs$/, 'crs');
      return `${lower}=${/^(request|transparent|crs)$/.test(lower) ? value.toLowerCase() : value}`;
    })
    .filter((param) => !WMS_NOISE.test(param));
}

/**
 * The base id for normal templates: the host, for people, and a hash of what makes the tiles what they are. `traits` are
 * the options that change which tile a coordinate gets.
 */
export function baseSourceId(templates: readonly string[], traits: readonly string[]): string {
  const parts = parseUrl(oneTemplate(templates), true);
  const anonymous = (text: string): string =>
    text.replace(PLACEHOLDER, (match, name: string) => (isCoordinate(name) ? match : name === 's' ? '' : '{}'));
  const host = anonymous(parts.host)
    .toLowerCase()
    .replace(/^[.-]|:(80|443)$/g, '')
    .replace(/-?\.\.?/g, '.');
  const query = canonicalQuery(parts.query.map(anonymous))
    .filter((param) => !param.endsWith('={}'))
    .sort();
  const hash = shortHash(JSON.stringify([host, decodeText(anonymous(parts.path)), query, traits]));
  return `${host
    .replace(/[^a-z\d.]+/g, '-')
    .replace(/^[.-]+/, '')
    .slice(0, 60)}-${hash}`;
}

/** What tells sources with one base id apart, each as a short hash. */
export interface Variant {
  /** The order of a repeated parameter. */
  order: string | undefined;
  /** The options that change which tile a TileJSON's coordinate gets. */
  traits: string | undefined;
}

export function hashOfList(list: readonly unknown[]): string | undefined {
  return list.length > 0 ? shortHash(JSON.stringify(list)).slice(-6) : undefined;
}

/** Names the order of the values of each parameter that is repeated. `undefined` if none is. */
export function orderOf(query: readonly string[]): string | undefined {
  const values = new Map<string, string[]>();
  for (const [name, value] of query.map(splitParam)) values.set(name, [...(values.get(name) ?? []), decodeText(value)]);
  return hashOfList([...values].filter(([, each]) => new Set(each).size > 1).sort(([a], [b]) => (a < b ? -1 : 1)));
}

export function variantId(base: string, { order, traits }: Variant): string {
  return `${base}${order ? `.o${order}` : ''}${traits ? `.t${traits}` : ''}`;
}

/** The options that change which tile a coordinate gets. */
export function traitsOf({
  zoomOffset = 0,
  zoomReverse,
  maxZoom = 0,
  grid = WEB_MERCATOR,
  tileMatrices,
}: Pick<SourceInfo, 'zoomOffset' | 'zoomReverse' | 'maxZoom' | 'grid' | 'tileMatrices'>): string[] {
  return [
    zoomReverse ? `z=${maxZoom + zoomOffset}-z` : zoomOffset !== 0 && `z=z+${zoomOffset}`,
    grid !== WEB_MERCATOR && `grid=${grid}`,
    tileMatrices?.some((name, zoom) => name !== String(zoom)) && `matrices=${tileMatrices[0]}`,
  ].filter((trait) => typeof trait === 'string');
}

/** The order of the repeated parameters in a source's template. */
export function templateOrder(
  [url = '']: readonly string[],
  secretParams: SourceInfo['secretParams'],
): string | undefined {
  return orderOf(splitUrl(withoutCredentials(url, secretParams))?.query ?? []);
}

/** Names a source's template, whatever its credentials and its hosts' order. Empty for a source that has none. */
export function releaseOf({ urls, secretParams }: SourceInfo): string {
  if (urls.length === 0) return '';
  return baseSourceId(
    urls.map((url) => withoutCredentials(url, secretParams)),
    [],
  ).slice(-6);
}

/** Whether a source's id comes from its own template, so that no other template can have been stored under it. */
export function isNamedByTemplate(info: SourceInfo): boolean {
  const urls = info.urls.map((url) => withoutCredentials(url, info.secretParams));
  return urls.length > 0 && info.id.startsWith(baseSourceId(urls, traitsOf(info)));
}
