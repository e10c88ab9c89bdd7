import {
  type PinnedCheck,
  type ScanOptions,
  type ScanPage,
  type StorageProblem,
  type StoreUsage,
  tileKey,
} from '@fmtc/core/backend';
import { type Bucket, PAGE_LENGTH } from './bucket.ts';
import { type Descriptor, isChanging, QUIET_MARGIN } from './descriptors.ts';
import type { Parts } from './entries.ts';
import { allFoldersOf, type EntryFolders, keyOf, placeOf, stemIn } from './layout.ts';

/** Sorts after any extension. */
const PAST = '~';
const MOST_KEPT_STEMS = 1_000_000;
const SHORTEST_PAGE = 50;

interface Page {
  sizes: Map<string, number>;
  /** It holds every stem up to this one; `undefined` if it holds all the rest. */
  until: string | undefined;
}

async function listStems(
  bucket: Bucket,
  folders: EntryFolders,
  tree: 'data' | 'marks',
  { folder = '', after = '', limit = PAGE_LENGTH },
): Promise<Page> {
  const extension = tree === 'data' ? folders.extension : '';
  if (extension === undefined) return { sizes: new Map(), until: undefined };
  const { objects, isTruncated } = await bucket.list(folders[tree] + folder, {
    after: after.slice(folder.length),
    limit,
  });
  const sizes = new Map<string, number>();
  for (const { name, size } of objects) {
    const stem = stemIn(folders, folder + name, extension);
    if (stem) sizes.set(stem, size);
  }
  const last = folder + objects.at(-1)?.name;
  return { sizes, until: isTruncated ? (stemIn(folders, last, extension)?.concat(PAST) ?? last) : undefined };
}

