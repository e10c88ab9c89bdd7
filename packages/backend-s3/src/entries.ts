import {
  type Entry,
  type EntryInfo,
  type EntryMeta,
  type EntryPatch,
  entryToStore,
  FmtcError,
  patchedEntry,
} from '@fmtc/core/backend';
import { all, type Bucket, type Head, type Headers } from './bucket.ts';
import type { Descriptor, Descriptors } from './descriptors.ts';
import type { Documents } from './documents.ts';
import { despiteEvictions, whileEvicting } from './evictions.ts';
import { extensionFor, parsed, placeOf } from './layout.ts';
import type { Names } from './names.ts';

export interface Parts {
  bucket: Bucket;
  descriptors: Descriptors;
  documents: Documents;
  names: Names;
  /** As it was given, now or to an earlier backend on this prefix. */
  cacheControl(): string | undefined;
}

interface Found<T> {
  object: T;
  objectKey: string;
  isMark: boolean;
}

const TRIES = 20;
export const DEFAULT_CACHE_CONTROL = 'public, max-age=86400';

/** A CDN passes Content-Encoding on, so it follows the bytes where they are at hand. */
function headersOf({ data, ...meta }: EntryMeta & Partial<Entry>, cacheControl = DEFAULT_CACHE_CONTROL): Headers {
  const { contentType, contentEncoding, etag, lastModified, fetchedAt, expiresAt, lastUsedAt, pinned } = meta;
  const fmtc = Buffer.from(
    JSON.stringify({ contentType, contentEncoding, etag, lastModified, fetchedAt, expiresAt, lastUsedAt, pinned }),
  ).toString('base64url');
  return {
    ContentType: contentType ?? 'application/octet-stream',
    ContentEncoding: data ? (data[0] === 0x1f && data[1] === 0x8b ? 'gzip' : undefined) : contentEncoding,
    CacheControl: cacheControl,
    Metadata: { fmtc },
  };
}

/** A tile that something else has put in its place counts as downloaded, and as expired. */
function metaOf(key: string, { Metadata, ContentType, ContentEncoding, modifiedAt }: Head): EntryMeta {
  try {
    return { ...JSON.parse(Buffer.from(Metadata?.fmtc ?? '', 'base64url').toString()), key };
  } catch {
    return {
      key,
      contentType: ContentType,
      contentEncoding: ContentEncoding,
      fetchedAt: modifiedAt,
      expiresAt: modifiedAt,
      lastUsedAt: modifiedAt,
      pinned: true,
    };
  }
}

const infoOf = (key: string, { object, isMark }: Found<Head>): EntryInfo => ({
  ...metaOf(key, object),
  size: isMark ? null : object.size,
});

async function find<T>(
  store: string,
  descriptor: Descriptor | undefined,
  key: string,
  get: (objectKey: string) => Promise<T | undefined>,
): Promise<Found<T> | undefined> {
  const place = placeOf(store, descriptor, key);
  for (const objectKey of [place?.data, place?.mark]) {
    const object = objectKey ? await get(objectKey) : undefined;
    if (objectKey && object) return { object, objectKey, isMark: objectKey === place?.mark };
  }
  return undefined;
}

/** A source's extension never changes, so a descriptor that has it serves for as long as tiles are found by it. */
async function findAll<T>(
  { bucket, descriptors }: Parts,
  store: string,
  keys: readonly string[],
  get: (objectKey: string) => Promise<T | undefined>,
): Promise<(Found<T> | undefined)[]> {
  if (keys.length === 0) return [];
  const look = (descriptor: Descriptor | undefined): Promise<(Found<T> | undefined)[]> =>
    all(keys.map((key) => bucket.inTurn(() => find(store, descriptor, key, get))));
  const knowsAll = (descriptor: Descriptor): boolean => keys.every((key) => placeOf(store, descriptor, key)?.data);
  const kept = await descriptors.recent(store, knowsAll, Infinity);
  const found = await look(kept);
  if (!kept || found.every(Boolean)) return found;
  const recent = await descriptors.recent(store);
  return JSON.stringify(recent?.sources) === JSON.stringify(kept.sources) ? found : look(recent);
}

export async function readEntries(
  parts: Parts,
  store: string,
  keys: readonly string[],
): Promise<(Entry | undefined)[]> {
  const found = await findAll(parts, store, keys, (objectKey) => parts.bucket.get(objectKey));
  return keys.map(
    (key, i) => found[i] && { ...metaOf(key, found[i].object), data: found[i].isMark ? null : found[i].object.body },
  );
}

export async function statEntries(
  parts: Parts,
  store: string,
  keys: readonly string[],
): Promise<(EntryInfo | undefined)[]> {
  const found = await findAll(parts, store, keys, (objectKey) => parts.bucket.head(objectKey));
  return keys.map((key, i) => found[i] && infoOf(key, found[i]));
}

function withNeedsOf(entries: readonly Entry[], descriptor: Descriptor): Descriptor {
  const extensions = new Map(descriptor.sources.map(({ id, extension }) => [id, extension]));
  for (const { key, data, contentType } of entries) {
    const parts = parsed(key);
    if (parts.type === 'tile')
      extensions.set(parts.sourceId, extensions.get(parts.sourceId) ?? (data ? extensionFor(contentType) : undefined));
  }
  const hasUnpinned = descriptor.hasUnpinned || entries.some(({ pinned }) => !pinned) || undefined;
  return { ...descriptor, sources: Array.from(extensions, ([id, extension]) => ({ id, extension })), hasUnpinned };
}

