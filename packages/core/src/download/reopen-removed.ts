import { batchesOf, keysOf, PAGE_LENGTH } from '../backend/storage.ts';
import { worthOf } from '../backend/worth.ts';
import { reopen } from '../job/checkpoint.ts';
import { isSteady } from '../records/edition.ts';
import { quickPin } from '../records/holdings.ts';
import type { LeaseServices } from '../records/leases.ts';
import type { Calm } from '../records/removals.ts';
import { untilCalm } from '../records/removals.ts';
import type { Range } from '../region/ranges.ts';
import { mergeRanges, subtractRanges } from '../region/ranges.ts';
import type { PlannedJob } from './planned-job.ts';

/**
 * If entries may have been removed since the job counted them, puts those that are gone back on its list. It looks
 * until the store has stayed the same for one whole look, and resolves to that state: `undefined` if there is more to do.
 */
export async function reopenRemoved(
  services: LeaseServices,
  job: PlannedJob,
  isStopped: () => boolean,
): Promise<Calm | undefined> {
  const { jobOwner, spec, planItems } = job;
  for (;;) {
    const calm = await jobOwner.withRoom(() => untilCalm(services, jobOwner.store, isStopped));
    if (!calm || calm.stamp === job.checkedStamp || (calm.stamp === spec.edition && isSteady(calm.edition)))
      return calm;
    const { checkpoint } = jobOwner.state;
    const pin = await quickPin(services.storage, jobOwner.store);
    const settled = subtractRanges([spec.range], mergeRanges([...checkpoint.todo, ...checkpoint.failed]));
    const gone: Range[] = [];
    for (const items of batchesOf(planItems.items(settled), PAGE_LENGTH)) {
      if (isStopped()) return undefined;
      const held = await pin(keysOf(items));
      const lacking = items.filter((_item, i) => !worthOf(held[i]).isCoverage);
      gone.push(...mergeRanges(lacking.map(({ index }) => [index, index + 1])));
    }
    job.checkedStamp = calm.stamp;
    if (gone.length === 0) continue;
    await jobOwner.setCheckpoint(reopen(checkpoint, gone, ['sea', 'successful', 'existing', 'notModified', 'missing']));
    return undefined;
  }
}
