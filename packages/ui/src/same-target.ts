import { countDownload, type DownloadTarget, multi } from '@fmtc/core';
import { jobIdOf } from '@fmtc/core/internal';

/**
 * Whether two targets hold the same tiles and files. A map tells of many changes that alter neither: a source that has
 * loaded, a marker that has moved, a step of a few metres.
 */
export function savesTheSame(one: DownloadTarget | undefined, other: DownloadTarget | undefined): boolean {
  if (!one || !other) return one === other;
  try {
    const region = multi([one.region, other.region]);
    const union = { ...one, region };
    const count = countDownload(union);
    const hasSameSources = jobIdOf('', union) === jobIdOf('', { ...other, region });
    return hasSameSources && countDownload(one) === count && countDownload(other) === count;
  } catch {
    // Together they are past the limits of a region.
    return false;
  }
}
