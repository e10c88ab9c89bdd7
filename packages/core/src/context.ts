import { platform } from '#platform';
import type { ImportServices } from './archive/importer.ts';
import type { Backend } from './backend/backend.ts';
import { Storage } from './backend/storage.ts';
import type { Clock } from './base/clock.ts';
import type { Report } from './base/errors.ts';
import { Lifetime } from './base/lifetime.ts';
import type { MemoryCacheOptions } from './browse/memory-layer.ts';
import { MemoryLayer } from './browse/memory-layer.ts';
import { StoreCatalog } from './browse/store-catalog.ts';
import type { StoreSetServices } from './browse/store-set.ts';
import { WriteBehind } from './browse/write-behind.ts';
import type { JobServices } from './download/run-job.ts';
import { RunningDownloads } from './download/running-downloads.ts';
import { stopWriters } from './manage/lifecycle.ts';
import { Leases } from './records/leases.ts';
import { Keyring } from './source/keyring.ts';
import type { TileFileReader } from './transport/file-readers.ts';
import { withFileReaders } from './transport/file-readers.ts';
import type { FetchFunction } from './transport/transport.ts';

/** The services of one open root. Only the facades see them all: each part below names those that it uses. */
export interface Context extends JobServices, StoreSetServices, ImportServices {
  writeBehind: WriteBehind;
}

export interface ContextOptions {
  backend: Backend;
  fetch: FetchFunction | undefined;
  readers: readonly TileFileReader[];
  memoryCache: Required<MemoryCacheOptions>;
  sweeps: boolean;
  leaseDuration: number;
  clock: Clock;
  report: Report;
}

export function createContext({
  backend,
  fetch,
  readers,
  memoryCache,
  sweeps,
  leaseDuration,
  clock,
  report,
}: ContextOptions): Context {
  const storage = new Storage(backend, report);
  const writeBehind = new WriteBehind({ storage, clock, report }, { sweeps });
  const downloads = new RunningDownloads(report);
  return {
    storage,
    clock,
    report,
    writeBehind,
    downloads,
    memory: new MemoryLayer(storage, memoryCache, clock),
    catalog: new StoreCatalog(storage, clock, report),
    leases: new Leases({ storage, clock }, leaseDuration),
    transport: withFileReaders(platform.createTransport(fetch), readers, fetch),
    keyring: new Keyring(),
    lifetime: new Lifetime(),
    random: Math.random,
    stopWriters: (store, error) => stopWriters({ downloads, writeBehind }, store, error),
  };
}
