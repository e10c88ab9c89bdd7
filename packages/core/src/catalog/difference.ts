import type { HeldEntry, HeldInfo, HeldPatch } from '../backend/held-entry.ts';
import type { Storage } from '../backend/storage.ts';
import { batchesOf, keysOf, PAGE_LENGTH, READ_LENGTH } from '../backend/storage.ts';
import { isGzip } from '../base/bytes.ts';
import { itemAt } from '../base/lists.ts';
import { statAndPin } from '../records/holdings.ts';
import type { EntryType, PageRef, Piece, Row } from './format.ts';
import { tagOf, tagOfMark } from './format.ts';
import { hashAll, hashOfText } from './hash.ts';
import type { Slot } from './pages.ts';

// An installed entry has its hash for an ETag. So a store can be compared with any version of a catalog, with no bytes read.

const ETAG = /^"fmtc-([\da-f]{32})"$/;
/** The catalog keeps it up to date, so a map has no reason to ask the tile server for it. */
const LIFETIME = 365 * 24 * 3_600_000;

function stampOf(
  hash: string | undefined,
  now: number,
): Pick<HeldEntry, 'etag' | 'fetchedAt' | 'expiresAt' | 'expiryBasis'> {
  return { etag: hash && `"fmtc-${hash}"`, fetchedAt: now, expiresAt: now + LIFETIME, expiryBasis: 'stated' };
}

export function installedEntry(key: string, { type, piece }: Row, data: Uint8Array | null, now: number): HeldEntry {
  return {
    key,
    data,
    contentType: type.contentType,
    contentEncoding: data && isGzip(data) ? 'gzip' : undefined,
    standIn: type.standIn,
    isEmpty: type.isEmpty,
    lastUsedAt: now,
    pinned: true,
    ...stampOf(piece?.hash, now),
  };
}

/** Makes an entry that has the catalog's bytes an installed one. */
export function installedPatch(key: string, hash: string, now: number): HeldPatch {
  return { key, ...stampOf(hash, now) };
}

function heldTagOf(info: HeldInfo | undefined): string | undefined {
  if (info?.size === null) return info.pinned ? tagOfMark(info) : undefined;
  return ETAG.exec(info?.etag ?? '')?.[1];
}

export function contentsOf(tags: readonly string[]): Promise<string> {
  return hashOfText(tags.join('\n'));
}

export interface Wanted extends Slot {
  type: EntryType;
  piece: Piece;
  /** True if it takes the place of a pinned entry. */
  replaces: boolean;
}

/** How a store differs from one page of a region. */
export interface Difference {
  /** `hash` is given for bytes that are the catalog's, and came from elsewhere. */
  held: (Slot & { size: number; hash?: string })[];
  /** A mark `replaces` only the bytes that an earlier version brought. */
  marks: (Slot & { type: EntryType; replaces: boolean })[];
  /** Fetched by an earlier run, and waiting for the switch. */
  staged: Wanted[];
  wanted: Wanted[];
}

/** Compares a store with the pages of a region. */
export class Comparer {
  readonly #storage: Storage;
  readonly #store: string;
  readonly #pins: boolean;
  readonly #staging: string | undefined;

  /** With `pins`, what was only browsed is pinned as it is looked at. */
  constructor(storage: Storage, store: string, { pins, staging }: { pins: boolean; staging?: string }) {
    this.#storage = storage;
    this.#store = store;
    this.#pins = pins;
    this.#staging = staging;
  }

  /** `readRows` is called only if the store does not have just what the page lists. */
  async compare(slots: readonly Slot[], page: PageRef, readRows: () => Promise<Row[]>): Promise<Difference> {
    const infos = await this.#stat(this.#store, keysOf(slots));
    const tags = infos.map(heldTagOf);
    const isSame = tags.every((tag) => tag !== undefined) && (await contentsOf(tags)) === page.contents;
    const rows = isSame ? [] : await readRows();
    const difference: Difference = { held: [], marks: [], staged: [], wanted: [] };
    const doubtful: Wanted[] = [];
    for (const [i, slot] of slots.entries()) {
      const row = rows[i];
      const size = infos[i]?.size;
      const tag = tags[i];
      if (!row || tag === tagOf(row)) difference.held.push({ ...slot, size: size ?? 0 });
      else if (!row.piece)
        difference.marks.push({ ...slot, type: row.type, replaces: typeof size === 'number' && tag !== undefined });
      else {
        const mayBeSame = tag === undefined && size === row.piece.size;
        (mayBeSame ? doubtful : difference.wanted).push({
          ...slot,
          type: row.type,
          piece: row.piece,
          replaces: infos[i]?.pinned === true,
        });
      }
    }
    await this.#compareBytes(doubtful, difference);
    return this.#staging === undefined ? difference : this.#withStaged(difference, this.#staging);
  }

  async #withStaged(difference: Difference, staging: string): Promise<Difference> {
    const replacing = difference.wanted.filter(({ replaces }) => replaces);
    const infos = await this.#stat(staging, keysOf(replacing));
    const staged = new Set(replacing.filter(({ piece }, i) => heldTagOf(infos[i]) === piece.hash));
    return { ...difference, staged: [...staged], wanted: difference.wanted.filter((each) => !staged.has(each)) };
  }

  async #compareBytes(doubtful: readonly Wanted[], { held, wanted }: Difference): Promise<void> {
    for (const batch of batchesOf(doubtful, READ_LENGTH)) {
      const entries = await this.#storage.read(this.#store, keysOf(batch));
      const hashes = await hashAll(entries.map((entry) => entry?.data ?? new Uint8Array()));
      for (const [i, each] of batch.entries()) {
        const { hash, size } = each.piece;
        if (entries[i]?.data && hashes[i] === hash) held.push({ key: each.key, item: each.item, size, hash });
        else wanted.push(each);
      }
    }
  }

  async #stat(store: string, all: readonly string[]): Promise<(HeldInfo | undefined)[]> {
    const storage = this.#storage;
    if (all.length === 0) return [];
    // Where a look at each entry is dear, a listing first tells which there are.
    const sizes = await (await storage.backend.pinnedCheck?.(store))?.(all);
    const found = new Map<string, HeldInfo | undefined>();
    for (const keys of batchesOf(sizes ? all.filter((_key, i) => sizes[i] !== undefined) : all, PAGE_LENGTH)) {
      const infos = await (this.#pins ? statAndPin(storage, store, keys) : storage.stat(store, keys));
      for (const [i, info] of infos.entries()) found.set(itemAt(keys, i), info);
    }
    return all.map((key) => found.get(key));
  }
}
