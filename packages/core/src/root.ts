import { platform } from '#platform';
import type { Backend } from './backend/backend.ts';
import { watchChanges } from './backend/watch.ts';
import { systemClock } from './base/clock.ts';
import { FmtcError, messageOf } from './base/errors.ts';
import { callSafely } from './base/listeners.ts';
import type { Schema } from './base/validate.ts';
import { callback, check, duration, flag, listOf, optionsOf, positive, rule, withDefaults } from './base/validate.ts';
import { createProvider } from './browse/create-provider.ts';
import type { MemoryCacheOptions } from './browse/memory-layer.ts';
import { DEFAULT_MEMORY_CACHE } from './browse/memory-layer.ts';
import type { Provider } from './browse/provider.ts';
import type { ProviderOptions } from './browse/provider-options.ts';
import type { Context } from './context.ts';
import { createContext } from './context.ts';
import type { AutoResumeOptions } from './job/auto-resume.ts';
import { autoResumeSchema, keepResuming } from './job/auto-resume.ts';
import type { Recovery } from './job/recovery.ts';
import { createRecovery } from './job/recovery.ts';
import type { StoreLimitChanges, StoreStats } from './manage/lifecycle.ts';
import { readStats } from './manage/lifecycle.ts';
import { wipeStoredKeys } from './migrate/wipe-keys.ts';
import type { Planner } from './plan/target.ts';
import { plannerSchema } from './plan/target.ts';
import { removeAbandonedImports } from './records/staged-store.ts';
import { STAGING_PREFIX, storeNames } from './records/store-records.ts';
import type { Store } from './store.ts';
import { storeHandle } from './store.ts';
import type { TileFileReader } from './transport/file-readers.ts';
import type { FetchFunction } from './transport/transport.ts';
import type { Verification, VerifyOptions } from './upkeep/verify.ts';
import { verify } from './upkeep/verify.ts';

export interface RootOptions {
  backend: Backend;
  /** Makes every request. Default: undici on Node, the global `fetch` elsewhere. */
  fetch?: FetchFunction;
  /** Makes remote files sources like any other: `[pmtilesReader()]`, from `@fmtc/formats`. Default: none. */
  readers?: readonly TileFileReader[];
  /** Lets a program that only refreshes regions follow their styles: `[stylePlanner()]`, from `@fmtc/styles`. Default: that one, in a program that can save a style. */
  planners?: readonly Planner[];
  /** The limits of the memory layer that providers share, or false for none. */
  memoryCache?: MemoryCacheOptions | false;
  /** False leaves eviction to another process, or to `store.prune()`. Default true. */
  sweep?: boolean;
  /** Resumes interrupted jobs at opening, and when the network returns. Default false. */
  autoResume?: boolean | AutoResumeOptions;
  /** Milliseconds after which a job whose owner has gone silent may be taken over. Default 30,000. */
  leaseDuration?: number;
  /** Takes errors that have no caller, such as a failed cache write. Default: a console warning, once for each message. */
  onError?: (error: unknown) => unknown;
  /** The clock, in milliseconds since 1970. Default `Date.now`. */
  now?: () => number;
}

export interface RootStats extends StoreStats {
  /** The number of stores. */
  stores: number;
  /** Bytes on disk. Identical tiles may be kept once, so it can be less than `size`. */
  realSize: number;
}

/** One backend, with its stores and jobs. Several roots may be open at once. */
export interface Root {
  readonly recovery: Recovery;
  /** Only a handle: it neither creates the store nor checks for it. */
  store(name: string): Store;
  /** Does nothing to a store that exists, except to set the limits that are given. */
  createStore(name: string, limits?: StoreLimitChanges): Promise<Store>;
  /** In order of name. */
  listStores(): Promise<Store[]>;
  stats(): Promise<RootStats>;
  /** Bytes left on the disk or in the quota, where the backend can tell. */
  freeSpace(): Promise<number | undefined>;
  /** Calls `listener` after any store changes. Returns the function that ends it. */
  watch(listener: () => unknown): () => void;
  provider(options?: ProviderOptions): Provider;
  /** Reads every entry, and checks stored bytes, counters and orphans. */
  verify(options?: VerifyOptions): Promise<Verification>;
  /** Removes every store and job, and forgets all credentials and cookies, as at sign-out. The root stays open. */
  reset(): Promise<void>;
  /** Makes all that browsing has written or counted durable. */
  flush(): Promise<void>;
  /** Stops running downloads, keeping their jobs, flushes, and closes the backend. */
  close(): Promise<void>;
}

function flagOrObject<T extends boolean | object | undefined>(): Schema<T> {
  return rule((value) => typeof value === 'boolean' || typeof value === 'object', 'true, false or an object');
}

function withMethod<T>(method: keyof T, expected: string): Schema<T> {
  return rule((value) => typeof (value as T | undefined)?.[method] === 'function', expected);
}

