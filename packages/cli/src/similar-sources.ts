import { type DownloadTarget, describeTarget, type SourceInfo, type Store } from '@fmtc/core';
import { recordsNamed } from '@fmtc/core/internal';
import { tell } from './output.ts';

/** What a new edition of the same map changes: a version, a date, or a parameter that defeats caches. */
const VERSION = /^(v?\d[\d._-]*|latest)$/i;

function partsOf({ urls: [url = ''] }: SourceInfo): { host: string; path: string[]; query: string[] } {
  const [, host = '', path = '', query = ''] = /^\w+:\/\/([^/]*)([^?]*)\??(.*)$/.exec(url) ?? [];
  return { host, path: path.split('/'), query: query.split('&').filter(Boolean) };
}

/** True of two templates that differ in one thing: the host, the extension, a version in the path, or a parameter or two. */
export function isSimilar(a: SourceInfo, b: SourceInfo): boolean {
  const one = partsOf(a);
  const other = partsOf(b);
  if (a.id === b.id || one.host === '' || one.path.length !== other.path.length) return false;
  const segments = one.path.flatMap((segment, i) =>
    segment === other.path[i] ? [] : [[segment, other.path[i] ?? '']],
  );
  const params = [...one.query, ...other.query].filter(
    (each) => !(one.query.includes(each) && other.query.includes(each)),
  );
  const isEdition = (pair: string[]): boolean =>
    pair.every((each) => VERSION.test(each)) || new Set(pair.map((each) => each.replace(/\.\w+$/, ''))).size === 1;
  const domainOf = (host: string): string => host.split('.').slice(-2).join('.');
  const changes = Number(one.host !== other.host) + segments.length + Math.ceil(params.length / 2);
  const choosesLayer = params.some((param) => /^(layers?|styles?|lyrs)=/i.test(param));
  return changes <= 1 && !choosesLayer && segments.every(isEdition) && domainOf(one.host) === domainOf(other.host);
}

/** Warns of each source that is new to a store which holds one very like it. */
export async function tellOfSimilar(store: Store, target: DownloadTarget): Promise<void> {
  if (!target.source && !target.sources?.length) return;
  const held = await store.sources();
  for (const { source } of describeTarget(target).layers) {
    const similar = recordsNamed(source.id, held).length > 0 ? undefined : held.find((each) => isSimilar(each, source));
    if (similar)
      tell(
        `warning: the store holds a near-identical source, ${similar.urls[0]}. If its tiles are the same, reuse them with --source-id ${similar.id}`,
      );
  }
}