/** Within a source's folders, the folder that holds every key with this prefix, or `undefined` if none of its keys has it. */
function folderFor({ sourceId }: EntryFolders, prefix: string): string | undefined {
  const own = sourceId === undefined ? 'r/' : tileKey(sourceId, { z: 0, x: 0, y: 0 }).slice(0, -5);
  if (own.startsWith(prefix)) return '';
  return prefix.startsWith(own)
    ? (sourceId !== undefined && /^-?\d+\//.exec(prefix.slice(own.length))?.[0]) || ''
    : undefined;
}

/** A cursor is the number of a source's folders, and a place in them. */
export async function scanStore(
  { bucket, descriptors, names }: Parts,
  store: string,
  { prefix, cursor = '0 ', limit }: ScanOptions,
): Promise<ScanPage> {
  const descriptor = await (cursor === '0 ' ? descriptors.fresh(store) : descriptors.recent(store));
  const all = descriptor ? allFoldersOf(store, descriptor) : [];
  const wantedFrom = (first: number): number =>
    all.findIndex((folders, i) => i >= first && folderFor(folders, prefix) !== undefined);
  const index = wantedFrom(Number.parseInt(cursor, 10));
  const folders = all[index];
  if (!folders) return { keys: [] };
  const range = { folder: folderFor(folders, prefix), after: cursor.slice(cursor.indexOf(' ') + 1), limit };
  const pages = await Promise.all([
    listStems(bucket, folders, 'data', range),
    listStems(bucket, folders, 'marks', range),
  ]);
  const [until] = pages.flatMap((page) => page.until ?? []).sort();
  const known = [...new Set(pages.flatMap(({ sizes }) => [...sizes.keys()]))]
    .filter((stem) => until === undefined || stem <= until)
    .sort();
  const stems = known.slice(0, limit);
  const place = known.length > limit ? stems.at(-1)?.concat(PAST) : until;
  const keys = (await Promise.all(stems.map((stem) => keyOf(folders, stem, names)))).filter((key) =>
    key.startsWith(prefix),
  );
  if (place !== undefined) return { keys, cursor: `${index} ${place}` };
  return { keys, cursor: wantedFrom(index + 1) < 0 ? undefined : `${index + 1} ` };
}

async function count(bucket: Bucket, store: string, descriptor: Descriptor): Promise<StoreUsage> {
  const usage = { length: 0, size: 0 };
  for (const folders of allFoldersOf(store, descriptor)) {
    for await (const page of bucket.pages(folders.data)) {
      for (const { size } of page.filter(({ name }) => stemIn(folders, name, folders.extension))) {
        usage.length++;
        usage.size += size;
      }
    }
  }
  return usage;
}

/** A kept count goes wrong only if something else has added or removed tiles. */
export async function verifyCounts({ bucket, descriptors }: Parts, repair: boolean): Promise<StorageProblem[]> {
  const problems: StorageProblem[] = [];
  for (const store of await descriptors.list()) {
    const descriptor = await descriptors.fresh(store);
    if (descriptor && isChanging(descriptor))
      problems.push({ kind: 'orphan', store, message: 'Its renaming or deleting has not finished.' });
    if (
      !descriptor?.usage ||
      JSON.stringify(await count(bucket, store, descriptor)) === JSON.stringify(descriptor.usage)
    )
      continue;
    problems.push({ kind: 'counters', store, message: 'Its length or size does not match its entries.' });
    if (repair) await descriptors.change(store, (held) => held && { ...held, usage: undefined });
  }
  return problems;
}

/** Exact, by listing. S3 has no transactions, so a running count would drift with every crash. */
export async function usageOf({ bucket, descriptors }: Parts, store: string): Promise<StoreUsage | undefined> {
  const started = descriptors.now();
  const descriptor = await descriptors.fresh(store);
  if (!descriptor || descriptor.usage) return descriptor?.usage;
  const usage = await count(bucket, store, descriptor);
  if ((descriptor.writtenUntil ?? Infinity) + QUIET_MARGIN < started) {
    const keep = (held: Descriptor | undefined): Descriptor | undefined =>
      held && held.writtenUntil === descriptor.writtenUntil && !isChanging(held) ? { ...held, usage } : held;
    // A reader may have no right to write, and then lists again next time.
    await descriptors.change(store, keep).catch(() => {});
  }
  return usage;
}

/**
 * The listed stretches of one tree. A download goes by rows and the bucket is sorted by columns, so a stretch is kept
 * for the rows to come. Where there are too many columns to keep them all, stretches get shorter.
 */
class ListingCache {
  readonly #list: (after: string, limit: number) => Promise<Page>;
  #pages: (Page & { after: string })[] = [];
  #kept = 0;
  #limit = PAGE_LENGTH;

  constructor(list: (after: string, limit: number) => Promise<Page>) {
    this.#list = list;
  }

  async sizeOf(stem: string): Promise<number | undefined> {
    let [low, high] = [0, this.#pages.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if ((this.#pages[middle]?.after ?? '') < stem) low = middle + 1;
      else high = middle;
    }
    const before = this.#pages[low - 1];
    if (before && (before.until === undefined || stem <= before.until)) return before.sizes.get(stem);
    const after = stem.slice(0, -1);
    const page = { ...(await this.#list(after, this.#limit)), after };
    this.#pages.splice(low, 0, page);
    this.#kept += page.sizes.size;
    if (this.#kept > MOST_KEPT_STEMS) {
      // Rows that are done have left stretches behind; only if those are few is the region too wide.
      const columns = new Set(this.#pages.map((each) => each.after.replace(/[^/]*$/, ''))).size;
      this.#limit = Math.max(SHORTEST_PAGE, Math.min(PAGE_LENGTH, Math.floor(MOST_KEPT_STEMS / (2 * columns))));
      this.#pages = [];
      this.#kept = 0;
    }
    return page.sizes.get(stem);
  }
}

export async function pinnedCheckFor({ bucket, descriptors }: Parts, store: string): Promise<PinnedCheck | undefined> {
  const descriptor = await descriptors.fresh(store);
  if (descriptor?.hasUnpinned) return undefined;
  const trees = new Map<string, ListingCache>();
  const sizeIn = (folders: EntryFolders, tree: 'data' | 'marks', stem: string): Promise<number | undefined> => {
    const stretches =
      trees.get(folders[tree]) ??
      new ListingCache((after, limit) => listStems(bucket, folders, tree, { after, limit }));
    trees.set(folders[tree], stretches);
    return stretches.sizeOf(stem);
  };
  return async (keys) => {
    const sizes = keys.map((): number | null | undefined => undefined);
    const places = keys.flatMap((key, i) => {
      const place = placeOf(store, descriptor, key);
      return place ? { ...place, i } : [];
    });
    for (const { folders, stem, i } of places.sort((a, b) => (a.stem < b.stem ? -1 : 1))) {
      sizes[i] =
        (await sizeIn(folders, 'data', stem)) ??
        ((await sizeIn(folders, 'marks', stem)) === undefined ? undefined : null);
    }
    return sizes;
  };
}