async function writeEntry(
  { bucket, documents, names, cacheControl }: Parts,
  store: string,
  descriptor: Descriptor,
  given: Entry,
): Promise<void> {
  const place = placeOf(store, descriptor, given.key);
  const parts = parsed(given.key);
  const objectKey = given.data ? place?.data : place?.mark;
  if (objectKey === undefined) throw new RangeError(`The store's descriptor has no place for ${given.key}.`);
  if (parts.type === 'resource') await names.remember(place?.stem.slice(0, -1) ?? '', parts.url);
  // What is pinned needs no look first: it stays pinned, and a mark lies apart from any bytes, which outrank it.
  if (given.pinned) {
    // Ceph drops a plain PUT that loses a race, and reports success. Where browsing writes too, that could lose the pin.
    const condition = descriptor.hasUnpinned && given.data ? documents.unchanged(undefined) : undefined;
    const etag = await bucket.put(objectKey, given.data ?? '', headersOf(given, cacheControl()), condition);
    if (!condition || etag !== undefined) return;
  }
  for (let attempt = 0, refusedEtag: string | undefined; attempt < TRIES; attempt++) {
    const held = await find(store, descriptor, given.key, (each) => bucket.head(each));
    const entry = entryToStore(held && infoOf(given.key, held), given);
    const etag = held?.objectKey === objectKey ? held.object.etag : undefined;
    // Refused though nothing had changed: the store may want ETags quoted otherwise.
    if (etag !== undefined && etag === refusedEtag) documents.tryOtherQuoting(documents.unchanged(etag));
    if (
      !entry ||
      (await bucket.put(objectKey, entry.data ?? '', headersOf(entry, cacheControl()), documents.unchanged(etag))) !==
        undefined
    )
      return;
    refusedEtag = etag;
  }
  throw new FmtcError(
    'STORAGE_UNAVAILABLE',
    `The bucket keeps refusing a conditional write of ${objectKey}. Try again later.`,
  );
}

export async function writeEntries(parts: Parts, store: string, entries: readonly Entry[]): Promise<void> {
  const descriptor = await parts.descriptors.forWriting(store, (held) => withNeedsOf(entries, held));
  const write = (some: readonly Entry[]): Promise<void> =>
    inBulk(parts.bucket, some, (entry) => writeEntry(parts, store, descriptor, entry));
  const pinned = entries.filter((entry) => entry.pinned);
  await write(entries.filter((entry) => !entry.pinned));
  if (pinned.length > 0) await despiteEvictions(parts.descriptors, store, descriptor, () => write(pinned));
}

/** Acts on items in parallel, and starts no more of them once one has failed. */
export async function inBulk<T>(bucket: Bucket, items: readonly T[], act: (item: T) => Promise<void>): Promise<void> {
  let failure: { error: unknown } | undefined;
  const guarded = (item: T): Promise<void> =>
    failure
      ? Promise.resolve()
      : act(item).catch((error) => {
          failure ??= { error };
        });
  await Promise.all(items.map((item) => bucket.inTurn(() => guarded(item))));
  if (failure) throw failure.error;
}

/** An object's metadata can be changed only by copying it onto itself, which moves no bytes over the network. */
async function patchEntries(parts: Parts, store: string, patches: readonly EntryPatch[]): Promise<void> {
  const { bucket, cacheControl } = parts;
  const found = await findAll(
    parts,
    store,
    patches.map(({ key }) => key),
    (objectKey) => bucket.head(objectKey),
  );
  await inBulk(bucket, [...patches.entries()], async ([i, patch]) => {
    const { object, objectKey = '' } = found[i] ?? {};
    if (object)
      await bucket.copy(objectKey, objectKey, {
        headers: headersOf(patchedEntry(metaOf(patch.key, object), patch), cacheControl() ?? object.CacheControl),
        etag: object.etag,
      });
  });
}

export async function updateEntries(parts: Parts, store: string, patches: readonly EntryPatch[]): Promise<void> {
  const before = patches.some(({ pinned }) => pinned) ? await parts.descriptors.recent(store) : undefined;
  await despiteEvictions(parts.descriptors, store, before, () => patchEntries(parts, store, patches));
}

export async function deleteEntries(
  parts: Parts,
  store: string,
  keys: readonly string[],
  keepPinned: boolean,
): Promise<void> {
  const held = await parts.descriptors.fresh(store);
  if (!held || (keepPinned && !held.hasUnpinned)) return;
  const descriptor = await parts.descriptors.forWriting(store);
  const remove = async (): Promise<void> => {
    const infos = keepPinned ? await statEntries(parts, store, keys) : [];
    const places = keys
      .filter((_key, i) => !keepPinned || infos[i]?.pinned === false)
      .map((key) => placeOf(store, descriptor, key));
    // Marks first: one that outlived its bytes would claim that the server has no such tile.
    await parts.bucket.delete([
      ...places.flatMap((place) => place?.mark ?? []),
      ...places.flatMap((place) => place?.data ?? []),
    ]);
  };
  await (keepPinned ? whileEvicting(parts.descriptors, store, remove) : remove());
}
