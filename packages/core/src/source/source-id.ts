import { shortHash } from '../bytes.ts';
import { decodeText, splitParam, splitUrl, type UrlParts } from './credentials.ts';
import { COORDINATES, PLACEHOLDER } from './template.ts';

// Ids name stored tiles, so nothing here may change what it gives for a template.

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
 * The id for normal templates: the host, for people, and a hash of what makes the tiles what they are. `traits` are
 * the options that change which tile a coordinate gets.
 */
export function deriveSourceId(templates: readonly string[], traits: readonly string[]): string {
  const parts = splitUrl(oneTemplate(templates)) as UrlParts;
  const anonymous = (text: string): string =>
    text.replace(PLACEHOLDER, (match, name: string) => (COORDINATES.includes(name) ? match : name === 's' ? '' : '{}'));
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
