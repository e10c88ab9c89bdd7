import { RESOURCE_PREFIX } from '../backend/keys.ts';
import type { Storage } from '../backend/storage.ts';
import { isSparse } from '../plan/plan.ts';
import { RESOURCES } from '../plan/plan-items.ts';
import { hostsOf } from '../source/needs.ts';
import { FailureJudge } from './failure-judge.ts';
import { rangeOf, sourcesOfJob } from './job-records.ts';
import type { OpenJob } from './open-job.ts';
import type { SourceRules } from './source-monitor.ts';
import { likeliestTile, storedWitness } from './witnesses.ts';

/** The rules for each part of a job: its resources, and then each source. */
export function sourceRules(storage: Storage, job: OpenJob): SourceRules[] {
  const { spec, jobOwner, live, isResumed } = job;
  const { settings } = spec;
  const planned = job.planItems ? job : undefined;
  const trustsRefusal = !isResumed && !settings.skipExistingTiles && jobOwner.state.checkpoint.failed.length === 0;
  const takesAnything = !planned || (settings.allowAllMissing && !settings.requireProof);
  const [start, end] = rangeOf(spec);
  return [undefined, ...sourcesOfJob(spec).sources].map((source, i): SourceRules => {
    const part = i + RESOURCES;
    const layer = planned?.spec.plan.layers[part];
    const needs = planned && layer && !isSparse(layer, planned.spec.plan) ? 'impossible' : 'anotherSource';
    return {
      failures: new FailureJudge({ concurrency: Number(settings.concurrency) || 16, trustsRefusal }),
      hasMirrors: new Set(hostsOf(live.sources[part]?.info.urls ?? [])).size > 1,
      emptyNeeds: takesAnything ? 'nothing' : needs,
      isJudgedAtEnd: source !== undefined,
      isPartial: planned !== undefined && end - start < planned.planItems.total,
      nameOf: ({ tile, key }) =>
        tile ? `tile ${tile.z}/${tile.x}/${tile.y} of "${source?.id}"` : key.slice(RESOURCE_PREFIX.length),
      storedWitness: async () => source && storedWitness(storage, jobOwner.store, source.id, part),
      likeliestTile: () => planned && layer && likeliestTile(planned.planItems, layer, part),
      itemsIn: planned && ((ranges) => planned.planItems.items(ranges)),
    };
  });
}
