import type { Store } from '@fmtc/core';
import { UsageError } from '../../exit-code.ts';
import type { AreaFlags } from '../../flags/area.ts';
import type { GridFlags } from '../../flags/grid.ts';
import type { StoreFlags } from '../../flags/root.ts';
import { plural, printOutcome, tell } from '../../output.ts';
import { placeholderFor } from '../../placeholder-source.ts';
import { readArea } from '../../read-area.ts';
import { withRoot } from '../../with-root.ts';

async function gapsIn(store: Store): Promise<Map<string, number>> {
  return new Map((await store.regions.list()).map(({ id, uncached }) => [id, uncached]));
}

export async function remove(flags: StoreFlags & AreaFlags & GridFlags & { sourceId?: string }): Promise<void> {
  const area = await readArea(flags);
  return withRoot(flags, {}, async (root, bucket) => {
    const store = root.store(flags.store);
    const all = await store.sources();
    const named = all.filter(({ id }) => id === (flags.sourceId ?? id));
    if (flags.sourceId !== undefined && named.length === 0)
      throw new UsageError(
        `The store has no source "${flags.sourceId}". It has: ${all.map(({ id }) => id).join(', ')}.`,
      );
    // With its own zooms, a source would give up its last one for those beyond it.
    const sources = await Promise.all(
      named
        .filter(({ zooms }) => zooms.some((zoom) => zoom >= area.minZoom && zoom <= area.maxZoom))
        .map(({ id, grid, matrixSet }) => placeholderFor({ id, grid, matrixSet }, flags)),
    );
    const gapsBefore = await gapsIn(store);
    const removed = sources.length > 0 ? await store.removeTiles({ ...area, sources }) : 0;
    if (removed > 0) await bucket.publish(store.name);
    for (const { id, name = id, uncached } of await store.regions.list())
      if (uncached > (gapsBefore.get(id) ?? 0))
        tell(`warning: the saved region ${JSON.stringify(name)} now lacks ${plural(uncached, 'tile')}.`);
    printOutcome(flags, { removed }, `Removed ${plural(removed, 'tile')}.`);
  });
}
