import { isCoordinate } from './coordinates.ts';
import { REMOVED_VALUE } from './credential-rule.ts';
import { isHarmlessHeader, splitUrl } from './credentials.ts';
import { splitRelease } from './release.ts';
import type { ResourceInfo } from './resource-types.ts';
import type { SourceInfo } from './source-options.ts';
import { PLACEHOLDER } from './template.ts';
import type { TileSource } from './tile-source.ts';
import { fetcherOf } from './tile-source.ts';

/** One credential that a stored source or resource has to be given again. */
export interface Need {
  kind: 'params' | 'headers';
  name: string;
  /** In `access_token={secret}`, the parameter's name will do for the placeholder's. */
  alias: string | undefined;
  /** The servers that it is sent to. */
  hosts: string[];
  sourceId: string | undefined;
  /** True if only the fallback server is sent it. */
  isForFallback: boolean;
}

export function hostsOf(urls: readonly string[]): string[] {
  return urls.flatMap(
    (url) =>
      splitUrl(url)
        ?.host.toLowerCase()
        .replace(/:(80|443)$/, '') ?? [],
  );
}

function placeholdersIn(urls: readonly string[]): string[] {
  const names = urls.flatMap((url) => url.split(PLACEHOLDER).filter((_piece, i) => i % 2 === 1));
  return [...new Set(names)].filter((name) => !isCoordinate(name));
}

export function needsOfSource({ id, urls, fallbackUrl, headerNames = [] }: SourceInfo): Need[] {
  const sourceId = splitRelease(id).id;
  if (urls.length === 0) return [];
  const own = placeholdersIn(urls);
  const paramsOf = (names: string[], templates: readonly string[], isForFallback: boolean): Need[] =>
    names.map((name) => {
      const param = templates.flatMap((url) => splitUrl(url)?.query ?? []).find((each) => each.endsWith(`={${name}}`));
      return { kind: 'params', name, alias: param?.split('=')[0], hosts: hostsOf(templates), sourceId, isForFallback };
    });
  const spare = fallbackUrl === undefined ? [] : [fallbackUrl];
  const header = { kind: 'headers', alias: undefined, hosts: hostsOf(urls), sourceId, isForFallback: false } as const;
  return [
    ...paramsOf(own, urls, false),
    ...paramsOf(
      placeholdersIn(spare).filter((name) => !own.includes(name)),
      spare,
      true,
    ),
    ...headerNames.map((name) => ({ ...header, name })),
  ];
}

export function needsOfResource({ url, paramNames = [], headerNames = [] }: ResourceInfo): Need[] {
  const common = { alias: undefined, hosts: hostsOf([url]), sourceId: undefined, isForFallback: false };
  return [
    ...paramNames.map((name): Need => ({ ...common, kind: 'params', name })),
    ...headerNames.map((name): Need => ({ ...common, kind: 'headers', name })),
  ];
}

/** The ways in which a source may be sending a key: in its URL, in a header, or through `transformRequest`. */
function keysOf({ urls, headerNames = [], isTransformed }: SourceInfo, isNoKey: (name: string) => boolean): string[] {
  return [
    ...(placeholdersIn(urls).some((name) => !isNoKey(name)) ? ['in the URL'] : []),
    ...headerNames.filter((name) => !isHarmlessHeader(name) && !isNoKey(name)),
    ...(isTransformed && !isNoKey('transformRequest') ? ['by transformRequest'] : []),
  ];
}

/**
 * Whether a source lacks the key that `keyed` has, with nothing in its place. Keys are no part of an id, so both name
 * the same tiles; but some servers answer a request with no key by putting a watermark on them.
 */
export function lacksKey(source: SourceInfo | TileSource, keyed: SourceInfo | undefined): boolean {
  const info = 'info' in source ? source.info : source;
  const isDisowned = (name: string): boolean =>
    info.secretParams?.some((each) => each.toLowerCase() === `!${name.toLowerCase()}`) ?? false;
  const had = keyed ? keysOf(keyed, isDisowned) : [];
  if (had.length === 0 || info.urls.length === 0) return false;
  const values = 'info' in source ? fetcherOf(source).credentials.params : undefined;
  const has = keysOf(info, (name) => values?.[name] === '' || values?.[name] === REMOVED_VALUE);
  const hasNothingNew = has.every((way) => had.includes(way));
  return hasNothingNew && (has.length === 0 || (had.includes('in the URL') && !has.includes('in the URL')));
}
