import type { Backend, Entry } from '@fmtc/core/backend';
import { tileKey } from '@fmtc/core/backend';

/** One empty storage, such as a new file, database or prefix. */
export interface StorageUnderTest {
  /** A backend on it, not yet opened. Called again for a second user of the same storage. */
  connect(): Backend;
  /** Removes it, after every backend has been closed. */
  dispose?(): unknown;
}

export interface ConformanceTest {
  name: string;
  /** Rejects, with what was expected and what happened, if the backend fails. */
  run(): Promise<void>;
}

export interface Session {
  /** Open, and with an empty store `a`. */
  backend: Backend;
  /** Another open backend on the same storage. */
  connect(): Promise<Backend>;
  /** A backend for `openRoot`, which opens it itself. The test must close that root. */
  unopened(): Backend;
  close(backend: Backend): Promise<void>;
}

export type Cases = Record<string, (session: Session) => Promise<void>>;

export async function inSession(storage: StorageUnderTest, body: (session: Session) => Promise<void>): Promise<void> {
  const open = new Set<Backend>();
  const connect = async (): Promise<Backend> => {
    const backend = storage.connect();
    await backend.open?.();
    open.add(backend);
    return backend;
  };
  const close = async (backend: Backend): Promise<void> => {
    open.delete(backend);
    await backend.close?.();
  };
  try {
    const backend = await connect();
    await backend.createStore('a');
    await body({ backend, connect, close, unopened: () => storage.connect() });
  } finally {
    for (const backend of open) await close(backend);
    await storage.dispose?.();
  }
}

export function key(x: number, z = 5, sourceId = 'source'): string {
  return tileKey(sourceId, { z, x, y: 1 });
}

export function entry(entryKey: string, bytes: ArrayLike<number> | null, fields: Partial<Entry> = {}): Entry {
  const data = bytes && Uint8Array.from(bytes);
  const contentType = data ? 'image/png' : undefined;
  return {
    key: entryKey,
    data,
    contentType,
    fetchedAt: 1000,
    expiresAt: 2000,
    lastUsedAt: 1500,
    pinned: false,
    ...fields,
  };
}

export async function allKeys(backend: Backend, store: string, prefix = '', limit = 1000): Promise<string[]> {
  const keys: string[] = [];
  let cursor: string | undefined;
  do {
    const page = await backend.scan(store, { prefix, cursor, limit });
    if (page.keys.length > limit) throw new Error(`scan gave ${page.keys.length} keys for a limit of ${limit}`);
    keys.push(...page.keys);
    cursor = page.cursor;
  } while (cursor !== undefined);
  return keys;
}

/** Whole numbers below a bound, the same for the same seed. */
export function seededRandom(seed: number): (below: number) => number {
  let state = seed;
  return (below) => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
    return Math.floor((state / 2 ** 32) * below);
  };
}
