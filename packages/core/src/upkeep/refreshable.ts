import { RESOURCE_PREFIX, splitVersion, urlOfKey } from '../backend/keys.ts';
import type { Storage } from '../backend/storage.ts';
import type { Report } from '../base/errors.ts';
import { FmtcError } from '../base/errors.ts';
import { storedSourcesOf } from '../plan/plan.ts';
import { readRegions } from '../records/region-records.ts';
import { isDocumentType, isSavedDocument } from '../records/saved-documents.ts';
import { describeReleases } from '../records/stored-sources.ts';
import { splitUrl } from '../source/credentials.ts';
import type { Keyring } from '../source/keyring.ts';
import { lacksKey } from '../source/needs.ts';
import { splitRelease } from '../source/release.ts';
import { formatOfUrl, keyOfResource, ORDER_PARAM, secretsOf } from '../source/resource.ts';
import { resourceInfo } from '../source/resource-info.ts';
import type { ResourceInfo } from '../source/resource-types.ts';
import type { SourceAccess } from '../source/restore.ts';
import type { SourceList } from '../source/source-list.ts';
import { assertMayDownload, restoreSources } from '../source/source-list.ts';
import type { SourceInfo } from '../source/source-options.ts';

/** Browsing records nothing of how a resource was asked for. It is asked for as the others on its host are. */
function browsedResource(url: string, sources: readonly SourceInfo[], keyring: Keyring): ResourceInfo {
  const known = keyring.credentialsAt(url);
  if (known) {
    const paramNames = Object.keys(known.params ?? {});
    const headerNames = Object.keys(known.headers ?? {});
    return { url, secretParams: paramNames, paramNames, headerNames, isTransformed: known.transformRequest && true };
  }
  const neighbour = sources.find(({ urls }) => urls.some((each) => splitUrl(each)?.host === splitUrl(url)?.host));
  const { urls: [template] = [], secretParams, userAgent, headerNames, isTransformed } = neighbour ?? {};
  const paramNames = template === undefined ? undefined : secretsOf(template, secretParams).map(([name]) => name);
  return { url, secretParams, userAgent, paramNames, headerNames: headerNames && [...headerNames], isTransformed };
}

/** A saved document changes only together with all that it names. */
async function withoutSavedDocuments(
  storage: Storage,
  store: string,
  keys: readonly string[],
  recorded: ReadonlyMap<string, ResourceInfo>,
): Promise<string[]> {
  const left: string[] = [];
  for (const key of keys.filter((each) => splitVersion(each).version === undefined)) {
    const type = recorded.get(key)?.type;
    const mayBeSaved = recorded.has(key)
      ? type === 'Source' || isDocumentType(type)
      : formatOfUrl(urlOfKey(key)) !== 'pbf';
    const [entry] = mayBeSaved ? await storage.read(store, [key]) : [];
    if (!entry || !(await isSavedDocument(entry, type))) left.push(key);
  }
  return left;
}

/** Lists what a store holds and can ask for again. What it cannot is reported, and left as it is. */
export async function refreshableIn(
  { storage, keyring, report }: { storage: Storage; keyring: Keyring; report: Report },
  store: string,
  access: SourceAccess,
  { sourceId, isTilesOnly }: { sourceId: string | undefined; isTilesOnly: boolean },
): Promise<SourceList> {
  const regions = await readRegions(storage, store);
  const saved = regions.flatMap(({ plan }) => storedSourcesOf(plan).sources);
  // Browsing with no key could once take it out of a store's record, and then a saved region still knows of it.
  const held = (await describeReleases(storage, store)).map(
    ({ zooms: _zooms, savedBounds: _bounds, ...source }) =>
      saved.find((each) => each.id === source.id && lacksKey(source, each)) ?? source,
  );
  const list: SourceList = { sources: [], resources: [] };
  const obstacles: unknown[] = [];
  const chosen = held.filter(({ id }) => sourceId === undefined || splitRelease(id).id === sourceId);
  if (sourceId !== undefined && chosen.length === 0)
    throw new FmtcError('INVALID_ARGUMENT', `The store holds no tile of a source ${JSON.stringify(sourceId)}.`);
  for (const source of chosen) {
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
  if (isTilesOnly) return list;

  const recorded = new Map(
    regions.flatMap(({ plan }) => plan.resources).map((resource) => [keyOfResource(resource), resource]),
  );
  for await (const keys of storage.keys(store, RESOURCE_PREFIX)) {
    for (const key of await withoutSavedDocuments(storage, store, keys, recorded)) {
      const url = key.slice(RESOURCE_PREFIX.length);
      const known = keyring.resource(key);
      const isAddress = /^https?:\/\//.test(url) && !url.includes(`${ORDER_PARAM}=`);
      const resource =
        recorded.get(key) ?? (known ? resourceInfo(known) : isAddress && browsedResource(url, held, keyring));
      if (resource) list.resources.push(resource);
    }
  }
  return list;
}
