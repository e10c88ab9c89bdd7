import { RESOURCE_PREFIX } from '../backend/keys.ts';
import type { Storage } from '../backend/storage.ts';
import { hostsOf } from '../source/needs.ts';
import { FailureJudge } from './failure-judge.ts';
import { RESOURCES } from './itinerary.ts';
import type { OpenJob } from './open-job.ts';
import type { SourceRules } from './source-watch.ts';
import { isSparse } from './target.ts';
import { likeliestTile, storedWitness } from './witnesses.ts';

/** The rules for each part of a job: its resources, and then each layer. */
export function sourceRules(storage: Storage, { spec, keeper, itinerary, live, isResumed }: OpenJob): SourceRules[] {
  const { plan, settings, kind, range } = spec;
  const isPlanned = kind !== 'refreshStore';
  const trustsRefusal = !isResumed && !settings.skipExistingTiles && keeper.state.checkpoint.failed.length === 0;
  const takesAnything = !isPlanned || (settings.allowAllMissing && !settings.requireProof);
  return itinerary.parts().map(({ part }): SourceRules => {
    const layer = plan.layers[part];
    const needs = !layer || isSparse(layer, plan) ? 'anotherSource' : 'impossible';
    return {
      failures: new FailureJudge({ concurrency: settings.concurrency, trustsRefusal }),
      hasMirrors: new Set(hostsOf(live.sources[part]?.info.urls ?? [])).size > 1,
      emptyNeeds: takesAnything ? 'nothing' : needs,
      isJudgedAtEnd: part !== RESOURCES,
      isPartial: isPlanned && range[1] - range[0] < itinerary.total,
      nameOf: ({ tile, key }) =>
        tile ? `tile ${tile.z}/${tile.x}/${tile.y} of "${layer?.source.id}"` : key.slice(RESOURCE_PREFIX.length),
      storedWitness: async () => layer && storedWitness(storage, keeper.store, layer.source.id, part),
      likeliestTile: () => layer && likeliestTile(itinerary, layer, part),
      itemsIn: isPlanned ? (ranges) => itinerary.items(ranges) : undefined,
    };
  });
}
