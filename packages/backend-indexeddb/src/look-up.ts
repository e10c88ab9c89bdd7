import type { EntryRow, Tables } from './schema.ts';

// One request for a range of rows costs about as much as three for single ones, and the tiles of a row of the map are
// neighbours in the table.

const FEWEST_FOR_RANGE = 8;

export interface Found {
  /** One for each key, in order. */
  rows: (EntryRow | undefined)[];
  /** Rows that follow each other in the table with none between, whether they were asked for or not. */
  stretches: EntryRow[][];
}

function neighbourhoods(keys: readonly string[]): string[][] {
  const byFolder = new Map<string, string[]>();
  for (const key of keys) {
    const folder = key.slice(0, key.lastIndexOf('/') + 1);
    const others = byFolder.get(folder);
    if (others) others.push(key);
    else byFolder.set(folder, [key]);
  }
  return [...byFolder.values()];
}

export async function lookUp(db: Tables, store: number, keys: readonly string[]): Promise<Found> {
  const found = new Map<string, EntryRow>();
  const stretches: EntryRow[][] = [];
  const byRange = async (near: string[]): Promise<string[]> => {
    if (near.length < FEWEST_FOR_RANGE) return near;
    const sorted = near.sort();
    const limit = 2 * sorted.length;
    const stretch = await db.entries.rows(
      [
        [store, sorted[0] ?? ''],
        [store, sorted.at(-1) ?? ''],
      ],
      limit,
    );
    stretches.push(stretch);
    for (const row of stretch) found.set(row.key, row);
    const last = stretch[limit - 1]?.key;
    return last === undefined ? [] : sorted.filter((key) => key > last);
  };
  const singles = (await Promise.all(neighbourhoods(keys).map(byRange))).flat();
  for (const row of await db.entries.getMany(singles.map((key) => [store, key]))) if (row) found.set(row.key, row);
  return { rows: keys.map((key) => found.get(key)), stretches };
}

/** Deletes rows of one store, by ranges where `stretches` show that no other lies between. */
export function deleteRows(db: Tables, rows: readonly EntryRow[], stretches: Found['stretches']): Promise<unknown> {
  const left = new Map(rows.map((row) => [row.key, row]));
  const runs: EntryRow[][] = [];
  for (const stretch of stretches) {
    runs.push([]);
    for (const row of stretch) {
      if (left.delete(row.key)) runs.at(-1)?.push(row);
      else runs.push([]);
    }
  }
  const keyOf = ({ store, key }: EntryRow): [number, string] => [store, key];
  const ranges = runs.flatMap(([first, ...rest]) =>
    first ? [[keyOf(first), keyOf(rest.at(-1) ?? first)] as const] : [],
  );
  return Promise.all([
    ...ranges.map((range) => db.entries.clear(range)),
    db.entries.delete([...left.values()].map(keyOf)),
  ]);
}
