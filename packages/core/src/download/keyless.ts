import type { Worth } from '../backend/worth.ts';
import { worthOf } from '../backend/worth.ts';
import type { JobServices, OwnedJob } from '../job/job-kind.ts';
import type { Item } from '../plan/plan-items.ts';
import { partOf } from '../plan/plan-items.ts';
import type { EntrySummary } from '../records/holdings.ts';
import { findSource, keylessWarning } from '../records/source-records.ts';
import { lacksKey } from '../source/needs.ts';
import type { SourceList } from '../source/source-list.ts';

/** The numbers of the sources that lack the key that their store has had them with. Each is reported. */
export async function keylessSources(
  { storage, report }: JobServices,
  { jobOwner, live }: OwnedJob,
  stored: SourceList,
): Promise<Set<number>> {
  const keyless = new Set<number>();
  for (const [at, source] of live.sources.entries()) {
    if (!lacksKey(source, await findSource(storage, jobOwner.store, stored.sources[at]?.id ?? source.id))) continue;
    keyless.add(at);
    report(keylessWarning(source.id, jobOwner.store));
  }
  return keyless;
}

/** What is held for an item is worth this, or `undefined` if it is a tile that a source with no key must not replace. */
export function worthIfReplaceable(
  item: Item,
  held: EntrySummary | undefined,
  keyless: ReadonlySet<number>,
  now: number,
): Worth | undefined {
  const hasKey = !keyless.has(partOf(item));
  const worth = worthOf(held, now, hasKey);
  return !hasKey && worth.kind === 'tile' ? undefined : worth;
}
