import { changeRecord, readRecord, readRecords } from '../backend/records.ts';
import type { Storage } from '../backend/storage.ts';
import { FmtcError } from '../base/errors.ts';
import type { Plan, PlanLayer } from '../plan/plan.ts';
import { withoutLinkedCredentials } from '../source/credentials.ts';
import { lacksKey } from '../source/needs.ts';
import { isRecordOfVariant, isVariantId, splitId } from '../source/source-id.ts';
import type { SourceInfo } from '../source/source-options.ts';
import { RECORDS } from './store-records.ts';

export function sourceRecordKey(id: string): string {
  return RECORDS.source + encodeURIComponent(id);
}

export function readSources(storage: Storage, store: string): Promise<SourceInfo[]> {
  return readRecords<SourceInfo>(storage, store, RECORDS.source);
}

/** A store's record of a source. That may be under its base id, if its tiles were stored before there were variants. */
export async function findSource(storage: Storage, store: string, id: string): Promise<SourceInfo | undefined> {
  const own = await readRecord<SourceInfo>(storage, store, sourceRecordKey(id));
  const base = splitId(id)?.base ?? id;
  if (own || base === id) return own;
  const former = await readRecord<SourceInfo>(storage, store, sourceRecordKey(base));
  return former && isRecordOfVariant(id, former) ? former : undefined;
}

/** The id under which a store keeps a source's tiles. */
export async function idInStore(storage: Storage, store: string, id: string): Promise<string> {
  return (isVariantId(id) && (await findSource(storage, store, id))?.id) || id;
}

/** What was recorded before attributions were looked at may hold a key. */
export function withCleanAttribution(info: SourceInfo): SourceInfo {
  return { ...info, attribution: info.attribution && withoutLinkedCredentials(info.attribution, info.secretParams) };
}

/**
 * Keeps what an earlier record knew and this one does not say, such as the template of a source that is now a file, or
 * that it takes a key.
 */
export function recordSource(storage: Storage, store: string, info: SourceInfo): Promise<void> {
  return changeRecord<SourceInfo>(storage, store, sourceRecordKey(info.id), (held) => {
    if (!held) return info;
    if (info.urls.length === 0) return withCleanAttribution({ ...held, ...info, urls: held.urls });
    const { attribution, format, tileSize, vectorLayers, metadata } = held;
    return withCleanAttribution({
      ...(lacksKey(info, held) ? held : info),
      attribution: info.attribution ?? attribution,
      format: info.format ?? format,
      tileSize: info.tileSize ?? tileSize,
      metadata: info.metadata ?? metadata,
      vectorLayers: info.vectorLayers ?? vectorLayers,
    });
  });
}

/** The warning for a source that `lacksKey`. */
export function keylessWarning(id: string, store: string): FmtcError {
  return new FmtcError(
    'CREDENTIALS_REQUIRED',
    `The store ${JSON.stringify(store)} has had "${id}" with credentials, and it is now used without. Its tiles there ` +
      'are not replaced, as they could come back with a watermark. Give the source its credentials, or an id of its own.',
  );
}

/** A plan with each source under the id that a store has for it. */
export async function planInStore(storage: Storage, store: string, plan: Plan): Promise<Plan> {
  if (!plan.layers.some(({ source }) => isVariantId(source.id))) return plan;
  const layers: PlanLayer[] = [];
  for (const layer of plan.layers)
    layers.push({ ...layer, source: { ...layer.source, id: await idInStore(storage, store, layer.source.id) } });
  return { ...plan, layers };
}
