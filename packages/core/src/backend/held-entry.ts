import type { EntryMeta, EntryPatch } from './backend.ts';

// Entries as core knows them. `entry-codec.ts` turns them into those that a backend stores, and back.

/** How long a tile is fresh where the server says nothing: 16 days. */
export const DEFAULT_VALID_DURATION: number = 16 * 24 * 3600 * 1000;
/** How long a mark is believed where the server says nothing, and the longest that a stand-in is fresh: an hour. */
export const SHORT_VALID_DURATION: number = 3_600_000;

/** Why an answer is second best: the fallback server gave it, it was asked for without the key, or it has no bytes. */
export type StandIn = 'fallback' | 'keyless' | 'empty';

/**
 * Where an entry's lifetime comes from. `stated`: its server gave it. `assumed`: its server said nothing.
 * `postponed`: it has been stretched by putting off a check, and says nothing of the next one.
 */
export type ExpiryBasis = 'stated' | 'assumed' | 'postponed';

export interface Expiry {
  expiresAt: number;
  expiryBasis: ExpiryBasis;
}

/** Who gave an entry, if that was not the source's own server. */
export interface Giver {
  standIn?: StandIn | undefined;
  /** A hash of the origin that a redirect led to. */
  redirectedTo?: string | undefined;
}

export interface HeldMeta extends EntryMeta, Expiry, Giver {
  /** Set on a mark where the server said that the tile is empty, as by status 204, and not that there is none. */
  isEmpty?: boolean | undefined;
  /** Set if the server promised that it will not change before it expires. */
  isImmutable?: boolean | undefined;
}

export interface HeldEntry extends HeldMeta {
  /** `null` is the mark "the server has no such tile". */
  data: Uint8Array | null;
}

export interface HeldInfo extends HeldMeta {
  /** The number of bytes, or `null` for a mark. */
  size: number | null;
}

export interface HeldPatch extends EntryPatch {
  expiryBasis?: ExpiryBasis | undefined;
}
