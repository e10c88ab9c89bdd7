import type { Entry, EntryInfo, EntryMeta } from './backend.ts';

// The one rule for what a stored entry is worth. Browsing, downloads, upkeep and imports all ask here.

/** How long a tile is fresh where the server says nothing: 16 days. */
export const DEFAULT_VALID_DURATION: number = 16 * 24 * 3600 * 1000;
/** How long a mark is believed where the server says nothing, and the longest that a stand-in is fresh: an hour. */
export const SHORT_VALID_DURATION: number = 3_600_000;

/** Why an answer is second best: the fallback server gave it, it was asked for without the key, or it has no bytes. */
export type StandIn = 'fallback' | 'keyless' | 'empty';
const STAND_INS: readonly string[] = ['fallback', 'keyless', 'empty'] satisfies StandIn[];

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

type Judged = Pick<EntryMeta, 'pinned' | 'fetchedAt' | 'expiresAt' | 'lastModified'> &
  (Pick<Entry, 'data'> | Pick<EntryInfo, 'size'>);

const FROM = '; from=';

/**
 * Notes who gave an entry, if that was not the source's own server: a kind of stand-in, or a name for the origin that
 * a redirect led to. Entries have no field for it, so it follows the Last-Modified date, where servers would ignore it.
 */
export function withGiver(lastModified: string | undefined, giver: string): string {
  return `${lastModified?.slice(0, 200) ?? ''}${FROM}${giver}`;
}

export function splitGiver(stored: string | undefined): {
  lastModified: string | undefined;
  giver: string | undefined;
} {
  const at = stored?.lastIndexOf(FROM) ?? -1;
  if (at < 0) return { lastModified: stored, giver: undefined };
  return { lastModified: stored?.slice(0, at) || undefined, giver: stored?.slice(at + FROM.length) };
}

/** Format 1 first gave a download's mark a tile's 16 days where the server said nothing. No later mark has that span. */
export function hasLegacySpan({ fetchedAt, expiresAt }: Pick<EntryMeta, 'fetchedAt' | 'expiresAt'>): boolean {
  return Math.abs(expiresAt - fetchedAt - DEFAULT_VALID_DURATION) < 1;
}

/** What an entry is worth at the time `now`. `hasKey` is false for someone who could not fetch a better one. */
export function worthOf(entry: Judged | undefined, now = 0, hasKey = true): Worth {
  if (!entry) return { kind: 'nothing', rank: 0, hasBytes: false, isCoverage: false, expiresAt: 0, isFresh: false };
  const hasBytes = ('data' in entry ? entry.data : entry.size) !== null;
  const { giver = '' } = splitGiver(entry.lastModified);
  const bytesKind = STAND_INS.includes(giver) ? 'standIn' : 'tile';
  const kind = hasBytes ? bytesKind : entry.pinned ? 'mark' : 'browsedMark';
  let { expiresAt } = entry;
  if (!hasBytes && hasLegacySpan(entry)) expiresAt = entry.fetchedAt + SHORT_VALID_DURATION;
  // A clock that has been set back must not keep a doubtful entry alive.
  const isFromFuture = kind !== 'tile' && entry.fetchedAt > now + SHORT_VALID_DURATION;
  if (isFromFuture || (giver === 'keyless' && hasKey)) expiresAt = Math.min(expiresAt, now);
  return {
    kind,
    rank: KINDS.indexOf(kind),
    hasBytes,
    isCoverage: kind !== 'browsedMark',
    expiresAt,
    isFresh: expiresAt > now,
  };
}

/** Whether a gap fill leaves it as it is: a proper tile of any age, and any other coverage while it is fresh. */
export function sparesRequest({ kind, isCoverage, isFresh }: Worth): boolean {
  return kind === 'tile' || (isCoverage && isFresh);
}

/** Whether an entry from elsewhere is better than the one at hand: worth more, or worth the same and newer. */
export function isBetter(entry: Judged, held: Judged | undefined): boolean {
  return !held || (worthOf(entry).rank - worthOf(held).rank || entry.fetchedAt - held.fetchedAt) > 0;
}

/** Whether what the server has just said may take the place of what is held. */
export function mayReplace(entry: Judged, held: Judged | undefined): boolean {
  return worthOf(entry).rank >= worthOf(held).rank;
}
