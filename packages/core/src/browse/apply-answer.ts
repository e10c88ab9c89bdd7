import type { HeldEntry } from '../backend/held-entry.ts';
import { SHORT_VALID_DURATION } from '../backend/held-entry.ts';
import { mayReplace, worthOf } from '../backend/worth.ts';
import { equalBytes } from '../base/bytes.ts';
import type { Answer, Failure, Found } from '../http/answer.ts';
import { entryOf, renewedExpiry } from '../http/answer.ts';
import { underId } from '../records/source-records.ts';
import type { TileSource } from '../source/tile-source.ts';
import type { PendingWrite } from './entry-batches.ts';
import type { Copy, Members } from './store-set.ts';
import { keyIn } from './store-set.ts';

/** What a provider's stores hold for a key. */
export interface CachedCopies {
  members: Members;
  copies: Copy[];
  best: Copy | undefined;
}

export interface Applied {
  /** `kept`: the cached copy stands, as the server confirmed it or has nothing better. */
  kind: 'fetched' | 'kept';
  entry: HeldEntry;
  decoded?: Uint8Array | undefined;
  found?: Found | undefined;
  writes: { store: string; write: PendingWrite }[];
  writtenTo: string[];
}

interface Circumstances {
  key: string;
  source: TileSource | undefined;
  now: number;
  lastUsedAt: number;
  missingFor: number | undefined;
}

/** Only a plain word from the server takes bytes away, and only where all of them were browsed and can go. */
function mayDrop(
  answer: Extract<Answer, { kind: 'missing' }>,
  { members, copies }: CachedCopies,
  source: TileSource | undefined,
): boolean {
  const canGo = ({ store, entry, saved }: Copy): boolean =>
    !entry.data ||
    (!entry.pinned && !saved && members.first.some((member) => member.store === store && member.strategy !== 'read'));
  return !answer.isPage && !answer.noStore && !answer.standIn && !source?.info.fallbackUrl && copies.every(canGo);
}

function writesOf(
  entry: HeldEntry,
  { members, copies }: CachedCopies,
  { key, source }: Circumstances,
  isSame: (copy: HeldEntry) => boolean,
): Pick<Applied, 'writes' | 'writtenTo'> {
  const writes: Applied['writes'] = [];
  const writtenTo: string[] = [];
  for (const member of entry.data ? [...members.first, ...members.fallback] : members.first) {
    const { store, strategy, home } = member;
    const held = copies.find((each) => each.store === store);
    const isRenewal = held !== undefined && isSame(held.entry);
    const ownKey = isRenewal ? held.entry.key : keyIn(member, key);
    // What is new goes beside a saved version, if it has a key of its own there, and else nowhere.
    if (held?.saved && !isRenewal && (held.entry.key === ownKey || !entry.data)) continue;
    const copy = held?.entry.key === ownKey ? held.entry : undefined;
    const isAsked = members.first.includes(member);
    const creates = strategy === 'readUpdateCreate';
    // What browsing has heard neither renews a download's mark nor takes its place.
    if (strategy === 'read' || (!creates && isAsked && !copy) || (!entry.data && copy?.pinned)) continue;
    const write: PendingWrite = {
      // Browsing pins nothing, and the backend keeps a pin; this one is for readers while the write is pending.
      entry: { ...entry, key: ownKey, pinned: copy?.pinned ?? false },
      mode: isRenewal ? 'renew' : creates ? 'create' : 'update',
      isCertain: isAsked,
      source: source && home ? underId(source.info, home.id, home.record) : source?.info,
      isOtherRelease: home?.holdsOther,
      fillsMark: worthOf(copy).kind === 'mark',
    };
    writes.push({ store, write });
    if (creates || copy) writtenTo.push(store);
  }
  return { writes, writtenTo };
}

/** What a server's answer means for the asker, and for each store. */
export function applyAnswer(
  answer: Exclude<Answer, Failure>,
  held: CachedCopies,
  circumstances: Circumstances,
): Applied {
  const { key, source, now, lastUsedAt, missingFor } = circumstances;
  const write = (entry: HeldEntry, isSame: (copy: HeldEntry) => boolean): ReturnType<typeof writesOf> =>
    answer.noStore ? { writes: [], writtenTo: [] } : writesOf(entry, held, circumstances, isSame);
  const keep = (old: HeldEntry, changes: Partial<HeldEntry>): Applied => {
    const entry = { ...old, ...changes, lastUsedAt };
    const isSame = (copy: HeldEntry): boolean => copy === old || (old.etag !== undefined && copy.etag === old.etag);
    return { kind: 'kept', entry, ...write(entry, isSame) };
  };
  const old = held.best?.entry;
  if (answer.kind === 'notModified') {
    if (!old) throw new TypeError('Only a request for a cached copy is conditional.');

    return keep(old, { ...renewedExpiry(answer, old, now), fetchedAt: now, etag: answer.etag ?? old.etag });
  }
  const toEntry = (each: typeof answer): HeldEntry => ({
    ...entryOf(key, each, { now, pinned: false, missingFor }),
    lastUsedAt,
  });
  const entry = toEntry(answer);
  if (old?.data && !(answer.kind === 'missing' ? mayDrop(answer, held, source) : mayReplace(entry, old)))
    return keep(old, { expiresAt: Math.min(entry.expiresAt, now + SHORT_VALID_DURATION), expiryBasis: 'postponed' });
  if (answer.kind === 'missing') return { kind: 'fetched', entry, ...write(entry, () => false) };
  const stored = answer.toStore ? toEntry(answer.toStore) : entry;
  const bytes = (answer.toStore ?? answer).decoded;
  const isSaved = (copy: HeldEntry): boolean =>
    copy.key !== key && !source && !!copy.data && equalBytes(copy.data, bytes);
  return { kind: 'fetched', entry, decoded: answer.decoded, found: answer, ...write(stored, isSaved) };
}
