import { tilePrefix } from '../backend/keys.ts';
import type { RecordFamily } from '../backend/record-codec.ts';
import { plainCodec, recordFamily } from '../backend/record-codec.ts';
import type { IfUnreadable } from '../backend/records.ts';
import { changeRecord, readRecord, readRecords } from '../backend/records.ts';
import type { Storage } from '../backend/storage.ts';
import { keysOf } from '../backend/storage.ts';
import { FmtcError } from '../base/errors.ts';
import type { Plan, PlanLayer } from '../plan/plan.ts';
import { storedSourcesOf } from '../plan/plan.ts';
import { withoutLinkedCredentials } from '../source/credentials.ts';
import { isAliasOf, isDerivedId, recordsNamed, stemOf } from '../source/former-ids.ts';
import { lacksKey } from '../source/needs.ts';
import { releaseId, splitRelease } from '../source/release.ts';
import { releaseOf } from '../source/source-id.ts';
import type { LiveSources, SourceList } from '../source/source-list.ts';
import type { SourceInfo } from '../source/source-options.ts';

import { importedBoundsOf, withImportedBounds } from './imported-bounds.ts';

export const sourceRecords: RecordFamily<SourceInfo> = recordFamily('source/', plainCodec(4));

export function readSources(storage: Storage, store: string, ifUnreadable?: IfUnreadable): Promise<SourceInfo[]> {
  return readRecords(storage, store, sourceRecords, ifUnreadable);
}

/** The records of the sources that may have the same tiles as `id`, its own among them. */
export async function relatedSources(storage: Storage, store: string, id: string): Promise<SourceInfo[]> {
  const stem = stemOf(id);
  const records = await readRecords(storage, store, { ...sourceRecords, prefix: sourceRecords.at(stem).key });
  return records.filter((record) => stemOf(splitRelease(record.id).id) === stem);
}

/** A store's record of a source. Its `id` is the one under which the store keeps the tiles. */
export async function findSource(storage: Storage, store: string, id: string): Promise<SourceInfo | undefined> {
  if (!isDerivedId(id)) return readRecord(storage, store, sourceRecords.at(id));
  return recordsNamed(id, await relatedSources(storage, store, id))[0];
}

/** The id under which a store keeps a source's tiles. */
export async function idInStore(storage: Storage, store: string, id: string): Promise<string> {
  return (isDerivedId(id) && (await findSource(storage, store, id))?.id) || id;
}

/** A source under the id that a store has for it. */
export function underId(info: SourceInfo, id: string, record: SourceInfo | undefined): SourceInfo {
  if (id === info.id) return info;
  const { alias = info.id } = info;
  return { ...info, id, alias: record && isAliasOf(alias, record) ? alias : undefined };
}

/** What was recorded before attributions were looked at may hold a key. */
export function withCleanAttribution(info: SourceInfo): SourceInfo {
  return { ...info, attribution: info.attribution && withoutLinkedCredentials(info.attribution, info.secretParams) };
}

/**
 * Keeps what an earlier record knew and this one does not say, such as the template of a source that is now a file, or
 * that it takes a key.
 */
export async function recordSource(storage: Storage, store: string, info: SourceInfo): Promise<void> {
  const address = sourceRecords.at(info.id);
  let gainsKey = false;
  await changeRecord(storage, store, address, (held) => {
    gainsKey = held !== undefined && lacksKey(held, info);
    return gainsKey ? held : mergedSource(held, info);
  });
  if (!gainsKey) return;
  // First, since only the record tells that those tiles came with no key.
  await expireBrowsed(storage, store, info.id);
  await changeRecord(storage, store, address, (held) => mergedSource(held, info));
}

function mergedSource(held: SourceInfo | undefined, info: SourceInfo): SourceInfo {
  if (!held) return info;
  const keeping = (next: SourceInfo): SourceInfo =>
    withImportedBounds(withCleanAttribution({ ...next, alias: info.alias ?? held.alias }), importedBoundsOf(held));
  if (info.urls.length === 0) return keeping({ ...held, ...info, urls: held.urls });
  const { attribution, format, tileSize, vectorLayers, metadata } = held;
  return keeping({
    ...(lacksKey(info, held) ? held : info),
    attribution: info.attribution ?? attribution,
    format: info.format ?? format,
    tileSize: info.tileSize ?? tileSize,
    metadata: info.metadata ?? metadata,
    vectorLayers: info.vectorLayers ?? vectorLayers,
  });
}

/** The ETag matches nothing, so that no 304 keeps a watermark. */
async function expireBrowsed(storage: Storage, store: string, id: string): Promise<void> {
  if (await storage.backend.pinnedCheck?.(store)) return;
  for await (const infos of storage.infos(store, tilePrefix(id))) {
    const keys = keysOf(infos.filter(({ pinned }) => !pinned));
    await storage.update(
      store,
      keys.map((key) => ({ key, etag: '"keyless"', fetchedAt: 0, expiresAt: 0 })),
    );
  }
}

/** For a source that `lacksKey`. */
export function keyLost(id: string, store: string): FmtcError {
  return new FmtcError(
    'CREDENTIALS_REQUIRED',
    `The store ${JSON.stringify(store)} knows "${id}" as a source with credentials, and it now has none. Its tiles could ` +
      'come with a watermark, so none is saved. Give it its key, header or transformRequest again. If the server needs that ' +
      "no longer, say so by its name, as in secretParams: ['!key'] (--secret-param '!key').",
  );
}

/** Throws if a job's source lacks the key that its store has had it with. `stored` has the ids of `sources` there. */
export async function assertHasKeys(
  storage: Storage,
  store: string,
  stored: SourceList,
  { sources }: LiveSources,
): Promise<void> {
  for (const [at, source] of sources.entries()) {
    const record = await readRecord(storage, store, sourceRecords.at(stored.sources[at]?.id ?? source.id));
    // A key that is blank is lacking too.
    if (lacksKey(source, record) || lacksKey(source, source.info)) throw keyLost(source.id, store);
  }
}

/** A plan with each source under the id that a store has for it, and in its release if the store has that. */
export async function planInStore(storage: Storage, store: string, plan: Plan): Promise<Plan> {
  const layers: PlanLayer[] = [];
  for (const layer of plan.layers) {
    const { id: own, alias } = layer.source;
    const find = async (each: string | undefined): Promise<SourceInfo | undefined> =>
      each !== undefined && isDerivedId(each) ? findSource(storage, store, each) : undefined;
    const record = (await find(own)) ?? (await find(alias));
    const id = record?.id ?? own;
    const release = layer.document && releaseOf(layer.source);
    const isApart = release && (await storage.backend.readRecord(store, sourceRecords.at(releaseId(id, release)).key));
    layers.push(
      id === own && !isApart
        ? layer
        : { ...layer, source: underId(layer.source, id, record), ...(isApart && { release }) },
    );
  }
  return layers.every((layer, at) => layer === plan.layers[at]) ? plan : { ...plan, layers };
}

export async function recordLayers(storage: Storage, store: string, plan: Plan): Promise<void> {
  for (const source of storedSourcesOf(plan).sources) await recordSource(storage, store, source);
}
