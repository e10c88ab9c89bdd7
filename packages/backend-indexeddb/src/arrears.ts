import type { StoreUsage } from '@fmtc/core/backend';
import { bytesByPack, dropPacks, withUsed } from './packs.ts';
import type { PackTables, PackUse, Tables } from './schema.ts';

// Over its quota, Chromium refuses any transaction that writes a row, and counts deleted rows until it next compacts its
// files. So a deletion then writes nothing. That leaves counters too high, never too low, until they are counted again.

/** The tables for a transaction that only deletes. */
export function withoutCounting(db: Tables): Tables {
  const packs = db.packs && { ...db.packs, uses: db.packs.uses.ignoringPuts() };
  return { ...db, stores: db.stores.ignoringPuts(), shares: db.shares.ignoringPuts(), packs, isUncounted: true };
}

interface Counts {
  byStore: Map<number, StoreUsage>;
  uses: Map<string, number>;
  /** Bytes. */
  byPack: Map<string, number>;
}

export async function countEntries(db: Tables): Promise<Counts> {
  const counts: Counts = { byStore: new Map(), uses: new Map(), byPack: new Map() };
  for await (const [, row] of db.entries) {
    const { store, size, blob } = row;
    if (size === null) continue;
    const usage = counts.byStore.get(store) ?? { length: 0, size: 0 };
    counts.byStore.set(store, { length: usage.length + 1, size: usage.size + size });
    bytesByPack([row], counts.byPack);
    if (blob !== undefined) counts.uses.set(blob, (counts.uses.get(blob) ?? 0) + 1);
  }
  return counts;
}

async function recountPacks(packs: PackTables, byPack: ReadonlyMap<string, number>): Promise<void> {
  const changed: PackUse[] = [];
  for await (const [id, use] of packs.uses) {
    const used = byPack.get(id);
    if (used !== undefined && used !== use.used) changed.push(withUsed(use, used));
  }
  const ids = [...(await packs.blobs.keys()), ...(await packs.uses.keys())];
  const unused = [...new Set(ids)].filter((id) => !byPack.has(id));
  await Promise.all([packs.uses.put(changed), dropPacks(packs, unused)]);
}

/** Within a transaction: sets every counter to what it counts, and removes the bytes that no entry uses. */
export async function recount(db: Tables): Promise<void> {
  const { byStore, uses, byPack } = await countEntries(db);
  if (db.packs) await recountPacks(db.packs, byPack);
  const stores = await db.stores.rows();
  const held = await db.blobs.keys();
  const shared = [...uses].filter(([, count]) => count > 1);
  await Promise.all([
    db.blobs.delete(held.filter((key) => !uses.has(key))),
    db.shares.clear(),
    db.shares.put(
      shared.map(([, count]) => count),
      shared.map(([key]) => key),
    ),
    db.stores.put(stores.map((store) => ({ ...store, length: 0, size: 0, ...byStore.get(store.id) }))),
  ]);
}

/** Remembers that a recount is due, across pages too: by an empty database, which Chromium creates over its quota. */
export class Arrears {
  readonly #marker: string;
  #isDue = false;
  /** Raised by each deletion that is not counted. */
  #deletions = 0;

  constructor(databaseName: string) {
    this.#marker = `${databaseName} (recount due)`;
  }

  get isDue(): boolean {
    return this.#isDue;
  }

  async load(): Promise<void> {
    const databases = await indexedDB.databases?.().catch(() => []);
    this.#isDue ||= databases?.some(({ name }) => name === this.#marker) ?? false;
  }

  /** Call it before each transaction that is not counted. */
  async note(): Promise<void> {
    this.#deletions++;
    if (this.#isDue) return;
    this.#isDue = true;
    await new Promise<void>((resolve) => {
      const request = indexedDB.open(this.#marker);
      request.onerror = () => resolve();
      request.onsuccess = () => resolve(request.result.close());
    });
  }

  /** Runs `count` if a recount is due. If that fails, it stays due. */
  async settle(count: () => Promise<void>): Promise<void> {
    if (!this.#isDue) return;
    const deletions = this.#deletions;
    const isCounted = await count().then(
      () => true,
      () => false,
    );
    if (!isCounted || deletions !== this.#deletions) return;
    this.#isDue = false;
    indexedDB.deleteDatabase(this.#marker);
  }
}
