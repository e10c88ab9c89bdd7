import { mergeRanges, type Range, rangesLength, subtractRanges } from '../region/ranges.ts';
import type { Item } from './itinerary.ts';
import { addToTally, type DownloadCounts, emptyTally, type Tally, type TileOutcome } from './progress.ts';

/** How far a job has come. Tiles finish in any order, so it lists what is left instead of marking a place. */
export interface Checkpoint {
  total: number;
  todo: Range[];
  failed: Range[];
  tally: Tally;
  /** Missing tiles by `layer/zoom`. */
  missing: Record<string, number>;
}

export interface Settled {
  item: Item;
  outcome: TileOutcome;
}

export function firstCheckpoint(range: Range): Checkpoint {
  return { total: range[1] - range[0], todo: mergeRanges([range]), failed: [], tally: emptyTally(), missing: {} };
}

/** The checkpoint once these results are stored. */
export function advance(checkpoint: Checkpoint, results: readonly Settled[]): Checkpoint {
  const tally = { ...checkpoint.tally };
  const missing = { ...checkpoint.missing };
  const failed: Range[] = [];
  for (const { item, outcome } of results) {
    addToTally(tally, outcome);
    if ('error' in outcome) failed.push([item.index, item.index + 1]);
    if (outcome.type !== 'missing' || !item.tile) continue;
    const run = `${item.at}/${item.tile.z}`;
    missing[run] = (missing[run] ?? 0) + 1;
  }
  const settled = mergeRanges(results.map(({ item }) => [item.index, item.index + 1]));
  return {
    total: checkpoint.total,
    todo: subtractRanges(checkpoint.todo, settled),
    failed: mergeRanges([...subtractRanges(checkpoint.failed, settled), ...failed]),
    tally,
    missing,
  };
}

export function countsOf({ total, tally, failed }: Checkpoint): DownloadCounts {
  const { successful, existing, sea, missing, notModified, bytes } = tally;
  return { total, successful, existing, sea, missing, notModified, failed: rangesLength(failed), bytes };
}
