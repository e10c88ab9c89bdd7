import type { Checkpoint } from './checkpoint.ts';
import type { DownloadProgress, DownloadStatus, Tally } from './progress.ts';
import { settledIn } from './progress.ts';
import type { RateMeter } from './rate-meter.ts';

/** What a run knows at one moment. */
interface RunState {
  status: DownloadStatus;
  /** As far as it is known before there is a checkpoint. */
  total: number | undefined;
  stored: Checkpoint | undefined;
  /** With what is not stored yet. */
  tally: Tally;
  failed: { negativeResponse: number; failedRequest: number };
  /** Items that the server says it lacks, and that have no verdict yet. */
  undecided: number;
  meter: RateMeter;
  connection: DownloadProgress['connection'];
  transfer: { queuedForRetry: number; isCapped: boolean; isHeld: boolean } | undefined;
}

export function progressOf(state: RunState): DownloadProgress {
  const { status, stored, tally, undecided, meter, transfer } = state;
  const { negativeResponse, failedRequest } = state.failed;
  const failed = negativeResponse + failedRequest;
  const attempted = settledIn(tally) + failed + undecided;
  const total = Math.max(attempted, stored?.total ?? state.total ?? 0);
  const { elapsed } = meter;
  const tilesPerSecond = transfer ? meter.rate(attempted) : 0;
  const atThisRate = tilesPerSecond > 0 ? ((total - attempted) * 1000) / tilesPerSecond : undefined;
  const timeLeft = total === attempted && transfer ? 0 : atThisRate;
  const flushed = stored?.tally.successful ?? 0;
  const flushedBytes = stored?.tally.bytes ?? 0;
  return {
    status,
    total,
    successful: tally.successful,
    existing: tally.existing,
    sea: tally.sea,
    missing: tally.missing + undecided,
    notModified: tally.notModified,
    failed,
    bytes: tally.bytes,
    existingBytes: tally.existingBytes,
    seaBytes: tally.seaBytes,
    negativeResponses: negativeResponse,
    failedRequests: failedRequest,
    buffered: tally.successful - flushed,
    bufferedBytes: tally.bytes - flushedBytes,
    flushed,
    flushedBytes,
    attempted,
    remaining: total - attempted,
    queuedForRetry: transfer?.queuedForRetry ?? 0,
    percentage: total > 0 ? (100 * (attempted - failed)) / total : status === 'completed' ? 100 : 0,
    elapsed,
    tilesPerSecond,
    isRateCapped: transfer?.isCapped ?? false,
    connection: state.connection,
    isThrottled: transfer?.isHeld ?? false,
    estimatedTotalTime: timeLeft === undefined ? undefined : elapsed + timeLeft,
    estimatedRemainingTime: timeLeft,
  };
}
