import type { Entry, EntryInfo, EntryMeta, EntryPatch } from './backend.ts';
import type { Expiry, HeldEntry, HeldInfo, HeldMeta, HeldPatch, StandIn } from './held-entry.ts';
import { DEFAULT_VALID_DURATION, SHORT_VALID_DURATION } from './held-entry.ts';

// A stored entry has no field for who gave it, for where its lifetime comes from, or for a mark's kind, and custom backends
// store just the fields that were released. So these are folded into those, here and nowhere else. docs/formats.md has the forms.

/** Follows the Last-Modified date, where a server would ignore it. */
const FROM = '; from=';
const IMMUTABLE = '; immutable';
const LONGEST_DATE = 200;
const STAND_INS: readonly string[] = ['fallback', 'keyless', 'empty'] satisfies StandIn[];
/** Exactly 16 days is stored only where the server said nothing. If it did say so, that is this many milliseconds short. */
const STATED_SHORTFALL = 2;

/** The content type of a mark that stands for an empty tile. */
const EMPTY = 'application/x-empty';

type Times = Pick<EntryMeta, 'fetchedAt' | 'expiresAt'>;

function lasts({ fetchedAt, expiresAt }: Times, span: number): boolean {
  return Math.abs(expiresAt - fetchedAt - span) < 1;
}

function encodeExpiry(times: Times, isAssumed: boolean): number {
  return !isAssumed && lasts(times, DEFAULT_VALID_DURATION) ? times.expiresAt - STATED_SHORTFALL : times.expiresAt;
}

function decodeExpiry(times: Times, isMark: boolean): Expiry {
  const { fetchedAt, expiresAt } = times;
  // The first release gave a download's mark a tile's 16 days.
  if (lasts(times, DEFAULT_VALID_DURATION))
    return { expiresAt: isMark ? fetchedAt + SHORT_VALID_DURATION : expiresAt, expiryBasis: 'assumed' };
  if (lasts(times, DEFAULT_VALID_DURATION - STATED_SHORTFALL))
    return { expiresAt: expiresAt + STATED_SHORTFALL, expiryBasis: 'stated' };
  // Servers give whole seconds.
  return { expiresAt, expiryBasis: (expiresAt - fetchedAt) % 1000 === 0 ? 'stated' : 'postponed' };
}

function encodeLastModified({ lastModified, standIn, redirectedTo, isImmutable }: HeldMeta): string | undefined {
  const giver = standIn ?? redirectedTo;
  const facts = (isImmutable ? IMMUTABLE : '') + (giver === undefined ? '' : FROM + giver);
  return facts ? (lastModified?.slice(0, LONGEST_DATE) ?? '') + facts : lastModified;
}

function decodeMeta(stored: EntryMeta, isMark: boolean): HeldMeta {
  const at = stored.lastModified?.lastIndexOf(FROM) ?? -1;
  const giver = at < 0 ? undefined : stored.lastModified?.slice(at + FROM.length);
  const isStandIn = giver !== undefined && STAND_INS.includes(giver);
  const { expiresAt, expiryBasis } = decodeExpiry(stored, isMark);
  const date = at < 0 ? stored.lastModified : stored.lastModified?.slice(0, at) || undefined;
  const isImmutable = date?.endsWith(IMMUTABLE) || undefined;
  const isEmpty = isMark && stored.contentType === EMPTY;
  return {
    key: stored.key,
    contentType: isEmpty ? undefined : stored.contentType,
    isEmpty: isEmpty || undefined,
    contentEncoding: stored.contentEncoding,
    etag: stored.etag,
    lastModified: isImmutable ? date?.slice(0, -IMMUTABLE.length) || undefined : date,
    isImmutable,
    standIn: isStandIn ? (giver as StandIn) : undefined,
    redirectedTo: isStandIn ? undefined : giver,
    fetchedAt: stored.fetchedAt,
    expiresAt,
    expiryBasis,
    lastUsedAt: stored.lastUsedAt,
    pinned: stored.pinned,
  };
}

export function decodeEntry(stored: Entry): HeldEntry {
  const entry = decodeMeta(stored, stored.data === null) as HeldEntry;
  entry.data = stored.data;
  return entry;
}

export function decodeInfo(stored: EntryInfo): HeldInfo {
  const info = decodeMeta(stored, stored.size === null) as HeldInfo;
  info.size = stored.size;
  return info;
}

export function encodeEntry(entry: HeldEntry): Entry {
  return {
    key: entry.key,
    data: entry.data,
    contentType: entry.isEmpty && !entry.data ? EMPTY : entry.contentType,
    contentEncoding: entry.contentEncoding,
    etag: entry.etag,
    lastModified: encodeLastModified(entry),
    fetchedAt: entry.fetchedAt,
    expiresAt: encodeExpiry(entry, entry.data !== null && entry.expiryBasis === 'assumed'),
    lastUsedAt: entry.lastUsedAt,
    pinned: entry.pinned,
  };
}

export function encodePatch({ expiryBasis, ...patch }: HeldPatch): EntryPatch {
  const { fetchedAt, expiresAt } = patch;
  if (fetchedAt === undefined || expiresAt === undefined) return patch;
  return { ...patch, expiresAt: encodeExpiry({ fetchedAt, expiresAt }, expiryBasis === 'assumed') };
}

/**
 * Who made a stored mark, as far as its lifetime tells, for the first archives, which do not say. Where the server chose
 * none, that was 16 days from a download, and an hour from browsing.
 */
export function makerOfMark(stored: Times): 'download' | 'browsing' | undefined {
  if (lasts(stored, DEFAULT_VALID_DURATION)) return 'download';
  return lasts(stored, SHORT_VALID_DURATION) ? 'browsing' : undefined;
}
