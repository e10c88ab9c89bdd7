import { readRecord } from '../backend/records.ts';
import type { Storage } from '../backend/storage.ts';
import type { Plan, PlanLayer } from '../plan/plan.ts';
import { storedIdOf } from '../plan/plan.ts';
import { recordsNamed } from '../source/former-ids.ts';
import { lacksKey } from '../source/needs.ts';
import { isOtherRatioOf } from '../source/pixel-ratio.ts';
import { releaseId } from '../source/release.ts';
import { isNamedByTemplate, releaseOf } from '../source/source-id.ts';
import type { SourceInfo } from '../source/source-options.ts';
import type { TileSource } from '../source/tile-source.ts';
import { newestFirst, readRegions } from './region-records.ts';
import { relatedSources, sourceRecords } from './source-records.ts';

/** The ids under which a store keeps the tiles of a source: those of its saved regions first, from the newest. */
export async function storedIdsOf(storage: Storage, store: string, id: string): Promise<string[]> {
  const keys = await storage.backend.listRecords(store, sourceRecords.at(releaseId(id, '')).key);
  const all = [id, ...keys.map((key) => decodeURIComponent(key.slice(sourceRecords.prefix.length)))];
  if (all.length === 1) return all;
  const saved = newestFirst(await readRegions(storage, store)).flatMap(({ plan }) => plan.layers.map(storedIdOf));
  return [...new Set([...saved.filter((each) => all.includes(each)), ...all])];
}

/** Whether one of these plans keeps the tiles of another template under a source's own id. */
export function holdsOtherRelease(plans: readonly Plan[], source: SourceInfo): boolean {
  const release = releaseOf(source);
  const isOther = (layer: PlanLayer): boolean => storedIdOf(layer) === source.id && releaseOf(layer.source) !== release;
  return plans.some(({ layers }) => layers.some(isOther));
}

/**
 * A plan that writes over no tile of another version that `claimed` holds. A bucket that is served as it is keeps each
 * source in one place, since that is its address.
 */
export function apartFrom(storage: Storage, claimed: readonly Plan[], plan: Plan): Plan {
  const mustMove = (layer: PlanLayer): boolean =>
    !storage.backend.publish && !!layer.document && !layer.release && holdsOtherRelease(claimed, layer.source);
  if (!plan.layers.some(mustMove)) return plan;
  return {
    ...plan,
    layers: plan.layers.map((layer) => (mustMove(layer) ? { ...layer, release: releaseOf(layer.source) } : layer)),
  };
}

/** A plan that leaves a template under its source's own id if `former` has it there, so that it is not fetched again. */
export function placedLike(former: Plan | undefined, plan: Plan): Plan {
  const stays = ({ source, release }: PlanLayer): boolean =>
    !!former?.layers.some((each) => storedIdOf(each) === source.id && releaseOf(each.source) === release);
  if (!plan.layers.some(stays)) return plan;
  const underOwnId = ({ release: _release, ...layer }: PlanLayer): PlanLayer => layer;
  return { ...plan, layers: plan.layers.map((layer) => (stays(layer) ? underOwnId(layer) : layer)) };
}

/** The places of a plan's layers whose tiles the store has had from another template. */
export async function movedLayersOf(storage: Storage, store: string, { layers }: Plan): Promise<number[]> {
  const moved: number[] = [];
  for (const [at, layer] of layers.entries()) {
    const record = layer.document && (await readRecord(storage, store, sourceRecords.at(storedIdOf(layer))));
    if (record?.urls.length && releaseOf(record) !== releaseOf(layer.source)) moved.push(at);
  }
  return moved;
}

/** Where a store has the tiles of a source that a map asks for. */
export interface SourceHome {
  /** Where new tiles go. */
  id: string;
  /** Where to look, in order. */
  readIds: string[];
  /** True if the pinned tiles under `id` are of another template, and must stay as they are. */
  holdsOther: boolean;
  /** The store's record under `id`. */
  record?: SourceInfo | undefined;
  /** True if the store has had the source only without the key that it has now. What was browsed may bear a watermark. */
  wasKeyless?: boolean | undefined;
  /** The ids of the same pictures at other pixel ratios. */
  otherRatios: string[];
}

export async function homeOf(storage: Storage, store: string, source: TileSource): Promise<SourceHome> {
  const { info } = source;
  const related = await relatedSources(storage, store, source.id);
  const [first, ...further] = recordsNamed(source.id, related);
  const plainId = first?.id ?? source.id;
  const storedIds = [
    ...(isNamedByTemplate(info) ? [plainId] : await storedIdsOf(storage, store, plainId)),
    // Each key had an id of its own for as long as it was not known for one.
    ...further.flatMap((record) => (lacksKey(record, info) ? [] : record.id)),
  ];
  const release = source.toOptions().document && releaseOf(info);
  const id = storedIds.find((each) => each === releaseId(plainId, release)) ?? plainId;
  const record = related.find((each) => each.id === id);
  const holdsOther = release !== undefined && !!record?.urls.length && releaseOf(record) !== release;
  return {
    id,
    readIds: holdsOther || release === undefined ? storedIds : [...new Set([id, ...storedIds])],
    holdsOther,
    record,
    wasKeyless: record && lacksKey(record, info) && !lacksKey(source, info),
    otherRatios: related.flatMap((each) => (each.id !== id && isOtherRatioOf(each, info) ? each.id : [])),
  };
}
