import { looksRandom } from './credential-rule.ts';
import { splitUrl } from './credentials.ts';
import type { Variant } from './source-id.ts';
import { baseSourceId, hashOfList, templateOrder, traitsOf, variantId } from './source-id.ts';
import type { SourceInfo } from './source-options.ts';

// A store keeps a source's tiles under the id that it first had, though the rules for ids have changed since. That
// allowance is made here alone. The rest of core only knows that a store may have an id of its own for a source.

const HASH_LENGTH = 13;
const VARIANT_ID = /^(.*-[a-z\d]{13})(?:\.o([a-z\d]{6}))?(?:\.t([a-z\d]{6}))?(@2x)?$/;

/** `undefined` for an id that names no variant. */
function splitVariant(id: string): ({ base: string } & Variant) | undefined {
  const [, base, order, traits, ratio = ''] = VARIANT_ID.exec(id) ?? [];
  return order === undefined && traits === undefined ? undefined : { base: base + ratio, order, traits };
}

/** Whether an id was made from an address. Every store keeps a source under an id that its app has chosen. */
export function isDerivedId(id: string): boolean {
  return VARIANT_ID.test(id);
}

/** What a source's id shares with the ids that the same tiles may have at another pixel ratio, or had before. */
export function stemOf(id: string): string {
  return VARIANT_ID.exec(id)?.[1]?.slice(0, -HASH_LENGTH) ?? id.replace(/@[\d.]+x$/, '');
}

/** The id that a recorded source would have if `change` were made to its templates. Nothing, unless its id comes from them. */
export function idWith(record: SourceInfo, change: (template: string) => string): string | undefined {
  const { id, urls } = record;
  const [first = '', second = first] = urls;
  // An id was made from `{s}`, where a record lists each host.
  const differsAt = [...first].findIndex((char, i) => char !== second[i]);
  const folded = [first.replace(/\/\/[^./]*/, '//{s}'), `${first.slice(0, differsAt)}{s}${first.slice(differsAt + 1)}`];
  for (const templates of urls.length > 1 ? [urls, ...folded.map((each) => [each])] : urls.map((url) => [url])) {
    const base = baseSourceId(templates, traitsOf(record));
    if (id.startsWith(base)) return baseSourceId(templates.map(change), traitsOf(record)) + id.slice(base.length);
  }
  return undefined;
}

/** Whether `id` is today's id of a source that a store has under another. That is so once a key in its path is a placeholder. */
export function isAliasOf(id: string, record: SourceInfo): boolean {
  if (record.alias === id) return record.id !== id;
  const segments = splitUrl(record.urls[0] ?? '')?.path.split('/') ?? [];
  return segments.filter(looksRandom).some((key) => idWith(record, (url) => url.replace(key, '{key}')) === id);
}

/** Whether `id` names a recorded source. */
export function namesRecord(id: string, record: SourceInfo): boolean {
  if (isAliasOf(id, record)) return true;
  const variant = splitVariant(id);
  if (variant?.base !== record.id) return id === record.id;
  const { order, traits } = variant;
  const scheme = record.urls[0]?.includes('{-y}') ? 'tms' : 'xyz';
  const candidates = [traitsOf(record), [...traitsOf(record), `scheme=${scheme}`]].map(hashOfList);
  // A TileJSON need not repeat its own query in its template, and then the order cannot be told.
  const isInOrder = (templateOrder(record.urls, record.secretParams) ?? order) === order;
  return isInOrder && (traits === undefined || candidates.includes(traits));
}

/** The records that `id` names. New tiles go under the first: the one from before the id changed, where there is one. */
export function recordsNamed(id: string, records: readonly SourceInfo[]): SourceInfo[] {
  const own = records.filter((record) => record.id === id);
  const named = [...records.filter((record) => isAliasOf(id, record)), ...own];
  return named.length > 0 ? named : records.filter((record) => namesRecord(id, record));
}

/** The id that a recorded source would be given today, as far as its record tells. */
export function currentIdOf(record: SourceInfo): string {
  const { id, alias, urls, secretParams } = record;
  if (alias !== undefined) return alias;
  const order = templateOrder(urls, secretParams);
  // A TileJSON's id comes from an address that is not recorded.
  const isDerived = order !== undefined && baseSourceId(urls, traitsOf(record)) === id;
  return isDerived ? variantId(id, { order, traits: undefined }) : id;
}
