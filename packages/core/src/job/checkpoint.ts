import type { Item } from '../plan/plan-items.ts';
import type { Range } from '../region/ranges.ts';
import { clipRanges, mergeRanges, rangesLength, subtractRanges } from '../region/ranges.ts';
import type { DownloadCounts, DownloadSummary, Tally, TileOutcome } from './progress.ts';
import { addToTally, emptyTally, settledIn } from './progress.ts';

/** How far a job has come. Tiles finish in any order, so it lists what is left instead of marking a place. */
export interface Checkpoint {
  total: number;
  todo: Range[];
  failed: Range[];
  tally: Tally;
  /** Of `tally`: that of the resources, where there are any. */
  resources?: Tally | undefined;
  /** Missing tiles by `layer/zoom`. */
  missing: Record<string, number>;
  /** Failed items are tried again from this place on, so that those which always fail do not always come first. */
  retryFrom?: number | undefined;
  /** As the summary has it. */
  kept?: number | undefined;
  /** When a server last confirmed the oldest of the tiles that are done. */
  oldest?: number | undefined;
}

export interface Settled {
  item: Item;
  outcome: TileOutcome;
  /** True if the server no longer has the tile, and the held one stays. */
  isKept?: boolean;
  /** When a server last confirmed it. */
  fetchedAt?: number | undefined;
}

export function firstCheckpoint(range: Range): Checkpoint {
  return { total: range[1] - range[0], todo: mergeRanges([range]), failed: [], tally: emptyTally(), missing: {} };
}

/** The checkpoint once these results are stored. */
export function advance(checkpoint: Checkpoint, results: readonly Settled[]): Checkpoint {
  const tally = { ...checkpoint.tally };
  const missing = { ...checkpoint.missing };
  const failed: Range[] = [];
  let resources = checkpoint.resources && { ...checkpoint.resources };
  let { kept, oldest } = checkpoint;
  for (const { item, outcome, isKept, fetchedAt } of results) {
    if (item.tile && fetchedAt !== undefined) oldest = Math.min(oldest ?? fetchedAt, fetchedAt);
    addToTally(tally, outcome);
    if (isKept) kept = (kept ?? 0) + 1;
    if (!item.tile) {
      resources ??= emptyTally();
      addToTally(resources, outcome);
    }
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
    resources,
    missing,
    kept,
    oldest,
    retryFrom: failed.at(-1)?.[1] ?? checkpoint.retryFrom,
  };
}

/**
 * The checkpoint with these items to do again. It does not say what became of each, so they are taken off the counts
 * in the order of `likely`.
 */
export function reopen(
  checkpoint: Checkpoint,
  ranges: readonly Range[],
  likely: readonly ('successful' | 'existing' | 'sea' | 'missing' | 'notModified')[],
): Checkpoint {
  const settled = subtractRanges(mergeRanges(ranges), mergeRanges([...checkpoint.todo, ...checkpoint.failed]));
  const tally = { ...checkpoint.tally };
  let left = rangesLength(settled);
  for (const field of likely) {
    const count = Math.min(left, tally[field]);
    const bytes = field === 'successful' ? 'bytes' : field === 'sea' ? 'seaBytes' : undefined;
    if (bytes && count > 0) tally[bytes] -= Math.round((tally[bytes] * count) / tally[field]);
    tally[field] -= count;
    left -= count;
  }
  return { ...checkpoint, todo: mergeRanges([...checkpoint.todo, ...settled]), tally };
}

export function countsOf({ total, tally, failed }: Checkpoint): DownloadCounts {
  const { successful, existing, sea, missing, notModified, bytes } = tally;
  return { total, successful, existing, sea, missing, notModified, failed: rangesLength(failed), bytes };
}

/** The counts of a job's tiles and of its other files, which are its first `length` items. Nothing if it has no others. */
export function countsApart(
  checkpoint: Checkpoint,
  own: Range,
  length: number,
): Pick<DownloadSummary, 'tiles' | 'resources'> {
  const total = rangesLength(clipRanges([own], [0, length]));
  if (total === 0) return {};
  const failed = clipRanges(checkpoint.failed, [0, length]);
  const todo = clipRanges(checkpoint.todo, [0, length]);
  const tally = { ...(checkpoint.resources ?? emptyTally()) };
  // An older job has no such tally, and one that was reopened counts some twice. The ranges say how many are done.
  const lacking = total - rangesLength(failed) - rangesLength(todo) - settledIn(tally);
  tally.successful = Math.max(0, Math.min(tally.successful + lacking, checkpoint.tally.successful));
  const tiles = countsOf(checkpoint);
  const resources = countsOf({ ...checkpoint, total, tally, failed });
  for (const field of Object.keys(tiles) as (keyof DownloadCounts)[])
    tiles[field] = Math.max(0, tiles[field] - resources[field]);
  return { tiles, resources };
}
