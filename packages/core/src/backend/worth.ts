import { isInFuture } from '../base/clock.ts';
import type { HeldEntry, HeldInfo, HeldMeta } from './held-entry.ts';

// The one rule for what a stored entry is worth. Browsing, downloads, upkeep and imports all ask here.

/** From the least to the most. `browsedMark` is only a note not to ask again just yet. */
const KINDS = ['nothing', 'browsedMark', 'mark', 'standIn', 'tile'] as const;

export interface Worth {
  kind: (typeof KINDS)[number];
  /** An entry is never replaced by one of a lower rank. */
  rank: number;
  hasBytes: boolean;
  /** It leaves no gap offline, at any age. */
  isCoverage: boolean;
  /** When the server is to be asked again. */
  expiresAt: number;
  isFresh: boolean;
}

type Judged = Pick<HeldMeta, 'pinned' | 'fetchedAt' | 'expiresAt' | 'standIn'> &
  (Pick<HeldEntry, 'data'> | Pick<HeldInfo, 'size'>);

/** What an entry is worth at the time `now`. `hasKey` is false for someone who could not fetch a better one. */
export function worthOf(entry: Judged | undefined, now = 0, hasKey = true): Worth {
  if (!entry) return { kind: 'nothing', rank: 0, hasBytes: false, isCoverage: false, expiresAt: 0, isFresh: false };
  const hasBytes = ('data' in entry ? entry.data : entry.size) !== null;
  const bytesKind = entry.standIn ? 'standIn' : 'tile';
  const kind = hasBytes ? bytesKind : entry.pinned ? 'mark' : 'browsedMark';
  let { expiresAt } = entry;
  if (isInFuture(entry.fetchedAt, now) || (entry.standIn === 'keyless' && hasKey)) expiresAt = Math.min(expiresAt, now);
  return {
    kind,
    rank: KINDS.indexOf(kind),
    hasBytes,
    isCoverage: kind !== 'browsedMark',
    expiresAt,
    isFresh: expiresAt > now,
  };
}

/** Whether a download that skips existing tiles leaves it as it is. */
export function sparesRequest({ isCoverage, isFresh }: Worth): boolean {
  return isCoverage && isFresh;
}

/** Whether an entry from elsewhere is better than the one at hand: worth more, or worth the same and newer. */
export function isBetter(entry: Judged, held: Judged | undefined): boolean {
  return !held || (worthOf(entry).rank - worthOf(held).rank || entry.fetchedAt - held.fetchedAt) > 0;
}

/** Whether what the server has just said may take the place of what is held. */
export function mayReplace(entry: Judged, held: Judged | undefined): boolean {
  return worthOf(entry).rank >= worthOf(held).rank;
}
