import { splitVersion, urlOfKey } from '../backend/keys.ts';
import type { Storage } from '../backend/storage.ts';
import { keysOf } from '../backend/storage.ts';
import { worthOf } from '../backend/worth.ts';
import { FmtcError } from '../base/errors.ts';
import { itemAt } from '../base/lists.ts';
import type { Answer } from '../http/answer.ts';
import type { JobServices } from '../job/job-kind.ts';
import { resourceKeysOf } from '../plan/extent.ts';
import type { Plan } from '../plan/plan.ts';
import { plainCopyOf } from '../records/saved-documents.ts';
import type { RecordServices } from '../records/store-records.ts';
import { isGivenDocument } from '../source/given-document.ts';
import { fetchResource, keyOfResource } from '../source/resource.ts';
import { entryOfSnapshot, snapshotOfAnswer } from '../source/snapshot.ts';
import type { PlannedJob } from './planned-job.ts';

/** Stores those of a job's snapshots that its store lacks, and resolves to their keys. */
export async function storeSnapshots(
  { storage, clock }: RecordServices,
  { jobOwner, snapshots, spec }: PlannedJob,
): Promise<string[]> {
  // Of the parts of one download, those that begin among its resources do it.
  if (snapshots.size === 0 || spec.range[0] > spec.plan.resources.length) return [];
  const held = await storage.stat(jobOwner.store, [...snapshots.keys()]);
  const lacking = [...snapshots].filter((_snapshot, i) => !worthOf(held[i]).hasBytes);
  const entries = lacking.map(([key, snapshot]) => entryOfSnapshot(key, snapshot, clock.now()));
  // With the checkpoint, so that a job which has been ended elsewhere leaves nothing behind.
  if (entries.length > 0) await jobOwner.commit(entries, []);
  return keysOf(entries);
}

/** Once a version is saved, a browsed copy of the very same document is of no more use. */
export async function dropBrowsedCopies(storage: Storage, store: string, plan: Plan): Promise<void> {
  for (const key of resourceKeysOf(plan)) {
    const copy = await plainCopyOf(storage, store, key);
    if (copy && !copy.pinned) await storage.delete(store, [copy.key], true);
  }
}

/** An answer for a key that names a version is of use only if it is that version. */
export function ofWantedVersion(key: string, answer: Answer): Answer {
  const { version } = splitVersion(key);
  if (version === undefined || answer.kind === 'failed' || answer.kind === 'notModified') return answer;
  if (answer.kind === 'data' && snapshotOfAnswer(answer).version === version) return answer;
  const message = `${urlOfKey(key)} has changed on its server since this download was planned by it. Download the style again.`;
  return { kind: 'failed', error: new FmtcError('SOURCE_CHANGED', message), isWorthRetrying: false };
}

/** The failure of the first style or TileJSON of a job that its server no longer has in the job's version. */
export async function outdatedDocument(
  { transport, clock }: JobServices,
  { spec, live }: PlannedJob,
  signal: AbortSignal,
): Promise<FmtcError | undefined> {
  const { timeout, maxTileBytes: maxBytes } = spec.settings;
  const requestOptions = { transport, clock, signal, timeout, maxBytes, isBulk: true, validators: undefined };
  for (const [at, resource] of spec.plan.resources.entries()) {
    if (!resource.version || resource.type?.startsWith('Sprite') || isGivenDocument(resource.url)) continue;
    const answer = ofWantedVersion(
      keyOfResource(resource),
      await fetchResource(itemAt(live.resources, at), requestOptions),
    );
    if (answer.kind === 'failed') return answer.error;
  }
  return undefined;
}
