import { urlOfKey } from '../backend/keys.ts';
import type { Storage } from '../backend/storage.ts';
import type { OwnedJob } from '../job/job-kind.ts';
import { RESOURCES } from '../plan/plan-items.ts';
import { hostsOf } from '../source/needs.ts';
import type { SourceList } from '../source/source-list.ts';
import { FailureJudge } from './failure-judge.ts';
import type { SourceRules } from './source-monitor.ts';
import { storedWitness } from './witnesses.ts';

/** The rules that depend on how a job numbers its items. */
export type PartRules = Pick<SourceRules, 'emptyNeeds' | 'isPartial' | 'likeliestTile' | 'itemsIn'>;

/** The rules for each part of a job: its resources, and then each source. */
export function sourceRules(
  storage: Storage,
  { spec, jobOwner, live, isResumed }: OwnedJob,
  { sources }: SourceList,
  rulesOf: (part: number) => PartRules,
): SourceRules[] {
  const { settings } = spec;
  const trustsRefusal = !isResumed && !settings.skipExistingTiles && jobOwner.state.checkpoint.failed.length === 0;
  return [undefined, ...sources].map((source, i): SourceRules => {
    const part = i + RESOURCES;
    return {
      ...rulesOf(part),
      failures: new FailureJudge({ concurrency: Number(settings.concurrency) || 16, trustsRefusal }),
      hasMirrors: new Set(hostsOf(live.sources[part]?.info.urls ?? [])).size > 1,
      isJudgedAtEnd: source !== undefined,
      nameOf: ({ tile, key }) => (tile ? `tile ${tile.z}/${tile.x}/${tile.y} of "${source?.id}"` : urlOfKey(key)),
      storedWitness: async (doubted) => source && storedWitness(storage, jobOwner.store, source.id, part, doubted),
    };
  });
}
