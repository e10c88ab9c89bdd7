import type { Entry } from '../backend/backend.ts';
import { mayReplace, SHORT_VALID_DURATION, worthOf } from '../backend/worth.ts';
import type { Answer, Failure } from '../http/answer.ts';
import { entryOf, renewedExpiry } from '../http/answer.ts';
import type { SourceInfo } from '../source/source-options.ts';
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
  entry: Entry;
  decoded?: Uint8Array | undefined;
  writes: { store: string; write: PendingWrite }[];
  writtenTo: string[];
}

interface Circumstances {
  key: string;
  source: SourceInfo | undefined;
  now: number;
  lastUsedAt: number;
  missingFor: number | undefined;
}

/** Only a plain word from the server takes bytes away, and only where all of them were browsed and can go. */
function mayDrop(
  answer: Extract<Answer, { kind: 'missing' }>,
  { members, copies }: CachedCopies,
  source: SourceInfo | undefined,
): boolean {
  const canGo = ({ store, entry }: Copy): boolean =>
    !entry.data ||
    (!entry.pinned && members.first.some((member) => member.store === store && member.strategy !== 'read'));
  return !answer.isPage && !answer.noStore && !answer.standIn && !source?.fallbackUrl && copies.every(canGo);
}

function writesOf(
  entry: Entry,
  { members, copies }: CachedCopies,
  { key, source }: Circumstances,
  isSame: (copy: Entry) => boolean,
): Pick<Applied, 'writes' | 'writtenTo'> {
  const [writes, writtenTo]: [Applied['writes'], string[]] = [[], []];
  for (const member of entry.data ? [...members.first, ...members.fallback] : members.first) {
    const { store, strategy, formerId } = member;
    const copy = copies.find((each) => each.store === store)?.entry;
    const [isAsked, creates] = [members.first.includes(member), strategy === 'readUpdateCreate'];
    // What browsing has heard neither renews a download's mark nor takes its place.
    if (strategy === 'read' || (!creates && isAsked && !copy) || (!entry.data && copy?.pinned)) continue;
    const write: PendingWrite = {
      // Browsing pins nothing, and the backend keeps a pin; this one is for readers while the write is pending.
      entry: { ...entry, key: keyIn(member, key), pinned: copy?.pinned ?? false },
      mode: copy && isSame(copy) ? 'renew' : creates ? 'create' : 'update',
      isCertain: isAsked,
      source: source && formerId !== undefined ? { ...source, id: formerId } : source,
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
  const write = (entry: Entry, isSame: (copy: Entry) => boolean): ReturnType<typeof writesOf> =>
    answer.noStore ? { writes: [], writtenTo: [] } : writesOf(entry, held, circumstances, isSame);
  const keep = (old: Entry, changes: Partial<Entry>): Applied => {
    const entry = { ...old, ...changes, lastUsedAt };
    const isSame = (copy: Entry): boolean => copy === old || (old.etag !== undefined && copy.etag === old.etag);
    return { kind: 'kept', entry, ...write(entry, isSame) };
  };
  const old = held.best?.entry;
  if (answer.kind === 'notModified') {
    if (!old) throw new TypeError('Only a request for a cached copy is conditional.');
    const expiresAt = renewedExpiry(answer, old, now);
    return keep(old, { expiresAt, fetchedAt: now, etag: answer.etag ?? old.etag });
  }
  const toEntry = (each: typeof answer): Entry => ({
    ...entryOf(key, each, { now, pinned: false, missingFor }),
    lastUsedAt,
  });
  const entry = toEntry(answer);
  if (old?.data && !(answer.kind === 'missing' ? mayDrop(answer, held, source) : mayReplace(entry, old)))
    return keep(old, { expiresAt: Math.min(entry.expiresAt, now + SHORT_VALID_DURATION) });
  if (answer.kind === 'missing') return { kind: 'fetched', entry, ...write(entry, () => false) };
  const stored = answer.toStore ? toEntry(answer.toStore) : entry;
  return { kind: 'fetched', entry, decoded: answer.decoded, ...write(stored, () => false) };
}
