import { countDownload, type DownloadTarget, multi } from '@fmtc/core';
import { jobIdOf } from '@fmtc/core/internal';

/** The part of their tiles and files that two targets have in common, from 0 to 1. It is 0 if their sources or zooms differ. */
export function overlapOf(one: DownloadTarget, other: DownloadTarget): number {
  try {
    const region = multi([one.region, other.region]);
    const union = { ...one, region };
    if (jobIdOf('', union) !== jobIdOf('', { ...other, region })) return 0;
    const count = countDownload(union);
    return count === 0 ? 1 : (countDownload(one) + countDownload(other) - count) / count;
  } catch {
    // Together they are past the limits of a region.
    return 0;
  }
}

/**
 * Whether two targets hold the same tiles and files. A map tells of many changes that alter neither: a source that has
 * loaded, a marker that has moved, a step of a few metres.
 */
export function savesTheSame(one: DownloadTarget | undefined, other: DownloadTarget | undefined): boolean {
  return one && other ? overlapOf(one, other) === 1 : one === other;
}
