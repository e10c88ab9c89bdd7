import { RESOURCE_PREFIX } from '../backend/keys.ts';
import type { Storage } from '../backend/storage.ts';
import type { Report } from '../base/errors.ts';
import { sourcesOf } from '../plan/plan.ts';
import { readRegions } from '../records/region-records.ts';
import { describeSources } from '../records/stored-sources.ts';
import { splitUrl } from '../source/credentials.ts';
import type { Keyring } from '../source/keyring.ts';
import { lacksKey } from '../source/needs.ts';
import { keyOfResource, ORDER_PARAM, secretsOf } from '../source/resource.ts';
import type { ResourceInfo } from '../source/resource-info.ts';
import { resourceInfo } from '../source/resource-info.ts';
import type { SourceAccess } from '../source/restore.ts';
import type { SourceList } from '../source/source-list.ts';
import { assertMayDownload, restoreSources } from '../source/source-list.ts';
import type { SourceInfo } from '../source/source-options.ts';

/** Browsing records nothing of how a resource was asked for. It is asked for as the others on its host are. */
function browsedResource(url: string, sources: readonly SourceInfo[], keyring: Keyring): ResourceInfo {
  const known = keyring.credentialsAt(url);
  if (known) {
    const [paramNames, headerNames] = [Object.keys(known.params ?? {}), Object.keys(known.headers ?? {})];
    return { url, secretParams: paramNames, paramNames, headerNames, isTransformed: known.transformRequest && true };
  }
  const neighbour = sources.find(({ urls }) => urls.some((each) => splitUrl(each)?.host === splitUrl(url)?.host));
  const { urls: [template] = [], secretParams, userAgent, headerNames, isTransformed } = neighbour ?? {};
  const paramNames = template === undefined ? undefined : secretsOf(template, secretParams).map(([name]) => name);
  return { url, secretParams, userAgent, paramNames, headerNames: headerNames && [...headerNames], isTransformed };
}

/** Lists what a store holds and can ask for again. What it cannot is reported, and left as it is. */
export async function refreshableIn(
  { storage, keyring, report }: { storage: Storage; keyring: Keyring; report: Report },
  store: string,
  access: SourceAccess,
): Promise<SourceList> {
  const regions = await readRegions(storage, store);
  const saved = regions.flatMap(({ plan }) => sourcesOf(plan).sources);
  // Browsing with no key could once take it out of a store's record, and then a saved region still knows of it.
  const held = (await describeSources(storage, store)).map(
    ({ zooms: _zooms, savedBounds: _bounds, ...source }) =>
      saved.find((each) => each.id === source.id && lacksKey(source, each)) ?? source,
  );
  const list: SourceList = { sources: [], resources: [] };
  const obstacles: unknown[] = [];
  for (const source of held) {
    try {
      assertMayDownload({ sources: [source] });
      if (source.urls.length === 0) restoreSources({ sources: [source], resources: [] }, access, [], keyring);
      list.sources.push(source);
    } catch (error) {
      obstacles.push(error);
    }
  }
  if (list.sources.length === 0 && obstacles.length > 0) throw obstacles[0];
  for (const obstacle of obstacles) report(obstacle);

  const recorded = new Map(
    regions.flatMap(({ plan }) => plan.resources).map((resource) => [keyOfResource(resource), resource]),
  );
  for await (const keys of storage.keys(store, RESOURCE_PREFIX)) {
    for (const key of keys) {
      const [url, known] = [key.slice(RESOURCE_PREFIX.length), keyring.resource(key)];
      const isAddress = /^https?:\/\//.test(url) && !url.includes(`${ORDER_PARAM}=`);
      const resource =
        recorded.get(key) ?? (known ? resourceInfo(known) : isAddress && browsedResource(url, held, keyring));
      if (resource) list.resources.push(resource);
    }
  }
  return list;
}