const schema = optionsOf<RootOptions>(
  {
    backend: withMethod<Backend>('swapRecord', 'a backend, such as memoryBackend()'),
    fetch: callback(),
    readers: listOf(withMethod<TileFileReader>('read', 'a reader, such as pmtilesReader()')),
    planners: listOf(plannerSchema),
    memoryCache: flagOrObject(),
    sweep: flag,
    autoResume: flagOrObject(),
    leaseDuration: positive,
    onError: callback(),
    now: callback(),
  },
  ['backend'],
);
const memorySchema = optionsOf<MemoryCacheOptions>({ maxBytes: duration, maxLength: duration, maxAge: duration });
const MAX_WARNINGS = 100;
/** A registered symbol, so that a root works with another copy of this package. */
const CONTEXT = Symbol.for('@fmtc/core context');

function warnOnce(): (error: unknown) => void {
  const seen = new Set<string>();
  return (error) => {
    const message = messageOf(error);
    if (seen.has(message) || seen.size >= MAX_WARNINGS) return;
    seen.add(message);
    console.warn('[fmtc]', error instanceof FmtcError ? message : error);
  };
}

export function contextOf(root: Root): Context {
  const context = (root as { [CONTEXT]?: Context } | undefined)?.[CONTEXT];
  if (context) return context;
  throw new FmtcError('INVALID_ARGUMENT', 'The root must come from openRoot (which returns a promise: await it).');
}

/** Opens a backend, creating its storage if there is none. */
export async function openRoot(options: RootOptions): Promise<Root> {
  check(schema, options, 'openRoot');
  const {
    backend,
    fetch,
    memoryCache = {},
    sweep = true,
    autoResume,
    leaseDuration = 30_000,
    onError = warnOnce(),
  } = options;
  if (typeof memoryCache === 'object') check(memorySchema, memoryCache, 'memoryCache');
  if (typeof autoResume === 'object') check(autoResumeSchema, autoResume, 'autoResume');
  await backend.open?.();

  const context = createContext({
    backend,
    fetch,
    readers: options.readers ?? [],
    planners: options.planners ?? [],
    memoryCache: withDefaults(DEFAULT_MEMORY_CACHE, memoryCache || { maxLength: 0 }),
    sweeps: sweep,
    leaseDuration,
    clock: systemClock(options.now),
    report: (error) => callSafely(onError, error, () => {}),
  });
  const { storage, writeBehind, lifetime, downloads } = context;
  await wipeStoredKeys(storage);
  const flush = async (): Promise<void> => {
    await writeBehind.flush();
    await storage.backend.flush?.();
  };
  const stopListening = platform.onHidden(() => void writeBehind.flush());
  const close = async (): Promise<void> => {
    stopListening();
    await Promise.all([lifetime.end(), ...downloads.list().map(({ handle }) => handle.suspend())]);
    await flush().finally(() => Promise.all([storage.close(), context.transport.close()]));
  };
  let closed: Promise<void> | undefined;

  const root: Root = {
    recovery: createRecovery(context),
    store: (name) => storeHandle(context, name),
    async createStore(name, limits) {
      const store = storeHandle(context, name);
      await store.create(limits);
      return store;
    },
    async listStores() {
      await writeBehind.settle();
      return (await storeNames(storage)).map((name) => storeHandle(context, name));
    },
    async stats() {
      await writeBehind.flush();
      const all = await Promise.all((await storeNames(storage)).map((name) => readStats(context.storage, name)));
      const sum = (field: keyof StoreStats): number => all.reduce((total, stats) => total + (stats?.[field] ?? 0), 0);
      const realSize = (await storage.backend.space?.())?.used ?? sum('size');
      return {
        stores: all.length,
        length: sum('length'),
        size: sum('size'),
        hits: sum('hits'),
        misses: sum('misses'),
        realSize,
      };
    },
    freeSpace: async () => (await storage.backend.space?.())?.free,
    watch: (listener) => watchChanges(context, listener, ({ store }) => !store.startsWith(STAGING_PREFIX)),
    provider: (providerOptions) => createProvider(context, providerOptions),
    verify: (verifyOptions) => verify(context, verifyOptions),
    async reset() {
      const ended = new FmtcError('JOB_LOST', 'The root was reset, which ends its downloads.');
      await Promise.all(downloads.list().map((download) => download.fail(ended)));
      await writeBehind.flush({ sweeps: false });
      context.keyring.clear();
      context.openSources.clear();
      context.transport.forgetCookies?.();
      // Those that imports are staging too.
      for (const store of await storage.backend.listStores()) await storage.deleteStore(store);
      await flush();
    },
    flush,
    close: () => (closed ??= close()),
  };
  void writeBehind.enqueue(() => removeAbandonedImports(context).catch(() => {}));
  // A root that is read-only, or closed at once, leaves that to the next.
  context.freeing.freeAbandoned().catch(() => {});
  if (autoResume) keepResuming(context, root.recovery, autoResume === true ? {} : autoResume);
  return Object.defineProperty(root, CONTEXT, { value: context });
}
