import { assertBulkAllowed } from '../http/bulk-policy.ts';
import { urlOf } from '../platform/runtime.ts';
import type { Keyring } from './keyring.ts';
import type { Need } from './needs.ts';
import { needsOfResource, needsOfSource } from './needs.ts';
import type { ResourceInfo, ResourceRequest } from './resource-types.ts';
import type { SourceAccess } from './restore.ts';
import { SourceRestorer } from './restore.ts';
import type { SourceInfo } from './source-options.ts';
import { PLACEHOLDER } from './template.ts';
import type { TileSource } from './tile-source.ts';

/** All that a job fetches from, as it is stored. */
export interface SourceList {
  sources: SourceInfo[];
  resources: ResourceInfo[];
}

/** The same with their credentials, in the same order. */
export interface LiveSources {
  sources: TileSource[];
  resources: ResourceRequest[];
}

export function needsOf({ sources, resources }: SourceList): Need[] {
  return [...sources.flatMap(needsOfSource), ...resources.flatMap(needsOfResource)];
}

/** `rivals` are the needs of the other jobs that are given the same `access`. */
export function restoreSources(
  list: SourceList,
  access: SourceAccess,
  rivals: readonly Need[],
  keyring: Keyring,
): LiveSources {
  const restorer = new SourceRestorer(access, [...needsOf(list), ...rivals], keyring);
  return {
    sources: list.sources.map((source) => restorer.source(source)),
    resources: list.resources.map((resource) => restorer.resource(resource)),
  };
}

/** Throws if a source's operator forbids bulk downloads. A function's URLs are checked as they are requested. */
export function assertMayDownload({ sources }: Pick<SourceList, 'sources'>): void {
  for (const source of sources) {
    for (const url of [...source.urls, source.fallbackUrl]) {
      if (url !== undefined) assertBulkAllowed(urlOf(url.replace(PLACEHOLDER, '1')));
    }
  }
}
