import type { DownloadOptions, Store, StoreRefreshOptions } from '@fmtc/core';
import {
  type ChunkResult,
  type ChunkState,
  COUNTED,
  type Counts,
  type FailedRange,
  type Order,
  type Range,
} from './ledger.ts';

/** What is left of a chunk: all of it, or the tiles that failed last time. Of a refresh, about how many. */
export function rangesOf(
  { total, chunkLength, refresh }: Order,
  chunk: number,
  { round, failed }: ChunkState,
): Range[] {
  if (refresh) return [[0, Math.max(1, Math.round(refresh.expectedTiles / total))]];
  return round === 0
    ? [[chunk * chunkLength, Math.min(total, (chunk + 1) * chunkLength)]]
    : failed.map(({ start, end }) => [start, end]);
}

export function noCounts(): Counts {
  return Object.fromEntries(COUNTED.map((field) => [field, 0])) as Counts;
}

/**
 * `undefined` if the signal stopped it. BullMQ does the recovery here, so no job is kept in the store. A range may be
 * all ocean, so whether a source is empty is judged only when the download is closed.
 */
export async function downloadRanges(
  store: Store,
  options: DownloadOptions,
  ranges: readonly Range[],
  requireProof: boolean,
): Promise<{ counts: Counts; failed: FailedRange[] } | undefined> {
  const counts = noCounts();
  const failed: FailedRange[] = [];
  for (const [start, end] of ranges) {
    const summary = await store.download({
      ...options,
      start,
      end,
      disableRecovery: true,
      saveRegion: false,
      allowAllMissing: true,
      requireProof,
    }).done;
    if (summary.status === 'suspended') return undefined;
    for (const field of COUNTED) counts[field] += summary[field] ?? 0;
    for (const [from, to] of summary.failedRanges ?? [])
      failed.push({ start: from, end: to, message: summary.lastError?.message ?? '' });
  }
  return { counts, failed };
}

/** `undefined` if the signal stopped it. A shard has no ranges, so after a failure all of it runs again. */
export async function refreshShard(store: Store, options: StoreRefreshOptions): Promise<ChunkResult | undefined> {
  const summary = await store.refresh({ ...options, disableRecovery: true }).done;
  if (summary.status === 'suspended') return undefined;
  const counts = noCounts();
  for (const field of COUNTED) counts[field] = summary[field] ?? 0;
  const failure = { start: 0, end: summary.failed, message: summary.lastError?.message ?? '' };
  return { counts, counted: counts, failed: summary.failed > 0 ? [failure] : [] };
}
